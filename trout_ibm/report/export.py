"""Every table of a result, for R and spreadsheets, or every figure, for a paper."""

import io
import math
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell

from ipm_reference.parameters import InputError
from trout_ibm.inputs.text import printable
from trout_ibm.report.drawing import FORMATS, render
from trout_ibm.report.text import listed
from trout_ibm.report.views import Chart, View
from trout_ibm.runs import disk
from trout_ibm.runs.disk import Pieces, encode, read_csv
from trout_ibm.runs.files import Folder
from trout_ibm.runs.record import RECORD, check_file

_PIECE_ROWS, _SHEET_ROWS, _SHEET_NAME = 50_000, 1_048_575, 31
_OF_FILES = r"\.(csv|tsv|xls[xm]?|ods|parquet|zip|png|pdf|svg)"


def export(folder: Folder, view: View, out: Path, figures: str, overwrite: bool) -> list[Path]:
    """The `figures` in that format, or else the tables: as a workbook if `out` ends in .xlsx."""
    workbook = out.suffix.lower() == ".xlsx" and not figures
    if figures not in ("", *FORMATS):
        raise InputError(f"Figures can be {listed(FORMATS, 'or')}, and not {figures!r}.")
    if out.is_dir() if workbook else out.is_file() or re.fullmatch(_OF_FILES, out.suffix.lower()):
        what, other = ("figures", "") if figures else ("tables", ", or a file ending in .xlsx")
        raise InputError(f"{out} cannot take the {what}. Name a folder{other}.")
    if (out / RECORD).exists():
        raise InputError(f"{out} holds results, whose files must stay as they are. Name another.")
    files: dict[Path, Iterable[bytes]]
    if figures:
        files = {out / f"{one.name}.{figures}": _drawn(one, figures) for one in view.charts}
    else:
        tables = _saved(folder) | _of_the_runs(folder)
        for n, grid in enumerate((x for x in (*view.tables, *view.more_tables) if x.rows), 1):
            numbers = grid.as_shown().map(str) if grid.numbers is None else grid.numbers
            tables[f"page_{n}_{grid.stem}"] = partial(iter, [numbers])
        files = {out / f"{name}.csv": encode(pieces) for name, pieces in tables.items()}
        files = {out: _workbook(tables)} if workbook else files
    for path in files:
        check_file(path, folder.inputs, overwrite=overwrite)
    with ExitStack() as all_written:  # no file of an earlier export goes before then
        for path, content in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            with all_written.enter_context(disk.atomically(path)).open("wb") as file:
                file.writelines(content)
    return list(files)


def _drawn(chart: Chart, kind: str) -> Iterator[bytes]:
    yield render(chart.figure(), kind, dpi=300)


def _saved(folder: Folder) -> dict[str, Pieces]:
    """From the parquet file where there is one, as a spreadsheet may have saved over the CSV."""
    record, found = folder.record, dict[str, Pieces]()
    checksums = record["sha256"] | record.get("tables", {}).get("sha256", {})
    for file in record["files"]:
        stem, _, kind = file.rpartition(".")
        if kind == "parquet" or (kind == "csv" and f"{stem}.parquet" not in record["files"]):
            path = folder.path / file
            if path.is_file() and checksums.get(file) in (None, disk.checksum(path)):
                found[stem.replace("/", "_")] = partial(_read, path)
            else:
                why = "it is missing, or has changed since it was written"
                warnings.warn(f"{folder.place / file} is left out: {why}.", stacklevel=2)
    return found


def _of_the_runs(folder: Folder) -> dict[str, Pieces]:
    """A study's runs have the same tables, so each is stacked, with the number of its run."""
    names = (name for name in folder.record["files"] if re.fullmatch(r"runs/\d+", name))
    runs = {int(name[5:]): _saved(folder.inner(name)) for name in names}

    def stacked(table: str) -> Iterator[pd.DataFrame]:
        having = {run: tables[table] for run, tables in sorted(runs.items()) if table in tables}
        columns = dict.fromkeys(name for pieces in having.values() for name in next(pieces()))
        for run, pieces in having.items():
            for piece in pieces():
                yield piece.assign(run=run).reindex(columns=["run", *columns])

    kinds = dict.fromkeys(name for tables in runs.values() for name in tables)
    return {f"runs_{name}": partial(stacked, name) for name in kinds}


def _read(path: Path) -> Iterator[pd.DataFrame]:
    if path.suffix == ".csv":
        try:
            yield read_csv(path)
        except ValueError:
            raise InputError(f"{path} is no longer a table that trout-ibm wrote.") from None
        return
    with disk.parquet(path) as file:
        if not file.metadata.num_rows:
            yield file.schema_arrow.empty_table().to_pandas()
        for batch in file.iter_batches(_PIECE_ROWS):
            yield batch.to_pandas(integer_object_nulls=True)


def _workbook(tables: Mapping[str, Pieces]) -> Iterator[bytes]:
    book = Workbook(write_only=True)
    contents = book.create_sheet("contents")
    contents.append(["sheet", "table"])

    def begin(name: str, header: Sequence[str]) -> Any:
        taken = {title.lower() for title in book.sheetnames}
        ends = ("", *(f" ({n})" for n in range(2, len(taken) + 2)))
        titles = (name[: _SHEET_NAME - len(end)] + end for end in ends)
        sheet = book.create_sheet(next(title for title in titles if title.lower() not in taken))
        sheet.freeze_panes = "A2"
        sheet.append([_cell(sheet, heading) for heading in header])
        contents.append([sheet.title, name])
        return sheet

    for name, pieces in tables.items():
        sheet, rows = None, 0
        for piece in pieces():
            sheet = sheet or begin(name, piece.columns)
            for row in piece.itertuples(index=False, name=None):
                if rows == _SHEET_ROWS:
                    sheet, rows = begin(name, piece.columns), 0
                sheet.append([_cell(sheet, value) for value in row])
                rows += 1
    book.save(file := io.BytesIO())
    yield file.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    """Text is marked as text, or openpyxl would take =1+1 for a formula and #N/A for an error."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if value is None or value is pd.NA or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, int | float) and abs(value) < (2**53 if type(value) is int else math.inf):
        return value
    cell = WriteOnlyCell(sheet, printable(str(value)))
    cell.data_type = "s"
    return cell
