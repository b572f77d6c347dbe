"""Find one quantity's numbers in a table, and check them against all that the file says of them.

A file can say what it measures in a heading, in columns for the parameter, statistic and unit, and
in the text above the table. Only the user's own `columns` and `keep` overrule any of it.
"""

import re
from itertools import pairwise

from ipm_reference.parameters import InputError
from trout_ibm.inputs import words
from trout_ibm.inputs.cells import is_missing, is_value, listing, quote, quoted
from trout_ibm.inputs.column import Column, spelling
from trout_ibm.inputs.dates import is_date
from trout_ibm.inputs.table import DataTable
from trout_ibm.inputs.words import parse_heading, plain, quantities, unit_of

DISCHARGE, TEMPERATURE = "discharge", "water temperature"
_BY_UNIT = {
    **dict.fromkeys(("m3/s", "ft3/s", "l/s", "ML/day"), DISCHARGE),
    **dict.fromkeys(("m", "cm", "mm", "ft"), "water level"),
    **dict.fromkeys(("celsius", "fahrenheit", "kelvin"), TEMPERATURE),
}
_ABOUT = ("unit", "parameter", "statistic")
_MEAN = "a mean"


def measured_column(table: DataTable, role: str, quantity: str) -> Column:
    """The column of `quantity` as its agency would use it, in a table of only its rows."""
    about = [c for c in table.about("station", "corrected", *_ABOUT) if what_heads(c) != quantity]
    free = [c for c in table.unused() if not c.role and c not in about and _holds_numbers(c)]
    silent = [column for column in free if not (what_heads(column) or column.unit)]
    vague = [column for column in silent if column in table.about("value", "mean")]
    found = [column for column in table.named(role) if column.role]
    found = found or [column for column in free if what_heads(column) == quantity]
    found = found or vague or (silent if len(free) == 1 else [])
    found = [column for column in found if column in table.about("mean")] or found
    found = [column for column in found if column not in table.about("corrected")] or found
    if len(found) != 1:
        others = listing([f"{c.label} is {what_heads(c)}" for c in free if what_heads(c)])
        why = f"{others}. If one is {quantity}, say which." if others and not found else ""
        raise table.lacks(role, found or ([] if silent[1:] else silent), why)
    column = table.take(found[0])
    if not check_rows(table, column, role, quantity) and not column.role:
        if column.heading and column not in vague and not column.unit:
            raise table.lacks(role, [column])
        table.note(f"nothing says what the column {column.label} is. It was taken for {quantity}.")
    _correct(table, column, quantity)
    return column


def what_heads(column: Column) -> str:
    """What a column's heading says that it holds, if anything."""
    is_remark = words.mentions(column.parts.says, "flag", "remark")
    return "a remark" if is_remark else _what(column.parts.says, column.unit)


def check_rows(table: DataTable, column: Column, role: str, quantity: str) -> bool:
    """Keep one station's rows of `quantity`. Returns whether the file says that they are that."""
    if (headed := what_heads(column)) not in ("", quantity):
        table.note(f"the column {column.label} looks like {headed}, but was used as asked.")
    # Degrees may be those of the air, so only discharge is known by its unit.
    by_unit = quantity == DISCHARGE
    said = headed == quantity and (by_unit or bool(quantities(column.parts.says)))
    units = table.about("unit") + table.named(f"{column.parts.name} unit")
    for about in units:
        said |= _narrow(table, about, quantity, strict=False) and by_unit
        for unit in {*map(unit_of, about.distinct())} & _BY_UNIT.keys():
            if column.unit in _BY_UNIT and column.unit != unit:
                raise InputError(f"{table.source}: {column.label} is in {column.unit} and {unit}.")
            column.unit = unit
    for about in table.about("parameter", "statistic"):
        is_strict = not said and about in table.about("parameter")
        said |= _narrow(table, about, quantity, strict=is_strict)
    for about in () if said else table.unused():
        is_filled = not about.role and all(about.cells) and "".join(about.distinct())[1:]
        if is_filled and about.holds(lambda cell: cell[0].isalpha() and _meaning(cell)):
            said |= _narrow(table, about, quantity, strict=True)
    table.check_one_series("station", "population")
    said |= _check_above(table, column, role, quantity, said)
    if column.unit not in _BY_UNIT and (column.role or by_unit):
        column.unit = ""  # the brackets held something else
    return said


def _holds_numbers(column: Column) -> bool:
    filled = {cell for cell in column.cells if not is_missing(cell)}
    return not filled or any(is_value(c) and ":" not in c and not is_date(c) for c in filled)


def _what(says: str, unit: str = "") -> str:
    """A unit overrules a name, as in "Aire (m3/s)", but cannot tell air from water."""
    named, by_unit = next(iter(quantities(says)), ""), _BY_UNIT.get(unit, "")
    agree = named.endswith("temperature") and by_unit == TEMPERATURE
    what = named if agree or (named and unit == "mm") else by_unit or named  # runoff is in mm
    return (
        f"a maximum or minimum of {what or 'something'}"
        if words.mentions(says, "extreme")
        else what
    )


def _meaning(cell: str, heading: str = "") -> str:
    """What a cell says was measured, in words, by a unit or by an agency's code."""
    code = cell.zfill(5) if re.search("(code|cd|id)$", heading) else cell
    parts = parse_heading(words.CODES.get(heading, {}).get(cell) or words.USGS.get(code, cell))
    unit = unit_of(cell) if cell[1:] or words.mentions(heading, "unit") else ""
    is_mean = words.mentions(heading, "statistic") and words.mentions(parts.says, "mean")
    return _MEAN if is_mean else _what(parts.says, unit or parts.unit)


def _narrow(table: DataTable, about: Column, quantity: str, *, strict: bool) -> bool:
    """Keep the rows of the one value that means `quantity`. Returns whether there is one."""
    meant = {cell: _meaning(cell, about.parts.says) for cell in table.take(about).distinct()}
    right = [cell for cell, what in meant.items() if what in (quantity, _MEAN)]
    unknown = [cell for cell, what in meant.items() if not what]
    told = listing([f"{quote(cell)} is {what}" for cell, what in meant.items() if what])
    if about.is_chosen or not meant:
        if set(meant) - {*right, *unknown}:
            about.note(f"{told}, but it was kept as asked.")
        return bool(meant)
    if not (right or unknown):
        raise InputError(
            f"{table.source} holds no {quantity}: in the column {about.label}, {told}."
        )
    if strict and not right:
        raise table.must_choose(about, f"does not plainly say {quantity}", unknown)
    if len(right or unknown) > 1:
        raise table.must_choose(about, "tells several series apart", right or unknown)
    if len(meant) > 1:
        table.keep(about, right or unknown, f" ({told})" if told else "")
    return quantity in meant.values()


def _check_above(table: DataTable, column: Column, role: str, quantity: str, said: bool) -> bool:
    """Lines labelled as the parameter, statistic or unit count first, and titles otherwise."""
    lines = (re.split(r"\s*[:=\t]\s*", "\t".join(row.cells)) for row in table.above)
    pairs = [(plain(name), cell) for line in lines for name, cell in pairwise(filter(plain, line))]
    labels = _ABOUT[1:] if said else _ABOUT
    stated = {_meaning(cell, name) for name, cell in pairs if words.mentions(name, *labels)}
    texts = [parse_heading(cell) for row in table.above for cell in row.cells]
    titled = {what for text in texts for what in quantities(text.says)[:1]}
    if what_heads(column) == quantity:  # though a bare "temp" may still be that of the air
        is_sure = quantity == DISCHARGE or column in table.about("water")
        titled = {what for what in titled if "temperature" in what and not is_sure}
    claims = (stated - {"", _MEAN}) or ({quantity} & titled) or titled
    if (others := claims - {quantity}) and not column.role:
        why = f"The text above the table says {listing(sorted(others))}."
        raise table.lacks(role, [], f"{why} If a column is {quantity} even so, name it.")
    units = {unit_of(cell) for name, cell in pairs if words.mentions(name, "unit")}
    units = units or {text.unit or unit_of(text.text) for text in texts if text.text[1:]}
    own = [unit for unit in units if _BY_UNIT.get(unit) == quantity and unit != "kelvin"]
    if column.unit not in _BY_UNIT and len(own) == 1:
        column.unit = own[0]
    return bool(claims)


def _correct(table: DataTable, column: Column, quantity: str) -> None:
    """Put the agency's corrections in their place, and make gaps of what it flags as unusable."""
    for fixes in () if column.role else table.about("corrected"):
        is_next = abs(fixes.number - column.number) == 1 and not what_heads(fixes)
        is_its = (is_next or what_heads(fixes) == quantity) and fixes.unit in ("", column.unit)
        if is_its and fixes is not column and fixes.holds(_is_no_flag):
            is_fixed = table.take(fixes).numbers(missing=True, at_least=-50, measured=True) >= -50
            cells = zip(column.cells, fixes.cells, is_fixed, strict=True)
            column.cells = [new if is_new else old for old, new, is_new in cells]
            column.note(f"{is_fixed.sum():,} values were replaced by those in {fixes.label}.")
    for flags in table.about("flag"):
        if _what(flags.parts.says) in ("", quantity):
            _drop_unusable(column, flags)


def _is_no_flag(cell: str) -> bool:
    return is_value(cell) and len(cell) > 1


def _drop_unusable(column: Column, flags: Column) -> None:
    codes = words.CODES.get(flags.parts.says, {})
    unusable = [*words.CELLS["unusable"], *(code for code in codes if codes[code] == "unusable")]
    if found := [cell for cell in set(flags.cells) if spelling(cell) in map(spelling, unusable)]:
        cells = zip(column.cells, flags.cells, strict=True)
        column.cells = ["" if flag in found else cell for cell, flag in cells]
        flags.note(f"{quoted(sorted(found))} marks values that were not used.")
