"""What a search for a target has to say, and its figure. The sentences are in words.jinja."""

import math
import shlex
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

import numpy as np

from ipm_reference.parameters import InputError
from trout_ibm.report.account import account_of
from trout_ibm.report.hinge import hinge
from trout_ibm.report.marks import GREEN, VERMILION, Axis, Mark, Panel, interval, level, line, zone
from trout_ibm.report.views import View
from trout_ibm.report.words import Words
from trout_ibm.studies import view as shared
from trout_ibm.studies.indicators import UNCLEAR, verdict
from trout_ibm.studies.levers import brief
from trout_ibm.studies.solve.calculation import Solution, solve_again
from trout_ibm.studies.solve.limits import of_each_draw
from trout_ibm.studies.solve.search import Search
from trout_ibm.studies.view import share, worded

_ROUNDING = {"nearest": np.rint, "below": np.floor, "above": np.ceil}


def view(solution: Solution) -> View:
    question, findings, say = solution.question, solution.findings, words_of(solution)
    columns = {
        say("key_label", question.key): map(brief, findings),
        say("column"): map(partial(worded, question.indicator), findings.values()),
    }
    if solution.chances:
        columns["Draws that meet it"] = map(share, solution.chances.values())
    if question.search.by_intervals:
        columns["Target"] = map(verdict, solution.curve.values())
    return say.view(
        hinge=hinge_of(solution, say),
        tables=[shared.grid("The values tried", columns)] if question.search.slow else [],
        remarks=shared.remarks_of([*solution.tried.values()]),
        charts=[say.chart("solve", partial(_figure, solution, say))],
        scenarios=[question.scenario],
    )


def words_of(solution: Solution) -> Words:
    question, variants = solution.question, solution.tried.values()
    values = [one.value(question.indicator) for one in variants]
    return shared.words_of(
        "solve",
        question.scenario,
        [question.key],
        on_ibm=question.search.noisy,
        solution=solution,
        rounded=partial(_rounded, question.search),
        unclear=[at for at, excess in solution.curve.items() if verdict(excess) == UNCLEAR],
        flat=np.allclose(values, values[0], rtol=1e-9, atol=0),
        too_few=any(np.any(x.too_few) for one in variants for x in one.spreads.values()),
        own_warnings=shared.pooled(variants),
        quote=shlex.quote,
    )


def hinge_of(solution: Solution, say: Words) -> str:
    """What moves the limit most: a drawn key, or else the weightiest guess."""
    question, search, drawn = solution.question, solution.question.search, solution.drawn
    if search.noisy or len(solution.crossings) != 1:
        variant = solution.tried[solution.closest]
        return shared.hinge_at(variant, question.indicator, say("there", variant), drawn)
    (found,), scenario = solution.crossings, question.scenario
    if search.over_draws:
        each = [*of_each_draw(search, solution.excesses, found.meets)]
        return hinge(scenario, "the limit", each, drawn, partial(say, "value"))
    varied, moved = (question.key, *scenario.rivals(question.key)), {}
    top = next((one for one in account_of(scenario).leverage() if one.key not in varied), None)
    if top is None:
        return hinge(scenario)
    for guess in (top.worse, top.better):
        with suppress(InputError):  # the scenario may refuse it
            moved[guess] = solve_again(question, found.value, {top.key: guess})
    return say("leans_on", top, moved)


def limit_marks(solution: Solution, say: Words) -> Iterator[Mark]:
    search = solution.question.search
    for crossing in solution.crossings:
        name, ends = say("just_met", crossing), np.clip(crossing[1:3], search.low, search.high)
        yield level(name, x=crossing.value, colour=VERMILION, dashes="-")
        yield from [zone(name, x=ends, colour=VERMILION)] if search.slow else []
    for limit in solution.safe:
        yield level(say("safely_met", limit), x=limit.value, colour=GREEN, dashes="-")


def _rounded(search: Search, value: float, towards: str) -> float:
    """To three digits, or to a thousandth of the range if that is finer."""
    size = min(abs(value) or math.inf, (search.high - search.low) * 0.999)
    digits = 0 if search.whole else int(np.clip(2 - math.floor(math.log10(size)), 0, 12))
    return float(_ROUNDING[towards](round(value * 10**digits, 6)) / 10**digits + 0)


def _figure(solution: Solution, say: Words) -> Iterator[Panel]:
    question, at = solution.question, list(solution.findings)
    scale, estimates = question.indicator.scale, [x.estimate for x in solution.findings.values()]
    value, lower, upper = scale * np.transpose(estimates)
    marks = [line(at, value, marker="o"), level("Target", y=scale * question.target.level)]
    marks += [interval(lower, upper, x=at)] if question.search.slow else []
    axes = Axis(say("key_label", question.key)), Axis(say("axis_label", question.indicator))
    yield Panel([*marks, *limit_marks(solution, say)], *axes)
