"""A user's water temperatures, as whole calendar years of daily means."""

import re
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.inputs import Column, DataTable, daily, read_table, words
from trout_ibm.inputs.cells import counted, quote

COLDEST, WARMEST = -2, 40
_REACH = 0.25  # the share of the layer, at its top and bottom, that a day may leave out

_ROLES = daily.DAY_NAMES | words.headings("temperature", "depth")
# Such as Messtiefe, but no temperature whose heading gives its depth.
_MAYBE_DEPTH = rf"^(?!.*temp).*({'|'.join(word for word in _ROLES['depth'] if len(word) > 3)})"
# Each unit's freezing point, and its degrees to one of Celsius.
_SCALES = {"": (0.0, 1.0), "celsius": (0.0, 1.0), "fahrenheit": (32.0, 1.8), "kelvin": (273.15, 1)}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
# rLakeAnalyzer's wtr_0.5, or any heading with metres, as temp_2m. A bare temp_2 may be a logger.
_DEPTH_IN_HEADING = re.compile(r"^wtr_(\d+(?:\.\d+)?)$|(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?m(?![a-z])")


def read_temperature(
    path: str, *, max_depth_m: float, max_gap_days: int, fill_long_gaps: bool, **reading: Any
) -> dict[str, Any]:
    """The series' keys, from a row per day, a row per day and depth, or a column per depth."""
    order = reading.pop("date_order")
    table = read_table(path, expect=_ROLES, **reading)
    calendar, depths = daily.Calendar(table, order), table.optional("depth", headed=_MAYBE_DEPTH)
    if not (depths or table.given("temperature")) and len(wide := _columns_by_depth(table)) > 1:
        for column in wide.values():
            daily.check_rows(table, table.take(column), "temperature", daily.TEMPERATURE)
        read = pd.concat({z: _celsius(table, calendar, one) for z, one in wide.items()}).swaplevel()
    else:
        column = daily.measured_column(table, "temperature", daily.TEMPERATURE)
        column.recode(dict.fromkeys(words.CELLS["dry"], "none"))
        read = _celsius(table, calendar, column, depths)
    if read.index.nlevels > 1 and len(read):
        read = _mean_over_depth(table, read.unstack().sort_index().sort_index(axis=1), max_depth_m)
    years = _whole_years(table, read, max_gap_days, fill_long_gaps)
    celsius = tuple(tuple(days.round(4).tolist()) for days in years.values())
    return {"series_first_year": min(years), "series_celsius": celsius, "notes": table.notes}


def _columns_by_depth(table: DataTable) -> dict[float, Column]:
    """The temperature columns whose headings give a depth."""
    found: dict[float, Column] = {}
    for column in table.unused():
        match = _DEPTH_IN_HEADING.search(heading := column.heading.casefold())
        if match and (match[0] == heading or daily.what_heads(column) == daily.TEMPERATURE):
            depth = float((match[1] or match[2]).replace(",", "."))
            if depth in found:
                raise InputError(
                    f"{table.source}: the columns {found[depth].label} and {column.label} are "
                    f"both at {depth:g} m. Leave one out with columns.ignore."
                )
            found[depth] = column
    return found


def _celsius(
    table: DataTable, calendar: daily.Calendar, column: Column, depths: Column | None = None
) -> pd.Series:
    """The mean of each day, or of each day and depth."""
    if column.unit not in _SCALES:
        why = f"{quote(column.unit)} is not a unit of temperature. If it is in °C, say so."
        raise table.lacks("temperature", [column], why)
    freezing, degrees = _SCALES[column.unit]
    low, high = freezing + COLDEST * degrees, freezing + WARMEST * degrees
    means = calendar.means(column, depths and _metres(table, depths), at_least=low, at_most=high)
    return (means - freezing) / degrees


def _metres(table: DataTable, column: Column) -> Any:
    """Below the surface."""
    if column.unit not in _METRES:
        why = f"{quote(column.unit)} is not a unit of depth. Write m, cm or ft in the heading."
        raise InputError(f"{table.source}, column {column.label}: {why}")
    if not column.unit:
        table.note(f"column {column.label} has no unit, and was read as metres.")
    depths = column.numbers(measured=True)
    mixed = (depths < 0) & (depths > 0).any()
    column.refuse(mixed, "is negative, and other depths are positive. Use one sign.")
    return np.abs(depths) * _METRES[column.unit]


def _mean_over_depth(table: DataTable, profile: pd.DataFrame, max_depth_m: float) -> pd.Series:
    """Average each day's profile from the surface down, so that every metre counts the same.

    `profile` has a row for each date and a column for each depth. Loggers crowd near the surface,
    where a plain mean of them would be too warm.
    """
    depths = profile.columns.to_numpy(float)
    if depths[0] > max_depth_m:
        raise InputError(
            f"{table.source}: the shallowest depth is {depths[0]:g} m, below max_depth_m = "
            f"{max_depth_m:g}. Raise that, or put the unit in the heading, as in depth_cm."
        )
    if len(depths) == 1:
        table.note(f"all temperatures are from {depths[0]:g} m, and stand for the whole layer.")
        return profile[depths[0]]
    bottom = min(max_depth_m, depths[-1])
    means = profile.apply(lambda day: _layer_mean(depths, day, bottom), axis=1, raw=True)
    short = f", as no reading reaches {max_depth_m:g} m" if bottom < max_depth_m else ""
    table.note(f"each day is the mean over 0 to {bottom:g} m, weighted by depth{short}.")
    if patched := profile.loc[means.notna(), depths <= bottom].isna().any(axis=1).sum():
        table.note(f"a depth is missing on {patched:,} of the days, and was taken from the others.")
    if dropped := means.isna().sum():
        table.note(f"{dropped:,} of the days lack the layer's top or bottom, and count as gaps.")
    return means.dropna()


def _layer_mean(depths: Any, day: Any, bottom: float) -> float:
    """NaN if the day's readings leave out too much of the top or the bottom."""
    read, celsius = depths[~np.isnan(day)], day[~np.isnan(day)]
    if read[0] > max(depths[0], _REACH * bottom) or read[-1] < (1 - _REACH) * bottom:
        return np.nan
    knots = np.concatenate([[0], read[read < bottom], [bottom]])
    return float(np.trapezoid(np.interp(knots, read, celsius), knots) / bottom)


def _whole_years(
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
