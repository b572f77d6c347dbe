"""Split a text file into cells, by whichever delimiter makes it a table."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import Grid, Row, bounded, is_value
from trout_ibm.inputs.dates import is_date
from trout_ibm.inputs.layout import SEARCHED_ROWS, find_header

_EXCEL_HINT = re.compile(r'\A"?sep=.*', re.IGNORECASE)
_MARK_REMARK = re.compile(r"/\*.*?(?:\*/|\Z)|[;\t]", re.DOTALL)


def read_delimited(path: Path, text: str, expected: Collection[str]) -> Grid:
    text = _EXCEL_HINT.sub("", text).rstrip("\x1a")  # the end-of-file mark of DOS
    if path.suffix.lower() == ".inp":  # of the program MARK
        text = _MARK_REMARK.sub(lambda found: "\n" * found[0].count("\n") or " ", text)
        delimiter = " "
    else:
        # Spaces also stand within headings, so they come last and lose a tie.
        delimiter = max("\t;,| ", key=lambda one: _fit(text[:200_000], one, expected))
    return Grid(str(path), [*bounded(str(path), _rows(path, text, delimiter))], delimiter)


def _fit(text: str, delimiter: str, expected: Collection[str]) -> tuple[float, ...]:
    """How well a delimiter makes a table. The earlier items count for more."""
    rows: list[Row] = []
    with suppress(InputError):  # it is reported if this delimiter wins
        rows.extend(islice(_rows(Path(), text, delimiter), SEARCHED_ROWS))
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


def _rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    # A comment need not close its quotes.
    lines = [line.replace('"', "") if line[:2] == "# " else line for line in text.split("\n")]
    lines = [f"{line.strip() if delimiter == ' ' else line}\n" for line in [*lines, ""]]
    reader, number = csv.reader(lines, delimiter=delimiter, skipinitialspace=True), 1
    try:
        for cells in reader:
            if number < reader.line_num == len(lines):
                raise csv.Error
            if number < reader.line_num and _takes_in_rows(cells, delimiter):
                raise InputError(
                    f'{path}, row {number}: a " opens a cell that takes in the rows below it. '
                    "Remove the quotation mark, or the line breaks in that cell."
                )
            if any(cells := [cell.strip().strip("\ufeff\u200b") for cell in cells]):
                yield Row(number, cells)
            number = reader.line_num + 1
    except csv.Error:
        problem = 'a cell does not end. Look for a " that is not closed.'
        raise InputError(f"{path}, row {number}: {problem}") from None


def _takes_in_rows(cells: list[str], delimiter: str) -> bool:
    """Two stray quotes, such as ditto marks, would turn the rows between them into one cell."""
    is_prose = len(cells) == 1 and re.match(r"\s*[^\W\d]\S*( \S+){3}", cells[0])
    in_a_row = max(len(cells) - 1, 1)
    return not is_prose and any(0 < c.count("\n") * in_a_row <= c.count(delimiter) for c in cells)
