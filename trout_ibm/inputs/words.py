"""The vocabulary in words.toml."""

import re
import tomllib
from importlib import resources

_WORDS = tomllib.loads(resources.files(__package__).joinpath("words.toml").read_text("utf-8"))


def _lists(table: str) -> dict[str, tuple[str, ...]]:
    return {name: (name, *others.split()) for name, others in _WORDS[table].items()}


def _patterns(table: str) -> dict[str, str]:
    return {name: re.sub(r"\n *", "", pattern) for name, pattern in _WORDS[table].items()}


HEADINGS, CELLS, UNITS = _lists("headings"), _lists("cells"), _lists("units")
QUANTITIES, PATTERNS = _patterns("quantities"), _patterns("patterns")
MONTHS, USGS, CODES = _WORDS["months"], _WORDS["usgs"], _WORDS["codes"]
ORIGINS = {word: origin for origin in ("wild", "stocked") for word in CELLS[origin]}
SEXES = {word: sex for sex in ("female", "male", "unknown") for word in CELLS[sex]}


def headings(*roles: str) -> dict[str, tuple[str, ...]]:
    return {role: HEADINGS[role] for role in roles}


def mentions(says: str, *kinds: str) -> bool:
    """Whether some plain words match the pattern of any of these kinds."""
    return any(re.search(PATTERNS[kind], says) for kind in kinds)
