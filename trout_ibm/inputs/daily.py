"""Daily series of one quantity, such as discharge: when each row was measured, and what.

A file can say what it measures in a heading, in columns for the parameter, statistic and unit, and
in the text above the table. Only the user's own `columns` and `keep` overrule any of it.
"""

import re
from functools import cached_property
from itertools import pairwise
from typing import Any

from ipm_reference.parameters import InputError
from trout_ibm.inputs import dates, words
from trout_ibm.inputs.cells import is_missing, is_value, listing, quote, quoted
from trout_ibm.inputs.column import Column, dates_in_parts, spelling
from trout_ibm.inputs.table import DataTable
from trout_ibm.inputs.words import mentions, parse_heading, plain, unit_of

Series = Any  # of pandas, which is slow to import and which most scenarios do without
DAY_NAMES = words.headings("date", "year", "month", "day", "time")
DISCHARGE, TEMPERATURE, _MEAN = "discharge", "water temperature", "a mean"

_MOST_REPEATS = 0.1  # of a day's readings: the hour that comes twice when clocks go back
_BY_UNIT = {
    **dict.fromkeys(("m3/s", "ft3/s", "l/s", "ML/day"), DISCHARGE),
    **dict.fromkeys(("m", "cm", "mm", "ft"), "water level"),
    **dict.fromkeys(("celsius", "fahrenheit", "kelvin"), TEMPERATURE),
}
_ABOUT = ("unit", "parameter", "statistic")


class Calendar:
    """The columns that say when each row was measured. Find them before the values."""

    def __init__(self, table: DataTable, order: dates.DateOrder | None = None) -> None:
        self._table, self._order = table, order
        self._dates = [*map(table.take, _date_columns(table))]
        is_time, named = re.compile(r"\d\d?:\d\d").match, table.named("time")
        self._clocks = [table.take(c) for c in table.unused() if c in named or c.holds(is_time)]

    def means(self, column: Column, depths: Any = None, **bounds: Any) -> Series:
        """The mean of each day that has a value. With each row's depth, it is by day and depth."""
        import pandas as pd

        table, keys = self._table, ["day"] if depths is None else ["day", "depth"]
        rows = pd.DataFrame(self._moments | {"depth": depths})
        rows["value"] = column.numbers(missing=True, measured=True, **bounds)
        if len(gaps := rows.index[rows["value"].isna()]):
            first = f"the first being row {table.rows[gaps[0]]}"
            table.note(f"{len(gaps):,} of {len(rows):,} rows have no value, {first}.")
        if len(readings := rows.drop(gaps).drop_duplicates()) < len(rows) - len(gaps):
            table.note("rows that repeat another's time and value were counted once.")
        moments = readings[[*keys, "time"]]
        again = moments.duplicated()
        share = again.groupby([moments[key] for key in keys]).transform("mean")
        for index in readings.index[again & (share > _MOST_REPEATS)][:1]:
            twin = (moments == moments.loc[index]).all(axis=1).idxmax()
            table.check_one_series(twins=(twin, index))
            problem = f"is the same day as row {table.rows[twin]}, with another value and no other"
            raise self._dates[-1].error(index, f"{problem} time. The file must hold one series.")
        if len(means := readings.groupby(keys)["value"].mean()) < len(readings):
            table.note("days with several readings have the mean of them.")
        return means

    @cached_property
    def _moments(self) -> dict[str, Any]:
        """Times are equal for rows of the same time of day, whether or not midnight is written."""
        *others, last = self._dates
        if others:
            days = dates.as_days(*dates_in_parts(others[0], others[1], last, missing=False).T)
        else:
            days = last.dates(self._order)
        own = (re.sub("[^0-9p]", "", dates.split_time(cell)[1]).rstrip("0") for cell in last.cells)
        times = zip(own, *(clock.cells for clock in self._clocks), strict=True)
        return {"day": days, "time": [*map(" ".join, times)]}


def _date_columns(table: DataTable) -> list[Column]:
    """One column of dates, or those of the year, month and day. Dates need no known heading."""

    def detail(column: Column) -> tuple[int, int]:
        cells = set(column.cells)
        return len({dates.split_time(cell)[0] for cell in cells}), len(cells)

    if given := table.given("date"):
        return [given]
    dated = [column for column in table.free() if column.holds(dates.is_date)]
    named = [column for column in table.named("date", "time", "day") if column in dated]
    parts = "year", "month", "day"
    if all(map(table.named, parts)) and (not named or any(map(table.given, parts))):
        return [*map(table.column, parts)]
    if not dated:  # Excel's day numbers, or cells that will be refused
        if headed := table.named("date") or table.named("time", "day"):
            return headed[:1]
        raise table.lacks("date", why="Say which it is, or name year, month and day likewise.")
    # Dates of measurement differ more than those of approval or export.
    best = max(named or dated, key=detail)
    if len(dated) > 1:
        table.note(f"took the dates from the column {best.label}.")
    return [best]


def measured_column(table: DataTable, role: str, quantity: str) -> Column:
    """The column of `quantity` as its agency would use it, in a table of only its rows."""
    about = [c for c in table.about("station", "corrected", *_ABOUT) if what_heads(c) != quantity]
    free = [column for column in table.free() if column not in about and _holds_numbers(column)]
    silent = [column for column in free if not (what_heads(column) or column.unit)]
    vague = [column for column in silent if column in table.about("value", "mean")]
    found = [column for column in free if what_heads(column) == quantity]
    found = found or vague or (silent if len(free) == 1 else [])
    found = [column for column in found if column in table.about("mean")] or found
    found = [column for column in found if column not in table.about("corrected")] or found
    if not (given := table.given(role)) and len(found) != 1:
        others = listing([f"{c.label} is {what_heads(c)}" for c in free if what_heads(c)])
        why = f"{others}. If one is {quantity}, say which." if others and not found else ""
        raise table.lacks(role, found or ([] if silent[1:] else silent), why)
    column = table.take(given or found[0])
    if not check_rows(table, column, role, quantity) and not given:
        if column.heading and column not in vague and not column.unit:
            raise table.lacks(role, [column])
        table.note(f"nothing says what the column {column.label} is. It was taken for {quantity}.")
    _correct(table, column, quantity)
    drop_flagged(table, column, quantity)
    return column


def what_heads(column: Column) -> str:
    """What a column's heading says that it holds, if anything."""
    says = column.parts.says
    return "a remark" if mentions(says, "flag", "remark") else _what(says, column.unit)


def check_rows(table: DataTable, column: Column, role: str, quantity: str) -> bool:
    """Keep one station's rows of `quantity`. Returns whether the file says that they are that."""
    if (headed := what_heads(column)) not in ("", quantity):
        table.note(f"the column {column.label} looks like {headed}, but was used as asked.")
    by_unit = quantity == DISCHARGE  # degrees may be those of the air
    said = headed == quantity and (by_unit or bool(words.quantity(column.parts.says)))
    for about in table.about("unit") + table.named(f"{column.parts.name} unit"):
        said |= _narrow(table, about, quantity, strict=False) and by_unit
        for unit in {*map(unit_of, about.distinct())} & _BY_UNIT.keys():
            if column.unit in _BY_UNIT and column.unit != unit:
                raise InputError(f"{table.source}: {column.label} is in {column.unit} and {unit}.")
            column.unit = unit
    for about in table.about("parameter", "statistic"):
        is_strict = not said and about in table.about("parameter")
        said |= _narrow(table, about, quantity, strict=is_strict)
    for about in () if said else table.free():
        is_filled = all(about.cells) and "".join(about.distinct())[1:]
        if is_filled and about.holds(lambda cell: cell[0].isalpha() and _meaning(cell)):
            said |= _narrow(table, about, quantity, strict=True)
    table.check_one_series("station", "population")
    said |= _check_above(table, column, role, quantity, said)
    if column.unit not in _BY_UNIT and (column.role or by_unit):
        column.unit = ""  # the brackets held something else
    return said


def _holds_numbers(column: Column) -> bool:
    filled = {cell for cell in column.cells if not is_missing(cell)}
    return not filled or any(is_value(c) and ":" not in c and not dates.is_date(c) for c in filled)


def _what(says: str, unit: str = "") -> str:
    """A unit overrules a name, as in "Aire (m3/s)", but cannot tell air from water."""
    named, by_unit = words.quantity(says), _BY_UNIT.get(unit, "")
    agree = named.endswith("temperature") and by_unit == TEMPERATURE
    what = named if agree or (named and unit == "mm") else by_unit or named  # runoff is in mm
    return f"a maximum or minimum of {what or 'something'}" if mentions(says, "extreme") else what


def _meaning(cell: str, heading: str = "") -> str:
    """What a cell says was measured, in words, by a unit or by an agency's code."""
    code = cell.zfill(5) if re.search("(code|cd|id)$", heading) else cell
    parts = parse_heading(words.CODES.get(heading, {}).get(cell) or words.USGS.get(code, cell))
    unit = unit_of(cell) if cell[1:] or mentions(heading, "unit") else ""
    is_mean = mentions(heading, "statistic") and mentions(parts.says, "mean")
    return _MEAN if is_mean else _what(parts.says, unit or parts.unit)


def _narrow(table: DataTable, about: Column, quantity: str, *, strict: bool) -> bool:
    """Keep the rows of the one value that means `quantity`. Returns whether there is one."""
    meant = {cell: _meaning(cell, about.parts.says) for cell in table.take(about).distinct()}
    right = [cell for cell, what in meant.items() if what in (quantity, _MEAN)]
    possible = right or [cell for cell, what in meant.items() if not what]
    told = listing([f"{quote(cell)} is {what}" for cell, what in meant.items() if what])
    if about.is_chosen or not meant:
        if set(meant.values()) - {quantity, _MEAN, ""}:
            about.note(f"{told}, but it was kept as asked.")
        return bool(meant)
    if not possible:
        raise InputError(f"{table.source} holds no {quantity}: in column {about.label}, {told}.")
    if strict and not right:
        raise table.must_choose(about, f"does not plainly say {quantity}", possible)
    if len(possible) > 1:
        raise table.must_choose(about, "tells several series apart", possible)
    if len(meant) > 1:
        table.keep(about, possible, f" ({told})")
    return quantity in meant.values()


def _check_above(table: DataTable, column: Column, role: str, quantity: str, said: bool) -> bool:
    """Lines labelled as the parameter, statistic or unit count first, and titles otherwise."""
    lines = (re.split(r"\s*[:=\t]\s*", "\t".join(row.cells)) for row in table.above)
    pairs = [(plain(name), cell) for line in lines for name, cell in pairwise(filter(plain, line))]
    labels = _ABOUT[1:] if said else _ABOUT
    stated = {_meaning(cell, name) for name, cell in pairs if mentions(name, *labels)}
    texts = [parse_heading(cell) for row in table.above for cell in row.cells]
    titled = {words.quantity(text.says) for text in texts} - {""}
    if what_heads(column) == quantity:  # though a bare "temp" may still be that of the air
        is_sure = quantity == DISCHARGE or column in table.about("water")
        titled = {what for what in titled if "temperature" in what and not is_sure}
    claims = (stated - {"", _MEAN}) or ({quantity} & titled) or titled
    if (others := claims - {quantity}) and not column.role:
        why = f"The text above the table says {listing(sorted(others))}."
        raise table.lacks(role, [], f"{why} If a column is {quantity} even so, name it.")
    units = {unit_of(cell) for name, cell in pairs if mentions(name, "unit")}
    units = units or {text.unit or unit_of(text.text) for text in texts if text.text[1:]}
    own = [unit for unit in units if _BY_UNIT.get(unit) == quantity and unit != "kelvin"]
    if column.unit not in _BY_UNIT and len(own) == 1:
        column.unit = own[0]
    return bool(claims)


def _correct(table: DataTable, column: Column, quantity: str) -> None:
    """Put the agency's corrections in their place."""
    for fixes in () if column.role else table.about("corrected"):
        is_next = abs(fixes.number - column.number) == 1 and not what_heads(fixes)
        is_its = (is_next or what_heads(fixes) == quantity) and fixes.unit in ("", column.unit)
        is_no_flag = fixes.holds(lambda cell: is_value(cell) and len(cell) > 1)
        if is_its and is_no_flag and fixes is not column:
            is_fixed = table.take(fixes).numbers(missing=True, at_least=-50, measured=True) >= -50
            cells = zip(column.cells, fixes.cells, is_fixed, strict=True)
            column.cells = [new if is_new else old for old, new, is_new in cells]
            column.note(f"{is_fixed.sum():,} values were replaced by those in {fixes.label}.")


def drop_flagged(table: DataTable, column: Column, quantity: str) -> None:
    """Make gaps of the values that the agency flags as unusable."""
    for flags in table.about("flag"):
        codes = words.CODES.get(flags.parts.says, {})
        unusable = [*words.CELLS["unusable"], *(one for one in codes if codes[one] == "unusable")]
        found = [cell for cell in set(flags.cells) if spelling(cell) in map(spelling, unusable)]
        if found and _what(flags.parts.says) in ("", quantity):
            flagged = zip(column.cells, flags.cells, strict=True)
            column.cells = ["" if flag in found else cell for cell, flag in flagged]
            flags.note(f"{quoted(sorted(found))} marks values that were not used.")
