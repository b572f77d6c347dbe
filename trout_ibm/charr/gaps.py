"""From a daily series with gaps to whole calendar years."""

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.inputs import DataTable
from trout_ibm.inputs.cells import counted


def whole_years(
    table: DataTable, read: pd.Series, max_gap_days: int, fill_long_gaps: bool
) -> dict[int, pd.Series]:
    """Every day's value in each of some consecutive years, from the values by date."""
    if read.empty:
        raise InputError(f"{table.source} has no temperatures.")
    first, last = read.index[[0, -1]].date
    if (span := (last - first).days + 1) + max_gap_days < 365:
        raise InputError(
            f"{table.source} covers {span} days, from {first} to {last}. "
            "Growth needs the temperatures of a whole year."
        )
    dates = pd.date_range(first.replace(month=1, day=1), last.replace(month=12, day=31), unit="s")
    given = read.reindex(dates)
    gap_days = given.isna().groupby(given.notna().cumsum()).transform("sum")
    days = given.fillna(given.interpolate(limit_direction="both")[gap_days <= max_gap_days])
    day_of_year = np.minimum(dates.day_of_year, 365)  # a leap year's last shares the one before
    long_gaps = days.isna() & given.interpolate(limit_area="inside").notna()
    if fill_long_gaps and long_gaps.any():
        days[long_gaps] = days.groupby(day_of_year).transform("mean")
        table.note(f"long gaps, {long_gaps.sum():,} days in all, have the other years' mean.")
    for date in dates[long_gaps & days.isna()][:1]:
        since, until = read[:date].index[-1].date(), read[date:].index[0].date()
        advice = (
            "No other year has those dates. Raise max_gap_days"
            if fill_long_gaps
            else "Set fill_long_gaps = true to use the other years' mean, or raise max_gap_days"
        )
        raise InputError(
            f"{table.source} has no temperature for the {gap_days[date]:,} days between {since} "
            f"and {until}, and max_gap_days is {max_gap_days}. {advice} to draw a line across."
        )
    whole = {int(year): some for year, some in days.groupby(dates.year) if some.notna().all()}
    if not whole:
        table.note(
            f"{first} to {last} holds no whole calendar year, so one year was put together from "
            "each date's mean."
        )
        means = days.groupby(day_of_year).mean().dropna()
        return {first.year: pd.Series(np.interp(range(1, 366), means.index, means, period=365))}
    if partial := [str(year) for year in dates.year.unique() if year not in whole]:
        table.note(f"left out {' and '.join(partial)}, which the series covers only in part.")
    if filled := given[dates.year.isin(whole)].isna().sum():
        table.note(f"filled in {counted(filled, 'missing day')}.")
    return whole
