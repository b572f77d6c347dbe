"""One column of a table, read as text, numbers, lengths or dates."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeVar

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError, nearest
from trout_ibm.inputs.cells import Uncomputed, is_missing, listing, quote
from trout_ibm.inputs.dates import (
    ORDERS,
    DateOrder,
    PartialDate,
    has_short_year,
    parse_date,
    parse_serial,
)
from trout_ibm.inputs.headings import Heading, fold, split_words
from trout_ibm.inputs.numerals import Decimal, decimal_marks, is_ambiguous, is_nines, parse_number

T = TypeVar("T")
LengthUnit = Literal["mm", "cm", "inches"]
_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "inches": 25.4, "m": 1000.0}


@dataclass
class Context:
    """What the columns of one table share."""

    source: str
    name: str  # without its folder, as notes are saved with the results
    rows: list[int]
    decimal: Decimal | None  # as the user gave it
    usual_decimal: Callable[[], Decimal | None]  # as the rest of the file suggests
    missing_value: float | None
    excel_1904: bool
    notes: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        if (note := f"{self.name}: {text}") not in self.notes:
            self.notes.append(note)


class Column:
    """A column's cells. Each method returns a value per row, or refuses the first bad cell.

    An empty cell, NA and the like are refused unless `missing=True`.
    """

    def __init__(self, heading: Heading, cells: list[str], context: Context) -> None:
        self._heading, self._cells, self._context = heading, cells, context

    @property
    def heading(self) -> str:
        """The heading as the file has it."""
        return self._heading.text

    @property
    def unit(self) -> str:
        """The heading's unit, such as "cm", "m3/s" or "celsius". It is empty if there is none."""
        return self._heading.unit

    @property
    def words(self) -> list[str]:
        """The heading's words in lower case, to find a column that has no usual name."""
        return split_words(self.heading)

    def error(self, index: int, complaint: str) -> InputError:
        """An error to raise for a cell. `complaint` follows its value: "is too long. ..."."""
        cell, context = self._cells[index], self._context
        return InputError(
            f"{context.source}, row {context.rows[index]}, column {quote(self.heading)}: "
            f"{quote(cell) if cell else 'the empty cell'} {complaint}"
        )

    def texts(self, *, missing: bool = False) -> list[str]:
        """The cells without surrounding spaces. A missing one is empty."""
        texts = ["" if is_missing(cell) else cell for cell in self._cells]
        for index, text in enumerate(texts):
            if isinstance(text, Uncomputed):
                raise self.error(
                    index, "is a formula with no saved value. Open the workbook and save it again."
                )
            if not text and not missing:
                raise self._needed(index)
        return texts

    def choices(self, meanings: Mapping[str, T], *, missing: bool = False) -> list[T | None]:
        """Look each cell up, whatever its case and spacing. A missing one is None."""
        known = {_spelling(word): meaning for word, meaning in meanings.items()}
        texts = self.texts(missing=missing)
        folded = {text: _spelling(text) for text in set(texts)}
        for index, text in enumerate(texts):
            if text and folded[text] not in known:
                # Of several spellings with one meaning, the first is the one to show.
                words, values = list(meanings), list(meanings.values())
                shown = [word for i, word in enumerate(words) if values.index(values[i]) == i]
                raise self.error(
                    index,
                    f"is not known.{nearest(text, shown)} It must be one of {listing(shown)}.",
                )
        return [known[folded[text]] if text else None for text in texts]

    def numbers(
        self,
        *,
        missing: bool = False,
        whole: bool = False,
        at_least: float = -math.inf,
        at_most: float = math.inf,
    ) -> NDArray[np.float64]:
        """Finite numbers within the bounds. A missing one is NaN."""
        texts = self.texts(missing=missing)
        decimal = self._decimal(texts)
        values = np.full(len(texts), np.nan)
        for index, text in enumerate(texts):
            if not text:
                continue
            value = self._number(index, decimal)
            if value == self._context.missing_value:
                if not missing:
                    raise self._needed(index)
            elif value <= -99 and is_nines(value):
                raise self.error(index, missing_code(value, may_be_missing=missing))
            elif not at_least <= value <= at_most or (whole and not value.is_integer()):
                kind = _describe(whole, at_least, at_most)
                raise self.error(index, f"is not allowed. It must be {kind}.")
            else:
                values[index] = value
        return values

    def lengths_mm(
        self, *, longest_mm: float, unit: LengthUnit | None = None, missing: bool = False
    ) -> NDArray[np.float64]:
        """Lengths in millimetres, from the unit in the heading or else from `unit`.

        With neither they are millimetres, unless all are at most a tenth of `longest_mm`.
        """
        values = self.numbers(missing=missing)
        stated = self._length_unit(unit)
        lengths = np.round(values * _MILLIMETRES[stated or "mm"], 9)
        for index in np.flatnonzero((lengths <= 0) | (lengths > longest_mm))[:1]:
            raise self.error(
                int(index),
                f"is {lengths[index]:g} mm, read as {stated or 'mm'}. "
                f"A length must be above 0 and at most {longest_mm:g} mm.",
            )
        if not stated and not np.isnan(lengths).all():
            if np.nanmax(lengths) <= longest_mm / 10:
                raise self.error(
                    int(np.nanargmax(lengths)),
                    "is the greatest length, so these look like centimetres (cm) or inches. "
                    "Put the unit in the heading, as in length_cm, "
                    'or set length_unit = "cm", "inches" or "mm".',
                )
            self._context.note(f"column {quote(self.heading)} has no unit, and was read as mm.")
        return lengths

    def dates(
        self, *, order: DateOrder | None = None, missing: bool = False
    ) -> NDArray[np.datetime64]:
        """Calendar days, as written: a time of day and its zone are not used. Missing is NaT."""
        dates = self.partial_dates(order=order, missing=missing)
        for index, date in enumerate(dates):
            if date and date.day is None:
                raise self.error(index, "is not a whole date. Write it as in 2005-07-31.")
        days = [f"{d.year}-{d.month:02}-{d.day:02}" if d else "NaT" for d in dates]
        return np.array(days, dtype="datetime64[D]")

    def partial_dates(
        self, *, order: DateOrder | None = None, missing: bool = False
    ) -> list[PartialDate | None]:
        """Dates that may be only a month (2005-07) or a year. A missing one is None."""
        texts = self.texts(missing=missing)
        distinct = set(texts) - {""}
        readings = {
            one: {text: self._date(text, one) for text in distinct}
            for one in ([order] if order else ORDERS)
        }
        for index, text in enumerate(texts):
            if text and not any(dates[text] for dates in readings.values()):
                raise self._not_a_date(index, order)
        dates = readings[order or self._date_order(texts, *readings.values())]
        return [dates.get(text) for text in texts]

    def _needed(self, index: int) -> InputError:
        return self.error(index, "gives no value, and every row needs one here.")

    def _number(self, index: int, decimal: Decimal) -> float:
        value = parse_number(self._cells[index], decimal)
        if value is not None and math.isfinite(value):
            return value
        if value is None and decimal_marks([self._cells[index]]):
            raise self.error(index, f'is not a number with decimal = "{decimal}".')
        raise self.error(index, "is not a number. Write the number alone, as in 12.5.")

    def _decimal(self, texts: list[str]) -> Decimal:
        if self._context.decimal:
            return self._context.decimal
        marks = decimal_marks(texts)
        if len(marks) == 2:
            first, second = sorted(marks.values())
            raise self.error(
                second,
                f"has another decimal mark than {quote(texts[first])} in row "
                f"{self._context.rows[first]}. Use a point or a comma throughout.",
            )
        mark = next(iter(marks), None)
        doubtful = next((index for index, text in enumerate(texts) if is_ambiguous(text)), None)
        if doubtful is None:
            return mark or "."
        return self._settle(doubtful, mark or self._context.usual_decimal())

    def _settle(self, index: int, mark: Decimal | None) -> Decimal:
        """Refuse a cell such as 1,234, or say so if other cells make it a thousand."""
        cell = self._cells[index]
        if mark is None:
            raise self.error(
                index,
                f'is ambiguous. Set decimal = "." to read it as {parse_number(cell, "."):g}, '
                f'or decimal = "," to read it as {parse_number(cell, ","):g}.',
            )
        if mark not in cell:
            self._context.note(
                f"read {quote(cell)} in row {self._context.rows[index]} as "
                f'{parse_number(cell, mark):g}, since other cells have the decimal mark "{mark}".'
            )
        return mark

    def _length_unit(self, given: LengthUnit | None) -> str | None:
        place = f"{self._context.source}, column {quote(self.heading)}"
        if self.unit not in _MILLIMETRES:
            if self.unit and not given:
                raise InputError(
                    f"{place}: {quote(self.unit)} is not mm, cm or inches. "
                    "Put the unit in the heading, as in length_cm, or set length_unit."
                )
            return given
        if given and given != self.unit:
            raise InputError(
                f'{place}: the heading says {self.unit}, but length_unit = "{given}". '
                "Correct one of them."
            )
        return self.unit

    def _date(self, text: str, order: DateOrder) -> PartialDate | None:
        if date := parse_serial(text, excel_1904=self._context.excel_1904):
            self._context.note(f"numbers in column {quote(self.heading)} were read as Excel dates.")
        return date or parse_date(text, order)

    def _not_a_date(self, index: int, order: DateOrder | None) -> InputError:
        if has_short_year(self._cells[index]):
            return self.error(index, "does not say its century. Write years with four digits.")
        under = f' with date_order = "{order}"' if order else ""
        return self.error(index, f"is not a date{under}. Write it as in 2005-07-31.")

    def _date_order(
        self,
        texts: list[str],
        day_first: Mapping[str, PartialDate | None],
        month_first: Mapping[str, PartialDate | None],
    ) -> DateOrder:
        """The order that the dates themselves settle, through a day above 12."""
        differing = [i for i, t in enumerate(texts) if t and day_first[t] != month_first[t]]
        only_day = next((i for i in differing if not month_first[texts[i]]), None)
        only_month = next((i for i in differing if not day_first[texts[i]]), None)
        if only_day is not None and only_month is not None:
            first, second = sorted((only_day, only_month))
            raise self.error(
                second,
                f"has day and month in another order than {quote(texts[first])} in row "
                f"{self._context.rows[first]}. Write all dates as in 2005-07-31.",
            )
        if differing and only_day is None and only_month is None:
            raise self.error(
                differing[0],
                "could have the day or the month first, and no other date settles it. "
                'Set date_order = "day-first" or "month-first".',
            )
        return "day-first" if only_month is None else "month-first"


def missing_code(value: float, *, may_be_missing: bool) -> str:
    """The complaint about a number such as -9999."""
    fix = f"Leave such cells empty, or set missing_value = {value:.12g}."
    needed = "Every row needs a real one here."
    return f"looks like a code for a missing value. {fix if may_be_missing else needed}"


def _spelling(word: str) -> str:
    """Punctuation does not count, except where it makes another value, as in -1 or wild?."""
    return "-" * word.startswith("-") + fold(word) + "?" * ("?" in word)


def _describe(whole: bool, at_least: float, at_most: float) -> str:
    bounds = {"at least": at_least, "at most": at_most}
    limits = [f"{words} {bound:,.10g}" for words, bound in bounds.items() if math.isfinite(bound)]
    kind = "a whole number" if whole else "a number"
    return f"{kind}, {' and '.join(limits)}" if limits else kind
