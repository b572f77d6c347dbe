"""Tables and numbers for the terminal."""

import math
import textwrap
from collections.abc import Callable, Iterable, Mapping, Sequence
from itertools import zip_longest
from string import Formatter
from typing import Any

import pandas as pd

from trout_ibm.inputs.text import printable

_LINE, _NARROWEST_HEADING = 100, 18  # characters


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Align columns. No cell is cut or wrapped, so that the text can be pasted and searched."""
    header, *rows = ([printable(x).replace("\n", " ") for x in row] for row in (header, *rows))
    heads = [[head] for head in header]
    if sum(_widths([header, *rows])) + 2 * len(header) > _LINE:
        room = (max(width, _NARROWEST_HEADING) for width in _widths(rows))
        heads = [_wrapped(*pair) for pair in zip(header, room, strict=True)]
    top = list(zip_longest(*heads, fillvalue=""))
    widths = _widths([*top, *rows])
    lines = [*top, ["-" * width for width in widths], *rows]
    return "\n".join("  ".join(map(str.ljust, line, widths)).rstrip() for line in lines)


def _widths(rows: Sequence[Sequence[str]]) -> list[int]:
    return [max(map(len, column)) for column in zip(*rows, strict=True)]


def _wrapped(text: str, width: int = _LINE) -> list[str]:
    """Keys, paths and numbers stay whole."""
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def paragraph(text: str) -> str:
    return "\n".join("\n".join(_wrapped(line)) for line in printable(text).split("\n"))


def percent(share: float, rounding: Callable[[float], float] = round, like: float = 0) -> str:
    """To one decimal, or to more where that would make it, or what it is `like`, 0% or 100%."""
    gap = min(like or share, 1 - (like or share)) * 100
    digits = 1 - math.floor(math.log10(gap)) if 0 < gap < 1 else 1
    return f"{rounding(round(share * 100 * 10**digits, 6)) / 10**digits:.{digits}f}%"


def chance(row: Any) -> str:
    """A row of a risk table: the estimate and its interval, or a bound where all or none fell."""
    estimate = row["probability"]
    if estimate in (0, 1):
        bound = percent(row["lower"], math.floor) if estimate else percent(row["upper"], math.ceil)
        return f"{'>' if estimate else '<'} {bound}"
    lower = percent(row["lower"], math.floor, estimate)
    return f"{percent(estimate)} ({lower[:-1]}-{percent(row['upper'], math.ceil, estimate)})"


def fish(count: float) -> str:
    """A number of fish, or their mean, with a decimal only where there are few."""
    return f"{count:,.0f}" if abs(count) >= 10 or count == round(count) else f"{count:.1f}"


def listed(things: Iterable[str], last: str = "and") -> str:
    """As in "a, b and c"."""
    *others, final = things
    return f"{', '.join(others)} {last} {final}" if others else final


def capital(text: str) -> str:
    """For the start of a sentence. λ stays as it is."""
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def number(value: float) -> str:
    """Three significant digits, or every whole digit."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"


def cell(spelling: str, row: Mapping[str, Any]) -> str:
    """As `format_map`, with :number, :fish and :percent too. It is "-" if a value is missing."""
    named: dict[Any, Any] = {"number": number, "fish": fish, "percent": percent}
    said = ""
    for words, column, spec, _ in Formatter().parse(spelling):
        value = row[column] if column else ""
        if pd.isna(value):
            return "-"
        said += words + (named[spec](value) if spec in named else format(value, spec or ""))
    return said


def for_json(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {name: for_json(item) for name, item in value.items()}
    return None if isinstance(value, float) and not math.isfinite(value) else value
