"""Dates as people and spreadsheets write them."""

import datetime
import re
from functools import lru_cache
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from trout_ibm.inputs import words

DateOrder = Literal["day-first", "month-first"]
Dates = NDArray[np.int64]  # rows of a year, a month and a day, each 0 where it is not known
ORDERS: tuple[DateOrder, ...] = ("day-first", "month-first")
YEARS = (1700, 2500)  # that a date may have
# Excel's count of days in the years 1927 to 2091, which shows when a cell loses its format.
SERIAL = re.compile(r"([1-6]\d{4})(?:[.,]\d+)?", re.ASCII)

_MONTHS = {words.fold(x): n for n, names in enumerate(words.MONTHS, 1) for x in names.split()}
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_TIME = re.compile(
    r"(?:(?:t|,? (?:kl\.? )?)\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?|\.\d\d(?:\.\d\d)?)"
    r"|(?<=^\d{8})[t/ ]?(?:\d\d){1,3})"
    r"(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[a-z]{1,3}t))?(?: ?[-+]\d\d(?::?\d\d)?)?$"
)
_YEAR, _MONTH, _DAY = r"(?P<year>\d{4})", r"(?P<month>\d\d?)", r"(?P<day>\d\d?)"
_NAME, _GAP, _ORDINAL = r"(?P<name>[^\W0-9_]+)", r"(?:[-/ ]|[.,][- ]?| de )", "(?:st|nd|rd|th|er)?"
_FORMS = [
    re.compile(form.replace(r"\d", "[0-9]"))
    for form in (
        rf"{_YEAR}(?:[-/.]{_MONTH}[-/.]{_DAY})?",
        rf"{_YEAR}[-/]{_MONTH}",
        rf"{_YEAR}(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<first>\d\d?){_GAP}(?P<second>\d\d?){_GAP}{_YEAR}",
        rf"{_MONTH}[-/.]{_YEAR}",
        rf"(?:{_DAY}{_ORDINAL}{_GAP}?)?{_NAME}{_GAP}?{_YEAR}",
        rf"{_NAME}{_GAP}{_DAY}{_ORDINAL}{_GAP}{_YEAR}",
        rf"{_YEAR}{_GAP}{_NAME}{_GAP}{_DAY}",
    )
]
_SHORT_YEAR = re.compile(r"([0-9]{1,2}[-/. ](?:[0-9]{1,2}|[^\W0-9_]+\.?)[-/. ])([0-9]{2})")
_COULD_BE_DATE = re.compile(r"[0-9]{8}|\w[-/., ]+\w+[-/., ]+[0-9]|[0-9][a-zA-Z]{3}[0-9]")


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
    return any(all(parse_date(text, order)) for order in ORDERS)


def with_century(text: str) -> str:
    """Make a year of two digits the latest such year that is not in the future."""
    if not (short := _SHORT_YEAR.fullmatch(text)):
        return text
    now = datetime.date.today().year
    return f"{short[1]}{now - (now - int(short[2])) % 100}"


@lru_cache(maxsize=4096)
def parse_date(text: str, order: DateOrder, excel_1904: bool = False) -> tuple[int, ...]:
    """The first part of `split_time` as a row of `Dates`. It is all 0 if it is no date."""
    if SERIAL.fullmatch(text):
        epoch = datetime.date(1904, 1, 1) if excel_1904 else datetime.date(1899, 12, 30)
        return (epoch + datetime.timedelta(int(text))).timetuple()[:3]
    parts = next((found.groupdict() for form in _FORMS if (found := form.fullmatch(text))), {})
    if "first" in parts:
        first, second = ("day", "month") if order == "day-first" else ("month", "day")
        parts[first], parts[second] = parts["first"], parts["second"]
    if "name" in parts:
        parts["month"] = str(month_of(parts["name"]))
    date = [int(parts[name]) for name in ("year", "month", "day") if parts.get(name)]
    return (*date, 0, 0)[:3] if exists(*date) else (0, 0, 0)


def month_of(word: str) -> int:
    """From a month's name or its first letters, and 0 for any other word."""
    start = words.fold(word)
    months = {n for name, n in _MONTHS.items() if name.startswith(start)}
    return months.pop() if len(months) == 1 and len(start) > 2 else 0


def exists(year: int = 0, month: int = 1, day: int = 1) -> bool:
    try:
        return YEARS[0] <= datetime.date(year, month, day).year <= YEARS[1]
    except ValueError:
        return False


def as_days(year: Any, month: Any, day: Any = 1) -> NDArray[np.datetime64]:
    months = np.array(12 * (year - 1970) + month - 1, int).astype("datetime64[M]")
    return months.astype("datetime64[D]") + (day - 1)
