"""Read the cells of an Excel workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Collection, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import MAX_BYTES, Grid, Row, Uncomputed, bounded, cell_of, quote, quoted
from trout_ibm.inputs.layout import SEARCHED_ROWS, find_header
from trout_ibm.inputs.reading import Unrecognised

_WIDEST_SHEET = 16_384  # Excel's last column


def read_workbook(path: Path, content: bytes, sheet: str | None, expected: Collection[str]) -> Grid:
    from openpyxl import load_workbook

    try:
        _check_size(path, zipfile.ZipFile(io.BytesIO(content)))
        with warnings.catch_warnings(action="ignore"):  # about styles, which hold no values
            typed, computed = (
                load_workbook(io.BytesIO(content), read_only=True, data_only=values)
                for values in (False, True)
            )
            sheets = {one.title: (one, computed[one.title]) for one in typed.worksheets}
            title = _named(path, sheets, sheet) if sheet else _only_table(path, sheets, expected)
            source = f"{path}, sheet {quote(title)}"
            return Grid(source, [*_rows(source, *sheets[title])], "", typed.epoch.year == 1904)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error of its own for a damaged file
        raise InputError(
            f"{path} is damaged, or is not an Excel workbook. Save it again as .xlsx or CSV."
        ) from error


def _check_size(path: Path, archive: zipfile.ZipFile) -> None:
    """openpyxl builds a whole row before it can be counted, which could take gigabytes."""
    sheets = (xml for xml in map(archive.read, archive.namelist()) if b"sheetData" in xml)
    rows = (row for xml in sheets for row in re.split(rb"<(?:\w+:)?row\b", xml))
    widths = (len(re.findall(rb"<(?:\w+:)?c\b", row)) for row in rows)
    if sum(part.file_size for part in archive.infolist()) > MAX_BYTES or any(
        width > _WIDEST_SHEET for width in widths
    ):
        raise InputError(
            f"{path} is too large. A workbook may have {MAX_BYTES // 10**6} MB when unzipped, and "
            f"{_WIDEST_SHEET:,} cells in a row. Save the one sheet as CSV."
        )


def _named(path: Path, titles: Collection[str], sheet: str) -> str:
    for title in titles:
        if title.strip().casefold() == sheet.strip().casefold():
            return title
    raise InputError(f"{path} has no sheet {quote(sheet)}. Its sheets are {quoted(titles)}.")


def _only_table(path: Path, sheets: dict[str, Any], expected: Collection[str]) -> str:
    tops = {title: [*islice(_rows(str(path), *sheets[title]), SEARCHED_ROWS)] for title in sheets}
    filled = [title for title, rows in tops.items() if rows]
    titles = [title for title in filled if find_header(tops[title], expected).matches] or filled
    if len(titles) > 1:
        problem = f"{path} has several sheets that could be meant: {quoted(titles)}. Name one."
        raise Unrecognised(problem, (("sheet",), titles[0]))
    return next(iter(titles or sheets))


def _rows(source: str, typed: Any, computed: Any) -> Iterator[Row]:
    for sheet in (typed, computed):
        sheet.reset_dimensions()  # some programs record them wrongly, which would cut rows off
    pairs = enumerate(zip(typed.iter_rows(), computed.iter_rows(), strict=True), start=1)
    return bounded(source, (Row(number, _cells(*pair)) for number, pair in pairs))


def _cells(typed: Any, computed: Any) -> list[str]:
    cells = []
    for formula, cell in zip(typed, computed, strict=True):
        # A formula that gave "" has no value either, but is marked as text.
        is_lost = formula.data_type == "f" and cell.value is None and cell.data_type != "str"
        cells.append(Uncomputed(formula.value) if is_lost else cell_of(cell.value))
    while cells and not cells[-1]:
        cells.pop()
    return cells
