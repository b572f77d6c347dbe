"""Daily discharge, as the standardised seasonal means that the adult rates depend on."""

import datetime
from dataclasses import dataclass
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.inputs import words
from trout_ibm.inputs.cells import listing
from trout_ibm.inputs.daily import DAY_NAMES, Calendar, DailySeries
from trout_ibm.inputs.dates import DateOrder
from trout_ibm.inputs.measured import DISCHARGE, measured_column
from trout_ibm.inputs.table import DataTable, read_table

MIN_COVERAGE = 0.9
_FEW_YEARS = 10
_MOST_SD = 10
_ROLES = DAY_NAMES | words.headings("discharge")


class _Season(NamedTuple):
    name: str
    first_month: int
    last_month: int

    def span(self, year: int) -> NDArray[np.datetime64]:
        """The first day, and the day after the last."""
        months = [f"{year}-{month:02}" for month in (self.first_month, self.last_month + 1)]
        return np.array(months, dtype="datetime64[D]")

    def days(self) -> int:
        return int(np.diff(self.span(2000))[0].astype(int))

    def values(self, series: DailySeries, year: int) -> NDArray[np.float64]:
        return series.values[slice(*np.searchsorted(series.days, self.span(year)))]


_SUMMER, _AUTUMN = _SEASONS = _Season("July-October", 7, 10), _Season("October-November", 10, 11)


@dataclass(frozen=True)
class SeasonalDischarge:
    """Each year's mean discharge in July-October and October-November, in SDs from the mean."""

    years: tuple[int, ...]
    summer: tuple[float, ...]
    autumn: tuple[float, ...]
    notes: tuple[str, ...]


def read_discharge(
    path: str | PathLike[str],
    *,
    baseline_years: tuple[int, int] | None = None,
    min_coverage: float = MIN_COVERAGE,
    skip_incomplete_years: bool = False,
    date_order: DateOrder | None = None,
    **reading: Any,
) -> SeasonalDischarge:
    """Read daily discharge, and standardise each season by its mean and sample SD across years.

    Those come from the past years, or from the first to the last of `baseline_years`. A year needs
    values for the share `min_coverage` of the days of both seasons. One that has fewer is refused,
    unless the series begins or ends in it or `skip_incomplete_years` is set. Show the `notes`.
    """
    table = read_table(path, expect=_ROLES, **reading)
    calendar = Calendar(table, date_order)
    values = measured_column(table, "discharge", DISCHARGE)
    values.recode(dict.fromkeys(words.CELLS["dry"], 0))
    series = calendar.series(values, at_least=0)
    years = _complete_years(table, series, min_coverage, skip_incomplete_years)
    baseline = _baseline(table, years, baseline_years)
    summer, autumn = (_standardise(table, series, season, years, baseline) for season in _SEASONS)
    return SeasonalDischarge(tuple(years), summer, autumn, table.notes)


def _complete_years(
    table: DataTable, series: DailySeries, min_coverage: float, skip: bool
) -> list[int]:
    if not len(series.days):
        raise InputError(f"{table.source} has no values of discharge.")
    first, last = series.days[[0, -1]].tolist()
    years, shortfalls, gappy = [], [], []
    for year in range(first.year, last.year + 1):
        counts = {season: len(season.values(series, year)) for season in _SEASONS}
        short = [
            season for season, n in counts.items() if n < min_coverage * season.days() or not n
        ]
        if not short:
            years.append(year)
            gappy += [year] if any(n < season.days() for season, n in counts.items()) else []
            continue
        shortfall = f"{short[0].name} {year} has {counts[short[0]]} of {short[0].days()} days"
        begins, ends = _SUMMER.span(year)[0], _AUTUMN.span(year)[1] - 1
        if not (skip or series.days[0] > begins or series.days[-1] < ends):
            raise InputError(
                f"{table.source}: {shortfall}, which is too few. A season needs "
                f"{min_coverage:.0%}. Fill the gap, lower min_coverage, "
                "or set skip_incomplete_years = true."
            )
        shortfalls.append(shortfall)
    if len(years) < 2:
        raise InputError(
            f"{table.source} has too few days: {len(series.days):,}, from {first} to {last}"
            f"{f', in {series.unit}' if series.unit else ''}. "
            f"{listing(shortfalls, most=3) + '. ' if shortfalls else ''}To be standardised, a "
            f"series needs at least 2 years with {min_coverage:.0%} of the days of both "
            f"{_SUMMER.name} and {_AUTUMN.name}, and this has {len(years)}."
        )
    if shortfalls:
        table.note(f"left out the years with too few days: {listing(shortfalls, most=50)}.")
    if gappy:
        table.note(f"days are missing in {listing(gappy)}; the means are of the other days.")
    return years


def _baseline(table: DataTable, years: list[int], span: tuple[int, int] | None) -> list[int]:
    """A projection that was standardised over all its years would have its change centred on 0."""
    now = datetime.date.today().year
    first, last = span or (years[0], now if years[-1] <= now else now - 1)
    baseline = [year for year in years if first <= year <= last]
    if not span and len(baseline) < 2:
        raise InputError(
            f"{table.source} is a projection for {years[0]} to {years[-1]}, with too few past "
            "years to say what is usual. Add those, or set baseline_years to years like today's."
        )
    if span and (len(baseline) < 2 or span[0] < years[0] or span[1] > years[-1]):
        raise InputError(
            f"{table.source}: baseline_years = {list(span)} must be a first and a last year "
            f"within the series' {years[0]} to {years[-1]}, that take in at least 2 of its years."
        )
    if len(baseline) < _FEW_YEARS:
        table.note(f"the mean and SD rest on only {len(baseline)} years.")
    return baseline


def _standardise(
    table: DataTable, series: DailySeries, season: _Season, years: list[int], baseline: list[int]
) -> tuple[float, ...]:
    means = np.array([season.values(series, year).mean() for year in years])
    reference = means[np.isin(years, baseline)]
    mean, sd = reference.mean(), reference.std(ddof=1)
    period = f"{baseline[0]} to {baseline[-1]}"
    if not sd > 1e-9 * mean:
        raise InputError(
            f"{table.source}: {season.name} discharge is {mean:g} in every year from {period}, "
            "so it cannot be standardised. The years must differ."
        )
    table.note(
        f"{season.name} discharge was standardised by its mean of {mean:.4g} and SD of "
        f"{f'{sd:.4g} {series.unit}'.strip()} from {period}."
    )
    scores = (means - mean) / sd
    if abs(scores[extreme := np.abs(scores).argmax()]) > _MOST_SD:
        raise InputError(
            f"{table.source}: {season.name} {years[extreme]} is {scores[extreme]:.3g} SD from the "
            f"mean of {period}, and the model takes at most {_MOST_SD}. "
            "Check that year's values, or widen baseline_years."
        )
    return tuple(scores.tolist())
