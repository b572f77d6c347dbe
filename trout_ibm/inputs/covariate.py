"""A value for each year, from a table by year, month or day."""

import calendar
import re
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import MAX_BYTES, Grid, Row, is_nines, listing, parse_number
from trout_ibm.inputs.column import Column
from trout_ibm.inputs.daily import DAY_NAMES, Calendar
from trout_ibm.inputs.dates import DateOrder, is_date, month_of
from trout_ibm.inputs.reading import BLANK, Unrecognised
from trout_ibm.inputs.table import DataTable, read_table
from trout_ibm.inputs.text import as_text, read_bytes
from trout_ibm.inputs.words import fold
from trout_ibm.inputs.yearly import check_one_a_year, years_of

if TYPE_CHECKING:
    import pandas as pd

_COVERAGE = 0.9  # of the readings that a season usually has
_MONTH_OF_A_YEAR = re.compile(r"\d{4}[-/]\d\d?|\w+\W\d{4}|\d{6}")
_YEAR = re.compile(r"[12]\d{3}\**|[12]\.\d+e\+03")
_NUMERAL = re.compile(r"\W{0,2}\d")
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]
_HEADINGS = {  # by the number of columns
    2: ["year", "index"],
    3: ["year", "month", "index"],
    4: ["year", "month", "day", "index"],
    13: ["year", *calendar.month_abbr[1:]],
}


class YearlySeries(NamedTuple):
    """The keys of a [[covariate]] that hold its file."""

    name: str
    first_year: int
    values: tuple[float | str, ...]  # "none" in a gap
    notes: tuple[str, ...]


class _Readings(NamedTuple):
    years: NDArray[Any]
    months: NDArray[Any] | None
    values: NDArray[np.float64]
    name: str = ""


def read_covariate(
    source: "str | PathLike[str] | pd.DataFrame",
    *,
    column: str | None = None,
    months: tuple[int, ...] = (),
    name: str = "",
    date_order: DateOrder | None = None,
    **reading: Any,
) -> YearlySeries:
    """Each year's mean from the first to the last of `months`, by default of all that there are.

    A season across New Year belongs to the year in which it begins. Of several columns, that of
    `name` is taken unless `column` says otherwise.
    """
    if column:
        reading["columns"] = (reading.get("columns") or {}) | {"value": column}
    is_file = isinstance(source, str | PathLike) and not reading.get("columns")
    index = _climate_index(Path(source).expanduser()) if is_file else None
    table = read_table(
        index or source, expect=DAY_NAMES | {"value": (name,) if name else ()}, **reading
    )
    found = _readings(table, date_order)
    known = ~np.isnan(found.values)
    if not known.any():
        raise InputError(f"{table.source} has no values.")
    years, values = found.years[known].astype(int), found.values[known]
    if found.months is not None and len(set(years)) < len(years):
        means = _seasons(table, years, found.months[known].astype(int), values, months)
    elif months:
        raise InputError(f"{table.source} has one value a year, so leave out months.")
    else:
        means = dict(zip(years.tolist(), values.tolist(), strict=True))
    span = range(min(means), max(means) + 1)
    if gaps := [year for year in span if year not in means]:
        table.note(f"has no value for {listing(gaps)}.")
    yearly = tuple(means.get(year, "none") for year in span)
    return YearlySeries(name or found.name, span[0], yearly, table.notes)


def _readings(table: DataTable, order: DateOrder | None) -> _Readings:
    across = {month_of(one.name): one for one in table.columns if month_of(one.name)}
    if len(across) > 1 and not any(one.role == "value" for one in table.columns):
        years = _years(table, table.column("year"), once=True)
        values = _numbers(table, [table.take(one) for one in across.values()])
        return _Readings(np.tile(years, len(across)), np.repeat([*across], len(table)), values)
    for one in table.named("date", "month", "time"):
        if one.holds(_MONTH_OF_A_YEAR.fullmatch):
            one.cells = [re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", cell) for cell in one.cells]
            dates = table.take(one).partial_dates()
            years, months = np.array([date[:2] for date in dates if date], float).T
            return _monthly(table, one, years, months)
    if table.named("day", "date") or any(one.holds(is_date) for one in table.columns):
        dated, column = Calendar(table, order), _values(table)
        _blank_codes(table, [column])
        daily = dated.series(column)
        since_1970, before = np.divmod(daily.days.astype("datetime64[M]").astype(int), 12)
        return _Readings(1970 + since_1970, before + 1, daily.values, column.heading)
    year = table.column("year")
    if month := table.find("month"):
        month.cells = [str(month_of(cell) or cell) for cell in month.cells]
        months = month.numbers(whole=True, at_least=1, at_most=12)
        return _monthly(table, year, _years(table, year, once=False), months)
    column = _values(table)
    return _Readings(
        _years(table, year, once=True), None, _numbers(table, [column]), column.heading
    )


def _climate_index(path: Path) -> Grid | None:
    """Such files have a year and numbers in each line, and seldom a heading for each column."""
    content = read_bytes(path, max_bytes=MAX_BYTES)
    lines = [] if content.startswith((b"PK", b"\xd0\xcf")) else as_text(content, path).split("\n")
    for gap in (",", None):
        cells = ([cell.strip(' "') for cell in line.split(gap)] for line in lines)
        rows = [Row(number, own) for number, own in enumerate(cells, 1) if any(own)]
        dated = [row for row in rows if _YEAR.fullmatch(row.cells[0]) and row.cells[1:]]
        width = len(dated[len(dated) // 2].cells) if dated else 0
        if width not in _HEADINGS:
            continue
        for _, names in rows[: rows.index(dated[0])][-1:]:
            is_header = len(names) == width or fold(names[0]) in map(fold, DAY_NAMES["year"])
            if is_header and not names[0].startswith("#") and names[1:] != _MONTH_NUMBERS:
                return None
        dated = dated[len(dated[0].cells) == 2 < width :]  # NOAA's first and last year
        dated[-1].cells.extend([""] * (width - len(dated[-1].cells)))  # the months to come
        body = rows[rows.index(dated[0]) : rows.index(dated[-1]) + 1]
        return Grid(str(path), [Row(0, _HEADINGS[width]), *body], gap or " ")
    return None


def _years(table: DataTable, column: Column, *, once: bool) -> NDArray[np.float64]:
    years = years_of(column)
    column.refuse((years < 1000) | (years > 3000), "is not a year with four digits.")
    if once:
        check_one_a_year(table, column, years.astype(int), years > 0)
    return years


def _monthly(
    table: DataTable, dated: Column, years: NDArray[np.float64], months: NDArray[np.float64]
) -> _Readings:
    column, when = _values(table), years * 12 + months
    dated.refuse(np.isnan(when), "has no month, as 2005-07 does.")
    for again in np.delete(np.arange(len(when)), np.unique(when, return_index=True)[1])[:1]:
        table.check_one_series(twins=np.flatnonzero(when == when[again]).tolist())
        raise dated.error(int(again), "has this month twice. Give each month one row.")
    return _Readings(years, months, _numbers(table, [column]), column.heading)


def _values(table: DataTable) -> Column:
    """The one that was named, or else the only column of numbers."""
    if named := table.find("value"):
        return named
    others = table.about("flag", "station", "remark")
    free = [one for one in table.unused() if one.holds(_NUMERAL.match) and one not in others]
    free = [one for one in free if one.heading] or free[-1:]  # not the row names of R
    if len(free) != 1:
        has = f"the columns {listing([one.label for one in free])}" if free else "no column"
        raise Unrecognised(
            f"{table.source} has {has} of numbers beside its dates. Say which is the covariate.",
            (("column",), free[0].reference if free else BLANK),
        )
    table.note(f"the covariate is the column {free[0].label}.")
    return table.take(free[0])


def _numbers(table: DataTable, columns: list[Column]) -> NDArray[np.float64]:
    _blank_codes(table, columns)
    return np.concatenate([one.numbers(missing=True, measured=True) for one in columns])


def _blank_codes(table: DataTable, columns: list[Column]) -> None:
    """Indices mark the months to come with 99.99 or the like, far from any real value."""
    cells = {cell for one in columns for cell in one.cells}
    numbers = {x: n for x in cells if (n := parse_number(x, "," if "," in x else ".")) is not None}
    nines = {number for number in numbers.values() if is_nines(number) or number == -9.9}
    real = set(numbers.values()) - nines
    low, high = min(real, default=-np.inf), max(real, default=np.inf)
    codes = [
        cell
        for cell, number in numbers.items()
        if number in nines and (max(low - number, number - high) > high - low or number < 0 <= low)
    ]
    for one in columns:
        one.cells = ["" if cell in codes else cell for cell in one.cells]
    if codes:
        table.note(f"{listing(sorted(codes))} is no value.")


def _seasons(
    table: DataTable,
    years: NDArray[np.int64],
    months: NDArray[np.int64],
    values: NDArray[np.float64],
    span: tuple[int, ...],
) -> dict[int, float]:
    """The mean of each season that has all its months, and nearly all their days."""
    first, last = (span[0], span[-1]) if span else (months.min(), months.max())
    inside = (months - first) % 12 <= (last - first) % 12
    needed = (last - first) % 12 + 1 if span else len(set(months))
    begun = years - (months < first)
    seasons = {int(year): inside & (begun == year) for year in np.unique(begun[inside])}
    whole = {year: rows for year, rows in seasons.items() if len(set(months[rows])) == needed}
    what = "-".join(calendar.month_name[month] for month in dict.fromkeys((first, last)))
    if not whole:
        raise InputError(f"{table.source} has no year with a value in every month of {what}.")
    usual = np.median([rows.sum() for rows in whole.values()])
    kept = {year: rows for year, rows in whole.items() if rows.sum() >= _COVERAGE * usual}
    table.note(f"took the mean of {what}{', by the year it begins in' if last < first else ''}.")
    if short := sorted(seasons.keys() - kept.keys()):
        table.note(f"left out the years that lack part of {what}: {listing(short)}.")
    return {year: float(values[rows].mean()) for year, rows in kept.items()}
