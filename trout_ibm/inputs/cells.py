"""What one cell of a user's table can be, and how messages show such things."""

import datetime
import math
import re
from collections.abc import Iterable, Sequence
from numbers import Real
from typing import Literal

from trout_ibm.inputs.dates import is_date

Decimal = Literal[".", ","]
MARKS: tuple[Decimal, ...] = (".", ",")

_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d\s.,:/eETZ–]*\**")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "-", "--", "---", "–", "—"}
_SIGNS = str.maketrans("−–\xa0\u202f\u2009\u2019", "--   '")


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands} '])\d{{3}}(?:(?P=gap)\d{{3}})*"
    digits = rf"(?:(?:\d+|{grouped})(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[-+]?{digits}(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER: dict[Decimal, re.Pattern[str]] = {".": _pattern(".", ","), ",": _pattern(",", ".")}


class Stored(str):
    """A number that a workbook stores as one, so its decimal mark is beyond doubt."""


class Uncomputed(str):
    """A formula that was saved without its value."""


def cell_of(value: object) -> str:
    """A value that a workbook or a data frame stores with its type."""
    if isinstance(value, datetime.datetime):
        return value.replace(tzinfo=None).isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, Real) and not isinstance(value, bool):
        return Stored(str(value).removesuffix(".0"))
    return "" if value is None else str(value).strip()


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return bool(_VALUE.fullmatch(cell)) or is_date(cell)


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING


def as_numbers(cell: str) -> dict[Decimal, float]:
    """The cell's value with each decimal mark under which it is a number."""
    if isinstance(cell, Stored):
        return dict.fromkeys(MARKS, float(cell))
    text, values = cell.translate(_SIGNS), {}
    for mark, pattern in _NUMBER.items():
        if match := pattern.fullmatch(text):
            values[mark] = float(text.replace(match["gap"] or " ", "").replace(",", "."))
    return {mark: value for mark, value in values.items() if math.isfinite(value)}


def is_nines(value: float) -> bool:
    """Whether a value is spelt like the codes for missing data: 99, 9999, 999.9 and so on."""
    return bool(re.fullmatch(r"9{2,}(\.9+)?|9\.99+", f"{abs(value):.12g}"))


def quote(cell: str) -> str:
    """Show a user's text in a message: on one line, short, and without control characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in cell[:61])
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def quoted(cells: Iterable[str], most: int = 12) -> str:
    return listing([*map(quote, cells)], most)


def counted(n: int, thing: str) -> str:
    """As in "1 year" and "1,000 years"."""
    return f"{n:,} {thing}{'' if n == 1 else 's'}"


def listing(items: Sequence[object], most: int = 12) -> str:
    """Join items for a message, without letting it run on."""
    shown = ", ".join(map(str, items[:most]))
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"
