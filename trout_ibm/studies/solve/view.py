"""What a search for a target has to say, and its figure. The sentences are in words.jinja."""

import math
import shlex
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.report.account import account_of
from trout_ibm.report.marks import GREEN, VERMILION, Axis, Panel, interval, level, line, zone
from trout_ibm.report.views import Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Run
from trout_ibm.studies import view as shared
from trout_ibm.studies.levers import Point, brief
from trout_ibm.studies.solve.calculation import Solution, solve_again
from trout_ibm.studies.solve.search import Search
from trout_ibm.studies.targets import UNCLEAR, verdict
from trout_ibm.studies.wording import share, worded

_ROUNDING = {"nearest": np.rint, "below": np.floor, "above": np.ceil}


def view(solution: Solution, table: pd.DataFrame, runs: Iterable[tuple[Point, Run]]) -> View:
    question, curve = solution.question, solution.curve
    scenario, search, values = question.scenario, question.search, table[question.indicator.name]
    ends = [{question.key: end} for end in (search.low, search.high)]
    say = shared.words_of(
        "solve",
        scenario,
        [question.key],
        solution=solution,
        value=partial(_value, search),
        worst=max(curve, key=lambda at: curve[at].value),
        unclear=[at for at, excess in curve.items() if verdict(excess) == UNCLEAR],
        flat=np.allclose(values, values[0], rtol=1e-9, atol=0),
        too_few=any(np.any(spread.too_few) for spread in solution.spreads.values()),
        jumps=list(_jumps(solution)),
        ipm_warnings=[] if search.noisy else shared.ipm_warnings([scenario], [question.indicator]),
        pooled_warnings=shared.pooled_warnings(scenario, runs),
        remarks=shared.remarks(scenario, ends, draws=search.slow),
        typed_range=shlex.quote(question.plan["range"]),
    )
    return say.view(
        tables=[_table(solution, table, say)] if search.slow else [],
        charts=[say.chart("solve", partial(_figure, solution, say))],
        scenarios=[scenario],
        rests_on=partial(_rests_on, solution, say),
    )


def _value(search: Search, value: float, towards: str = "nearest") -> str:
    """To three digits, or to a thousandth of the range if that is finer."""
    size = min(abs(value) or math.inf, (search.high - search.low) * 0.999)
    digits = 0 if search.whole else int(np.clip(2 - math.floor(math.log10(size)), 0, 12))
    return f"{_ROUNDING[towards](round(value * 10**digits, 6)) / 10**digits:z.12g}"


def _jumps(solution: Solution) -> Iterator[tuple[float, float]]:
    """The exact crossings at which the indicator never takes the target's level."""
    search = solution.question.search
    for crossing in () if search.slow or search.whole else solution.crossings:
        reached = solution.findings[crossing.value].estimate.value
        if not math.isclose(reached, solution.question.target.level, rel_tol=1e-4):
            yield crossing.value, reached


def _rests_on(solution: Solution, say: Words) -> Iterator[str]:
    """On the IPM, first the solution under other values of the weightiest guess."""
    question, account = solution.question, account_of(solution.question.scenario)
    varied = (question.key, *question.scenario.rivals(question.key))
    top = next((one for one in account.leverage() if one.key not in varied), None)
    if top and len(solution.crossings) == 1 and not question.search.slow:
        moved = {}
        for guess in (top.worse, top.better):
            with suppress(InputError):  # the scenario may refuse it
                moved[guess] = solve_again(question, solution.crossings[0].value, {top.key: guess})
        yield from say.each("leans_on", top, moved)
    yield from account.rests_on()


def _table(solution: Solution, table: pd.DataFrame, say: Words) -> Grid:
    question, findings = solution.question, solution.findings
    columns = {
        say("key_label", question.key): map(brief, findings),
        say("column"): map(partial(worded, question.indicator), findings.values()),
    }
    if solution.chances:
        columns["Draws that meet the target"] = map(share, solution.chances.values())
    if not question.search.over_draws:
        columns["Replicates"] = map("{:,}".format, table["replicates"])
        columns["Target"] = map(verdict, solution.curve.values())
    rows = list(zip(*columns.values(), strict=True))
    return Grid("The values tried", list(columns), rows, say("table_note"), table)


def _figure(solution: Solution, say: Words) -> Iterator[Panel]:
    question, search, at = solution.question, solution.question.search, list(solution.findings)
    scale, estimates = question.indicator.scale, [x.estimate for x in solution.findings.values()]
    value, lower, upper = scale * np.transpose(estimates)
    marks = [line(at, value, marker="o"), level("Target", y=scale * question.target.level)]
    marks += [interval(lower, upper, x=at)] if search.slow else []
    for crossing in solution.crossings:
        name, ends = say("just_met", crossing), np.clip(crossing[1:3], search.low, search.high)
        marks.append(level(name, x=crossing.value, colour=VERMILION, dashes="-"))
        marks += [zone(name, x=ends, colour=VERMILION)] if search.slow else []
    for limit in solution.safe:
        marks.append(level(say("safely_met", limit), x=limit.value, colour=GREEN, dashes="-"))
    axes = say("key_label", question.key), say("axis_label", question.indicator)
    yield Panel(marks, Axis(axes[0]), Axis(axes[1]))
