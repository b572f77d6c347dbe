"""Series of daily means, such as discharge or temperature."""

import math
import re
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from trout_ibm.inputs import words
from trout_ibm.inputs.column import Column
from trout_ibm.inputs.dates import DateOrder, PartialDate, as_days, exists, is_date, split_time
from trout_ibm.inputs.table import DataTable

if TYPE_CHECKING:
    import pandas as pd

DAY_NAMES = words.headings("date", "year", "month", "day", "time")
_CALENDAR = ("year", "month", "day")
_MOST_REPEATS = 0.1  # of a day's readings: the hour that comes twice when clocks go back


@dataclass(frozen=True)
class DailySeries:
    """Values in order of their days. A day without a value is left out, so there may be gaps."""

    days: NDArray[np.datetime64]
    values: NDArray[np.float64]
    unit: str


class Calendar:
    """The columns that say when each row was measured. Find them before the values."""

    def __init__(self, table: DataTable, order: DateOrder | None = None) -> None:
        self._table, self._order = table, order
        self._dates = [table.take(column) for column in _date_columns(table)]
        self._clocks = [
            table.take(column)
            for column in table.unused()
            if column in table.named("time") or column.holds(re.compile(r"\d\d?:\d\d").match)
        ]
        self._moments: pd.DataFrame | None = None

    def series(
        self, values: Column, *, at_least: float = -math.inf, at_most: float = math.inf
    ) -> DailySeries:
        """Each day's mean of a column."""
        return self._means(values, self._readings(values, at_least, at_most))

    def series_by(
        self, values: Column, by: Column, *, at_least: float = -math.inf, at_most: float = math.inf
    ) -> dict[float, DailySeries]:
        """A series for each number in the column `by`, such as each depth, in rising order."""
        readings = self._readings(values, at_least, at_most)
        levels = readings.groupby(by.numbers(measured=True)[readings.index])
        return {float(level): self._means(values, own) for level, own in levels}

    def _readings(self, column: Column, at_least: float, at_most: float) -> "pd.DataFrame":
        import pandas as pd  # slow to import, and most scenarios have no series

        if self._moments is None:
            self._moments = pd.DataFrame({"day": self._days(), "time": self._times()})
        values = column.numbers(missing=True, at_least=at_least, at_most=at_most, measured=True)
        if len(gaps := np.flatnonzero(np.isnan(values))):
            self._table.note(
                f"{len(gaps):,} of {len(values):,} rows have no value, "
                f"the first being row {self._table.rows[gaps[0]]}."
            )
        return self._moments.assign(value=values).dropna()

    def _days(self) -> NDArray[np.datetime64]:
        if len(self._dates) == 1:
            return self._dates[0].dates(order=self._order)
        limits = zip(self._dates, (1700, 1, 1), (2500, 12, 31), strict=True)
        parts = [one.numbers(whole=True, at_least=low, at_most=high) for one, low, high in limits]
        dates = [PartialDate(*map(int, date)) for date in zip(*parts, strict=True)]
        self._dates[-1].refuse([not exists(date) for date in dates], "is not a day of its month.")
        return as_days(dates)

    def _times(self) -> list[str]:
        """Equal for rows of the same time of day, whether or not midnight is written out."""
        own = (re.sub("[^0-9p]", "", split_time(c)[1]).rstrip("0") for c in self._dates[-1].cells)
        return [
            " ".join(parts) for parts in zip(own, *(c.cells for c in self._clocks), strict=True)
        ]

    def _means(self, column: Column, readings: "pd.DataFrame") -> DailySeries:
        if (copies := readings.duplicated()).any():
            self._table.note("rows that repeat another's time and value were counted once.")
            readings = readings[~copies]
        again = readings.duplicated(["day", "time"])
        share = again.groupby(readings["day"]).transform("mean")
        for index in readings.index[again & (share > _MOST_REPEATS)][:1]:
            same = (readings[["day", "time"]] == readings.loc[index, ["day", "time"]]).all(axis=1)
            self._table.check_one_series(twins=(same.idxmax(), index))
            raise self._dates[-1].error(
                index,
                f"is the same day as row {self._table.rows[same.idxmax()]}, with another value and "
                "no other time. The file must hold one series.",
            )
        means = readings.groupby("day")["value"].mean()
        if len(means) < len(readings):
            self._table.note("days with several readings have the mean of them.")
        return DailySeries(means.index.to_numpy("datetime64[D]"), means.to_numpy(), column.unit)


def _date_columns(table: DataTable) -> list[Column]:
    """One column of dates, or those of the year, month and day. Dates need no known heading."""
    given = [column for column in table.named("date") if column.role]
    dated = [column for column in table.unused() if not column.role and column.holds(is_date)]
    named = [column for column in table.named("date", "time", "day") if column in dated]
    parts = [table.named(part) for part in _CALENDAR]
    if given:
        return given
    if all(parts) and (not named or any(part[0].role for part in parts)):
        return [table.column(part) for part in _CALENDAR]
    if not dated:  # Excel's day numbers, or cells that will be refused
        for column in (table.named("date") or table.named("time", "day"))[:1]:
            return [column]
        raise table.lacks("date", why="Say which it is, or name year, month and day likewise.")
    # Dates of measurement differ more than those of approval or export.
    best = max(named or dated, key=_detail)
    if len(dated) > 1:
        table.note(f"took the dates from the column {best.label}.")
    return [best]


def _detail(column: Column) -> tuple[int, int]:
    cells = set(column.cells)
    return len({split_time(cell)[0] for cell in cells}), len(cells)
