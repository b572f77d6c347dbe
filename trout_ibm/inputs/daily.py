"""Series with at most one value a day, such as discharge or temperature."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from trout_ibm.inputs.column import Column, missing_code
from trout_ibm.inputs.dates import DateOrder, PartialDate, exists
from trout_ibm.inputs.numerals import is_nines
from trout_ibm.inputs.table import DataTable

DATE_NAMES = ("date", "datetime", "timestamp", "dato", "datum", "tidspunkt")
_CALENDAR_NAMES = (("year", "år", "yyyy"), ("month", "måned"), ("day", "dag"))
_LOOSE_DATE_NAMES = ("day", "time", "tid")
DAY_NAMES = (*DATE_NAMES, *_LOOSE_DATE_NAMES, *(n for names in _CALENDAR_NAMES for n in names))


@dataclass(frozen=True)
class DailySeries:
    """Values in order of their days. A day without a value is left out, so there may be gaps."""

    days: NDArray[np.datetime64]
    values: NDArray[np.float64]
    unit: str


def daily_series(
    table: DataTable,
    values: Column,
    *,
    date_order: DateOrder | None = None,
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> DailySeries:
    """Pair a column with the table's dates: a date column, or year, month and day columns."""
    dates, days = _days(table, date_order)
    numbers = _measurements(table, values, at_least, at_most)
    chosen = _in_order(table, dates, days, ~np.isnan(numbers))
    return DailySeries(days[chosen], numbers[chosen], values.unit)


def daily_series_by(
    table: DataTable,
    values: Column,
    *,
    by: Column,
    date_order: DateOrder | None = None,
    at_least: float = -math.inf,
    at_most: float = math.inf,
) -> dict[float, DailySeries]:
    """A series for each number in the column `by`, such as each depth, in rising order."""
    dates, days = _days(table, date_order)
    numbers, levels = _measurements(table, values, at_least, at_most), by.numbers()
    measured = ~np.isnan(numbers)
    series = {}
    for level in np.unique(levels[measured]):
        chosen = _in_order(table, dates, days, measured & (levels == level))
        series[float(level)] = DailySeries(days[chosen], numbers[chosen], values.unit)
    return series


def _days(table: DataTable, order: DateOrder | None) -> tuple[Column, NDArray[np.datetime64]]:
    """The days, and the column to name in messages about them."""
    dates = table.find(*DATE_NAMES)
    if dates is None and all(table.find(*names) for names in _CALENDAR_NAMES):
        return _calendar_days(*(table.column(*names) for names in _CALENDAR_NAMES))
    dates = dates or table.column("date", *_LOOSE_DATE_NAMES)
    return dates, dates.dates(order=order)


def _calendar_days(
    year: Column, month: Column, day: Column
) -> tuple[Column, NDArray[np.datetime64]]:
    years = year.numbers(whole=True, at_least=1700, at_most=2500)
    months = month.numbers(whole=True, at_least=1, at_most=12)
    days = day.numbers(whole=True, at_least=1, at_most=31)
    dates = [PartialDate(*map(int, parts)) for parts in zip(years, months, days, strict=True)]
    for index, date in enumerate(dates):
        if not exists(date):
            raise day.error(index, f"is not a day of month {date.month} in {date.year}.")
    return day, np.array([f"{y}-{m:02}-{d:02}" for y, m, d in dates], dtype="datetime64[D]")


def _measurements(
    table: DataTable, column: Column, at_least: float, at_most: float
) -> NDArray[np.float64]:
    values = column.numbers(missing=True, at_least=at_least, at_most=at_most)
    # 999 may be a real discharge, but not where it towers over every other day.
    distinct = np.unique(values[~np.isnan(values)])
    if len(distinct) > 1 and is_nines(distinct[-1]) and distinct[-1] > 3 * abs(distinct[-2]):
        raise column.error(
            int(np.nanargmax(values)), missing_code(distinct[-1], may_be_missing=True)
        )
    if len(gaps := np.flatnonzero(np.isnan(values))):
        table.note(
            f"{len(gaps):,} of {len(values):,} rows have no value, "
            f"the first being row {table.rows[gaps[0]]}."
        )
    return values


def _in_order(
    table: DataTable, dates: Column, days: NDArray[np.datetime64], wanted: NDArray[np.bool_]
) -> NDArray[np.intp]:
    """The indices of the wanted rows by day, refusing a day that comes twice."""
    indices = np.flatnonzero(wanted)
    indices = indices[np.argsort(days[indices], kind="stable")]
    for repeat in np.flatnonzero(days[indices][1:] == days[indices][:-1])[:1]:
        first, second = indices[repeat : repeat + 2]
        raise dates.error(
            int(second),
            f"is the same day as row {table.rows[first]}. "
            "The file must hold one station's daily means, with each day once.",
        )
    return indices
