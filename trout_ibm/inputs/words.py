"""The vocabulary in words.toml, and how it tells a heading's name from its unit."""

import re
import tomllib
import unicodedata
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

_WORDS = tomllib.loads(Path(__file__).with_suffix(".toml").read_text("utf-8"))
_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WITHOUT_STROKES = str.maketrans("øł", "ol")
# The US Geological Survey heads columns with codes, as in 77_00060_00003 or 00060_Mean.
_AROUND_USGS_CODE = r"^(\d+_(?=\d{5}_\d{5})|\d{1,4}_(?=\d{5})|X_?(?=\d{5}))|(?<=\d{5})_(00003|Mean)"

HEADINGS, CELLS, UNITS = (
    {name: (name, *others.split()) for name, others in _WORDS[table].items()}
    for table in ("headings", "cells", "units")
)
QUANTITIES, PATTERNS = (
    {name: re.sub(r"\n *", "", pattern) for name, pattern in _WORDS[table].items()}
    for table in ("quantities", "patterns")
)
MONTHS, USGS, CODES = _WORDS["months"], _WORDS["usgs"], _WORDS["codes"]
ORIGINS = {word: origin for origin in ("wild", "stocked") for word in CELLS[origin]}
SEXES = {word: sex for sex in ("female", "male", "unknown") for word in CELLS[sex]}


class Heading(NamedTuple):
    """A column's heading as written, and its parts."""

    text: str
    name: str  # folded, without the unit
    unit: str  # a key of UNITS, or else whatever stood in brackets
    says: str  # its plain words, with an agency's codes spelt out

    def matches(self, folded: Collection[str]) -> bool:
        return self.name in folded or fold(self.text) in folded


def headings(*roles: str) -> dict[str, tuple[str, ...]]:
    return {role: HEADINGS[role] for role in roles}


def mentions(says: str, *kinds: str) -> bool:
    """Whether some plain words match the pattern of any of these kinds."""
    return any(re.search(PATTERNS[kind], says) for kind in kinds)


def quantity(says: str) -> str:
    """What some plain words say was measured, if anything."""
    return next((name for name, pattern in QUANTITIES.items() if re.search(pattern, says)), "")


def fold(text: str) -> str:
    """Reduce a name to what tells it apart: no case, accents, spacing or punctuation."""
    return "".join(filter(str.isalnum, _unaccented(text)))


def plain(text: str) -> str:
    """A text's words in lower case, as in `mean_flow`, `Mean flow` or `MeanFlow`."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:500].replace("^", ""))
    return " ".join(re.findall(r"[^\W_]+", _unaccented(spaced)))


def unit_of(text: str) -> str:
    """The unit that a whole cell names, if any."""
    return _UNITS.get(fold(text[:40]), "")


def parse_heading(text: str) -> Heading:
    """Split headings such as `Length (cm)`, `length_cm`, `LengthCm` or `length in cm`."""
    parts = re.sub(_AROUND_USGS_CODE, "", text[:200]).split("_")
    spelt = "_".join(USGS.get(part, part) for part in parts)
    bracketed, inner = _BRACKETS.findall(spelt), ""
    name, unit = _split_unit(plain(_BRACKETS.sub(" ", spelt)).split())
    for inside in bracketed:
        scale, found = _split_unit(["", *plain(inside).split()])
        inner = inner or ("" if any(map(str.isdigit, scale)) else found)  # not 1/10 in
    if unit and inner and unit != inner:
        unit = f"{unit} and {inner}"
    return Heading(text, name, unit or inner or " ".join(bracketed).strip(), plain(spelt))


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold().translate(_WITHOUT_STROKES)
    return re.sub("[\u0300-\u036f]", "", letters)


def _split_unit(parts: list[str]) -> tuple[str, str]:
    for start in range(1, len(parts)):
        unit, name = _UNITS.get("".join(parts[start:])), parts[:start]
        if unit and not (unit == "m" and name[-1].isdigit()):  # temp_2_m gives a depth
            return "".join(name[:-1] if name[1:] and name[-1] == "in" else name), unit
    return "".join(parts), ""


_UNITS = {fold(word): unit for unit, spellings in UNITS.items() for word in spellings}
