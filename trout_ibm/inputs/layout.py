"""Turn a file's rows into headings above a rectangle of cells, or say which row does not fit."""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from itertools import pairwise, takewhile, zip_longest
from typing import NamedTuple

from ipm_reference.parameters import InputError
from trout_ibm.inputs import words
from trout_ibm.inputs.cells import Grid, Row, is_missing, is_value, listing, quote
from trout_ibm.inputs.dates import is_date
from trout_ibm.inputs.words import Heading, fold, parse_heading, plain, unit_of

SEARCHED_ROWS = 500
_LONG = 100  # rows of values, which no preamble has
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


_YEAR = re.compile(r"(19|20)\d\d\b")
Skipped = dict[str, list[Row]]  # by what was done with them


class Layout(NamedTuple):
    """A table's headings and rows, and what was set aside to get them."""

    headings: list[Heading]
    rows: list[Row]
    notes: list[str]
    above: list[Row]  # titles, comments and metadata
    is_rdb: bool
    was_across: bool = False  # the years were headings, and are now a column


def lay_out(grid: Grid, expected: Collection[str], at_least: int = 0) -> Layout:
    """`at_least` is the number of the last column that the user has named by its number."""
    if not grid.rows:
        raise InputError(f"{grid.source} is empty. It needs a row of column names, then the data.")
    found = find_header(grid.rows, expected)
    above, rows = grid.rows[: found.position], grid.rows[found.position :]
    header = rows.pop(0).cells if found.has_headings else []
    body = [row for row in rows if row.cells != header and not is_comment(row)]
    below = [*takewhile(is_subheading, body[:3])] if header else []
    skipped = {
        "skipped the text above the table": [row for row in above if row.cells[0][:1] != "#"],
        "skipped comments or repeated headers": _others(rows, body),
        "took the columns' units or formats from below the header": below,
    }
    body = _without_small_print(body[len(below) :], skipped)
    _check_no_data_above(grid, found.position, body)
    is_rdb = any(re.fullmatch(r"\d+[sd]", row.cells[0]) for row in below)
    headings = _headings(header, [] if is_rdb else below)
    widest = max((len(row.cells) for row in body), default=0)
    if grid.delimiter and header and _has_unheaded_row_numbers(body, len(header)):
        headings.insert(0, parse_heading(""))
    width = max(len(headings) or widest, min(at_least, widest))
    headings += [parse_heading("")] * (width - len(headings))
    _fit(grid, body, width, skipped)
    notes = [
        f"{what}, in {'rows' if some[1:] else 'row'} {listing([r.number for r in some], most=6)}."
        for what, some in skipped.items()
        if some
    ]
    layout = Layout(headings, body, notes, above, is_rdb)
    years = years_across([heading.text for heading in headings])
    is_dated = any(heading.matches(words.HEADINGS["year"]) for heading in headings)
    return (
        _turned(layout, years, expected)
        if years and "year" in expected and not is_dated
        else layout
    )


def _others(rows: list[Row], kept: list[Row]) -> list[Row]:
    numbers = {row.number for row in kept}
    return [row for row in rows if row.number not in numbers]


def _without_small_print(rows: list[Row], skipped: Skipped) -> list[Row]:
    """Drop summaries, and what follows the last value unless it looks like a faulty row."""
    columns = [*zip_longest(*(row.cells[:20] for row in rows[:100]), fillvalue="")]
    if len(columns) < 2:
        return rows
    values = [sum(map(is_value, cells)) for cells in columns]
    years = [sum(bool(_YEAR.match(cell)) for cell in cells) for cells in columns]
    # The column that tells data from words is that of the years, or else the first of numbers.
    dated = [place for place, n in enumerate(values) if 2 * years[place] > n]
    first = next(place for place, n in enumerate(values) if 2 * n >= max(values))
    key = max(dated, key=values.__getitem__, default=first)

    def is_data(row: Row) -> bool:
        return any(map(is_value, row.cells[key : key + 1]))

    def is_summary(row: Row) -> bool:
        cells = map(plain, [] if is_data(row) else row.cells[: key + 1])
        return any(words.mentions(cell, "total", "mean", "extreme") for cell in cells)

    end = next((i for i in range(len(rows), 0, -1) if is_data(rows[i - 1])), len(rows))
    is_done = rows[end:] and (is_summary(rows[end]) or _is_small_print(rows[end], rows[:end], key))
    body = [row for row in (rows[:end] if is_done else rows) if not is_summary(row)]
    skipped["skipped summaries or small print"] = _others(rows, body)
    return body


def _is_small_print(row: Row, above: list[Row], key: int) -> bool:
    last, cells = above[-1].cells, [cell for cell in row.cells if cell]
    said, own = {cell for cell in cells if not is_value(cell)}, "".join(row.cells[key : key + 1])
    if any(said.intersection(one.cells) for one in above) or (own and is_missing(own)):
        return False
    is_prose = len(cells) < sum(map(bool, last)) or any(re.search("[ :]", cell) for cell in cells)
    is_prose &= not (own[:1].isdigit() and len(cells) > 1)
    return (is_date(last[key]) and own[:1].isalpha()) or (is_prose and said == {*cells})


def _check_no_data_above(grid: Grid, position: int, body: list[Row]) -> None:
    """Sorting a sheet by a column of words leaves data above the header, where titles would be."""
    shapes = {tuple(map(is_value, row.cells)) for row in body[:100]}
    for row in grid.rows[:position][-1:]:
        shape = tuple(map(is_value, row.cells))
        is_label = re.search("^#|:$", row.cells[0]) or (len(shape) == 2 and not shape[0])
        if shape in shapes and any(shape) and not all(shape) and not is_label:
            raise InputError(
                f"{grid.source}, row {row.number} looks like data, but is above the header. "
                'Move it below, or start it with "# " if it is a comment.'
            )


def _headings(header: list[str], below: list[Row]) -> list[Heading]:
    headings = [parse_heading(cell.lstrip("# ") or cell) for cell in header]
    for row in below:
        for place, (heading, cell) in enumerate(zip(headings, row.cells, strict=False)):
            unit, says = heading.unit or unit_of(cell), f"{heading.says} {plain(cell)}".strip()
            headings[place] = heading._replace(unit=unit, says=says)
    while headings and not headings[-1].text:
        headings.pop()
    return headings


def _has_unheaded_row_numbers(body: list[Row], width: int) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    return bool(body) and all(
        len(row.cells) == width + 1 and row.cells[0] == str(count) and row.cells[-1]
        for count, row in enumerate(body, start=1)
    )


def _fit(grid: Grid, body: list[Row], width: int, skipped: Skipped) -> None:
    """Pad short rows and pass over side notes, unless cells may have slipped out of place."""
    short = [row for row in body if len(row.cells) < width and grid.delimiter]
    long = [row for row in body if any(row.cells[width:])]
    for row in sorted(short + long) if grid.delimiter == " " else ():
        raise InputError(
            f"{grid.source}, row {row.number} has {len(row.cells)} of {width} cells. Where spaces "
            "part the cells, write NA in the empty ones, and put quotes around several words."
        )
    for row in long:
        pairs = pairwise(row.cells[: width + 1]) if grid.delimiter == "," else ()
        is_split = any(a.lstrip("-").isdigit() and b.isdigit() for a, b in pairs)
        if (extra := row.cells[width]) and (is_value(extra) or is_split):
            raise InputError(
                f"{grid.source}, row {row.number}: {quote(extra)} lies beyond the {width} columns "
                "that the header names. Name its column, or put quotes around a value with a comma."
            )
    skipped["took the last cells of short rows for empty"] = short
    skipped["skipped notes beyond the last column"] = long
    for row in body:
        row.cells.extend([""] * (width - len(row.cells)))


def _turned(layout: Layout, years: dict[int, str], expected: Collection[str]) -> Layout:
    """A row for each year. Its number is the `count`, unless the file's row names what it is."""
    labels = [place for place in range(len(layout.headings)) if place not in years]
    known = {name for name in expected if not words.mentions(name, "total")}
    naming = [j for j in labels if any(fold(row.cells[j]) in known for row in layout.rows)][:1]
    labels = [place for place in labels if place not in naming]
    names = [row.cells[naming[0]] if naming else "count" for row in layout.rows]
    groups: dict[tuple[object, ...], dict[str, Row]] = {}
    seen = Counter[tuple[str, ...]]()
    for name, row in zip(names, layout.rows, strict=True):
        label = tuple(row.cells[place] for place in labels)
        seen[name, *label] += 1
        groups.setdefault((label, seen[name, *label]), {})[name] = row
    names, rows = [*dict.fromkeys(names)], []
    for group in groups.values():
        number, cells = next(iter(group.values()))
        for place, year in years.items():
            values = [group[name].cells[place] if name in group else "" for name in names]
            rows.append(Row(number, [*(cells[one] for one in labels), year, *values]))
    headings = [*(layout.headings[one] for one in labels), *map(parse_heading, ["year", *names])]
    return layout._replace(headings=headings, rows=rows, was_across=True)
