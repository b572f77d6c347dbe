"""A table of yearly values, such as releases or effort, with a column for each key."""

from typing import Any

import numpy as np

from ipm_reference.parameters import InputError, allowed
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.changes import (
    CHANGEABLE,
    STREAM_KEYS,
    Series,
    check_changeable,
    field_of,
)
from ipm_reference.parameters.links import Scale
from ipm_reference.parameters.own_rates import is_parameter
from ipm_reference.parameters.paths import EXACTLY, TIMES, split
from ipm_reference.parameters.stated import rate_of
from ipm_reference.parameters.units import likely_unit
from trout_ibm.inputs import Column, DataTable, read_table, words
from trout_ibm.inputs.cells import listing, quote
from trout_ibm.inputs.reading import IGNORE
from trout_ibm.inputs.words import fold
from trout_ibm.inputs.yearly import years_of
from trout_ibm.scenario.file_table import FileTable, columns_by_key

_NUMERIC = [
    name for name, field in CHANGEABLE.items() if field.annotation in (float, float | None, int)
]
_NOT_NUMERIC = CHANGEABLE.keys() - _NUMERIC
_HEADINGS = [name + how for name in _NUMERIC for how in ("", f".{TIMES}", f".{EXACTLY}")]
_IN_STREAMS = [name for name in _HEADINGS if split(name)[0] in STREAM_KEYS]
_RELEASES = tuple(x for x in _NUMERIC if x.startswith("stocking.") and "young" not in x)
_ROW_NUMBERS = ("x", "index", "row", "unnamed0")  # as R and pandas head them


class SeriesFile(FileTable, Series):
    """Keys with a value for each year. Year t is the step from the autumn census of t."""

    def read(self, scenario: Any) -> dict[str, Any]:
        known = _HEADINGS + [one.prefix + name for one in scenario.stream for name in _IN_STREAMS]
        roles = words.headings("year") | dict.fromkeys(known, ())
        table = read_table(str(self.file), expect=roles, **self.options())
        dated = table.column("year")
        years = _years(dated, scenario.first_year)
        for column in (column for column in table.unused() if column.name in _NOT_NUMERIC):
            raise InputError(
                f"{table.source}: a series holds numbers, and {column.name} takes none. "
                "Set it in a [[change]]."
            )
        known += [column.name for column in table.unused() if is_parameter(column.name)]
        found = columns_by_key(table, scenario, known, _why_not)
        columns = {name: _values(column, name) for name, column in found.items()}
        if not any(cell is not None for cells in columns.values() for cell in cells):
            raise InputError(
                f"{table.source} has no values. Beside year, it needs a column headed with a key, "
                "such as harvest.intensity."
            )
        if gaps := sorted(set(range(min(years), max(years))) - set(years)):
            table.note(f"no row for {listing(gaps)}, so the values of the year before hold on.")
        rows = self._by_year(table, dated, years, columns)
        return {
            "keys": tuple(columns),
            "years": tuple(rows),
            "rows": tuple(rows.values()),
            "notes": table.notes,
        }

    def _by_year(
        self, table: DataTable, dated: Column, years: list[int], columns: dict[str, list[Any]]
    ) -> dict[int, tuple[Any, ...]]:
        """Lots of released fish add up, where another column tells them apart."""
        table.check_one_series("population")
        has_lots = bool(table.unused()) or IGNORE in (self.columns or {})
        rows: dict[int, list[Any]] = {}
        for index, year in enumerate(years):
            if year in rows and not has_lots:
                raise dated.error(index, "is there twice. Give each year one row.")
            row = rows.setdefault(year, [None] * len(columns))
            for place, (name, cells) in enumerate(columns.items()):
                if (value := cells[index]) is None:
                    continue
                if row[place] is None:
                    row[place] = value
                elif name.endswith(_RELEASES):
                    row[place] += value
                    table.note(f"the lots of {name} within a year were added up.")
                elif row[place] != value:
                    raise dated.error(index, f"is there twice, with two values of {name}.")
        return {year: tuple(rows[year]) for year in sorted(rows)}


def _years(column: Column, first_year: int | None) -> list[int]:
    years = years_of(column)
    low, high = (YEAR["ge"], YEAR["le"]) if first_year else (0, 10_000)
    column.refuse(
        (years < low) | (years > high), "is not a calendar year. Write years with four digits."
    )
    return years.astype(int).tolist()


def _why_not(heading: str) -> str:
    try:
        if fold(heading) not in _ROW_NUMBERS:
            check_changeable(name := quote(heading).strip('"'))
    except InputError as error:
        return str(error).removeprefix(name).partition(" Did you mean")[0].strip()
    return ""


def _values(column: Column, name: str) -> list[float | str | None]:
    """As in a scenario, "none" lifts a limit. It is never taken for an empty cell."""
    field, lifted = field_of(name), [cell.lower() in ("none", "nil") for cell in column.cells]
    if any(lifted) and (field.annotation != float | None or rate_of(split(name)[0])):
        raise column.error(
            lifted.index(True),
            "is no number. Write 0, or leave the cell empty to keep last year's.",
        )
    column.cells = ["" if lifts else cell for cell, lifts in zip(column.cells, lifted, strict=True)]
    values = column.numbers(missing=True, whole=field.annotation is int)
    _, low, high = Scale.of(field)
    for index in np.flatnonzero((values < low) | (values > high)):
        unit = likely_unit(field, float(values[index]))
        raise column.error(int(index), f"is not allowed. It must be {allowed(field)}.{unit}")
    numbers = [None if np.isnan(value) else value for value in values.tolist()]
    return ["unset" if lifts else number for number, lifts in zip(numbers, lifted, strict=True)]
