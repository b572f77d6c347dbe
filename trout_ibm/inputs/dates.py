"""Dates as people and spreadsheets write them."""

import datetime
import re
from typing import Literal, NamedTuple

DateOrder = Literal["day-first", "month-first"]
ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")

_MONTH_NAMES = (
    "january januar januari",
    "february februar februari",
    "march mars marts märz",
    "april",
    "may mai maj",
    "june juni",
    "july juli",
    "august augusti",
    "september sept",
    "october oktober",
    "november",
    "december desember dezember",
)
_MONTHS = {
    spelling: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for spelling in (name, name[:3])
}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:t|,? )\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d(?:\.\d\d)?)"
    r"(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[a-z]{1,3}t))?(?: ?[-+]\d\d(?::?\d\d)?)?$"
)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<name>[a-zä]+)"
_GAP, _ORDINAL = r"(?:[-/ ]|[.,] ?)", r"(?:st|nd|rd|th)?"
_FORMS = [
    re.compile(form, re.ASCII)
    for form in (
        rf"{_YEAR}(?:[-/.](?P<month>\d\d?)[-/.]{_DAY})?",
        rf"{_YEAR}[-/](?P<month>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?){_GAP}(?P<second>\d\d?){_GAP}{_YEAR}",
        rf"(?P<month>\d\d?)[-/.]{_YEAR}",
        rf"(?:{_DAY}{_ORDINAL}{_GAP}?)?{_NAME}{_GAP}?{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}{_ORDINAL}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
    )
]
_SHORT_YEAR = re.compile(r"\d\d?[-/. ](?:\d\d?|[a-z]+)[-/. ]\d\d(?: .*)?", re.IGNORECASE)
_SERIAL = re.compile(r"([1-6]\d{4})(?:[.,]\d+)?", re.ASCII)  # the years 1927 to 2091


class PartialDate(NamedTuple):
    """A date of which the day, or the day and the month, may be unknown."""

    year: int
    month: int | None = None
    day: int | None = None


def parse_date(cell: str, order: DateOrder) -> PartialDate | None:
    """The calendar date as written, whatever time follows it, or None if there is none."""
    text = _TIME.sub("", _WEEKDAY.sub("", " ".join(cell[:80].lower().split())))
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    day, month = parts.get("day"), parts.get("month")
    if "first" in parts:
        day, month = match.group("first", "second")[:: 1 if order == "day-first" else -1]
    if "name" in parts:
        month = _MONTHS.get(parts["name"], 0)
    date = PartialDate(int(parts["year"]), *(int(p) for p in (month, day) if p is not None))
    return date if exists(date) else None


def parse_serial(cell: str, *, excel_1904: bool) -> PartialDate | None:
    """The date for Excel's count of days, which shows when a cell loses its format."""
    match = _SERIAL.fullmatch(cell)
    if match is None:
        return None
    epoch = datetime.date(1904, 1, 1) if excel_1904 else datetime.date(1899, 12, 30)
    date = epoch + datetime.timedelta(int(match[1]))
    return PartialDate(date.year, date.month, date.day)


def has_short_year(cell: str) -> bool:
    return bool(_SHORT_YEAR.fullmatch(cell))


def exists(date: PartialDate) -> bool:
    year, month, day = (1 if part is None else part for part in date)
    try:
        datetime.date(year, month, day)
    except ValueError:
        return False
    return 1700 <= year <= 2500
