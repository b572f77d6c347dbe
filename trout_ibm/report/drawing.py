"""Panels of marks as a Matplotlib figure: in rows, with a title above them and a legend below.

Each panel has its own labels and is narrow enough for a phone, where the page shows them singly.
Sizes are in inches.
"""

import io
import math
import textwrap
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib import font_manager, patheffects, ticker
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from trout_ibm.inputs.text import printable
from trout_ibm.report.marks import BLACK, BLUE, COLOURS, GREY, Axis, Mark, Panel, numbers_along

_STYLE: dict[Any, Any] = {
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # or every drawing would measure all that might lie under the title
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "font.size": 10,
    "image.cmap": "viridis",
    "legend.columnspacing": 1.2,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "pdf.fonttype": 42,  # journals ask for embedded TrueType
    "savefig.bbox": "standard",  # the page cuts figures where their panels lie
    "svg.hashsalt": "trout-ibm",
    "text.usetex": False,
}
FORMATS: dict[str, Any] = {  # quickly, and with no date
    "png": {"pil_kwargs": {"compress_level": 3}},
    "pdf": {"metadata": {"CreationDate": None}},
    "svg": {"metadata": {"Date": None}},
}
_PANELS = {1: (3.7, 2.6), 2: (3.1, 2.2), 3: (2.4, 1.8)}  # within their axes, by columns
_GAP, _PHONE = 0.08, 5.3
_FAR_APART = 30  # the highest count over the lowest, from which their axis is logarithmic
_DWARFING = 5  # and the top of a band over the highest line, which it would flatten
_CATEGORY = 0.8  # the share of its room that a category's marks fill
# What makes a mark visible on a heat map.
_HALO = {"path_effects": [patheffects.withStroke(linewidth=3, foreground="w")], "clip_on": False}
# The settings are global, so two threads would each put back what the other had set.
_STYLING = threading.RLock()


class Sheet(Figure):
    """Shows itself in a notebook, which a figure made without pyplot does not."""

    tiles: tuple[Bbox, ...] = ()  # where the legend and each panel lie

    def _repr_png_(self) -> bytes:
        return render(self, "png")


@contextmanager
def styled() -> Iterator[None]:
    """While drawing, so that the user's own Matplotlib settings are left alone."""
    with _STYLING, mpl.rc_context(_STYLE):
        yield


@styled()
def render(figure: Figure, kind: str, dpi: int = 150) -> bytes:
    figure.savefig(buffer := io.BytesIO(), format=kind, dpi=dpi, **FORMATS[kind])
    return buffer.getvalue()


@styled()
def lay_out(panels: Sequence[Panel], title: str, legend: str, columns: int, height: float) -> Sheet:
    """The arguments are those of a `Chart`."""
    columns = min(len(panels), columns or (2 if len(panels) == 4 else 3))
    width, usual_height = _PANELS[min(columns, 3)]
    if any(panel.categories("y") for panel in panels):  # whose names take room
        width = min(width, _PANELS[2][0])
    figure = Sheet(figsize=(width, height := height or usual_height), dpi=150)
    FigureCanvasAgg(figure)  # which measures text
    colours, shades = _colours(panels), _shades(panels)
    samples: dict[str, dict[str, Any]] = {}  # for the legend, by series and kind of mark
    for panel in panels:
        axes = figure.add_axes((0, 0, 1, 1))
        halo = _HALO if any(mark.kind == "map" for mark in panel.marks) else {}
        for mark in panel.marks:
            for series, rows in _placed(mark, panel):
                style = {"color": mark.look.get("colour") or colours[series], **halo}
                artist = _draw(axes, mark, rows, style | {"label": _plain(series)}, shades)
                samples.setdefault(series, {}).setdefault(mark.kind, artist)
        if not (len(numbers_along("y", panel.marks)) or panel.categories("y")):
            empty = _plain(panel.empty)
            axes.text(0.5, 0.5, empty, color=GREY, ha="center", transform=axes.transAxes)
            axes.tick_params(which="both", left=False, labelleft=False)
        _draw_axis(axes, "x", width, panel, panels)
        _draw_axis(axes, "y", height, panel, panels)
        axes.set_title(_plain(panel.title, 13.5 * width))
    if shades.scaled():
        bar = figure.axes[columns - 1].inset_axes((1.04, 0, 0.045, 1))
        label = _plain(panels[0].colour.label, 14 * height)
        figure.colorbar(mpl.cm.ScalarMappable(shades), bar, label=label, format=_tick_format())
    samples.pop("", None)
    _arrange(figure, columns, title, legend, samples)
    return figure


def _arrange(
    figure: Any, columns: int, title: str, legend_title: str, samples: Mapping[str, Any]
) -> None:
    """Measure each part once, with its labels, and make the figure just large enough for all."""
    size, inches = figure.get_size_inches(), figure.dpi_scale_trans.inverted()

    def measure(part: Any) -> Bbox:
        return part.get_tightbbox().transformed(inches).padded(_GAP)

    boxes = [measure(axes) for axes in figure.axes]
    in_columns = [Bbox.union(boxes[first::columns]) for first in range(columns)]
    in_rows = [Bbox.union(boxes[first:][:columns]) for first in range(0, len(boxes), columns)]
    width, above, below = sum(box.width for box in in_columns), 0.0, 0.0
    if title:
        title = _plain(title, 11.5 * width, max_lines=3)
        above = measure(heading := figure.suptitle(title, fontsize=11, ha="left", va="top")).height
    if samples:
        names = [_plain(series, 48) for series in samples]
        letters = max(len(line) for name in names for line in name.split("\n"))
        rows = math.ceil(len(names) / max(1, int(14 * min(width, _PHONE)) // (7 + letters)))
        artists = [tuple(kinds.values()) for kinds in samples.values()]
        look = {"title": _plain(legend_title, 56) or None, "ncols": math.ceil(len(names) / rows)}
        legend = measure(figure.legend(artists, names, loc="lower center", **look))
        below, width = legend.height, max(width, legend.width)
        figure.tiles = (legend.translated((width - size[0]) / 2, 0),)
    height = above + sum(box.height for box in in_rows) + below
    figure.set_size_inches(width, height)
    if title:
        heading.set_position((_GAP / width, 1 - _GAP / height))
    for place, (axes, box) in enumerate(zip(figure.axes, boxes, strict=True)):
        row, column = divmod(place, columns)
        x = sum(one.width for one in in_columns[:column]) - in_columns[column].x0
        y = below + sum(one.height for one in in_rows[row + 1 :]) - in_rows[row].y0
        axes.set_position(Bbox.from_bounds(x / width, y / height, *size / (width, height)))
        figure.tiles += (box.translated(x, y).padded(-_GAP / 2),)


def _colours(panels: Sequence[Panel]) -> dict[str, Any]:
    """One for each series, among those that no mark has asked for."""
    marks = [mark for panel in panels for mark in panel.marks]
    unset = (mark.rows.series.unique() for mark in marks if "colour" not in mark.look)
    names = dict.fromkeys(name for some in unset for name in some if name)
    taken = {mark.look.get("colour") for mark in marks if any(mark.rows.series)}
    free: Any = [colour for colour in COLOURS if colour not in taken]
    if len(names) > len(free):
        free = map(tuple, mpl.colormaps["viridis"](np.linspace(0, 0.9, len(names))))
    return {"": BLUE} | dict(zip(names, free, strict=False))


def _shades(panels: Sequence[Panel]) -> Any:
    shades = mpl.colors.Normalize(panels[0].colour.low, panels[0].colour.high)
    if maps := [mark for panel in panels for mark in panel.marks if mark.kind == "map"]:
        values = numbers_along("value", maps)
        shades.autoscale_None(values if len(values) else [0, 1])
    return shades


def _placed(mark: Mark, panel: Panel) -> list[tuple[str, pd.DataFrame]]:
    """Each series' rows, with positions for categories, in which the series stand side by side."""
    rows = mark.rows
    for axis in mark.worded:
        beside = (one.rows.series for one in panel.marks if axis in one.rows)
        series = [name for name in pd.concat(beside).unique() if name] or [""]
        room, middle = _CATEGORY / len(series), (len(series) - 1) / 2
        side = rows.series.map({name: n - middle for n, name in enumerate(series)}).fillna(0)
        alike = rows.groupby([axis, "series"])[axis]  # are spread out, so that none is hidden
        side += (alike.cumcount() + 0.5) / alike.transform("size") - 0.5
        places = rows[axis].map(panel.categories(axis).index) + room * side
        rows = rows.assign(**{axis: places}, room=room)
    names = rows.series.unique()
    return [(name, rows[rows.series == name] if len(names) > 1 else rows) for name in names]


def _draw(axes: Any, mark: Mark, rows: pd.DataFrame, style: dict[str, Any], shades: Any) -> Any:
    look, weight, upright = mark.look, mark.look.get("weight", 1), "x" in rows
    style |= {"alpha": look.get("opacity")}
    thin = style | {"linestyle": look.get("dashes", "-"), "linewidth": weight}
    stroke = thin | {"linewidth": 1.5 * weight}
    shade = style | {"alpha": look.get("opacity", 0.18), "linewidth": 0}
    dots = {"markersize": 4 * weight, "fillstyle": "none" if look.get("hollow") else "full"}
    match mark.kind:
        case "line":
            return axes.plot(rows.x, rows.y, marker=look.get("marker"), **dots, **stroke)[0]
        case "points":
            return axes.plot(rows.x, rows.y, look.get("marker", "o"), **dots, **style)[0]
        case "band":
            return axes.fill_between(rows.x, rows["lower"], rows["upper"], **shade)
        case "interval":
            lines, at = (axes.vlines, rows.x) if upright else (axes.hlines, rows.y)
            return lines(at, rows["lower"], rows["upper"], **thin)
        case "level":
            across, at = (axes.axvline, rows.x) if upright else (axes.axhline, rows.y)
            return tuple(across(one, **thin) for one in at)
        case "zone":
            return axes.axvspan(*rows.x, **shade) if upright else axes.axhspan(*rows.y, **shade)
        case "steps":
            filled = "opacity" in look
            return axes.stairs(rows.y[:-1], rows.x, fill=filled, **(shade if filled else stroke))
        case "bars" if "y" in mark.worded:
            return axes.barh(rows.y, rows.x, rows.room, **style)[0]
        case "bars":
            room = rows.get("room", _CATEGORY * min(np.diff(np.unique(rows.x)), default=1))
            return axes.bar(rows.x, rows.y, room, **style)[0]
    grid = rows.pivot(index="y", columns="x", values="value").astype(float)
    cells = grid.columns, grid.index, np.ma.masked_invalid(grid)
    if mark.kind == "map":
        axes.set_facecolor("#dddddd")  # where there is no value
        return axes.pcolormesh(*cells, norm=shades, shading="nearest", rasterized=True)
    at, label = mark.rows.attrs["at"], mark.rows.attrs["label"]
    if rows.value.min() < at < rows.value.max():
        colour, dashes = look.get("colour", BLACK), stroke["linestyle"]
        lines = axes.contour(*cells, [at], colors=colour, linestyles=dashes, linewidths=weight)
        for drawn in (lines, *(axes.clabel(lines, fmt={at: _plain(label)}) if label else ())):
            drawn.set(**_HALO)
    return None


def _draw_axis(axes: Any, which: str, inches: float, panel: Panel, panels: Sequence[Panel]) -> None:
    """Label and scale "x" or "y", once the marks are drawn."""
    axis, drawn = getattr(panel, which), getattr(axes, f"{which}axis")
    if names := panel.categories(which):
        letters = 24 if which == "y" else max(8, 11 * inches // len(names))
        drawn.set_ticks(range(len(names)), [_plain(name, letters) for name in names])
        getattr(axes, f"set_{which}lim")(sorted((-0.5, len(names) - 0.5), reverse=which == "y"))
    else:
        sharing = [one for one in panels if getattr(one, which) == axis] if axis.shared else [panel]
        marks = [mark for one in sharing for mark in one.marks]
        _scale(axes, which, axis, marks, ticks=6 if which == "y" else round(1.8 * inches))
    remark = "" if drawn.get_scale() == "linear" else " (logarithmic scale)"
    drawn.set_label_text(_plain(axis.label + remark, 14 * inches))
    if not axis.ticks:
        drawn.set_ticks([])


def _scale(axes: Any, which: str, axis: Axis, marks: Sequence[Mark], ticks: int) -> None:
    drawn, values = getattr(axes, f"{which}axis"), numbers_along(which, marks)
    limit, rescale = getattr(axes, f"set_{which}lim"), getattr(axes, f"set_{which}scale")
    least, most = (values.min(), values.max()) if len(values) else (0, 1)
    central = numbers_along(which, [mark for mark in marks if mark.kind in ("line", "points")])
    is_wide = len(central) and (
        central.max() > _FAR_APART * max(central.min(), 1)
        or most > _DWARFING * max(central.max(), _FAR_APART)
    )
    if axis.scale == "count" and is_wide:
        rescale("symlog", linthresh=1, linscale=0.4)  # the extinct lie at 0
        drawn.set_ticks([0, *10 ** np.arange(np.log10(1.5 * most))])
        ends = (least / 1.5 if least >= 1 else 0, 1.5 * most)
    elif axis.scale == "log":
        positive = values[values > 0] if (values > 0).any() else np.ones(1)
        ends = (positive.min() / 1.5, positive.max() * 1.5)
        limit(ends)  # first, or Matplotlib would warn of a panel with only zeros
        rescale("log")
        narrow = (axis.high or ends[1]) < 100 * (axis.low or ends[0])
        drawn.set_major_locator(ticker.LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=6))
    else:
        whole = axis.scale == "count" or (most > least and not (values % 1).any())
        drawn.set_major_locator(ticker.MaxNLocator(ticks, integer=whole, steps=[1, 2, 5, 10]))
        if axis.scale == "count":
            axis, most = axis._replace(low=axis.low or 0), max(most, 1)
        least, most = (least if axis.low is None else axis.low), max(most, axis.low or least)
        kinds = {mark.kind for mark in marks}
        margin = 0 if "map" in kinds else 0.05 * (most - least or abs(most) or 1)
        ends = (least - margin, most + margin)
        if kinds & {"bars", "steps"}:  # which have a width, and stand on 0
            fitted = getattr(axes, f"get_{which}lim")()
            ends = (min(fitted[0], least), max(fitted[1], ends[1] if most > 0 else most))
    low = ends[0] if axis.low is None else axis.low
    high = ends[1] if axis.high is None else axis.high
    limit(low, high if high > low else low + 1)
    spelling = _tick_format(grouped=axis.scale == "count" or high >= 10_000)  # so never years
    drawn.set(major_formatter=spelling, minor_locator=ticker.NullLocator())


def _tick_format(*, grouped: bool = False) -> ticker.Formatter:
    spec = "z,.12g" if grouped else "z.12g"
    return ticker.FuncFormatter(lambda value, _: format(round(value, 12), spec))


def _plain(text: str, letters: float = 1000, max_lines: int | None = None) -> str:
    """Wrap a user's text, and keep it from being read as mathematics or hidden from a legend."""
    wrapper = textwrap.TextWrapper(int(letters), max_lines=max_lines, break_on_hyphens=False)
    wrapped = "\n".join(map(wrapper.fill, printable(text).split("\n")))
    escaped = "".join(x if x.isascii() else _or_box(x) for x in wrapped).replace("$", r"\$")
    return f" {escaped}" if escaped.startswith("_") else escaped


def _or_box(sign: str) -> str:
    """A character that none of the fonts has, such as an emoji, becomes a box."""
    families = (font_manager.FontProperties(family=[name]) for name in mpl.rcParams["font.family"])
    fonts = (font_manager.get_font(font_manager.findfont(family)) for family in families)
    return sign if any(font.get_char_index(ord(sign)) for font in fonts) else "□"
