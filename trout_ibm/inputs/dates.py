"""Dates as people and spreadsheets write them."""

import datetime
import re
from collections.abc import Iterable
from functools import lru_cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from trout_ibm.inputs import words
from trout_ibm.inputs.words import fold

DateOrder = Literal["day-first", "month-first"]
ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")

_MONTHS = {fold(name): n for n, names in enumerate(words.MONTHS, 1) for name in names.split()}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:(?:t|,? (?:kl\.? )?)\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d(?:\.\d\d)?)"
    r"|(?<=^\d{8})[t/ ]?(?:\d\d){1,3})"
    r"(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[a-z]{1,3}t))?(?: ?[-+]\d\d(?::?\d\d)?)?$"
)
_YEAR, _DAY, _NAME = r"(?P<year>\d{4})", r"(?P<day>\d\d?)", r"(?P<name>[^\W0-9_]+)"
_GAP, _ORDINAL = r"(?:[-/ ]|[.,][- ]?| de )", r"(?:st|nd|rd|th|er)?"
_FORMS = [
    re.compile(form.replace(r"\d", "[0-9]"))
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
_SHORT_YEAR = re.compile(r"([0-9]{1,2}[-/. ](?:[0-9]{1,2}|[^\W0-9_]+\.?)[-/. ])([0-9]{2})")
_COULD_BE_DATE = re.compile(r"[0-9]{8}|\w[-/., ]+\w+[-/., ]+[0-9]|[0-9][a-zA-Z]{3}[0-9]")
SERIAL = re.compile(r"([1-6]\d{4})(?:[.,]\d+)?", re.ASCII)  # the years 1927 to 2091


class PartialDate(NamedTuple):
    """A date of which the day, or the day and the month, may be unknown."""

    year: int
    month: int | None = None
    day: int | None = None


def split_time(cell: str) -> tuple[str, str]:
    """A cell's date in lower case, and the time of day that follows it, if any."""
    text = _WEEKDAY.sub("", " ".join(cell[:80].lower().split()))
    if serial := SERIAL.fullmatch(text):
        return serial[1], text[serial.end(1) :]
    time = _TIME.search(text)
    return (text[: time.start()], time[0]) if time else (text, "")


def is_date(cell: str) -> bool:
    """Whether a cell is a whole date in some order, and could be no ordinary number."""
    if not _COULD_BE_DATE.search(cell[:80]):
        return False
    text = with_century(split_time(cell)[0])
    return any(date and date.day for date in (parse_date(text, order) for order in ORDERS))


def with_century(text: str) -> str:
    """Make a year of two digits the latest such year that is not in the future."""
    if not (short := _SHORT_YEAR.fullmatch(text)):
        return text
    now = datetime.date.today().year
    return f"{short[1]}{now - (now - int(short[2])) % 100}"


@lru_cache(maxsize=4096)
def parse_date(text: str, order: DateOrder, excel_1904: bool = False) -> PartialDate | None:
    """The calendar date in the first part of `split_time`, or None if there is none."""
    if SERIAL.fullmatch(text):  # Excel's count of days, which shows when a cell loses its format
        epoch = datetime.date(1904, 1, 1) if excel_1904 else datetime.date(1899, 12, 30)
        return PartialDate(*(epoch + datetime.timedelta(int(text))).timetuple()[:3])
    match = next(filter(None, (form.fullmatch(text) for form in _FORMS)), None)
    if match is None:
        return None
    parts = match.groupdict()
    day, month = parts.get("day"), parts.get("month")
    if "first" in parts:
        day, month = match.group("first", "second")[:: 1 if order == "day-first" else -1]
    if "name" in parts:
        month = month_of(parts["name"])
    date = PartialDate(int(parts["year"]), *(int(p) for p in (month, day) if p is not None))
    return date if exists(date) else None


def month_of(word: str) -> int:
    """From a month's name or its first letters, and 0 for any other word."""
    start = fold(word)
    months = {n for name, n in _MONTHS.items() if name.startswith(start)}
    return months.pop() if len(months) == 1 and len(start) > 2 else 0


def as_days(dates: Iterable[PartialDate]) -> NDArray[np.datetime64]:
    return np.array([f"{y}-{m:02}-{d:02}" for y, m, d in dates], dtype="datetime64[D]")


def exists(date: PartialDate) -> bool:
    year, month, day = (1 if part is None else part for part in date)
    try:
        datetime.date(year, month, day)
    except ValueError:
        return False
    return 1700 <= year <= 2500
