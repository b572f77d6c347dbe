"""What a figure shows, apart from how it is drawn: panels of marks, each with its rows of numbers.

Wherever a mark takes a column, one value serves for all its rows. Text makes an axis of categories.
"""

from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple, TypedDict, Unpack

import numpy as np
import pandas as pd

# Okabe and Ito's palette, which colour-blind readers can tell apart, without its faint yellow.
BLUE, VERMILION, GREEN, ORANGE = "#0072B2", "#D55E00", "#009E73", "#E69F00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK, GREY)
_COLUMNS = ["panel", "series", "part", "x_axis", "x", "y_axis", "y", "lower", "upper", "value"]


class Look(TypedDict, total=False):
    part: str  # what the download calls the mark, such as "median"
    colour: str  # by default that of its series, which is the same in every panel
    dashes: Literal["-", "--", ":"]
    marker: str  # one of "osD^vPXx|_"
    hollow: bool
    weight: float  # times the usual width of a line, or size of a marker
    opacity: float


class Mark(NamedTuple):
    kind: str
    rows: pd.DataFrame  # `lower` and `upper` lie along whichever of `x` and `y` it lacks
    look: Look
    worded: list[str]  # those of "x" and "y" that are categories


class Axis(NamedTuple):
    label: str = ""
    low: float | None = None
    high: float | None = None
    # Counts start from 0, unless they lie so far apart that only logarithms can show them all.
    scale: Literal["linear", "log", "count"] = "linear"
    shared: bool = False  # has one range in all the panels that have this very axis
    ticks: bool = True


class Panel(NamedTuple):
    marks: Sequence[Mark]
    x: Axis = Axis()
    y: Axis = Axis()
    title: str = ""
    colour: Axis = Axis()  # of a heat map. All the panels share it.
    empty: str = ""  # is written in a panel that has no numbers

    def categories(self, axis: str) -> list[str]:
        named = (mark.rows[axis] for mark in self.marks if axis in mark.worded)
        return list(dict.fromkeys(name for column in named for name in column))


def line(x: Any, y: Any, series: Any = "", **look: Unpack[Look]) -> Mark:
    """`series` names the mark in the legend. A column of names makes a line for each."""
    return _mark("line", look, series=series, x=x, y=y)


def points(x: Any, y: Any, series: Any = "", **look: Unpack[Look]) -> Mark:
    return _mark("points", look, series=series, x=x, y=y)


def bars(x: Any, y: Any, series: Any = "", **look: Unpack[Look]) -> Mark:
    """They lie down if `y` is text."""
    return _mark("bars", look, series=series, x=x, y=y)


def steps(edges: Any, heights: Any, series: str = "", **look: Unpack[Look]) -> Mark:
    """A histogram, which is filled if it has an opacity. Each row's `x` begins its class."""
    return _mark("steps", look, series=series, x=edges, y=[*heights, np.nan])


def band(x: Any, lower: Any, upper: Any, series: Any = "", **look: Unpack[Look]) -> Mark:
    return _mark("band", look, series=series, x=x, lower=lower, upper=upper)


def interval(
    lower: Any, upper: Any, series: Any = "", *, x: Any = None, y: Any = None, **look: Unpack[Look]
) -> Mark:
    """Error bars that stand at `x`, or lie at `y`."""
    return _mark("interval", look, series=series, x=x, y=y, lower=lower, upper=upper)


def level(series: str = "", *, x: Any = None, y: Any = None, **look: Unpack[Look]) -> Mark:
    """Lines right across the panel, at each `x` or at each `y`."""
    return _mark("level", {"colour": GREY, "dashes": "--", **look}, series=series, x=x, y=y)


def zone(series: str = "", *, x: Any = None, y: Any = None, **look: Unpack[Look]) -> Mark:
    """Shading right across the panel, between a pair of `x` or of `y`."""
    return _mark("zone", {"colour": GREY, **look}, series=series, x=x, y=y)


def heat_map(x: Any, y: Any, value: Any) -> Mark:
    """From a row for each cell of a grid."""
    return _mark("map", {}, x=x, y=y, value=value)


def contour(x: Any, y: Any, value: Any, at: float, label: str = "", **look: Unpack[Look]) -> Mark:
    """Where the values of a grid cross `at`. The label is written on the line."""
    mark = _mark("contour", {"part": f"contour at {at:g}", **look}, x=x, y=y, value=value)
    mark.rows.attrs = {"at": at, "label": label}
    return mark


def numbers_along(axis: str, marks: Iterable[Mark]) -> Any:
    """The finite ones along "x" or "y", or a map's "value"."""
    columns = []
    for mark in (mark for mark in marks if axis not in mark.worded):
        names = [axis] if axis in mark.rows else ["lower", "upper"]
        columns += [mark.rows[name].to_numpy(float) for name in names if name in mark.rows]
    values = np.concatenate([[], *columns])
    return values[np.isfinite(values)]


def table_of(panels: Iterable[Panel]) -> pd.DataFrame:
    """All the numbers of a figure, with a row for each point."""
    tables, labels = [], []
    for number, panel in enumerate(panels, 1):
        for kind, rows, look, _ in panel.marks or [line([], [])]:
            label = panel.title or str(number), look.get("part", kind), panel.x.label, panel.y.label
            tables.append(rows)
            labels += [label] * len(rows)
    named = pd.DataFrame(labels, columns=["panel", "part", "x_axis", "y_axis"])
    table = pd.concat(tables, ignore_index=True).join(named)
    return table[[name for name in _COLUMNS if name in table]]


def _mark(kind: str, look: Look, series: Any = "", **columns: Any) -> Mark:
    given = {name: np.atleast_1d(values) for name, values in columns.items() if values is not None}
    given["series"] = np.atleast_1d(series).astype(str)
    rows = dict(zip(given, np.broadcast_arrays(*given.values()), strict=True))
    worded = [axis for axis in "xy" if isinstance(next(iter(rows.get(axis, ())), 0), str)]
    return Mark(kind, pd.DataFrame(rows), look, worded)
