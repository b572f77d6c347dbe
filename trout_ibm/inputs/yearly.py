"""Tables by year or season, and a yearly covariate from a table by year, month or day."""

import calendar
import re
from collections import Counter
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.inputs import daily, files, text
from trout_ibm.inputs.cells import as_numbers, is_nines, listing
from trout_ibm.inputs.column import Column, number_months
from trout_ibm.inputs.daily import DAY_NAMES
from trout_ibm.inputs.dates import DateOrder, is_date, month_of
from trout_ibm.inputs.layout import Grid, Row
from trout_ibm.inputs.reading import BLANK, Unrecognised
from trout_ibm.inputs.table import DataTable, read_table
from trout_ibm.inputs.words import fold

_COVERAGE = 0.9  # of the readings that a season usually has
_FAR = 4  # SDs beyond every other value. The PDO's -9.9 is about 5.
_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d)?(\d\d)\**")
_MONTH_OF_A_YEAR = re.compile(r"\d{4}[-/]\d\d?|\w+\W\d{4}|\d{6}")
_YEAR = re.compile(r"[12]\d{3}\**|[12]\.\d+e\+03")
_NUMERAL = re.compile(r"\W{0,2}\d")
_MONTH_NUMBERS = [str(month) for month in range(1, 13)]
_HEADINGS = {  # of a climate index, by its number of columns
    2: ["year", "index"],
    3: ["year", "month", "index"],
    4: ["year", "month", "day", "index"],
    13: ["year", *calendar.month_abbr[1:]],
}


def years_of(column: Column, *, missing: bool = False) -> NDArray[np.float64]:
    """The user's code for one season, such as 2009/2010, says which year all of them mean."""
    if seasons := {cell: year for cell in column.cells if (year := _first_year(cell))}:
        coded = [(year, meant) for c, meant in column.codes.items() if (year := _first_year(c))]
        shifts = {shift for year, meant in coded for shift in (0, 1) if meant == str(year + shift)}
        if len(shifts) != 1:
            cell, year = next(iter(seasons.items()))
            raise column.error(
                column.cells.index(cell),
                f"is a season. Say whether it means {year} or {year + 1}, and the others will "
                "follow. The model counts fish in the autumn, and smolts in the spring before.",
                column.code(cell, str(year)),
            )
        column.recode({cell: year + max(shifts) for cell, year in seasons.items()})
    return column.numbers(whole=True, missing=missing)


def _first_year(cell: str) -> int:
    """Of a season, and 0 for any other cell."""
    found = _SEASON.fullmatch(cell)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[3]) else 0


def check_one_a_year(
    table: DataTable, column: Column, years: NDArray[Any], used: NDArray[Any], period: str = "year"
) -> None:
    """The rows that are used must be of one river, site and method, and of different years."""
    rows = np.flatnonzero(used)
    repeated = [year for year, n in Counter(years.tolist()).items() if n > 1 and year]
    twins = np.flatnonzero(np.isin(years, repeated[:1])).tolist()
    table.check_one_series("population", "station", "method", rows=rows.tolist(), twins=twins)
    for row in np.delete(rows, np.unique(years[rows], return_index=True)[1])[:1]:
        raise column.error(int(row), f"is there twice. Give each {period} one row.")


def read_covariate(
    source: Any,
    *,
    column: str | None = None,
    months: tuple[int, ...] = (),
    name: str = "",
    date_order: DateOrder | None = None,
    **reading: Any,
) -> dict[str, Any]:
    """The keys of a [[covariate]]: each year's mean from the first to the last of `months`.

    A season across New Year belongs to the year in which it begins. Of several columns, that of
    `name` is taken unless `column` says otherwise. The `source` is a file or a data frame.
    """
    if column:
        reading["columns"] = (reading.get("columns") or {}) | {"value": column}
    if isinstance(source, str | PathLike) and not reading.get("columns"):
        source = _climate_index(Path(source).expanduser()) or source
    table = read_table(source, expect=DAY_NAMES | {"value": (name,) if name else ()}, **reading)
    heading, readings = _readings(table, date_order)
    table.check_one_series("population", "station", "method", "parameter", "statistic")
    year, month, values = readings[:, ~np.isnan(readings[-1])]
    year, month = year.astype(int), month.astype(int)
    means = dict(zip(year.tolist(), values.tolist(), strict=True))
    if not means:
        raise InputError(f"{table.source} has no values.")
    if len(means) < len(values):
        means = _seasons(table, year, month, values, months)
    elif months:
        raise InputError(f"{table.source} has one value a year, so leave out months.")
    span = range(min(means), max(means) + 1)
    if gaps := [one for one in span if one not in means]:
        table.note(f"has no value for {listing(gaps)}.")
    yearly = tuple(means.get(one, "none") for one in span)
    return {"name": name or heading, "first_year": span[0], "values": yearly, "notes": table.notes}


def _climate_index(path: Path) -> Grid | None:
    """Such files have a year and numbers in each line, and seldom a heading for each column."""
    content = text.read_bytes(path, max_bytes=files.MAX_BYTES)
    lines = "" if content.startswith((files.XLSX, files.XLS)) else text.as_text(content, path)
    for gap in (",", None):
        cells = ([cell.strip(' "') for cell in line.split(gap)] for line in lines.split("\n"))
        rows = [Row(number, own) for number, own in enumerate(cells, 1) if any(own)]
        dated = [row for row in rows if _YEAR.fullmatch(row.cells[0]) and row.cells[1:]]
        if (width := len(dated[len(dated) // 2].cells) if dated else 0) not in _HEADINGS:
            continue
        for _, names in rows[: rows.index(dated[0])][-1:]:
            is_header = len(names) == width or fold(names[0]) in map(fold, DAY_NAMES["year"])
            if is_header and not names[0].startswith("#") and names[1:] != _MONTH_NUMBERS:
                return None
        if len(dated[0].cells) == 2 and width > 2:  # NOAA gives the first and last year
            del dated[0]
        dated[-1].cells.extend([""] * (width - len(dated[-1].cells)))  # the months to come
        body = rows[rows.index(dated[0]) : rows.index(dated[-1]) + 1]
        return Grid(str(path), [Row(0, _HEADINGS[width]), *body], gap or " ")
    return None


def _readings(table: DataTable, order: DateOrder | None) -> tuple[str, NDArray[np.float64]]:
    """The covariate's heading, and a row each of years, months and values."""
    across = {month_of(one.name): one for one in table.columns if month_of(one.name)}
    across = across if len(across) > 1 and not table.named("value") else {}
    named = [] if across else table.named("date", "month", "time")
    month = next((table.take(one) for one in named if one.holds(_MONTH_OF_A_YEAR.fullmatch)), None)
    is_daily = table.named("day", "date") or any(one.holds(is_date) for one in table.columns)
    if is_daily and not (across or month):
        dated, column = daily.Calendar(table, order), _value_column(table)
        _blank_codes(table, column)
        daily.drop_flagged(table, column, daily.what_heads(column))
        means = dated.means(column)
        return column.heading, np.array([means.index.year, means.index.month, means], float)
    if month:
        month.cells = [re.sub(r"^(\d{4})(\d\d)$", r"\1-\2", cell) for cell in month.cells]
        year, (years, months, _) = month, month.partial_dates().T.astype(float)
        month.refuse(months == 0, "has no month, as 2005-07 does.")
    else:
        years, months = years_of(year := table.column("year")), np.ones(len(table))
        year.refuse((years < 1000) | (years > 3000), "is not a year with four digits.")
        if not across and (month := table.find("month")):
            number_months(month)
            months = month.numbers(whole=True, at_least=1, at_most=12)
    columns = [*map(table.take, across.values())] or [_value_column(table)]
    _blank_codes(table, *columns)
    period = "month" if month else "year"
    check_one_a_year(table, month or year, 12 * years + months, years > 0, period)
    values = [one.numbers(missing=True, measured=True) for one in columns]
    if across:
        years, months = np.tile(years, len(across)), np.repeat([*across], len(table))
    return "" if across else columns[0].heading, np.array([years, months, np.concatenate(values)])


def _value_column(table: DataTable) -> Column:
    """The one that was named, or else the only one of numbers."""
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


def _blank_codes(table: DataTable, *columns: Column) -> None:
    """Indices mark the months to come with 99.99 or the like, far from any real value."""
    cells = [cell for one in columns for cell in one.cells]
    # Of 1,234 and the like, the reading with a decimal mark.
    numbers = {x: min(ways.values(), key=abs) for x in set(cells) if (ways := as_numbers(x))}
    nines = {cell: n for cell, n in numbers.items() if is_nines(n) or n == -9.9}
    real = [numbers[cell] for cell in cells if cell in numbers and cell not in nines]
    reach = _FAR * np.std(real, ddof=1) if real[1:] else 0
    low, high = min(real, default=-np.inf), max(real, default=np.inf)
    codes = [cell for cell, n in nines.items() if max(low - n, n - high) > reach or n < 0 <= low]
    for one in columns if codes else ():
        one.cells = ["" if cell in codes else cell for cell in one.cells]
        table.note(f"{listing(sorted(codes))} is no value.")


def _seasons(
    table: DataTable, years: Any, months: Any, values: NDArray[np.float64], span: tuple[int, ...]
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
