"""Daily discharge, as the standardised seasonal means that the adult rates depend on."""

import datetime
from os import PathLike
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.inputs import daily, words
from trout_ibm.inputs.cells import listing
from trout_ibm.inputs.dates import DateOrder
from trout_ibm.inputs.table import DataTable, read_table

MIN_COVERAGE = 0.9
_FEW_YEARS, _MOST_SD = 10, 10
_MONTHS = {"July-October": (7, 8, 9, 10), "October-November": (10, 11)}
_DAYS = {"July-October": 123, "October-November": 61}


def read_discharge(
    path: str | PathLike[str],
    *,
    baseline_years: tuple[int, ...] = (),
    min_coverage: float = MIN_COVERAGE,
    skip_incomplete_years: bool = False,
    date_order: DateOrder | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """The keys of [discharge]: each season, standardised by its mean and sample SD across years.

    Those come from the past years, or from the first to the last of `baseline_years`. A year needs
    values for the share `min_coverage` of the days of both seasons. One that has fewer is refused,
    unless the series begins or ends in it or `skip_incomplete_years` is set.
    """
    table = read_table(path, expect=daily.DAY_NAMES | words.headings("discharge"), **reading)
    calendar = daily.Calendar(table, date_order)
    column = daily.measured_column(table, "discharge", daily.DISCHARGE)
    column.recode(dict.fromkeys(words.CELLS["dry"], 0))
    if (flow := calendar.means(column, at_least=0)).empty:
        raise InputError(f"{table.source} has no values of discharge.")
    days, (first, last) = flow.index, flow.index[[0, -1]].date
    seasons = {name: flow.where(days.month.isin(_MONTHS[name])) for name in _MONTHS}
    by_year = flow.to_frame().assign(**seasons).groupby(days.year)[[*seasons]]
    counts = by_year.count().reindex(range(first.year, last.year + 1), fill_value=0)
    is_short = (counts / _DAYS < min_coverage) | (counts == 0)
    shortfalls = []
    for year, season in is_short[is_short.any(axis=1)].idxmax(axis=1).items():
        shortfalls.append(f"{season} {year} has {counts[season][year]} of {_DAYS[season]} days")
        is_inside = first <= datetime.date(year, 7, 1) and datetime.date(year, 11, 30) <= last
        if is_inside and not skip_incomplete_years:
            raise InputError(
                f"{table.source}: {shortfalls[-1]}, which is too few. A season needs "
                f"{min_coverage:.0%}. Fill the gap, lower min_coverage, "
                "or set skip_incomplete_years = true."
            )
    if len(years := counts.index[~is_short.any(axis=1)].tolist()) < 2:
        raise InputError(
            f"{table.source} has too few days: {len(flow):,}, from {first} to {last}"
            f"{f', in {column.unit}' if column.unit else ''}. "
            f"{listing(shortfalls, most=3) + '. ' if shortfalls else ''}To be standardised, a "
            f"series needs at least 2 years with {min_coverage:.0%} of the days of both "
            f"{' and '.join(_MONTHS)}, and this has {len(years)}."
        )
    if shortfalls:
        table.note(f"left out the years with too few days: {listing(shortfalls, most=50)}.")
    if gappy := [year for year in years if counts.loc[year].to_dict() != _DAYS]:
        table.note(f"days are missing in {listing(gappy)}; the means are of the other days.")
    means, baseline = by_year.mean().loc[years], _baseline(table, years, baseline_years)
    summer, autumn = (_standardised(table, means[x], baseline, column.unit) for x in _MONTHS)
    series = {"series_years": tuple(years), "series_summer": summer, "series_autumn": autumn}
    return series | {"notes": table.notes}


def _baseline(table: DataTable, years: list[int], span: tuple[int, ...]) -> list[int]:
    """A projection that was standardised over all its years would have its change centred on 0."""
    now = datetime.date.today().year
    first, last = span or (years[0], now if years[-1] <= now else now - 1)
    baseline = [year for year in years if first <= year <= last]
    if not span and len(baseline) < 2:
        raise InputError(
            f"{table.source} is a projection for {years[0]} to {years[-1]}, with too few past "
            "years to say what is usual. Add those, or set baseline_years to years like today's."
        )
    if span and (len(baseline) < 2 or first < years[0] or last > years[-1]):
        raise InputError(
            f"{table.source}: baseline_years = {list(span)} must be a first and a last year "
            f"within the series' {years[0]} to {years[-1]}, that take in at least 2 of its years."
        )
    if len(baseline) < _FEW_YEARS:
        table.note(f"the mean and SD rest on only {len(baseline)} years.")
    return baseline


def _standardised(
    table: DataTable, means: daily.Series, baseline: list[int], unit: str
) -> tuple[float, ...]:
    mean, sd = means[baseline].mean(), means[baseline].std()
    season, period = means.name, f"{baseline[0]} to {baseline[-1]}"
    if not sd > 1e-9 * mean:
        raise InputError(
            f"{table.source}: {season} discharge is {mean:g} in every year from {period}, "
            "so it cannot be standardised. The years must differ."
        )
    scale = f"mean of {mean:.4g} and SD of {sd:.4g} {unit}".strip()
    table.note(f"{season} discharge was standardised by its {scale} from {period}.")
    scores = (means - mean) / sd
    if abs(scores[year := scores.abs().idxmax()]) > _MOST_SD:
        raise InputError(
            f"{table.source}: {season} {year} is {scores[year]:.3g} SD from the mean of {period}, "
            f"and the model takes at most {_MOST_SD}. Check that year, or widen baseline_years."
        )
    return tuple(scores)
