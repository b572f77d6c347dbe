"""A user's water temperatures, as whole calendar years of daily means."""

import re
from os import PathLike
from typing import NamedTuple

import numpy as np

from ipm_reference.parameters import InputError
from trout_ibm.charr.depths import mean_over_depth
from trout_ibm.charr.gaps import whole_years
from trout_ibm.inputs import (
    DAY_NAMES,
    Column,
    DailySeries,
    DataTable,
    DateOrder,
    Decimal,
    daily_series,
    daily_series_by,
    read_table,
)
from trout_ibm.inputs.cells import listing, quote

COLDEST, WARMEST = -2, 40

_NAMES = (
    *("temperature", "temp", "water_temperature", "water_temp", "wtemp", "wtr", "tw"),
    *("temperatur", "vanntemperatur", "vattentemperatur", "wassertemperatur"),
)
_DEPTH_NAMES = ("depth", "dyp", "dybde", "djup", "tiefe", "z")
_AIR = ("air", "luft", "tair")
_NOT_WATER = {"soil", "cd", "code", "flag", "quality", "min", "max", "sd"}
# Each unit's freezing point, and its degrees to one of Celsius.
_SCALES = {"": (0.0, 1.0), "celsius": (0.0, 1.0), "fahrenheit": (32.0, 1.8), "kelvin": (273.15, 1)}
_METRES = {"": 1.0, "m": 1.0, "cm": 0.01, "ft": 0.3048}
# rLakeAnalyzer's wtr_0.5, or any heading with metres, as temp_2m. A bare temp_2 may be a logger.
_DEPTH_IN_HEADING = re.compile(r"^wtr_(\d+(?:\.\d+)?)$|(?<![\d.,])(\d+(?:[.,]\d+)?)[ _]?m(?![a-z])")


class Series(NamedTuple):
    """Consecutive years of 365 or 366 days, and what was assumed to get them."""

    first_year: int
    celsius: tuple[tuple[float, ...], ...]
    notes: tuple[str, ...]


def read_temperature(
    path: str | PathLike[str],
    *,
    max_depth_m: float,
    max_gap_days: int,
    fill_long_gaps: bool,
    column: str | None,
    date_order: DateOrder | None,
    sheet: str | None,
    decimal: Decimal | None,
    missing_value: float | None,
) -> Series:
    """Read a row per day, a row per day and depth, or a column per depth."""
    expect = [*DAY_NAMES, *_DEPTH_NAMES, *([column] if column else _NAMES)]
    table = read_table(
        path, expect=expect, sheet=sheet, decimal=decimal, missing_value=missing_value
    )
    series = _daily_means(table, column, date_order, max_depth_m)
    first_year, years = whole_years(table, series, max_gap_days, fill_long_gaps)
    return Series(first_year, tuple(tuple(days.round(4).tolist()) for days in years), table.notes)


def _daily_means(
    table: DataTable, heading: str | None, order: DateOrder | None, max_depth_m: float
) -> DailySeries:
    depths = table.find(*_DEPTH_NAMES)
    if not (heading or depths) and len(wide := _columns_by_depth(table)) > 1:
        profile = {
            depth: _in_celsius(
                daily_series(table, values, date_order=order, **_limits(table, values))
            )
            for depth, values in wide.items()
        }
        return mean_over_depth(table, profile, max_depth_m)
    values = table.column(heading) if heading else _temperature_column(table)
    limits = _limits(table, values)
    if depths is None:
        return _in_celsius(daily_series(table, values, date_order=order, **limits))
    levels = daily_series_by(table, values, by=depths, date_order=order, **limits)
    metres = _metres_down(table, depths)
    profile = {level * metres + 0.0: _in_celsius(series) for level, series in levels.items()}
    return mean_over_depth(table, profile, max_depth_m)


def _temperature_column(table: DataTable) -> Column:
    likely = [column.heading for column in table.unused() if _is_water_temperature(column)]
    if len(likely) == 1:
        return table.column(likely[0])
    headings = likely or [column.heading for column in table.unused()]
    raise InputError(
        f"{table.source} has {'more than one' if likely else 'no'} column that is plainly water "
        f"temperature, among {listing([*map(quote, headings)])}. "
        'Head it "temperature", or set column to its heading.'
    )


def _is_water_temperature(column: Column) -> bool:
    words = set(column.words)
    named = bool(words & set(_NAMES)) or _degree(column.unit) in ("celsius", "fahrenheit")
    return named and not any(word in _NOT_WATER or word.startswith(_AIR) for word in words)


def _columns_by_depth(table: DataTable) -> dict[float, Column]:
    """The temperature columns whose headings give a depth."""
    found: dict[float, Column] = {}
    for column in table.unused():
        match = _DEPTH_IN_HEADING.search(column.heading.casefold())
        if match and (match[0] == column.heading.casefold() or _is_water_temperature(column)):
            depth = float((match[1] or match[2]).replace(",", "."))
            if depth in found:
                raise InputError(
                    f"{table.source}: the columns {quote(found[depth].heading)} and "
                    f"{quote(column.heading)} are both at {depth:g} m. Keep one."
                )
            found[depth] = column
    if len(found) > 1:
        for column in found.values():
            table.column(column.heading)
    return found


def _limits(table: DataTable, column: Column) -> dict[str, float]:
    """The range of lake temperatures, in the column's unit."""
    if _degree(column.unit) not in _SCALES:
        raise InputError(
            f"{table.source}, column {quote(column.heading)}: {quote(column.unit)} is not a unit "
            "of temperature. Write °C, °F or K in the heading."
        )
    freezing, degrees = _SCALES[_degree(column.unit)]
    return {"at_least": freezing + COLDEST * degrees, "at_most": freezing + WARMEST * degrees}


def _in_celsius(series: DailySeries) -> DailySeries:
    freezing, degrees = _SCALES[_degree(series.unit)]
    return DailySeries(series.days, (series.values - freezing) / degrees, "celsius")


def _degree(unit: str) -> str:
    """The metres of a heading such as `Temp 2 m (°C)` are its depth, and not its unit."""
    return "" if unit == "m" else unit.removeprefix("m and ")


def _metres_down(table: DataTable, column: Column) -> float:
    """What to multiply the column by for metres below the surface."""
    if column.unit not in _METRES:
        raise InputError(
            f"{table.source}, column {quote(column.heading)}: {quote(column.unit)} is not a unit "
            "of depth. Write m, cm or ft in the heading."
        )
    if not column.unit:
        table.note(f"column {quote(column.heading)} has no unit, and was read as metres.")
    depths = column.numbers()
    if (depths < 0).any() and (depths > 0).any():
        raise column.error(
            int(np.argmax(depths < 0)), "is negative, and other depths are positive. Use one sign."
        )
    return _METRES[column.unit] * (-1 if (depths < 0).any() else 1)
