"""Find the table among a file's titles, comments and small print, or say which row does not fit."""

import re
from collections.abc import Collection, Sequence
from functools import cached_property
from itertools import pairwise, takewhile, zip_longest
from pathlib import Path
from typing import NamedTuple

from ipm_reference.parameters import InputError
from trout_ibm.inputs import cells, words
from trout_ibm.inputs.cells import is_value
from trout_ibm.inputs.dates import is_date
from trout_ibm.inputs.reading import Reading
from trout_ibm.inputs.text import readable
from trout_ibm.inputs.words import fold, parse_heading, plain, unit_of

SEARCHED_ROWS = 500
_LONG = 100  # rows of values, which no preamble has
_YEAR = re.compile(r"(19|20)\d\d\b")
# Below a header: a date's format, a column's width in a USGS rdb file, or a logger's statistic.
_FORMAT = re.compile(r"yy|^(\d+[sdn]|smp|avg|mean|average|min(imum)?|max(imum)?)$")


class Row(NamedTuple):
    """A row's cells, and its number as an editor or a spreadsheet shows it."""

    number: int
    cells: list[str]

    def filled(self) -> int:
        return sum(map(bool, self.cells))

    def has_values(self) -> bool:
        return any(map(is_value, self.cells))

    def is_label(self) -> bool:
        return self.cells[0].endswith(":")

    def is_comment(self) -> bool:
        """A tag such as #104, or an error such as #N/A, starts no comment."""
        is_alone = self.cells[0].startswith("#") and not any(self.cells[1:])
        is_remark = is_alone and not re.fullmatch(r"#[A-Z/0!?]+", self.cells[0])
        return is_remark or self.cells[0].startswith(("# ", "##"))

    def is_subheading(self) -> bool:
        """Whether it gives the columns' units or formats. A lone F or M is a fish's sex."""
        said = {word for word in map(fold, self.cells) if word}
        telling = {word for word in said if _FORMAT.search(word) or unit_of(word)}
        could_be = not self.has_values() and said not in ({"f"}, {"m"})
        return could_be and (telling == said or any(len(word) > 1 for word in telling))

    def can_head(self, data: "Row") -> bool:
        """Not if it is a title, or metadata such as "Station;Elva"."""
        if self.is_label() or (self.has_values() and not _years_across(self.cells)):
            return False
        is_about = words.mentions(plain(self.cells[0]), "station", "parameter", "unit")
        is_metadata = is_about and self.filled() == 2 and is_date(data.cells[0])
        return self.filled() >= min(data.filled(), 2) and not is_metadata

    def matches(self, expected: Collection[str]) -> int:
        """How many of the expected names it holds."""
        names = (parse_heading(cell) for cell in self.cells if cell and not is_value(cell))
        found = sum(name.matches(expected) for name in names)
        return found or int("year" in expected and bool(_years_across(self.cells)))


class Grid(NamedTuple):
    """The rows of a text file or a worksheet that are not blank."""

    source: str  # the file, and the sheet if it has any, for messages
    rows: list[Row]
    delimiter: str = ""  # empty for a worksheet
    excel_1904: bool = False


class Header(NamedTuple):
    """Where a table begins. Its first row is data if it has no headings."""

    position: int
    matches: int
    has_headings: bool
    size: int  # its rows of values

    def rank(self) -> tuple[int, ...]:
        """The earlier items count for more."""
        is_long, names = self.size >= _LONG, self.matches
        return names > 1 or is_long, is_long and names > 0, self.size > 0, names, self.size


def find_header(rows: Sequence[Row], expected: Collection[str]) -> Header:
    """Rows of words cut a file into blocks. The table is the long one, or the best named."""
    rows = rows[:SEARCHED_ROWS]
    names, blocks = [row.matches(expected) for row in rows], []
    for top, end in pairwise([-1, *_tops(rows, names), len(rows)]):
        data = [i for i in range(top + 1, end) if rows[i].has_values() and not rows[i].is_comment()]
        if top >= 0 and (names[top] > 1 or not data or rows[top].can_head(rows[data[0]])):
            blocks.append(Header(top, names[top], True, len(data)))
        elif data:
            blocks.append(Header(data[0], 0, False, len(data)))
    return max(blocks, key=Header.rank, default=Header(0, 0, False, 0))


def _tops(rows: Sequence[Row], names: list[int]) -> list[int]:
    """The rows that open a block. Among named data, stray words and a repeated header do not."""
    is_dated = is_date(rows[len(rows) // 2].cells[0])
    tops: list[int] = []
    for i, row in enumerate(rows):
        header = rows[top := tops[-1] if tops else i]
        follows = top < i and names[top] >= names[i]
        # Data may hold names too, such as PIT and FL, or weights that look like years.
        is_data = follows and row.has_values() and header.filled() + 1 >= row.filled()
        is_words = not row.has_values() or (is_dated and not is_value(row.cells[0]))
        is_named = names[i] > 1 or (names[i] > 0 and (is_words or bool(_years_across(row.cells))))
        is_header = is_named and not is_data
        is_alike = not is_dated and len(row.cells) == len(header.cells)
        is_among_data = names[top] and (top < i - 1 or is_alike)
        opens = is_header or row.is_label() or (is_words and not is_among_data)
        if row.is_comment():  # NumPy writes its header as one, right above the values
            opens = is_header and any(map(Row.has_values, rows[i + 1 : i + 2]))
        elif opens and follows and len(header.cells) >= len(row.cells) and header.can_head(row):
            gives_units = all(map(Row.is_subheading, rows[top + 1 : i + 1]))
            opens = not (gives_units or row.cells == header.cells)
        if opens:
            tops.append(i)
    return tops


class Layout:
    """Headings above a rectangle of cells, and notes on what was set aside to get them."""

    def __init__(self, grid: Grid, expected: Collection[str], reading: Reading) -> None:
        self.grid, self.source, self.reading = grid, grid.source, reading
        self.name = readable(Path(grid.source).name)  # for notes, which are saved with results
        self._notes: dict[str, None] = {}
        if not grid.rows:
            raise InputError(f"{self.source} is empty. It needs column names, then the data.")
        found = find_header(grid.rows, expected)
        self.above, self.body = grid.rows[: found.position], grid.rows[found.position :]
        titles = [row for row in self.above if not row.cells[0].startswith("#")]
        self._note_rows("skipped the text above the table", titles)
        header = self.body.pop(0).cells if found.has_headings else []
        others = [row for row in self.body if row.cells == header or row.is_comment()]
        self._set_aside("skipped comments or repeated headers", others)
        below = [*takewhile(Row.is_subheading, self.body[:3])] if header else []
        self._set_aside("took the columns' units or formats from below the header", below)
        self._set_aside("skipped summaries or small print", _small_print(self.body))
        self._check_no_data_above()
        self._is_rdb = any(re.fullmatch(r"\d+[sd]", row.cells[0]) for row in below)
        self.headings = _headings(header, [] if self._is_rdb else below)
        self._square(len(header))
        years = _years_across([heading.text for heading in self.headings])
        is_dated = any(heading.matches(words.HEADINGS["year"]) for heading in self.headings)
        self.was_across = bool(years) and "year" in expected and not is_dated
        if self.was_across:
            self._turn(years, expected)
        self.rows = [row.number for row in self.body]

    def note(self, text: str) -> None:
        self._notes[f"{self.name}: {text}"] = None

    @cached_property
    def usual_decimals(self) -> set[cells.Decimal]:
        """The marks that the file suggests, for a column such as 1,234 whose cells fit either."""
        written = {c for row in self.body for c in row.cells if not isinstance(c, cells.Stored)}
        read = {cell: cells.as_numbers(cell) for cell in written}
        marks = {mark for values in read.values() if len(values) == 1 for mark in values}
        doubtful_commas = any("," in cell and len({*read[cell].values()}) > 1 for cell in read)
        # Commas between cells go with decimal points, and semicolons with decimal commas.
        if self._is_rdb or (self.grid.delimiter == "," and not marks and not doubtful_commas):
            return {"."}
        return marks | {","} if self.grid.delimiter == ";" and marks and doubtful_commas else marks

    def _note_rows(self, what: str, rows: list[Row]) -> None:
        if rows:
            numbers = cells.listing([row.number for row in rows], most=6)
            self.note(f"{what}, in {'rows' if rows[1:] else 'row'} {numbers}.")

    def _set_aside(self, what: str, rows: list[Row]) -> None:
        self._note_rows(what, rows)
        numbers = {row.number for row in rows}
        self.body = [row for row in self.body if row.number not in numbers]

    def _check_no_data_above(self) -> None:
        """Sorting a sheet by a column of words leaves data above the header, like a title."""
        shapes = {tuple(map(is_value, row.cells)) for row in self.body[:100]}
        for row in self.above[-1:]:
            shape = tuple(map(is_value, row.cells))
            is_label = re.search("^#|:$", row.cells[0]) or (len(shape) == 2 and not shape[0])
            if shape in shapes and any(shape) and not all(shape) and not is_label:
                raise InputError(
                    f"{self.source}, row {row.number} looks like data, but is above the header. "
                    'Move it below, or start it with "# " if it is a comment.'
                )

    def _square(self, headed: int) -> None:
        """Pad short rows and pass over side notes, unless cells may have slipped out of place."""
        body, delimiter, unheaded = self.body, self.grid.delimiter, parse_heading("")
        is_numbered = all(
            len(row.cells) == headed + 1 and row.cells[0] == str(count) and row.cells[-1]
            for count, row in enumerate(body, start=1)
        )
        if delimiter and headed and body and is_numbered:  # by R's write.table
            self.headings.insert(0, unheaded)
        widest = max((len(row.cells) for row in body), default=0)
        asked = [int(one) for one in self.reading.headings() if re.fullmatch("[0-9]{1,4}", one)]
        width = max(len(self.headings) or widest, min(max(asked, default=0), widest))
        self.headings += [unheaded] * (width - len(self.headings))
        short = [row for row in body if len(row.cells) < width and delimiter]
        long = [row for row in body if any(row.cells[width:])]
        for row in sorted(short + long) if delimiter == " " else ():
            raise InputError(
                f"{self.source}, row {row.number} has {len(row.cells)} of {width} cells. Where "
                "spaces part the cells, write NA in empty ones, and quote any with spaces."
            )
        for row in long:
            pairs = pairwise(row.cells[: width + 1]) if delimiter == "," else ()
            is_split = any(a.lstrip("-").isdigit() and b.isdigit() for a, b in pairs)
            if (extra := row.cells[width]) and (is_value(extra) or is_split):
                raise InputError(
                    f"{self.source}, row {row.number}: {cells.quote(extra)} lies beyond the "
                    f"{width} columns that the header names. Name its column, or put quotes "
                    "around a value with a comma."
                )
        self._note_rows("took the last cells of short rows for empty", short)
        self._note_rows("skipped notes beyond the last column", long)
        for row in body:
            row.cells.extend([""] * (width - len(row.cells)))

    def _turn(self, years: dict[int, str], expected: Collection[str]) -> None:
        """A row for each year. Its number is the `count`, unless the file's row says what it is."""
        labels = [place for place in range(len(self.headings)) if place not in years]
        known = {name for name in expected if not words.mentions(name, "total")}
        naming = [j for j in labels if any(fold(row.cells[j]) in known for row in self.body)][:1]
        labels = [place for place in labels if place not in naming]
        groups: dict[tuple[str, ...], dict[str, list[Row]]] = {}
        names = [row.cells[naming[0]] if naming else "count" for row in self.body]
        for name, row in zip(names, self.body, strict=True):
            group = groups.setdefault(tuple(row.cells[place] for place in labels), {})
            group.setdefault(name, []).append(row)
        names, self.body = [*dict.fromkeys(names)], []
        for label, group in groups.items():
            for rows in zip_longest(*(group.get(name, ()) for name in names)):
                for place, year in years.items():
                    values = [row.cells[place] if row else "" for row in rows]
                    self.body.append(Row(min(filter(None, rows)).number, [*label, year, *values]))
        self.body.sort(key=lambda row: row.number)
        self.headings = [*(self.headings[j] for j in labels), *map(parse_heading, ["year", *names])]


def _years_across(header: Sequence[str]) -> dict[int, str]:
    """The year or season in each place of a header that has three or more of them in order."""
    found = (re.fullmatch(r"\D{0,12}((1[89]|20)\d\d([-/–]\d{2,4})?)\D{0,3}", c) for c in header)
    years = {place: match[1] for place, match in enumerate(found) if match}
    steps = [int(later[:4]) - int(year[:4]) for year, later in pairwise(years.values())]
    return years if any(0 < step * then <= 5 for step, then in pairwise(steps)) else {}


def _headings(header: list[str], below: list[Row]) -> list[words.Heading]:
    headings = [parse_heading(cell.lstrip("# ") or cell) for cell in header]
    for row in below:
        for place, (heading, cell) in enumerate(zip(headings, row.cells, strict=False)):
            unit, says = heading.unit or unit_of(cell), f"{heading.says} {plain(cell)}".strip()
            headings[place] = heading._replace(unit=unit, says=says)
    while headings and not headings[-1].text:
        headings.pop()
    return headings


def _small_print(rows: list[Row]) -> list[Row]:
    """Summaries, and what follows the last value unless it looks like a faulty row."""
    columns = [*zip_longest(*(row.cells[:20] for row in rows[:100]), fillvalue="")]
    if len(columns) < 2:
        return []
    values = [sum(map(is_value, column)) for column in columns]
    years = [sum(bool(_YEAR.match(cell)) for cell in column) for column in columns]
    # The column that tells data from words is that of the years, or else the first of numbers.
    dated = [place for place, n in enumerate(values) if 2 * years[place] > n]
    first = next(place for place, n in enumerate(values) if 2 * n >= max(values))
    key = max(dated, key=values.__getitem__, default=first)
    data = {i for i, row in enumerate(rows) if any(map(is_value, row.cells[key : key + 1]))}

    def is_summary(i: int) -> bool:
        said = map(plain, [] if i in data else rows[i].cells[: key + 1])
        return any(words.mentions(cell, "total", "mean", "extreme") for cell in said)

    end = max(data) + 1 if data else len(rows)
    is_done = rows[end:] and (is_summary(end) or _is_prose(rows[end], rows[:end], key))
    return [row for i, row in enumerate(rows) if (is_done and i >= end) or is_summary(i)]


def _is_prose(row: Row, above: list[Row], key: int) -> bool:
    last, filled = above[-1].cells, [cell for cell in row.cells if cell]
    said, own = {cell for cell in filled if not is_value(cell)}, "".join(row.cells[key : key + 1])
    if any(said.intersection(one.cells) for one in above) or (own and cells.is_missing(own)):
        return False
    is_prose = len(filled) < sum(map(bool, last)) or any(re.search("[ :]", c) for c in filled)
    is_prose &= not (own[:1].isdigit() and len(filled) > 1)
    return (is_date(last[key]) and own[:1].isalpha()) or (is_prose and said == {*filled})
