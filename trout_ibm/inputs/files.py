"""The rows of a text file, a workbook or a data frame, before any is known to be the header."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from itertools import groupby, islice
from os import PathLike
from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import Uncomputed, cell_of, is_value, quote, quoted
from trout_ibm.inputs.dates import is_date
from trout_ibm.inputs.layout import SEARCHED_ROWS, Grid, Row, find_header
from trout_ibm.inputs.reading import Unrecognised
from trout_ibm.inputs.text import as_text, read_bytes

MAX_BYTES, MAX_ROWS, MAX_COLUMNS, MAX_CELLS = 50_000_000, 1_000_000, 1_000, 10_000_000
XLSX, XLS = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin

_WIDEST_SHEET = 16_384  # Excel's last column
_EXCEL_HINT = re.compile(r'\A"?sep=.*', re.IGNORECASE)
_MARK_REMARK = re.compile(r"/\*.*?(?:\*/|\Z)|\t", re.DOTALL)


def read_grid(source: Any, sheet: str | None, expected: Collection[str]) -> Grid:
    """A file is known by its contents, whatever its extension says."""
    if isinstance(source, Grid):
        return source
    if not isinstance(source, str | PathLike):
        values = source.astype(object).where(source.notna(), None).to_numpy().tolist()
        cells = enumerate(([*map(cell_of, row)] for row in (source.columns, *values)), start=1)
        return Grid("the data frame", [Row(number, row) for number, row in cells if any(row)])
    content = read_bytes(path := Path(source).expanduser(), max_bytes=MAX_BYTES)
    if content.startswith(XLS):
        raise InputError(f"{path} is an old .xls workbook, or has a password. Save it as .xlsx.")
    if not content.startswith(XLSX):
        return _delimited(path, as_text(content, path), expected)
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles, which hold no values
            return _workbook(path, io.BytesIO(content), sheet, expected)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        problem = "is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV."
        raise InputError(f"{path} {problem}") from error


def _bounded(source: object, rows: Iterable[Row]) -> Iterator[Row]:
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


def _delimited(path: Path, text: str, expected: Collection[str]) -> Grid:
    text = _EXCEL_HINT.sub("", text).rstrip("\x1a")  # the end-of-file mark of DOS
    if path.suffix.lower() == ".inp":  # of the program MARK
        text = _MARK_REMARK.sub(lambda found: "\n" * found[0].count("\n") or " ", text)
        lines = _split(path, text.replace(";", " ; "), " ")
        return Grid(str(path), [*_bounded(path, _records(lines))], " ")
    # Spaces also stand within headings, so they come last and lose a tie.
    delimiter = max("\t;,| ", key=lambda one: _fit(text[:200_000], one, expected))
    return Grid(str(path), [*_bounded(path, _split(path, text, delimiter))], delimiter)


def _records(lines: Iterable[Row]) -> Iterator[Row]:
    """A semicolon ends each, and those of one line share its number."""
    for line in lines:
        parts = groupby(line.cells, ";".__eq__)
        yield from (Row(line.number, [*cells]) for is_end, cells in parts if not is_end)


def _fit(text: str, delimiter: str, expected: Collection[str]) -> tuple[float, ...]:
    """How well a delimiter makes a table. The earlier items count for more."""
    rows: list[Row] = []
    with suppress(InputError):  # it is reported if this delimiter wins
        rows.extend(islice(_split(Path(), text, delimiter), SEARCHED_ROWS))
    if not rows:
        return ()
    header = find_header(rows, expected)
    body = rows[header.position :]
    width, typical = len(body[0].cells), body[len(body) // 2].cells
    is_dated = width > 1 and any(is_date(cell) and "\t" not in cell for cell in typical)
    evenness = sum(len(row.cells) == len(typical) for row in body) / len(body)
    is_aligned = len(typical) - width in (0, 1)  # R leaves its row numbers out of the header
    if delimiter == " " and (not is_aligned or re.search("[\t;|]", "".join(typical))):
        return ()
    found = (max(header.matches, 1), is_dated, header.matches, delimiter != " ", width > 1)
    return (*found, evenness, sum(map(is_value, typical)))


def _split(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    # A comment need not close its quotes.
    lines = [line.replace('"', "") if line[:2] == "# " else line for line in text.split("\n")]
    lines = [f"{line.strip() if delimiter == ' ' else line}\n" for line in [*lines, ""]]
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            is_open = reader.line_num == len(lines)
            if number < reader.line_num and (is_open or _takes_in_rows(cells, delimiter)):
                raise csv.Error
            if any(cells := [cell.strip().strip("\ufeff\u200b") for cell in cells]):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f'{path}, row {number}: a " opens a cell that takes in the rows below it. '
            "Close or remove the quotation mark, or take the line breaks out of that cell."
        ) from None


def _takes_in_rows(cells: list[str], delimiter: str) -> bool:
    """Two stray quotes, such as ditto marks, would turn the rows between them into one cell."""
    is_prose = len(cells) == 1 and re.match(r"\s*[^\W\d]\S*( \S+){3}", cells[0])
    in_a_row = max(len(cells) - 1, 1)
    return not is_prose and any(0 < c.count("\n") * in_a_row <= c.count(delimiter) for c in cells)


def _workbook(path: Path, file: io.BytesIO, sheet: str | None, expected: Collection[str]) -> Grid:
    from openpyxl import load_workbook

    _check_size(path, zipfile.ZipFile(file))
    typed, computed = (load_workbook(file, read_only=True, data_only=x) for x in (False, True))

    def rows(title: str) -> Iterator[Row]:
        return _bounded(f"{path}, sheet {quote(title)}", _sheet(typed[title], computed[title]))

    every = [one.title for one in typed.worksheets]
    if sheet:
        titles = [one for one in every if one.strip().casefold() == sheet.strip().casefold()][:1]
    else:
        tops = {one: top for one in every if (top := [*islice(rows(one), SEARCHED_ROWS)])}
        titles = [one for one in tops if find_header(tops[one], expected).matches]
        titles = titles or [*tops] or every[:1]
    if sheet and not titles:
        raise InputError(f"{path} has no sheet {quote(sheet)}. Its sheets are {quoted(every)}.")
    if len(titles) > 1:
        problem = f"{path} has several sheets that could be meant: {quoted(titles)}. Name one."
        raise Unrecognised(problem, (("sheet",), titles[0]))
    source = f"{path}, sheet {quote(titles[0])}"
    return Grid(source, [*rows(titles[0])], excel_1904=typed.epoch.year == 1904)


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """openpyxl builds a whole row before it can be counted, which could take gigabytes."""
    sheets = (xml for xml in map(archive.read, archive.namelist()) if b"sheetData" in xml)
    rows = (row for xml in sheets for row in re.split(rb"<(?:\w+:)?row\b", xml))
    too_wide = (len(re.findall(rb"<(?:\w+:)?c\b", row)) > _WIDEST_SHEET for row in rows)
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES or any(too_wide):
        raise InputError(
            f"{path} is too large. A workbook may have {MAX_BYTES // 10**6} MB when unzipped, and "
            f"{_WIDEST_SHEET:,} cells in a row. Save the one sheet as CSV."
        )


def _sheet(typed: Any, computed: Any) -> Iterator[Row]:
    for sheet in (typed, computed):
        sheet.reset_dimensions()  # some programs record them wrongly, which would cut rows off
    for number, both in enumerate(zip(typed.iter_rows(), computed.iter_rows(), strict=True), 1):
        cells = []
        for formula, cell in zip(*both, strict=True):
            # A formula that gave "" has no value either, but is marked as text.
            is_lost = formula.data_type == "f" and cell.value is None and cell.data_type != "str"
            cells.append(Uncomputed(formula.value) if is_lost else cell_of(cell.value))
        while cells and not cells[-1]:
            cells.pop()
        yield Row(number, cells)
