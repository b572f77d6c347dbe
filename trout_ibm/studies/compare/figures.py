"""The figures of a comparison."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import cycle

from trout_ibm.report import marks as draw
from trout_ibm.report.account import account_of
from trout_ibm.report.marks import BLACK, Axis, Look, Mark, Panel
from trout_ibm.report.trajectories import RISK_AXIS, risk_curve, year_axis, yearly
from trout_ibm.studies.compare.calculation import Comparison
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.variants import worth_showing
from trout_ibm.studies.view import words_of

_MARKERS = "osD^vPX"
MOST_PANELS = 4


def through_time(comparison: Comparison, names: Iterable[str], *, levels: bool) -> Iterator[Panel]:
    """These measures, and with `levels` those that the objectives or the thresholds set."""
    known = {one.name: one for one in comparison.baseline.run.measures}
    lines = list(_levels(comparison)) if levels else []
    wanted = dict.fromkeys([*names, *(measure for measure, _ in lines)])
    for measure in [known[name] for name in wanted if name in known][:MOST_PANELS]:
        # A median of catch jumps to 0 once half of the fisheries are closed.
        counted = measure.kind == "abundance"
        centre, marks = "median" if counted else "mean", []
        for option in comparison.options:
            rows = yearly(option.run, measure.name)
            marks += [
                draw.band(rows.year, rows.q25, rows.q75, option.label, part="middle 50%"),
                draw.line(rows.year, rows[centre], option.label, part=centre),
            ]
        marks += [mark for of, mark in lines if of == measure.name]
        up = Axis(measure.label, None if measure.signed else 0)
        up = Axis(measure.label, scale="count") if counted and not measure.signed else up
        yield Panel(marks, year_axis(comparison.baseline.run), up)


def trade_offs(
    comparison: Comparison, pairs: Sequence[tuple[Indicator, Indicator]]
) -> Iterator[Panel]:
    """A panel for each pair, across and up."""
    say = words_of(".", comparison.scenario, on_ibm=True)
    for across, up in pairs:
        marks = []
        for option, marker in zip(comparison.options, cycle(_MARKERS)):
            x, *x_ends = (across.scale * one for one in option.finding(across).estimate)
            y, *y_ends = (up.scale * one for one in option.finding(up).estimate)
            marks += [
                draw.points(x, y, option.label, marker=marker, weight=1.7),
                draw.interval(x_ends[0], x_ends[1], option.label, y=y),
                draw.interval(y_ends[0], y_ends[1], option.label, x=x),
            ]
        for aim in comparison.objectives:
            if aim.indicator == across:
                marks.append(draw.level("Target", x=across.scale * aim.level, colour=BLACK))
            if aim.indicator == up:
                marks.append(draw.level("Target", y=up.scale * aim.level, colour=BLACK))
        yield Panel(marks, Axis(say("axis_label", across)), Axis(say("axis_label", up)))


def risk_curves(comparison: Comparison, risks: Sequence[Indicator]) -> Iterator[Panel]:
    for risk in risks:
        marks = []
        for option in comparison.options:
            marks += risk_curve(option.run.risk_of(risk.measure, risk.level), option.label)
        event = account_of(comparison.scenario).event(risk.measure, risk.level)
        yield Panel(marks, year_axis(comparison.baseline.run), RISK_AXIS, event)


def _levels(comparison: Comparison) -> Iterator[tuple[str, Mark]]:
    """The measures' levels that the objectives name. Without any, the crossed thresholds."""
    scenario = comparison.scenario
    levels = [(aim.indicator, aim.level, "Target") for aim in comparison.objectives] or [
        (one, one.level, "Risk threshold")
        for one in comparison.indicators
        if one.statistic == "risk" and one.measure == scenario.stock and one.level > 1
        if worth_showing(comparison.options, one)
    ]
    for one, aimed_at, name in levels:
        if one.measure and one.statistic != "change":
            years = [scenario.census_years[census] for census in one.censuses(scenario)]
            height = one.level if math.isfinite(one.level) else aimed_at
            look: Look = {"colour": BLACK, "dashes": "--", "marker": "" if years[1:] else "x"}
            yield one.measure, draw.line(years, height, name, **look)
