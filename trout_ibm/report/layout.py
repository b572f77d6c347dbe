"""A chart as a figure: its panels in rows, with a title above them and a legend below.

Each panel has its own labels and is narrow enough for a phone, where the page shows them singly.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.transforms import Bbox

from trout_ibm.report.drawing import categories, draw_axis, draw_marks, tick_format
from trout_ibm.report.marks import BLUE, COLOURS, Panel
from trout_ibm.report.style import COLOUR_MAP, Sheet, plain, styled

# Sizes are in inches.
_PANELS = {1: (3.7, 2.6), 2: (3.1, 2.2), 3: (2.4, 1.8)}  # within their axes, by columns
_GAP, _PHONE = 0.08, 5.3


@styled()
def lay_out(panels: Sequence[Panel], title: str, legend: str, columns: int, height: float) -> Sheet:
    """The arguments are those of a `Chart`."""
    columns = min(len(panels), columns or (2 if len(panels) == 4 else 3))
    width, usual_height = _PANELS[min(columns, 3)]
    if any(categories(panel, "y") for panel in panels):  # whose names take room
        width = min(width, _PANELS[2][0])
    size = np.array([width, height or usual_height])
    figure = Sheet(figsize=tuple(size), dpi=150)
    FigureCanvasAgg(figure)  # which measures text
    colours, shades = _colours(panels), _shades(panels)
    samples: dict[str, dict[str, Any]] = {}
    for panel in panels:
        axes = figure.add_axes((0, 0, 1, 1))
        for series, kind, artist in draw_marks(axes, panel, colours, shades):
            if series:
                samples.setdefault(series, {}).setdefault(kind, artist)
        for which in "xy":
            draw_axis(axes, which, panel, panels)
        axes.set_title(plain(panel.title, int(13.5 * width)))
    if shades.scaled():
        bar = figure.axes[columns - 1].inset_axes((1.04, 0, 0.045, 1))
        label = plain(panels[0].colour.label, int(14 * size[1]))
        figure.colorbar(ScalarMappable(shades), bar, label=label, format=tick_format(0))
    _arrange(figure, columns, title, legend, samples)
    return figure


def _arrange(
    figure: Sheet, columns: int, title: str, legend_title: str, samples: Mapping[str, Any]
) -> None:
    """Measure each part with its labels, and make the figure just large enough for all."""
    size, inches = figure.get_size_inches(), figure.dpi_scale_trans.inverted()

    def measure(part: Any) -> Bbox:
        return part.get_tightbbox().transformed(inches).padded(_GAP)

    boxes = [measure(axes) for axes in figure.axes]
    in_columns = [Bbox.union(boxes[first::columns]) for first in range(columns)]
    in_rows = [
        Bbox.union(boxes[first : first + columns]) for first in range(0, len(boxes), columns)
    ]
    width = sum(box.width for box in in_columns)
    above = below = 0.0
    if title:
        title = plain(title, int(11.5 * width), max_lines=3)
        heading = figure.suptitle(title, fontsize=11, ha="left", va="top")
        above = measure(heading).height
    if samples:
        legend = _legend(figure, legend_title, samples, min(width, _PHONE))
        below, width = measure(legend).height, max(width, measure(legend).width)
    height = above + sum(box.height for box in in_rows) + below
    figure.set_size_inches(width, height)
    if title:
        heading.set_position((_GAP / width, 1 - _GAP / height))
    figure.tiles = (measure(legend),) if samples else ()
    for place, (axes, box) in enumerate(zip(figure.axes, boxes, strict=True)):
        row, column = divmod(place, columns)
        x = sum(one.width for one in in_columns[:column]) - in_columns[column].x0
        y = below + sum(one.height for one in in_rows[row + 1 :]) - in_rows[row].y0
        axes.set_position(Bbox.from_bounds(x / width, y / height, *size / (width, height)))
        figure.tiles += (box.translated(x, y).padded(-_GAP / 2),)


def _legend(figure: Any, title: str, samples: Mapping[str, Any], width: float) -> Any:
    names = [plain(series, 48) for series in samples]
    letters = max(len(line) for name in names for line in name.split("\n"))
    rows = math.ceil(len(names) / max(1, int(14 * width) // (7 + letters)))
    return figure.legend(
        [tuple(artists.values()) for artists in samples.values()],
        names,
        title=plain(title, 56) or None,
        loc="lower center",
        ncols=math.ceil(len(names) / rows),
    )


def _colours(panels: Sequence[Panel]) -> dict[str, Any]:
    """One for each series, among those that no mark has asked for."""
    marks = [mark for panel in panels for mark in panel.marks]
    unset = (mark.rows.series.unique() for mark in marks if "colour" not in mark.look)
    names = [name for name in dict.fromkeys(name for some in unset for name in some) if name]
    taken = {mark.look.get("colour") for mark in marks if any(mark.rows.series)}
    free: Any = [colour for colour in COLOURS if colour not in taken]
    if len(names) > len(free):
        free = map(tuple, colormaps[COLOUR_MAP](np.linspace(0, 0.9, len(names))))
    return {"": BLUE} | dict(zip(names, free, strict=False))


def _shades(panels: Sequence[Panel]) -> Normalize:
    shades = Normalize(panels[0].colour.low, panels[0].colour.high)
    maps = [mark.rows.value for panel in panels for mark in panel.marks if mark.kind == "map"]
    if maps:
        values = np.ma.masked_invalid(np.concatenate(maps).astype(float))
        shades.autoscale_None(values if values.count() else [0, 1])
    return shades
