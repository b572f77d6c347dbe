"""One panel's marks and axes, in Matplotlib."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib import patheffects, ticker
from matplotlib.axes import Axes
from matplotlib.colors import Normalize

from trout_ibm.report.marks import BLACK, GREY, Axis, Mark, Panel
from trout_ibm.report.style import plain

_FAR_APART = 30  # the highest count over the lowest, from which their axis is logarithmic
_DWARFING = 5  # and the top of a band over the highest line, which it would flatten
_CATEGORY = 0.8  # the share of its room that a category's marks fill
_HALO: Any = [patheffects.withStroke(linewidth=3, foreground="white")]  # to be seen on a map


def draw_marks(
    axes: Axes, panel: Panel, colours: Mapping[str, Any], shades: Normalize
) -> Iterator[tuple[str, str, Any]]:
    """Draw them, and give the series, kind and artist of each."""
    on_a_map = any(mark.kind == "map" for mark in panel.marks)
    for mark in panel.marks:
        placed = _placed(mark, panel)
        for series in (names := placed.series.unique()):
            rows = placed[placed.series == series] if len(names) > 1 else placed
            colour = mark.look.get("colour") or colours[series]
            style = {"color": colour, "alpha": mark.look.get("opacity"), "label": plain(series)}
            if on_a_map:
                style |= {"path_effects": _HALO, "clip_on": False}
            yield series, mark.kind, _draw(axes, mark, rows, style, shades)
    if not any(len(_numbers([mark], "y")) for mark in panel.marks) and not categories(panel, "y"):
        axes.text(0.5, 0.5, plain(panel.empty), color=GREY, ha="center", transform=axes.transAxes)
        axes.tick_params(which="both", left=False, labelleft=False)


def _draw(axes: Any, mark: Mark, rows: pd.DataFrame, style: dict[str, Any], shades: Any) -> Any:
    look, weight, upright = mark.look, mark.look.get("weight", 1), "x" in rows
    stroke = style | {"linestyle": look.get("dashes", "-"), "linewidth": 1.5 * weight}
    thin = stroke | {"linewidth": weight}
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
        case "bars" if _is_text(mark.rows.y):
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
        for drawn in (lines, *(axes.clabel(lines, fmt={at: plain(label)}) if label else ())):
            drawn.set(path_effects=_HALO, clip_on=False)
    return None


def _placed(mark: Mark, panel: Panel) -> pd.DataFrame:
    """With positions for categories, in which the series stand side by side."""
    rows = mark.rows
    for axis in "xy":
        if axis in rows and _is_text(rows[axis]):
            beside = (one.rows.series for one in panel.marks if axis in one.rows)
            series = [name for name in pd.concat(beside).unique() if name] or [""]
            room, middle = _CATEGORY / len(series), (len(series) - 1) / 2
            side = rows.series.map({name: n - middle for n, name in enumerate(series)}).fillna(0)
            alike = rows.groupby([axis, "series"])[axis]  # are spread out, so that none is hidden
            side += (alike.cumcount() + 0.5) / alike.transform("size") - 0.5
            places = rows[axis].map(categories(panel, axis).index) + room * side
            rows = rows.assign(**{axis: places}, room=room)
    return rows


def draw_axis(axes: Axes, which: str, panel: Panel, panels: Sequence[Panel]) -> None:
    """Label and scale "x" or "y", once the marks are drawn."""
    axis: Axis = getattr(panel, which)
    drawn, limit = getattr(axes, f"{which}axis"), getattr(axes, f"set_{which}lim")
    if names := categories(panel, which):
        letters = 24 if which == "y" else max(8, int(11 * _inches(axes, "x")) // len(names))
        drawn.set_ticks(range(len(names)), [plain(name, letters) for name in names])
        limit(sorted((-0.5, len(names) - 0.5), reverse=which == "y"))
    else:
        sharing = [one for one in panels if getattr(one, which) == axis] if axis.shared else [panel]
        _scale(axes, which, axis, [mark for one in sharing for mark in one.marks])
    remark = "" if drawn.get_scale() == "linear" else " (logarithmic scale)"
    drawn.set_label_text(plain(axis.label + remark, int(14 * _inches(axes, which))))
    if not axis.ticks:
        drawn.set_ticks([])


def _scale(axes: Axes, which: str, axis: Axis, marks: Sequence[Mark]) -> None:
    drawn = getattr(axes, f"{which}axis")
    limit, rescale = getattr(axes, f"set_{which}lim"), getattr(axes, f"set_{which}scale")
    values = _numbers(marks, which)
    central = _numbers([mark for mark in marks if mark.kind in ("line", "points")], which)
    least, most = (values.min(), values.max()) if len(values) else (0, 1)
    whole = axis.scale == "count" or (most > least and not (values % 1).any())
    apart = central.max() / max(central.min(), 1) if len(central) else 1
    is_dwarfed = most > _DWARFING * central.max(initial=_FAR_APART)
    if axis.scale == "count" and (apart > _FAR_APART or (is_dwarfed and len(central))):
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
        if axis.scale == "count":
            axis, most = axis._replace(low=axis.low or 0), max(most, 1)
        least, most = (least if axis.low is None else axis.low), max(most, axis.low or least)
        kinds = {mark.kind for mark in marks}
        margin = 0 if "map" in kinds else 0.05 * (most - least or abs(most) or 1)
        ends = (least - margin, most + margin)
        if kinds & {"bars", "steps"}:  # which have a width, and stand on 0
            fitted = getattr(axes, f"get_{which}lim")()
            ends = (min(fitted[0], least), max(fitted[1], ends[1] if most > 0 else most))
        ticks = 6 if which == "y" else round(1.8 * _inches(axes, which))
        drawn.set_major_locator(ticker.MaxNLocator(ticks, integer=whole, steps=[1, 2, 5, 10]))
    low = ends[0] if axis.low is None else axis.low
    high = ends[1] if axis.high is None else axis.high
    limit(low, high if high > low else low + 1)
    drawn.set(major_formatter=tick_format(high), minor_locator=ticker.NullLocator())


def tick_format(highest: float) -> ticker.Formatter:
    """Plain numbers. Thousands are parted only where they cannot be years."""
    spec = "z,.12g" if highest >= 10_000 else "z.12g"
    return ticker.FuncFormatter(lambda value, _: format(round(value, 12), spec))


def _numbers(marks: Sequence[Mark], axis: str) -> Any:
    columns = (one for mark in marks for one in mark.along(axis) if not _is_text(one))
    values = np.concatenate([[], *(one.to_numpy(float) for one in columns)])
    return values[np.isfinite(values)]


def categories(panel: Panel, axis: str) -> list[str]:
    columns = (one for mark in panel.marks for one in mark.along(axis) if _is_text(one))
    return list(dict.fromkeys(name for column in columns for name in column))


def _is_text(column: pd.Series) -> bool:
    return len(column) > 0 and isinstance(column.iloc[0], str)


def _inches(axes: Any, which: str) -> float:
    return axes.bbox.size["xy".index(which)] / axes.figure.dpi
