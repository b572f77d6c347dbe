"""The figures of a comparison."""

import math
from collections.abc import Iterator, Sequence
from itertools import cycle

from trout_ibm.report.marks import (
    BLACK,
    Axis,
    Look,
    Mark,
    Panel,
    band,
    interval,
    level,
    line,
    points,
)
from trout_ibm.report.trajectories import RISK_AXIS, risk_curve, year_axis, yearly
from trout_ibm.scenario.measure import Measure
from trout_ibm.studies.compare.calculation import Comparison
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.view import words_of

_MARKERS = "osD^vPX"
_MOST_PANELS = 4


def plans(comparison: Comparison) -> Iterator[Panel]:
    """The stock and the catch through time, and any other measure that an objective sets."""
    scenario, targets = comparison.scenario, list(_targets(comparison))
    names = [scenario.stock, scenario.catch, *(measure for measure, _ in targets)]
    for measure in _measures(comparison, names):
        yield _course(comparison, measure, [mark for of, mark in targets if of == measure.name])


def population(comparison: Comparison) -> Iterator[Panel]:
    for measure in _measures(
        comparison, ["total", comparison.scenario.stock, "large", "biomass_kg"]
    ):
        yield _course(comparison, measure, [])


def trade_offs(
    comparison: Comparison, pairs: Sequence[tuple[Indicator, Indicator]]
) -> Iterator[Panel]:
    """A panel for each pair, across and up."""
    say = words_of("compare", comparison.scenario)
    for across, up in pairs:
        marks = []
        for option, marker in zip(comparison.options, cycle(_MARKERS)):
            x, *x_ends = (across.scale * one for one in option.finding(across).estimate)
            y, *y_ends = (up.scale * one for one in option.finding(up).estimate)
            marks += [
                points(x, y, option.label, marker=marker, weight=1.7),
                interval(x_ends[0], x_ends[1], option.label, y=y),
                interval(y_ends[0], y_ends[1], option.label, x=x),
            ]
        for aim in comparison.objectives:
            if aim.indicator == across:
                marks.append(level("Target", x=across.scale * aim.level, colour=BLACK))
            if aim.indicator == up:
                marks.append(level("Target", y=up.scale * aim.level, colour=BLACK))
        yield Panel(marks, Axis(say("axis_label", across)), Axis(say("axis_label", up)))


def risk_curves(comparison: Comparison) -> Iterator[Panel]:
    say = words_of("compare", comparison.scenario)
    for risk in risks_of(comparison):
        marks = []
        for option in comparison.options:
            curve = option.results.risk_of(risk.measure, risk.level)
            marks += risk_curve(curve, option.label)
        yield Panel(marks, year_axis(comparison.baseline.results), RISK_AXIS, say("heading", risk))


def risks_of(comparison: Comparison) -> list[Indicator]:
    """The first few that are of the whole run."""
    risks = [one for one in comparison.indicators if one.statistic == "risk" and not one.window]
    return risks[:_MOST_PANELS]


def _measures(comparison: Comparison, names: Sequence[str]) -> list[Measure]:
    known = {one.name: one for one in comparison.baseline.results.measures}
    return [known[name] for name in dict.fromkeys(names) if name in known][:_MOST_PANELS]


def _course(comparison: Comparison, measure: Measure, targets: Sequence[Mark]) -> Panel:
    # A median of catch jumps to 0 once half of the fisheries are closed.
    counted = measure.kind == "abundance"
    centre, marks = "median" if counted else "mean", []
    for option in comparison.options:
        rows = yearly(option.results, measure.name)
        marks += [
            band(rows.year, rows.q25, rows.q75, option.label, part="middle 50%"),
            line(rows.year, rows[centre], option.label, part=centre),
        ]
    up = Axis(measure.label, scale="linear" if measure.signed or not counted else "count")
    return Panel([*marks, *targets], year_axis(comparison.baseline.results), up)


def _targets(comparison: Comparison) -> Iterator[tuple[str, Mark]]:
    """The measures' levels that the objectives name. Without objectives, the stock's thresholds."""
    scenario = comparison.scenario
    levels = [(aim.indicator, aim.level) for aim in comparison.objectives] or [
        (one, one.level)
        for one in comparison.indicators
        if one.statistic == "risk" and one.measure == scenario.stock and one.level > 1
    ]
    for one, aimed_at in levels:
        if one.measure and one.statistic != "change":
            years = [scenario.census_years[census] for census in one.censuses(scenario)]
            height = one.level if math.isfinite(one.level) else aimed_at
            look: Look = {"colour": BLACK, "dashes": "--", "marker": "" if years[1:] else "x"}
            yield one.measure, line(years, height, "Target", **look)
