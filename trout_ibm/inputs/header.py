"""Find where a table begins, below whatever titles, comments and metadata a file has."""

import re
from collections.abc import Collection, Sequence
from itertools import pairwise
from typing import NamedTuple

from trout_ibm.inputs import words
from trout_ibm.inputs.cells import Row
from trout_ibm.inputs.dates import is_date
from trout_ibm.inputs.headings import fold, parse_heading, plain, unit_of

SEARCHED_ROWS = 500
_LONG = 100  # rows of values, which no preamble has
_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d\s.,:/eETZ–]*\**")
# Below a header: a date's format, a column's width in a USGS rdb file, or a logger's statistic.
_FORMAT = re.compile(r"yy|^(\d+[sdn]|smp|avg|mean|average|min(imum)?|max(imum)?)$")


class Header(NamedTuple):
    """Where a table begins. Its first row is data if it has no headings."""

    position: int
    matches: int  # how many of the expected names it holds
    has_headings: bool
    size: int  # its rows of values

    def rank(self) -> tuple[int, ...]:
        is_long, is_named = self.size >= _LONG, self.matches > 0
        return self.matches > 1 or is_long, is_long and is_named, self.size > 0, self.matches


def find_header(rows: Sequence[Row], expected: Collection[str]) -> Header:
    """Rows of words cut a file into blocks. The table is the long one, or the best named."""
    rows = rows[:SEARCHED_ROWS]
    names = [_matches(row, expected) for row in rows]
    blocks = []
    for top, end in pairwise([-1, *_tops(rows, names), len(rows)]):
        data = [i for i in range(top + 1, end) if has_values(rows[i]) and not is_comment(rows[i])]
        if top >= 0 and (names[top] > 1 or not data or _can_head(rows[top], rows[data[0]])):
            blocks.append(Header(top, names[top], True, len(data)))
        elif data:
            blocks.append(Header(data[0], 0, False, len(data)))
    return max(blocks, key=lambda one: (one.rank(), one.size), default=Header(0, 0, False, 0))


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date."""
    return bool(_VALUE.fullmatch(cell)) or is_date(cell)


def has_values(row: Row) -> bool:
    return any(map(is_value, row.cells))


def is_comment(row: Row) -> bool:
    """A tag such as #104, or an error such as #N/A, starts no comment."""
    first = row.cells[0]
    is_alone = first.startswith("#") and not any(row.cells[1:])
    return first.startswith(("# ", "##")) or (is_alone and not re.fullmatch(r"#[A-Z/0!?]+", first))


def is_subheading(row: Row) -> bool:
    """Whether a row gives the columns' units or formats. A lone F or M is a fish's sex."""
    cells = [word for word in map(fold, row.cells) if word]
    telling = [word for word in cells if _FORMAT.search(word) or unit_of(word)]
    if has_values(row) or set(cells) in ({"f"}, {"m"}):
        return False
    return len(telling) == len(cells) or any(len(word) > 1 for word in telling)


def years_across(cells: Sequence[str]) -> dict[int, str]:
    """The year or season in each place of a header that has three or more of them in order."""
    found = (re.fullmatch(r"\D{0,12}((1[89]|20)\d\d([-/–]\d{2,4})?)\D{0,3}", c) for c in cells)
    years = {place: match[1] for place, match in enumerate(found) if match}
    steps = [int(later[:4]) - int(year[:4]) for year, later in pairwise(years.values())]
    return years if any(0 < step * then <= 5 for step, then in pairwise(steps)) else {}


def _matches(row: Row, expected: Collection[str]) -> int:
    names = [cell for cell in row.cells if cell and not is_value(cell)]
    found = sum(parse_heading(name).matches(expected) for name in names)
    return found or int("year" in expected and bool(years_across(row.cells)))


def _tops(rows: Sequence[Row], names: list[int]) -> list[int]:
    """The rows that open a block. Among named data, stray words and a repeated header do not."""
    is_dated = is_date(rows[len(rows) // 2].cells[0])
    tops: list[int] = []
    for i, row in enumerate(rows):
        is_words = not has_values(row) or (is_dated and not is_value(row.cells[0]))
        is_header = names[i] and (is_words or names[i] > 1 or years_across(row.cells))
        if is_comment(row):  # NumPy writes its header as one, right above the values
            opens = is_header and any(map(has_values, rows[i + 1 : i + 2]))
        elif tops and _belongs_to_header(rows, names, tops[-1], i):
            opens = False
        else:
            top = tops[-1] if tops else i
            is_alike = not is_dated and len(row.cells) == len(rows[top].cells)
            is_among_data = names[top] and (top < i - 1 or is_alike)
            opens = is_header or _is_label(row) or (is_words and not is_among_data)
        if opens:
            tops.append(i)
    return tops


def _belongs_to_header(rows: Sequence[Row], names: list[int], top: int, i: int) -> bool:
    """Whether a row repeats the header above it, or gives its units."""
    header, row = rows[top], rows[i]
    fits = _can_head(header, row) and len(header.cells) >= len(row.cells) and names[top] >= names[i]
    return fits and (row.cells == header.cells or all(map(is_subheading, rows[top + 1 : i + 1])))


def _is_label(row: Row) -> bool:
    return row.cells[0].endswith(":")


def _can_head(row: Row, data: Row) -> bool:
    """Not if it is a title, or metadata such as "Station;Elva"."""
    width = sum(map(bool, row.cells))
    is_about = words.mentions(plain(row.cells[0]), "station", "parameter", "unit")
    if _is_label(row) or (has_values(row) and not years_across(row.cells)):
        return False
    return width >= min(sum(map(bool, data.cells)), 2) and not (
        is_about and width == 2 and is_date(data.cells[0])
    )
