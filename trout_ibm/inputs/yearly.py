"""The years of a table with a row for each year or season."""

import re
from collections import Counter

import numpy as np
from numpy.typing import NDArray

from trout_ibm.inputs.column import Column
from trout_ibm.inputs.table import DataTable

_SEASON = re.compile(r"(\d{4}) ?[-/–] ?(\d\d)?(\d\d)\**")


def years_of(column: Column, *, missing: bool = False) -> NDArray[np.float64]:
    """The user's code for one season, such as 2009/2010, says which year all of them mean."""
    seasons = {cell: year for cell in column.cells if (year := _first_year(cell))}
    if seasons:
        shifts = {
            shift
            for code, meaning in column.codes.items()
            for shift in (0, 1)
            if _first_year(code) and meaning == str(_first_year(code) + shift)
        }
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


def check_one_a_year(
    table: DataTable, column: Column, years: NDArray[np.int64], used: NDArray[np.bool_]
) -> None:
    """The rows that are used must be of one river, site and method, and of different years."""
    rows = np.flatnonzero(used)
    repeated = [year for year, n in Counter(years.tolist()).items() if n > 1 and year]
    twins = np.flatnonzero(np.isin(years, repeated[:1])).tolist()
    table.check_one_series("population", "station", "method", rows=rows.tolist(), twins=twins)
    _, first = np.unique(years[rows], return_index=True)
    for row in np.delete(rows, first)[:1]:
        raise column.error(int(row), "is there twice. Give each year one row.")


def _first_year(cell: str) -> int:
    """Of a season, and 0 for any other cell."""
    found = _SEASON.fullmatch(cell)
    return int(found[1]) if found and (int(found[1]) + 1) % 100 == int(found[3]) else 0
