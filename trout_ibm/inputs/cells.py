"""The rows of a file as they stand, before any of them is known to be the header."""

import datetime
import math
import re
from collections.abc import Iterable, Iterator
from numbers import Real
from typing import Literal, NamedTuple

from ipm_reference.parameters import InputError
from trout_ibm.inputs.dates import is_date

MAX_BYTES = 50_000_000
MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 1_000_000, 1_000, 10_000_000

_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d\s.,:/eETZ–]*\**")
_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "null", ".", "-", "--", "---", "–", "—"}


class Stored(str):
    """A number that a workbook stores as one, so its decimal mark is beyond doubt."""


class Uncomputed(str):
    """A formula that was saved without its value."""


class Row(NamedTuple):
    """A row's cells, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]


class Grid(NamedTuple):
    """The rows of a text file or a worksheet that are not blank."""

    source: str  # the file, and the sheet if it has any, for messages
    rows: list[Row]
    delimiter: str = ""  # empty for a worksheet
    excel_1904: bool = False


def bounded(source: str, rows: Iterable[Row]) -> Iterator[Row]:
    """The rows that are not blank, as long as they are within the limits of a table."""
    cells = 0
    for row in rows:
        cells += len(row.cells)
        too_long = row.number > (MAX_ROWS if row.cells else 2 * MAX_ROWS)
        if too_long or len(row.cells) > MAX_COLUMNS or cells > MAX_CELLS:
            raise InputError(
                f"{source}, row {row.number} is beyond the limits. A table may have at most "
                f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and {MAX_CELLS:,} cells."
            )
        if row.cells:
            yield row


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


def quote(cell: str) -> str:
    """Show a user's text in a message: on one line, short, and without control characters."""
    text = "".join(letter if letter.isprintable() else " " for letter in cell[:61])
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def quoted(cells: Iterable[str]) -> str:
    return listing([*map(quote, cells)])


def counted(n: int, thing: str) -> str:
    """As in "1 year" and "1,000 years"."""
    return f"{n:,} {thing}{'' if n == 1 else 's'}"


def listing(items: list[str] | list[int], most: int = 12) -> str:
    """Join items for a message, without letting it run on."""
    shown = ", ".join(str(item) for item in items[:most])
    return shown if len(items) <= most else f"{shown} and {len(items) - most:,} more"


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
