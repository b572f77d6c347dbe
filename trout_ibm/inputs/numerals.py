"""Numbers as people write them, with a decimal point or a decimal comma."""

import math
import re
from collections.abc import Iterable
from typing import Literal

from trout_ibm.inputs.cells import Stored

Decimal = Literal[".", ","]

_SIGNS = str.maketrans("−–\xa0\u202f\u2009\u2019", "--   '")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+]?{digits}(?:[eE][-+]?\d+)?", re.ASCII)


_PATTERNS: dict[Decimal, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


def parse_number(cell: str, decimal: Decimal) -> float | None:
    """The cell's value with this decimal mark, or None if it is then no number."""
    if isinstance(cell, Stored):
        return float(cell)
    text = cell if cell.isascii() else cell.translate(_SIGNS)
    match = _PATTERNS[decimal].fullmatch(text)
    if match is None:
        return None
    value = float(text.replace(match["gap"] or " ", "").replace(",", "."))
    return value if math.isfinite(value) else None


def is_ambiguous(cell: str) -> bool:
    """Whether the cell is a number with either mark, but not the same one, like 1,234."""
    point, comma = parse_number(cell, "."), parse_number(cell, ",")
    return point is not None and comma is not None and point != comma


def decimal_marks(cells: Iterable[str]) -> dict[Decimal, int]:
    """The marks that some cell can only be read with, and the first such cell for each."""
    marks: dict[Decimal, int] = {}
    for index, cell in enumerate(cells):
        if "." in cell or "," in cell:
            possible = [mark for mark in _PATTERNS if parse_number(cell, mark) is not None]
            if len(possible) == 1:
                marks.setdefault(possible[0], index)
    return marks


def is_nines(value: float) -> bool:
    """Whether a value is spelt like the codes for missing data: 99, 9999, 999.9 and so on."""
    return bool(re.fullmatch(r"9{2,}(\.9+)?|9\.99+", f"{abs(value):.12g}"))
