"""The US Geological Survey's rdb files: tab-separated, with numbers for headings."""

import re

from trout_ibm.inputs.cells import Row
from trout_ibm.inputs.headings import Heading, parse_heading

# The Survey's parameter codes. The statistic 00003 is the daily mean.
_PARAMETERS = {
    "00060": ("discharge", "ft3/s"),
    "30208": ("discharge", "m3/s"),
    "00010": ("temperature", "celsius"),
    "00011": ("temperature", "fahrenheit"),
}
_DAILY_MEAN = re.compile(r"(?:X_|\d+_)(\d{5})_00003")

# Written in place of a value: ice, a broken gauge, a seasonal station, and so on.
GAP_CODES = {"Ice", "Eqp", "Ssn", "Bkw", "Dis", "Rat", "Mnt", "Fld", "Pr", "Tst", "***"}


def is_format_row(row: Row) -> bool:
    """Whether this is the row of widths and types below an rdb header, such as 5s 15s 20d."""
    return len(row.cells) > 1 and all(re.fullmatch(r"\d+[sdn]", cell) for cell in row.cells)


def name_heading(text: str) -> Heading:
    """Parse a heading, giving the Survey's coded ones their name and unit."""
    coded = _DAILY_MEAN.fullmatch(text)
    if coded and coded[1] in _PARAMETERS:
        return Heading(text, *_PARAMETERS[coded[1]])
    return parse_heading(text)
