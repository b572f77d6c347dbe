"""One column of a table, read as text, numbers, lengths or dates."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from itertools import compress
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipm_reference.parameters import InputError, nearest
from trout_ibm.inputs import cells, dates, words
from trout_ibm.inputs.cells import MARKS, Decimal, as_numbers, is_missing, listing, quote, quoted
from trout_ibm.inputs.dates import DateOrder, Dates
from trout_ibm.inputs.layout import Layout
from trout_ibm.inputs.reading import BLANK, Line, Unrecognised
from trout_ibm.inputs.words import fold, unit_of

T = TypeVar("T")
LengthUnit = Literal["mm", "cm", "inches"]
MILLIMETRES = {"mm": 1.0, "cm": 10.0, "inches": 25.4, "m": 1000.0}

_GAPS = {"", *map(fold, words.CELLS["gap"])}  # marks such as *** and ? fold to nothing
_MOST_CODES = 12
_REQUIRED = "gives no value, and every row needs one here."
_WITH_UNIT = re.compile(r"([-+]?[0-9][0-9.,]*) ?(mm|cm|in|m|°[CF]|m[3³]/s|cfs)")
_PROVISIONAL = re.compile(r"(?<=\d) ?[(\[]?([*†‡¹²³ᵃᵇ]+|p|e|(est|prov|prel)\w*\.?)[)\]]?$", re.I)


class Column:
    """A column's cells. Each method returns a value per row, or refuses the first bad cell.

    An empty cell, NA and the like are refused unless `missing=True`.
    """

    def __init__(self, table: Layout, place: int) -> None:
        self._table, self.parts, self.number = table, table.headings[place], place + 1
        self.cells = [row.cells[place] for row in table.body]
        self.heading, self.unit = self.parts.text, self.parts.unit  # either may be empty
        self.label = quote(self.heading) if self.heading else str(self.number)  # for messages
        self.role = ""  # what the user says that it holds
        self.codes: dict[str, str] = {}  # what the user says that some cells mean
        self.is_chosen = False  # whether the user has said which of its values to keep
        self._lift_unit()

    @property
    def name(self) -> str:
        return self.role or self.heading

    @property
    def reference(self) -> str | int:
        """What `columns`, `keep` and `codes` can call it."""
        return self.heading if fold(self.heading) and "=" not in self.heading else self.number

    def error(self, index: int, complaint: str, *lines: Line) -> InputError:
        """An error to raise for a cell. `complaint` follows its value: "is too long. ..."."""
        cell, place = self.cells[index], f"row {self._table.rows[index]}, column {self.label}"
        shown = quote(cell) if cell else "the empty cell"
        problem = f"{self._table.source}, {place}: {shown} {complaint}"
        if cell and cell in self.codes.values():
            return InputError(f"{problem} That value comes from codes: correct it there.")
        return Unrecognised(problem, *lines) if lines else InputError(problem)

    def refuse(self, faulty: ArrayLike, complaint: str, *lines: Line) -> None:
        """Raise that error for the first faulty row, if any."""
        for index in np.flatnonzero(faulty)[:1]:
            raise self.error(int(index), complaint, *lines)

    def code(self, cell: str, meaning: str = BLANK) -> Line:
        return ("codes", str(self.reference), cell), meaning

    def note(self, text: str) -> None:
        self._table.note(f"in column {self.label}, {text}")

    def distinct(self, rows: Iterable[int] | None = None) -> list[str]:
        """Its different values, whatever their case and spacing, the commonest first."""
        counts = Counter(self.cells if rows is None else (self.cells[row] for row in rows))
        values: dict[str, str] = {}
        for cell, _ in counts.most_common():
            if not is_missing(cell):
                values.setdefault(spelling(cell), cell)
        return [*values.values()]

    def holds(self, is_of_kind: Callable[[str], object]) -> bool:
        """Whether most of a sample of its different values are of some kind."""
        step = len(self.cells) // 200 + 1
        sample = {cell for cell in self.cells[::step] if not is_missing(cell)}
        return 2 * sum(bool(is_of_kind(cell)) for cell in sample) > len(sample)

    def recode(self, meanings: Mapping[str, object]) -> None:
        """Put each code's meaning in its place. The meaning "none" empties a cell."""
        known = {spelling(code): cells.cell_of(meaning) for code, meaning in meanings.items()}
        new = {cell: known[spelling(cell)] for cell in set(self.cells) if spelling(cell) in known}
        if new:
            self.note(f"read {listing([f'{quote(c)} as {quote(new[c])}' for c in sorted(new)])}.")
        new = {code: "" if meaning.lower() == "none" else meaning for code, meaning in new.items()}
        self.codes |= new
        self.cells = [new.get(cell, cell) for cell in self.cells]

    def texts(self, *, missing: bool = False) -> list[str]:
        """The cells, of which a missing one is empty."""
        is_lost = [isinstance(cell, cells.Uncomputed) for cell in self.cells]
        self.refuse(is_lost, "is a formula with no saved value. Open the workbook and save it.")
        texts = ["" if is_missing(cell) else cell for cell in self.cells]
        self.refuse([not (text or missing) for text in texts], _REQUIRED)
        return texts

    def choices(self, meanings: Mapping[str, T], *, missing: bool = False) -> list[T | None]:
        """Look each cell up, whatever its case and spacing. A missing one is None."""
        known = {spelling(word): meaning for word, meaning in meanings.items()}
        texts = self.texts(missing=missing)
        if codes := [code for code in self.distinct() if spelling(code) not in known]:
            # Of several spellings with one meaning, the first is the one to show.
            first = {meaning: word for word, meaning in reversed([*meanings.items()])}
            usual = [word for word in meanings if word in first.values()]
            lines = []
            for code in codes[:_MOST_CODES]:  # W may be wild, and H hatchery
                likely = [w for w in meanings if w in (*usual, "hatchery") and w[0] == code.lower()]
                meant = first[meanings[likely[0]]] if len(likely) == 1 else BLANK
                lines.append(self.code(code, meant))
            rule = f"It must be one of {listing(usual, most=20)}. Say what each code means."
            complaint = f"is not known.{nearest(codes[0], usual)} {rule}"
            raise self.error(texts.index(codes[0]), complaint, *lines)
        found = {text: known[spelling(text)] for text in set(texts) if text}
        return [found.get(text) for text in texts]

    def numbers(
        self,
        *,
        missing: bool = False,
        whole: bool = False,
        at_least: float = -math.inf,
        at_most: float = math.inf,
        measured: bool = False,
    ) -> NDArray[np.float64]:
        """Finite numbers within the bounds. A missing one is NaN.

        So are a word for a gap, and a code such as -999 that the bounds rule out. If `measured`,
        a mark that every number has is a decimal mark, as in 4.100.
        """
        values = self._parsed(missing, measured)
        values[values == self._table.reading.missing_value] = np.nan
        outside = (values < at_least) | (values > at_most)
        if missing and (codes := [*filter(cells.is_nines, np.unique(values[outside]))]):
            self.note(f"{listing([f'{code:.12g}' for code in codes])} is no value.")
            values[np.isin(values, codes)] = np.nan
        self.refuse(np.isnan(values) & (not missing), _REQUIRED)
        for code in self._nines(values, missing, measured):
            doubt = "looks like a code for a missing value. If it is real, give it as its own code."
            self._refuse_code(values, code, doubt, missing)
        bounds = {"at least": at_least, "at most": at_most}
        limits = [f"{side} {bound:,.10g}" for side, bound in bounds.items() if math.isfinite(bound)]
        kind = "a whole number" if whole else "a number"
        rule = f"is not allowed. It must be {', '.join([kind, *limits])}."
        for value in values[outside & ~np.isnan(values)][:1]:
            self._refuse_code(values, value, rule, missing)
        self.refuse(whole & (values % 1 > 0), rule)
        return values

    def lengths_mm(
        self,
        *,
        longest_mm: float,
        unit: LengthUnit | None = None,
        missing: bool = False,
        units: "Column | None" = None,
    ) -> NDArray[np.float64]:
        """Lengths in millimetres, from the heading's unit, each row's in `units`, or `unit`.

        With none of them they are millimetres, unless all are at most a tenth of `longest_mm`.
        """
        values, stated = self.numbers(missing=missing), self._length_unit(unit)
        read_as = [stated or "mm"] * len(values)
        if units:
            read_as = [unit_of(text) if text else stated for text in units.texts(missing=True)]
            units.refuse(
                ~np.isin(read_as, stated or [*MILLIMETRES]) & ~np.isnan(values),
                f"is not {stated or 'mm, cm or inches'}, as {self.label} must be.",
            )
        lengths = np.round(values * [MILLIMETRES.get(one, 1) for one in read_as], 9)
        for index in np.flatnonzero((lengths <= 0) | (lengths > longest_mm))[:1]:
            problem = f"is {lengths[index]:g} mm, read as {read_as[index]}."
            rule = f"A length must be above 0 and at most {longest_mm:g} mm."
            self._refuse_code(values, values[index], f"{problem} {rule}", missing)
        if not (stated or units) and not np.isnan(lengths).all():
            self.refuse(
                (lengths == np.nanmax(lengths)) & (lengths <= longest_mm / 10),
                "is the greatest length, so these look like centimetres (cm) or inches. Put the "
                'unit in the heading, as in length_cm, or set length_unit: "cm", "inches" or "mm".',
            )
            self._table.note(f"column {self.label} has no unit, and was read as mm.")
        return lengths

    def dates(self, order: DateOrder | None = None) -> NDArray[np.datetime64]:
        """Calendar days, as written: a time of day and its zone are not used."""
        days = self.partial_dates(order, short_years=True)
        self.refuse(~days.all(axis=1), "is not a whole date, as 2005-07-31 is.")
        return dates.as_days(*days.T)

    def partial_dates(
        self, order: DateOrder | None = None, *, missing: bool = False, short_years: bool = False
    ) -> Dates:
        """Dates that may be only a month (2005-07) or a year.

        A year of two digits could be the day, so it needs `order`, or `short_years` for a series
        of days that would then fall apart.
        """
        written = [dates.split_time(text)[0] for text in self.texts(missing=missing)]
        if (texts := [*map(dates.with_century, written)]) != written:
            complaint = "does not say its century. Write years with four digits, or set date_order."
            self.refuse(np.not_equal(texts, written) & (not (order or short_years)), complaint)
            self.note("a year of two digits is the latest such year that is not in the future.")
        if any(map(dates.SERIAL.fullmatch, texts)):
            self.note("numbers were read as Excel dates.")
        orders, excel_1904 = [order] if order else dates.ORDERS, self._table.grid.excel_1904
        parsed = [dates.parse_date(text, one, excel_1904) for one in orders for text in texts]
        readings = np.array(parsed, int).reshape(len(orders), len(texts), 3)
        fails = ~readings.any(axis=2) & (np.array(texts, str) != "")
        under = f' with date_order = "{order}"' if order else ""
        self.refuse(fails.all(axis=0), f"is not a date{under}. Write it as in 2005-07-31.")
        possible = readings[self._possible(fails, "day and month in another order")]
        self.refuse(
            (possible[0] != possible[-1]).any(axis=1),
            "could have the day or the month first, and no other date settles it. "
            'Set date_order = "day-first" or "month-first".',
        )
        return possible[0]

    def _possible(self, fails: NDArray[np.bool_], differing: str) -> NDArray[np.intp]:
        """The ways of reading under which no cell fails, from [way, row]. There must be one."""
        if fails.any(axis=1).all():
            first, second = sorted(fails.argmax(axis=1))
            raise self.error(second, f"has {differing} than {self._at(first)}.")
        return np.flatnonzero(~fails.any(axis=1))

    def _at(self, index: int) -> str:
        return f"{quote(self.cells[index])} in row {self._table.rows[index]}"

    def _refuse_code(self, values: ArrayLike, value: float, complaint: str, missing: bool) -> None:
        if missing:
            line: Line = ("missing_value",), int(value) if value.is_integer() else float(value)
            if self._table.reading.missing_value is not None:
                line = self.code(f"{value:.12g}", "none")
            self.refuse(values == value, f"{complaint} If it stands for no value, say so.", line)
        self.refuse(values == value, complaint)

    def _nines(self, values: NDArray[np.float64], missing: bool, measured: bool) -> list[float]:
        """Likely codes for no value. 999 may be real, but not where it towers over the rest."""
        found = np.unique(values[~np.isnan(values)])
        codes = [value for value in found[:1] if value <= -99]
        if missing:
            codes += [value for value in found[1:][-1:] if value > max(3 * abs(found[-2]), 10)]
            codes += [] if measured else [*found[found >= 9999]]
        real = {*map(spelling, self.codes.values())}
        return [code for code in codes if cells.is_nines(code) and spelling(str(code)) not in real]

    def _lift_unit(self) -> None:
        """A unit that follows every number, as in 4.1 °C, belongs to the heading."""
        filled = {cell for cell in self.cells if not is_missing(cell)}
        if all(map(_WITH_UNIT.fullmatch, filled)):
            units = {unit_of(_WITH_UNIT.sub(r"\2", cell)) for cell in filled}
            if len(units) == 1 and self.unit in ("", *units):
                self.unit, self.cells = units.pop(), [_WITH_UNIT.sub(r"\1", c) for c in self.cells]

    def _parsed(self, missing: bool, measured: bool) -> NDArray[np.float64]:
        texts = self.texts(missing=missing)
        if marked := [text for text in dict.fromkeys(texts) if _PROVISIONAL.search(text)]:
            self.note(f"used {quoted(marked)} without the mark.")
            texts = [_PROVISIONAL.sub("", t) if _PROVISIONAL.search(t) else t for t in texts]
        read = {text: as_numbers(text) for text in dict.fromkeys(texts)}
        others = [text for text in read if text and not read[text]]
        if codes := [text for text in others if fold(text) not in _GAPS][:_MOST_CODES]:
            gap = ', or "none" for no value' if missing else ""
            complaint = f"is not a number. Write the number alone, or say which it means{gap}."
            raise self.error(texts.index(codes[0]), complaint, *map(self.code, codes))
        if others:
            self.note(f"{quoted(others)} is no value.")
        mark = self._decimal([read[text] for text in texts], measured)
        return np.array([read[text].get(mark) for text in texts], dtype=float)

    def _decimal(self, read: list[dict[Decimal, float]], measured: bool) -> Decimal:
        """The mark that the user gives, that the cells allow, or else that the file suggests."""
        fails = np.array([[bool(one) and mark not in one for one in read] for mark in MARKS], bool)
        if given := self._table.reading.decimal:
            self.refuse(fails[MARKS.index(given)], f'is not a number with decimal = "{given}".')
            return given
        marks = [MARKS[way] for way in self._possible(fails, "another decimal mark")]
        for index in np.flatnonzero([len({*one.values()}) > 1 for one in read])[:1]:  # as 1,234
            values, own = read[index], MARKS["," in self.cells[index]]
            if marks[1:]:
                is_everywhere = measured and all(own in c for c in compress(self.cells, read))
                marks = [own] if is_everywhere else [*self._table.usual_decimals]
            if len(marks) != 1:
                ways = (f'decimal = "{mark}" to read it as {values[mark]:g}' for mark in MARKS)
                complaint = f"is ambiguous. Set {', or '.join(ways)}."
                raise self.error(int(index), complaint, (("decimal",), "."))
            if marks != [own]:
                value = values[marks[0]]
                self.note(f"read {self._at(int(index))} as {value:g}, as other cells suggest.")
        return marks[0]

    def _length_unit(self, given: LengthUnit | None) -> str:
        place = f"{self._table.source}, column {self.label}"
        if self.unit in MILLIMETRES and given not in (None, self.unit):
            raise InputError(f'{place}: the heading says {self.unit}, but length_unit = "{given}".')
        if self.unit not in ("", *MILLIMETRES) and not given:
            raise InputError(
                f"{place}: {quote(self.unit)} is not mm, cm or inches. "
                "Put the unit in the heading, as in length_cm, or set length_unit."
            )
        return given or self.unit


def dates_in_parts(year: Column, month: Column | None, day: Column | None, missing: bool) -> Dates:
    if month:
        number_months(month)
    parts, limits = np.zeros((len(year.cells), 3), int), (dates.YEARS, (1, 12), (1, 31))
    for place, (column, (low, high)) in enumerate(zip((year, month, day), limits, strict=True)):
        if column:  # a day means nothing without its month, nor a month without its year
            numbers = column.numbers(missing=missing, whole=True, at_least=low, at_most=high)
            parts[:, place] = np.nan_to_num(numbers) * parts[:, :place].all(axis=1)
    if day:
        wrong = [all(date) and not dates.exists(*date) for date in parts.tolist()]
        day.refuse(wrong, "is not a day of its month.")
    return parts


def number_months(column: Column) -> None:
    numbers = {cell: str(n) for cell in set(column.cells) if (n := dates.month_of(cell))}
    column.cells = [numbers.get(cell, cell) for cell in column.cells]


def spelling(word: str) -> str:
    """Punctuation does not count, except where it makes another value, as in -1.5 or wild?."""
    for number in as_numbers(word.strip()).values():
        return repr(number)
    return (fold(word) + "".join(mark for mark in word if mark in "?+<>")) or word.strip()
