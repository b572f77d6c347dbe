"""Turn a file's rows into headings above a rectangle of cells, or say which row does not fit."""

from collections.abc import Collection
from typing import NamedTuple

from ipm_reference.parameters import InputError
from trout_ibm.inputs import usgs
from trout_ibm.inputs.cells import Grid, Row, listing, quote
from trout_ibm.inputs.headings import UNITS, Heading, find_header, fold, is_comment, is_value


class Layout(NamedTuple):
    """The named columns of a table, and what was set aside to get them."""

    columns: list[tuple[Heading, list[str]]]
    rows: list[int]
    notes: list[str]
    is_rdb: bool


def lay_out(grid: Grid, expected: Collection[str]) -> Layout:
    header, body, notes = _split(grid, expected)
    is_rdb = bool(body) and usgs.is_format_row(body[0])
    if is_rdb:
        body = _without_gap_codes(body[1:], notes)
    headings = [usgs.name_heading(cell) for cell in header.cells]
    while not headings[-1].text:
        headings.pop()
    if body and _is_unit_row(body[0]):
        notes.append(f"took row {body[0].number} for the columns' units.")
        headings = _with_units(headings, body.pop(0))
    if grid.delimiter and _has_unheaded_row_numbers(body, len(header.cells)):
        headings.insert(0, usgs.name_heading(""))
    for row in body:
        _fit(grid, header, row, len(headings))
    columns = [(heading, [row.cells[i] for row in body]) for i, heading in enumerate(headings)]
    rows = [row.number for row in body]
    return Layout(_headed(grid.source, columns, rows, notes), rows, notes, is_rdb)


def _split(grid: Grid, expected: Collection[str]) -> tuple[Row, list[Row], list[str]]:
    """Set aside titles, comments and repeats of the header."""
    if not grid.rows:
        raise InputError(f"{grid.source} is empty. It needs a row of column names, then the data.")
    found = find_header(grid.rows, expected)
    if found is None:
        raise InputError(
            f"{grid.source} has no row of column names. Add one above row {grid.rows[0].number}."
        )
    header = grid.rows[found.position]
    titles = [row for row in grid.rows[: found.position] if not is_comment(row)]
    skipped = [row.number for row in titles]
    notes = [f"skipped the text above the header, in {_rows(skipped)}."] if titles else []
    body, skipped = [], []
    for row in grid.rows[found.position + 1 :]:
        if row.cells == header.cells or _is_remark(row):
            skipped.append(row.number)
        else:
            body.append(row)
    _check_no_data_above(grid.source, titles, header, body)
    if skipped:
        notes.append(f"skipped comments or repeated headers, in {_rows(skipped)}.")
    return Row(header.number, [header.cells[0].lstrip("# "), *header.cells[1:]]), body, notes


def _check_no_data_above(source: str, titles: list[Row], header: Row, body: list[Row]) -> None:
    """Sorting a sheet with its header leaves data above that header, where titles would be."""
    shapes = {tuple(map(is_value, row.cells)) for row in body[:100]}
    for row in titles:
        shape = tuple(map(is_value, row.cells))
        if any(shape) and shape in shapes:
            raise InputError(
                f"{source}, row {row.number} looks like data, but is above the header in row "
                f'{header.number}. Move it below, or start it with "# " if it is a comment.'
            )


def _is_remark(row: Row) -> bool:
    """Among the data, a row that starts with #N/A or a tag such as #104 is no comment."""
    first = row.cells[0]
    if not is_comment(row) or first == "#N/A" or (first.endswith(("!", "?")) and first.isupper()):
        return False
    return first.startswith(("# ", "##")) or not any(row.cells[1:])


def _without_gap_codes(body: list[Row], notes: list[str]) -> list[Row]:
    if codes := sorted({cell for row in body for cell in row.cells} & usgs.GAP_CODES):
        notes.append(f"the USGS codes {listing(codes)} were read as missing values.")
    return [Row(n, ["" if c in usgs.GAP_CODES else c for c in cells]) for n, cells in body]


def _is_unit_row(row: Row) -> bool:
    """Whether a row holds only units, a date format, or dashes for columns without a unit."""
    words = [word for word in map(fold, row.cells) if word and "yy" not in word]
    is_sex = set(words) in ({"f"}, {"m"})
    return not is_sex and all(word in UNITS for word in words)


def _with_units(headings: list[Heading], row: Row) -> list[Heading]:
    units = {position: UNITS.get(fold(cell), "") for position, cell in enumerate(row.cells)}
    return [h._replace(unit=h.unit or units.get(i, "")) for i, h in enumerate(headings)]


def _has_unheaded_row_numbers(body: list[Row], width: int) -> bool:
    """R's write.table numbers the rows, and leaves that column out of the header."""
    return bool(body) and all(
        len(row.cells) == width + 1 and row.cells[0] == str(count) and row.cells[-1]
        for count, row in enumerate(body, start=1)
    )


def _fit(grid: Grid, header: Row, row: Row, width: int) -> None:
    """Pad a worksheet's row. In a text file, nobody can tell which cell a short row lacks."""
    count = len(row.cells)
    if any(row.cells[width:]):
        extra = next(cell for cell in row.cells[width:] if cell)
        hint = " A comma within a value needs quotes around it." if grid.delimiter == "," else ""
        raise InputError(
            f"{grid.source}, row {row.number}: {quote(extra)} lies beyond the {width} columns "
            f"that row {header.number} names. Name its column, or remove it.{hint}"
        )
    if count < width and grid.delimiter:
        raise InputError(
            f"{grid.source}, row {row.number}: {quote(grid.delimiter.join(row.cells))} has "
            f"{count} of the {width} cells that row {header.number} names. "
            'Complete the row, or start it with "# " if it is a comment.'
        )
    row.cells.extend([""] * (width - count))


def _headed(
    source: str, columns: list[tuple[Heading, list[str]]], rows: list[int], notes: list[str]
) -> list[tuple[Heading, list[str]]]:
    """Drop empty margins, and the row names that R and pandas write under an empty heading."""
    for position, (heading, cells) in enumerate(columns):
        if heading.text or not any(cells):
            continue
        if position == 0:
            notes.append("the first column has no heading, and was taken for row names.")
            continue
        number, cell = next(pair for pair in zip(rows, cells, strict=True) if pair[1])
        raise InputError(
            f"{source}, row {number}: {quote(cell)} is in column {position + 1}, "
            "which has no heading. Name the column, or remove it."
        )
    return [column for column in columns if column[0].text]


def _rows(numbers: list[int]) -> str:
    return f"row{'s' * (len(numbers) > 1)} {listing(numbers)}"
