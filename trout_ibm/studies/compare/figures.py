"""The figures of a comparison."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from textwrap import fill
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from trout_ibm.report.fans import count_axis, risk_curve, year_axis
from trout_ibm.report.style import BLACK, new_figure, plain
from trout_ibm.studies import wording as words
from trout_ibm.studies.compare.calculation import Comparison
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.sweep.figures import colours

_MARKERS = "osD^vPX"
_TARGET: dict[str, Any] = {"color": BLACK, "ls": "--", "lw": 1}
_BAND: dict[str, Any] = {"alpha": 0.15, "lw": 0, "gid": "middle 50%"}
_FANS = ("total", "spawners", "large", "biomass_kg")


def course(comparison: Comparison) -> Figure:
    """The stock and the catch through time, and any other measure that an objective sets."""
    scenario, first = comparison.scenario, comparison.runs[comparison.baseline]
    aimed_at = (target.measure for target in _targets(comparison))
    names = list(filter(None, dict.fromkeys([scenario.stock, scenario.catch, *aimed_at])))
    measures = [one for name in names for one in first.measures if one.name == name][:4]
    figure, panels = _panels(len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        # A median of catch jumps to 0 once half of the fisheries are closed.
        line = "median" if measure.kind == "abundance" else "mean"
        for name, colour in _colours(comparison):
            summary = comparison.runs[name].summary
            rows = summary[summary["measure"] == measure.name].iloc[int(measure.step) :]
            axes.fill_between(rows["year"], rows["q25"], rows["q75"], color=colour, **_BAND)
            axes.plot(rows["year"], rows[line], color=colour, label=_label(comparison, name))
        for of, level, span in _targets(comparison):
            if of == measure.name:
                years = [scenario.census_years[end] for end in (span[0], span[-1])]
                axes.plot(
                    years, [level] * 2, **_TARGET, marker="_" if len(span) == 1 else "", ms=14
                )
        year_axis(axes, first)
        axes.locator_params("x", nbins=6)
        lines = [y for one in axes.lines for y in np.ravel(one.get_ydata()) if 0 < y < math.inf]
        if line == "median" and lines and max(lines) > 10 * np.median(lines):
            count_axis(axes, "")
        else:
            axes.set_ylim(0, min(1.05 * axes.dataLim.y1, 2 * max(lines, default=1)) or 1)
            axes.yaxis.set_major_formatter(_numbers())
        axes.set_title(fill(measure.label, 40))
    _legend(figure, panels[0], target=any(_targets(comparison)))
    return figure


class _Target(NamedTuple):
    measure: str
    level: float
    censuses: range


def _targets(comparison: Comparison) -> Iterator[_Target]:
    """The levels that the objectives name. Without objectives, the stock's thresholds."""
    scenario = comparison.scenario
    for aim in comparison.aims:
        one = aim.indicator
        if one.measure and one.statistic != "change":
            level = aim.level if math.isinf(one.level) else one.level
            yield _Target(one.measure, level, one.censuses(scenario))
    for one in () if comparison.aims else comparison.indicators:
        if one.statistic == "risk" and one.measure == scenario.stock and one.level > 1:
            yield _Target(one.measure, one.level, one.censuses(scenario))


def trade_offs(comparison: Comparison, pairs: Sequence[tuple[Indicator, Indicator]]) -> Figure:
    """A panel for each pair, across and up."""
    figure, panels = _panels(len(pairs))
    for axes, (across, up) in zip(panels, pairs, strict=True):
        for (name, colour), marker in zip(_colours(comparison), cycle(_MARKERS)):
            x, y = (_scaled(comparison, one, name) for one in (across, up))
            axes.errorbar(
                x.value,
                y.value,
                xerr=_bars(x),
                yerr=_bars(y),
                marker=marker,
                markersize=7,
                color=colour,
                linestyle="none",
                label=_label(comparison, name),
            )
        for aim in comparison.aims:
            for one, draw in ((across, axes.axvline), (up, axes.axhline)):
                if one[1:-1] == aim.indicator[1:-1]:
                    draw(aim.level * words.scale(one), **_TARGET)
        axes.margins(0.1)
        for axis, one, width in ((axes.xaxis, across, 42), (axes.yaxis, up, 28)):
            axis.set_major_locator(MaxNLocator(5))
            axis.set_major_formatter(_numbers())
            axis.set_label_text(plain(fill(words.axis_label(one, comparison.scenario), width)))
    drawn = {one[1:-1] for pair in pairs for one in pair}
    _legend(figure, panels[0], target=any(aim.indicator[1:-1] in drawn for aim in comparison.aims))
    return figure


def risk_curves(comparison: Comparison) -> Figure:
    first = comparison.runs[comparison.baseline]
    risks = risks_of(comparison)
    figure, panels = _panels(len(risks))
    curves = comparison.risk.groupby(["option", "measure", "below"])
    for axes, risk in zip(panels, risks, strict=True):
        for name, colour in _colours(comparison):
            risk_curve(axes, curves.get_group((name, risk.measure, risk.level)), colour, "")
            axes.lines[-1].set_label(_label(comparison, name))
        year_axis(axes, first)
        axes.set_title(words.heading(risk, comparison.scenario))
    _legend(figure, panels[0])
    return figure


def population(comparison: Comparison) -> Figure:
    known = comparison.runs[comparison.baseline].measures
    measures = [one for one in known if one.name in _FANS] or known[:1]
    figure, panels = _panels(len(measures))
    for axes, measure in zip(panels, measures, strict=True):
        for name, colour in _colours(comparison):
            summary = comparison.runs[name].summary
            rows = summary[summary["measure"] == measure.name]
            axes.fill_between(rows["year"], rows["q25"], rows["q75"], color=colour, **_BAND)
            axes.plot(rows["year"], rows["median"], color=colour, label=_label(comparison, name))
        year_axis(axes, comparison.runs[comparison.baseline])
        count_axis(axes, measure.label)
    _legend(figure, panels[0])
    return figure


def risks_of(comparison: Comparison) -> list[Indicator]:
    """The first few that are of the whole run."""
    return [one for one in comparison.indicators if one.statistic == "risk" and not one.window][:4]


def _panels(count: int) -> tuple[Figure, list[Axes]]:
    """Two abreast, so that their text can be read on a phone."""
    columns, rows = min(count, 2), math.ceil(count / 2)
    figure, grid = new_figure(rows, columns, size=(3.5 + 2.2 * columns, 3.1 * rows), squeeze=False)
    for spare in grid.flat[count:]:
        spare.remove()
    return figure, list(grid.flat[:count])


def _label(comparison: Comparison, name: str) -> str:
    return plain(fill(comparison.labels[name], 48))


def _numbers() -> FuncFormatter:
    return FuncFormatter(lambda value, _: f"{round(value, 10):z,.10g}")


def _scaled(comparison: Comparison, indicator: Indicator, name: str) -> Estimate:
    return Estimate(*(words.scale(indicator) * x for x in comparison.estimates(indicator)[name]))


def _colours(comparison: Comparison) -> Iterator[tuple[str, Any]]:
    return zip(comparison.runs, colours(len(comparison.runs)), strict=True)


def _bars(estimate: Estimate) -> list[list[float]]:
    reach = (estimate.value - estimate.lower, estimate.upper - estimate.value)
    return [[max(one, 0) if math.isfinite(one) else 0] for one in reach]


def _legend(figure: Figure, axes: Axes, *, target: bool = False) -> None:
    """Below the panels, which keep their size."""
    handles, labels = axes.get_legend_handles_labels()
    if target:
        handles, labels = [*handles, Line2D([], [], **_TARGET)], [*labels, "Target"]
    columns = max(1, int(13 * figure.get_figwidth()) // (8 + max(map(len, labels))))
    lines = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + 0.22 * lines)
    figure.legend(handles, labels, loc="outside lower center", ncols=columns)
