"""The tables of yearly values that can name a file: series of keys, covariates and discharge."""

import datetime
from itertools import pairwise
from typing import Any

import numpy as np

from ipm_reference.parameters import InputError, changes, key
from ipm_reference.parameters.biology import YEAR
from ipm_reference.parameters.errors import allowed, likely_unit
from ipm_reference.parameters.keys import NUMBER, Scale
from ipm_reference.parameters.paths import EXACTLY, FACTORS, TIMES, split
from ipm_reference.parameters.shifts import BASELINE, Covariate, check_baseline
from ipm_reference.parameters.stated import rate_of
from ipm_reference.parameters.variation import Discharge
from trout_ibm.inputs import Column, DataTable, DateOrder, read_table, words
from trout_ibm.inputs.cells import listing, quote
from trout_ibm.inputs.discharge import MIN_COVERAGE, read_discharge
from trout_ibm.inputs.reading import IGNORE
from trout_ibm.inputs.words import fold
from trout_ibm.inputs.yearly import read_covariate, years_of
from trout_ibm.scenario.file_table import FileTable, columns_by_key

_DATE_ORDER = "How to read 01/02/2005, where no date settles it"
_NUMERIC = [x for x, field in changes.CHANGEABLE.items() if field.annotation in NUMBER]
_HEADINGS = [name + how for name in _NUMERIC for how in ("", f".{TIMES}", f".{EXACTLY}")]
_IN_STREAMS = [name for name in _HEADINGS if split(name)[0] in changes.STREAM_KEYS]
_RELEASES = tuple(x for x in _NUMERIC if x.startswith("stocking.") and "young" not in x)
_ROW_NUMBERS = ("x", "index", "row", "unnamed0")  # as R and pandas head them


class SeriesFile(FileTable, changes.Series):
    """Keys with a value for each year. Year t is the step from the autumn census of t."""

    def read(self, scenario: Any) -> dict[str, Any]:
        known = _HEADINGS + [one.prefix + name for one in scenario.stream for name in _IN_STREAMS]
        roles = words.headings("year") | dict.fromkeys(known, ())
        table = read_table(str(self.file), expect=roles, **self.options())
        dated = table.column("year")
        years = years_of(dated)
        low, high = (YEAR["ge"], YEAR["le"]) if scenario.first_year else (0, 10_000)
        why = "is not a calendar year. Write years with four digits."
        dated.refuse((years < low) | (years > high), why)
        for name in (scenario.spelt(column.name) for column in table.unused()):
            if changes.can_change(own := split(name)[0]):
                known.append(name)
                if changes.field_of(own).annotation not in NUMBER:
                    why = f"a series holds numbers, and {own} takes none"
                    raise InputError(f"{table.source}: {why}. Set it in a [[change]].")
        found = columns_by_key(table, scenario, known, _why_not)
        columns = {name: _values(column, name) for name, column in found.items()}
        if not any(cell is not None for cells in columns.values() for cell in cells):
            raise InputError(
                f"{table.source} has no values. Beside year, it needs a column headed with a key, "
                "such as harvest.intensity."
            )
        if gaps := sorted(set(range(int(min(years)), int(max(years)))) - set(years)):
            table.note(f"no row for {listing(gaps)}, so the values of the year before hold on.")
        rows = self._by_year(table, dated, years.astype(int).tolist(), columns)
        series = {"keys": [*columns], "years": [*rows], "rows": [*rows.values()]}
        return series | {"notes": table.notes}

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
                elif name.endswith(_RELEASES) and FACTORS not in name:
                    row[place] += value
                    table.note(f"the lots of {name} within a year were added up.")
                elif row[place] != value:
                    raise dated.error(index, f"is there twice, with two values of {name}.")
        return {year: tuple(rows[year]) for year in sorted(rows)}


def _why_not(heading: str) -> str:
    try:
        if fold(heading) not in _ROW_NUMBERS:
            changes.check_changeable(name := quote(heading).strip('"'))
    except InputError as error:
        return str(error).removeprefix(name).partition(" Did you mean")[0].strip()
    return ""


def _values(column: Column, name: str) -> list[float | str | None]:
    """As in a scenario, "none" lifts a limit. It is never taken for an empty cell."""
    field = changes.field_of(name)
    lifted = [cell.lower() in ("none", "nil") for cell in column.cells]
    if any(lifted) and (field.annotation != float | None or rate_of(split(name)[0])):
        why = "is no number. Write 0, or leave the cell empty to keep last year's."
        raise column.error(lifted.index(True), why)
    column.cells = ["" if lifts else cell for cell, lifts in zip(column.cells, lifted, strict=True)]
    values = column.numbers(missing=True, whole=field.annotation is int)
    _, low, high = Scale.of(field)
    for index in np.flatnonzero((values < low) | (values > high)):
        unit = likely_unit(field, float(values[index]))
        raise column.error(int(index), f"is not allowed. It must be {allowed(field)}.{unit}")
    numbers = [None if np.isnan(value) else value for value in values.tolist()]
    return ["unset" if lifts else number for number, lifts in zip(numbers, lifted, strict=True)]


class CovariateFile(FileTable, Covariate):
    """A yearly series, in SDs from its mean. Year t acts on the step from the census of t."""

    reading_options = ("column", "months", "date_order")

    column: str | None = key(None, "The column to read; by default the one that name heads")
    months: tuple[int, ...] = key(
        (), "The first and last month of the mean; a winter belongs to the year it begins in"
    )
    date_order: DateOrder | None = key(None, _DATE_ORDER)

    def read(self, scenario: Any) -> dict[str, Any]:
        series = read_covariate(str(self.file), name=self.name, **self.options())
        first, now = series["first_year"], datetime.date.today().year
        if (last := first + len(series["values"]) - 1) <= now:
            return series
        if not scenario.first_year:
            fix = "Set first_year, for the run to follow it."
            raise InputError(f"{self.file} is a projection to {last}. {fix}", "first_year")
        if not self.baseline_years and first >= now - 1:
            raise InputError(
                f"{self.file} is a projection with no past years to say what is usual. Add those, "
                "or set baseline_years to years like today's.",
                "covariate",
            )
        # Standardised over all its years, its change would be centred on 0.
        return series | {"baseline_years": self.baseline_years or (first, now - 1)}

    def _check(self) -> None:
        months = self.months
        in_a_row = all((b - a) % 12 == 1 for a, b in pairwise(months)) and len(months) <= 12
        if not (set(months) <= set(range(1, 13)) and (len(months) == 2 or in_a_row)):
            raise InputError(
                f"months = {list(months)} must be a first and a last month from 1 to 12, such as "
                "[4, 9], or [11, 3] for a winter."
            )


class DischargeSeries(FileTable, Discharge):
    """Standardised mean discharge in summer (July-October) and autumn (October-November)."""

    reading_options = ("date_order", "baseline_years", "min_coverage", "skip_incomplete_years")

    date_order: DateOrder | None = key(None, _DATE_ORDER)
    baseline_years: tuple[int, ...] = key((), BASELINE)
    min_coverage: float = key(
        MIN_COVERAGE, "The share of a season's days that must have a value", gt=0, le=1
    )
    skip_incomplete_years: bool = key(False, "Leave out a year with too few days, not refuse it")

    def read(self, scenario: Any) -> dict[str, Any]:
        return read_discharge(str(self.file), **self.options())

    def _check(self) -> None:
        check_baseline(self.baseline_years)
