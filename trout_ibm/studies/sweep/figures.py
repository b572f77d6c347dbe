"""A sweep's indicator as curves, or as a heat map with its contour."""

import math
from itertools import cycle, product
from textwrap import fill
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import colormaps, patheffects
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from trout_ibm.report import style
from trout_ibm.report.style import new_figure, plain
from trout_ibm.studies import wording as words
from trout_ibm.studies.estimates import Array
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.levers import brief, is_number
from trout_ibm.studies.objectives import NOT_MET
from trout_ibm.studies.sweep.best import pick
from trout_ibm.studies.sweep.calculation import Sweep

MAX_PANELS = 12
_FAILS, _BEST = 1, 2
_MARKS: dict[int, dict[str, Any]] = {
    _FAILS: {"marker": "x", "ms": 8},
    _BEST: {"marker": "o", "ms": 13, "markerfacecolor": "none"},
}
_FEWEST_FOR_A_MAP = 4
_PLAIN_NUMBER = "{:,.10g}".format


class Layout(NamedTuple):
    """One key runs along x, one gives the curves or y, and the rest give the panels."""

    order: list[str]
    heat_map: bool
    panels: list[dict[str, Any]]

    @classmethod
    def of(cls, sweep: Sweep) -> Self:
        axes = sweep.axes
        smooth = [
            name
            for name, values in axes.items()
            if len(values) >= _FEWEST_FOR_A_MAP and all(map(is_number, values))
        ]
        rest = sorted(axes.keys() - smooth, key=lambda n: (-len(axes[n]), list(axes).index(n)))
        order = [*smooth, *rest]
        panels = product(*(axes[name] for name in order[2:]))
        return cls(order, len(smooth) > 1, [dict(zip(order[2:], p, strict=True)) for p in panels])

    def arrange(self, sweep: Sweep, indicator: Indicator) -> Array:
        """The estimates by [panel, part, second key, first key].

        The parts are the value, its interval's ends, its mark, and the ends of the draws' range.
        """
        moves = [list(sweep.axes).index(name) for name in (*self.order[2:], *self.order[1::-1])]
        shape = (len(self.panels), -1, len(sweep.axes[self.order[0]]))
        fields = [sweep.cube(indicator, field) for field in ("value", "lower", "upper")]
        ends = [one.estimate[1:] for one in sweep.over_draws(indicator)]
        band = words.scale(indicator) * np.transpose(ends or [(np.nan, np.nan)] * len(sweep.points))
        marks = np.where(np.array(sweep.verdicts) == NOT_MET, _FAILS, 0)
        marks[[] if (place := pick(sweep)) is None else [place]] = _BEST
        cubes = [
            *(words.scale(indicator) * cube for cube in fields),
            *(cube.reshape(fields[0].shape) for cube in (marks, *band)),
        ]
        return np.stack([cube.transpose(moves).reshape(shape) for cube in cubes], axis=1)


def draw(sweep: Sweep, indicator: Indicator) -> Figure:
    layout = Layout.of(sweep)
    numbers = layout.arrange(sweep, indicator)[:MAX_PANELS]
    columns = min(len(numbers), 2 if len(numbers) == 4 else 3)
    rows = math.ceil(len(numbers) / columns)
    size = (6.5, 4.4) if len(numbers) == 1 else (1.5 + 3.2 * columns, 1 + 2.8 * rows)
    figure, grid = new_figure(rows, columns, size=size, squeeze=False, sharex=True, sharey=True)
    panels = list(grid.flat)[: len(numbers)]
    for spare in list(grid.flat)[len(numbers) :]:
        spare.remove()
    for axes, setting in zip(panels, layout.panels, strict=False):
        axes.set_title(plain(fill(words.described(sweep.scenario, setting), 40)), fontsize=9)
    (_heat_maps if layout.heat_map else _curves)(figure, panels, sweep, indicator, numbers)
    for axes in panels[-columns:]:
        axes.set_xlabel(
            fill(words.key_label(sweep.scenario, layout.order[0]), 60 if columns == 1 else 35)
        )
        axes.tick_params(labelbottom=True)
    return figure


def _heat_maps(
    figure: Figure, panels: list[Axes], sweep: Sweep, indicator: Indicator, numbers: Array
) -> None:
    names, level = Layout.of(sweep).order[:2], sweep.contour(indicator)
    across, up = (np.argsort(sweep.axes[name]) for name in names)
    x, y = (np.sort(sweep.axes[name]) for name in names)
    maps = np.ma.masked_invalid(numbers[:, 0][:, up][:, :, across])
    limits = (maps.min(), maps.max()) if maps.count() else (0, 1)
    norm = Normalize(*((0, 100) if indicator.is_chance else limits))
    across_map, up_map = np.meshgrid(x, y)
    for axes, values, parts in zip(panels, maps, numbers[:, :, up][..., across], strict=True):
        cells = axes.pcolormesh(x, y, values, norm=norm, shading="nearest", rasterized=True)
        axes.set(facecolor="#dddddd", xlim=(x[0], x[-1]), ylim=(y[0], y[-1]))
        _mark(axes, across_map, up_map, parts[3])
        if level and values.count():
            _contour(axes, x, y, values, indicator, level)
            for end in map(np.ma.masked_invalid, parts[4:]):
                if (
                    end.count()
                    and end.min() < (height := level * words.scale(indicator)) < end.max()
                ):
                    axes.contour(x, y, end, [height], colors="white", linestyles="dotted")
        if axes.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            axes.set_ylabel(fill(words.key_label(sweep.scenario, names[1]), 40))
    label = plain(fill(words.axis_label(indicator, sweep.scenario, sweep.axes), 45))
    figure.colorbar(cells, ax=panels, label=label, format=_numbers())


def _mark(axes: Axes, x: Array, y: Array, marks: Array) -> None:
    outline = [patheffects.withStroke(linewidth=2.5, foreground="white")]
    for kind, look in _MARKS.items():
        if (here := marks == kind).any():
            axes.plot(x[here], y[here], "k", ls="none", clip_on=False, path_effects=outline, **look)


def _contour(axes: Axes, x: Array, y: Array, values: Array, what: Indicator, level: float) -> None:
    if values.min() < (height := level * words.scale(what)) < values.max():
        outline = [patheffects.withStroke(linewidth=3.5, foreground="white")]
        line = axes.contour(x, y, values, [height], colors="black", linestyles="dashed")
        line.set_path_effects(outline)  # type: ignore[arg-type]
        text = ("λ = " if what.statistic == "lambda" else "") + words.level(what, level)
        for label in axes.clabel(line, fmt={height: text}):
            label.set_path_effects(outline)  # type: ignore[arg-type]


def _curves(
    figure: Figure, panels: list[Axes], sweep: Sweep, indicator: Indicator, numbers: Array
) -> None:
    first, *others = Layout.of(sweep).order
    values, series = sweep.axes[first], sweep.axes[others[0]] if others else [None]
    numeric, level = all(map(is_number, values)), sweep.contour(indicator)
    x = np.array(values, float) if numeric else np.arange(len(values), dtype=float)
    order, marker = np.argsort(x), cycle("osD^v") if len(x) <= 30 else cycle([""])
    looks = list(zip(series, colours(len(series)), marker, strict=False))
    for axes, panel in zip(panels, numbers[..., order], strict=True):
        for i, (name, colour, mark) in enumerate(looks):
            centre, lower, upper, marks, *band = panel[:, i]
            at = x[order] + (0 if numeric else 0.4 * (i - (len(series) - 1) / 2) / len(series))
            line = "-" if numeric else "none"
            axes.plot(at, centre, marker=mark, ms=4, ls=line, color=colour, label=brief(name))
            _mark(axes, at, centre, marks)
            if sweep.is_simulated(indicator) or not numeric:
                shown = np.isfinite(centre + upper)
                axes.vlines(at[shown], lower[shown], upper[shown], color=colour, lw=1)
            if numeric and sweep.over_draws(indicator):
                axes.fill_between(at, *band, color=colour, alpha=0.15, lw=0, gid="95% of draws")
        if level:
            axes.axhline(level * words.scale(indicator), color=style.GREY, ls="--", lw=1)
        if not numeric:
            axes.set_xticks(x, [brief(value) for value in values])
            axes.set_xlim(-0.5, len(x) - 0.5)
        elif all(isinstance(value, int) for value in values):
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if numeric:
            axes.update_datalim([(x.min(), 0), (x.max(), 0)], updatey=False)
            axes.autoscale_view()
    _value_axis(panels[0], indicator, numbers[:, 0])
    label = plain(fill(words.axis_label(indicator, sweep.scenario, sweep.axes), 50))
    figure.supylabel(label, fontsize=10)
    if others:
        title = words.key_label(sweep.scenario, others[0])
        handles = panels[0].get_legend_handles_labels()
        figure.legend(*handles, title=title, loc="outside lower center", ncols=min(len(series), 5))


def _value_axis(axes: Axes, indicator: Indicator, values: Array) -> None:
    known = values[np.isfinite(values)]
    if indicator.is_share:
        top = 1.1 * max(axes.dataLim.y1, 1)
        axes.set_ylim(-0.02 * top, top if indicator.statistic == "change" else min(top, 102))
    elif indicator.statistic == "cost":
        axes.autoscale_view()
    elif len(known) and known.max() > 1000 * max(known.min(), 1):
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)
        axes.set_ylim(0, 2 * known.max())
    elif indicator.statistic != "lambda":
        axes.set_ylim(0, 1.05 * axes.get_ylim()[1])
    axes.yaxis.set_major_formatter(_numbers())


def _numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: _PLAIN_NUMBER(round(value, 10)))


def colours(count: int) -> list[Any]:
    """A different colour for each of so many curves."""
    if count <= len(style.COLOURS):
        return list(style.COLOURS[:count])
    return list(colormaps[style.COLOUR_MAP](np.linspace(0, 0.9, count)))
