"""A user's water temperatures, as whole calendar years of daily means."""

import re
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.charr.depths import mean_over_depth
from trout_ibm.charr.gaps import whole_years
from trout_ibm.inputs import (
    DAY_NAMES,
    Calendar,
    Column,
    DailySeries,
    DataTable,
    DateOrder,
    read_table,
    words,
)
from trout_ibm.inputs.cells import quote
from trout_ibm.inputs.measured import TEMPERATURE, check_rows, measured_column, what_heads

COLDEST, WARMEST = -2, 40

_ROLES = DAY_NAMES | words.headings("temperature", "depth")
# Such as Messtiefe, but no temperature whose heading gives its depth.
_MAYBE_DEPTH = rf"^(?!.*temp).*({'|'.join(word for word in _ROLES['depth'] if len(word) > 3)})"
# Each unit's freezing point, and its degrees to one of Celsius.
_SCALES = {"": (0.0, 1.0), "celsius": (0.0, 1.0), "fahrenheit": (32.0, 1.8), "kelvin": (273.15, 1)}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
# rLakeAnalyzer's wtr_0.5, or any heading with metres, as temp_2m. A bare temp_2 may be a logger.
_DEPTH_IN_HEADING = re.compile(r"^wtr_(\d+(?:\.\d+)?)$|(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?m(?![a-z])")


def read_temperature(
    path: str | PathLike[str],
    *,
    max_depth_m: float,
    max_gap_days: int,
    fill_long_gaps: bool,
    date_order: DateOrder | None,
    **reading: Any,
) -> dict[str, Any]:
    """The series' keys, from a row per day, a row per day and depth, or a column per depth."""
    table = read_table(path, expect=_ROLES, **reading)
    series = _daily_means(table, Calendar(table, date_order), max_depth_m)
    years = whole_years(table, series, max_gap_days, fill_long_gaps)
    celsius = tuple(tuple(days.round(4).tolist()) for days in years.values())
    return {"series_first_year": min(years), "series_celsius": celsius, "notes": table.notes}


def _daily_means(table: DataTable, calendar: Calendar, max_depth_m: float) -> pd.Series:
    depths = table.optional("depth", headed=_MAYBE_DEPTH)
    is_named = any(column.role for column in table.named("temperature"))
    if not (is_named or depths) and len(wide := _columns_by_depth(table)) > 1:
        for column in wide.values():
            check_rows(table, table.take(column), "temperature", TEMPERATURE)
        profile = {
            depth: _in_celsius(calendar.series(values, **_limits(table, values)))
            for depth, values in wide.items()
        }
        return mean_over_depth(table, pd.DataFrame(profile), max_depth_m)
    values = measured_column(table, "temperature", TEMPERATURE)
    values.recode(dict.fromkeys(words.CELLS["dry"], "none"))
    limits = _limits(table, values)
    if depths is None:
        return _in_celsius(calendar.series(values, **limits))
    levels, metres = calendar.series_by(values, depths, **limits), _metres_down(table, depths)
    profile = {level * metres + 0.0: _in_celsius(series) for level, series in levels.items()}
    return mean_over_depth(table, pd.DataFrame(profile), max_depth_m)


def _columns_by_depth(table: DataTable) -> dict[float, Column]:
    """The temperature columns whose headings give a depth."""
    found: dict[float, Column] = {}
    for column in table.unused():
        match = _DEPTH_IN_HEADING.search(heading := column.heading.casefold())
        if match and (match[0] == heading or what_heads(column) == TEMPERATURE):
            depth = float((match[1] or match[2]).replace(",", "."))
            if depth in found:
                raise InputError(
                    f"{table.source}: the columns {found[depth].label} and {column.label} are "
                    f"both at {depth:g} m. Leave one out with columns.ignore."
                )
            found[depth] = column
    return found


def _limits(table: DataTable, column: Column) -> dict[str, float]:
    """The range of lake temperatures, in the column's unit."""
    if column.unit not in _SCALES:
        why = f"{quote(column.unit)} is not a unit of temperature. If it is in °C, say so."
        raise table.lacks("temperature", [column], why)
    freezing, degrees = _SCALES[column.unit]
    return {"at_least": freezing + COLDEST * degrees, "at_most": freezing + WARMEST * degrees}


def _in_celsius(series: DailySeries) -> pd.Series:
    freezing, degrees = _SCALES[series.unit]
    return pd.Series((series.values - freezing) / degrees, pd.DatetimeIndex(series.days))


def _metres_down(table: DataTable, column: Column) -> float:
    """What to multiply the column by for metres below the surface."""
    if column.unit not in _METRES:
        raise InputError(
            f"{table.source}, column {column.label}: {quote(column.unit)} is not a unit "
            "of depth. Write m, cm or ft in the heading."
        )
    if not column.unit:
        table.note(f"column {column.label} has no unit, and was read as metres.")
    depths = column.numbers(measured=True)
    if (depths < 0).any() and (depths > 0).any():
        raise column.error(
            int(np.argmax(depths < 0)), "is negative, and other depths are positive. Use one sign."
        )
    return _METRES[column.unit] * (-1 if (depths < 0).any() else 1)
