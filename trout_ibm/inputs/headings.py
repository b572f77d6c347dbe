"""Find the header among titles and comments, and tell a heading's name from its unit."""

import re
import unicodedata
from collections.abc import Collection, Sequence
from typing import NamedTuple

from trout_ibm.inputs.cells import Row

SEARCHED_ROWS = 500

_SPELLINGS = {
    "mm": "mm millimeter millimeters millimetre millimetres",
    "cm": "cm centimeter centimeters centimetre centimetres",
    "inches": "in inch inches",
    "m": "m meter meters metre metres",
    "ft": "ft foot feet",
    "g": "g gram grams",
    "kg": "kg",
    "m3/s": "m3s m3s1 m3sec m3pers cms cumec cumecs",
    "ft3/s": "ft3s cfs cubicfeetpersecond",
    "l/s": "ls",
    "celsius": "c degc celsius degreesc degreescelsius",
    "fahrenheit": "f degf fahrenheit degreesf degreesfahrenheit",
    "kelvin": "k kelvin",
    "years": "yr yrs years",
}
UNITS = {word: unit for unit, words in _SPELLINGS.items() for word in words.split()}
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d\s.,:/eETZ]*")


class Heading(NamedTuple):
    """A column's heading as written, and its parts."""

    text: str
    name: str  # folded, without the unit
    unit: str  # a value of UNITS, or else whatever stood in brackets

    def matches(self, folded: Collection[str]) -> bool:
        return self.name in folded or fold(self.text) in folded


class Header(NamedTuple):
    """Where the header is, and how many of the expected names it holds."""

    position: int
    matches: int


def fold(text: str) -> str:
    """Reduce a name to what tells it apart: no case, spacing or punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def parse_heading(text: str) -> Heading:
    """Split headings such as `Length (cm)`, `length_cm`, `LengthCm` or `length in cm`."""
    plain = unicodedata.normalize("NFKC", text[:200])
    bracketed = " ".join(_BRACKETS.findall(plain)).strip()
    words = split_words(_BRACKETS.sub(" ", plain))
    name, unit = _split_unit(words)
    scale, inner = _split_unit(["", *split_words(bracketed)])
    if not inner or any(map(str.isdigit, scale)):  # such as 1/10 in
        inner = bracketed
    elif unit and unit != inner:
        unit = f"{unit} and {inner}"
    return Heading(text, name, unit or inner)


def find_header(rows: Sequence[Row], expected: Collection[str]) -> Header | None:
    """Pick the row with most expected names, or else the first of the widest rows of words."""
    best: tuple[tuple[int, bool, bool, int], int] | None = None
    for position, row in enumerate(rows[:SEARCHED_ROWS]):
        cells = [cell for cell in row.cells if cell]
        words = [cell for cell in cells if not is_value(cell)]
        if not words:
            continue
        values = len(cells) - len(words)
        comment = is_comment(row)
        if comment and not _heads_values(rows, position):
            continue
        matches = sum(parse_heading(word).matches(expected) for word in words) if expected else 0
        score = (matches, not comment, not values, len(cells))
        if (matches or not (comment or values)) and (best is None or score > best[0]):
            best = score, position
    return Header(best[1], best[0][0]) if best else None


def is_value(cell: str) -> bool:
    """Whether a cell looks like a number or a date, which no heading does."""
    return bool(_VALUE.fullmatch(cell))


def is_comment(row: Row) -> bool:
    """Whether a row starts with #, as a comment does and as a tag number or #N/A may."""
    return row.cells[0].startswith("#")


def _heads_values(rows: Sequence[Row], position: int) -> bool:
    """Whether a comment stands right above values, as the header that NumPy writes does."""
    below = rows[position + 1 : position + 2]
    return any(not is_comment(row) and any(map(is_value, row.cells)) for row in below)


def split_words(text: str) -> list[str]:
    """The words of a heading in lower case, as in `mean_flow`, `Mean flow` or `MeanFlow`."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text).casefold())


def _split_unit(words: list[str]) -> tuple[str, str]:
    for start in range(1, len(words)):
        if unit := UNITS.get("".join(words[start:])):
            name = words[:start]
            return "".join(name[:-1] if name[1:] and name[-1] == "in" else name), unit
    return "".join(words), ""
