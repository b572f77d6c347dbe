"""What a search for a target has to say, and its figure."""

import math
import shlex
from collections.abc import Callable, Iterator
from functools import partial
from textwrap import fill

import numpy as np
from matplotlib.figure import Figure

from trout_ibm.inputs.cells import counted
from trout_ibm.report import style
from trout_ibm.report.style import new_figure
from trout_ibm.report.text import number
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.studies import levers
from trout_ibm.studies import wording as words
from trout_ibm.studies.objectives import MET, NOT_MET, UNCLEAR
from trout_ibm.studies.solve.calculation import Question, Solution
from trout_ibm.studies.solve.crossings import Crossing, verdict
from trout_ibm.studies.solve.doubt import Moved, solve_again
from trout_ibm.studies.solve.limits import SAFE, Limit


def view(solution: Solution) -> View:
    question = solution.question
    plan, noisy = question.plan, question.search.noisy
    caption = "The values tried. The dashed line is the target."
    if question.search.over_draws:
        caption += " The line is the median, and bars and the shaded range hold 95% of the draws."
    elif noisy:
        caption += " Bars and the shaded range are 95% intervals."
    return View(
        title=f"{question.scenario.name}: which {question.key} gives {_goal(question)}?",
        answer=[*_answer(solution), *_over_draws(solution)],
        tables=[_table(solution)] if question.search.slow else [],
        warnings=list(_warnings(solution)),
        notes=list(_notes(solution)),
        charts=[Chart("solve", caption, partial(_figure, solution))],
        scenarios=[question.scenario],
        rests_on=partial(_rests_on, solution),
        simulated=_simulated(solution),
        sure=question.scenario.account().limits() if noisy else [],
        method=_method(solution),
        command=f"trout-ibm solve scenario.toml --vary {shlex.quote(plan['range'])} --target "
        f"{plan['target']}{' --engine ibm' if 'engine' in plan else ''} --out again",
    )


def _simulated(solution: Solution) -> str:
    question, search = solution.question, solution.question.search
    how = "simulating futures at each" if search.noisy else "in average years, without chance"
    if search.over_draws:
        how += f", under {_draws(solution)}"
    said = (
        f"We tried {len(solution.tried)} values of {question.key} from {levers.typed(search.low)} "
        f"to {levers.typed(search.high)}, {how}."
    )
    if question.indicator.is_growth and question.level == 1:
        said += " The target is that wild fish hold steady on their own."
    return said


def _draws(solution: Solution) -> str:
    return counted(max(map(len, solution.excesses.values())), "parameter draw")


def _method(solution: Solution) -> str:
    question, search = solution.question, solution.question.search
    scenario = question.scenario
    said = (
        f"We searched {question.key} from {levers.typed(search.low)} to "
        f"{levers.typed(search.high)} for {_goal(question)}, narrowing in from a scan of "
        f"{len(search.scan)} values"
    )
    if search.noisy:
        said += (
            f". At each value an individual-based model simulated up to "
            f"{counted(scenario.replicates, 'replicate')} of {counted(scenario.years, 'year')} "
            f"(seed {scenario.seed}), with {scenario.account().chance()}."
        )
    else:
        said += ", in the deterministic integral projection model."
    if search.over_draws:
        said += (
            f" We interpolated the values at which 2.5%, 50%, 95% and 97.5% of {_draws(solution)} "
            "met the target."
        )
    elif search.noisy:
        said += (
            " The solution was interpolated from an isotonic regression, and its interval runs "
            "between the nearest values whose 95% intervals met and missed the target."
        )
    return said


def _rests_on(solution: Solution) -> Iterator[str]:
    """On the IPM, first the solution under other values of the weightiest guess."""
    question, account = solution.question, solution.question.scenario.account()
    varied = (question.key, *question.scenario.rivals(question.key))
    guesses = [one for one in account.leverage() if one.key not in varied]
    if guesses and len(solution.crossings) == 1 and not question.search.slow:
        top, found = guesses[0], solution.crossings[0].value
        cases = [
            f"at {number(value)}{instead}, {_moved(question, moved)}"
            for value, instead in (
                (top.worse, f" in place of {number(top.value)}"),
                (top.better, ""),
            )
            if (moved := solve_again(question, found, {top.key: value}))
        ]
        if cases:
            yield (
                f"This leans on the {account.words(top.key)}, which was not measured in this "
                f"population: {'; '.join(cases)}."
            )
    yield from account.rests_on()


def _moved(question: Question, moved: Moved) -> str:
    if moved.value is None:
        return (
            f"{'the whole range meets' if moved.met else 'no value in the range meets'} the target"
        )
    return f"the answer is {_value(question, moved.value)}"


def _goal(question: Question) -> str:
    level = words.level(question.indicator, question.level)
    label = words.lower_first(words.label(question.indicator, question.scenario, [question.key]))
    bound = f"of at {'most' if question.is_loss else 'least'} {level}"
    if question.indicator.is_growth:
        return f"{'an R0' if question.indicator.name == 'r0' else 'a λ'} {bound}"
    return f"a {label} {bound}" if question.indicator.statistic == "risk" else f"{label} {bound}"


def _short(question: Question) -> str:
    """The indicator, within a sentence."""
    name, statistic, *_ = question.indicator
    return {"lambda": "λ", "r0": "R0", "risk": "risk"}.get(statistic, name)


def _answer(solution: Solution) -> Iterator[str]:
    question, search = solution.question, solution.question.search
    key, span = question.key, f"from {levers.typed(search.low)} to {levers.typed(search.high)}"

    def at(value: float) -> str:
        reached = words.worded(question.indicator, solution.findings[value])
        what = "a risk of" if _short(question) == "risk" else f"{_short(question)} ="
        return f"{what} {reached}, at {key} = {_value(question, value)}"

    typical = " in half of the draws" if search.over_draws else ""
    worst = max(solution.curve, key=lambda value: solution.curve[value].value)
    match solution.status:
        case "found":
            if len(solution.crossings) > 1:
                yield f"The target is crossed {len(solution.crossings)} times {span}."
            yield from (_crossing(question, crossing) for crossing in solution.crossings)
        case "not met":
            yield f"No value of {key} {span} meets the target{typical}."
            yield f"The best reached is {at(solution.best)}."
        case "met everywhere":
            yield f"Every value of {key} tried {span} meets the target, so its limit lies outside."
            yield f"The closest is {at(worst)}."
        case "undecided" if search.over_draws:
            yield f"Most draws meet the target at every value of {key} tried {span}, but not all."
            yield f"The closest is {at(worst)}."
        case "undecided":
            unclear = [v for v, excess in solution.curve.items() if verdict(excess) == "unclear"]
            listed = ", ".join(_value(question, value) for value in unclear)
            yield f"No limit was found for {key} {span}: at {listed} it is too close to call."
            yield f"The best reached is {at(solution.best)}. More replicates may settle it."


def _over_draws(solution: Solution) -> Iterator[str]:
    question, chances = solution.question, solution.chances
    if not chances:
        return
    for limit in solution.safe:
        at = _safely(question, limit)
        yield f"In 95% of the draws it is met with {question.key} = {at} or {limit.meets}."
    if max(chances.values()) < SAFE:
        likeliest = max(chances, key=chances.__getitem__)
        yield (
            "No value tried meets it in 95% of the draws. The most is "
            f"{words.share(chances[likeliest])}, at {_value(question, likeliest)}."
        )
    if question.current is not None and solution.chance is not None:
        yield (
            f"At the scenario's own value, {levers.brief(question.current)}, the chance of meeting "
            f"it is {words.share(solution.chance)}."
        )


def _crossing(question: Question, crossing: Crossing) -> str:
    search = question.search
    lower, upper = (
        _value(question, end, outwards) if math.isfinite(end) else "beyond the range"
        for end, outwards in ((crossing.lower, math.floor), (crossing.upper, math.ceil))
    )
    doubt = f" (95% interval: {lower} to {upper})" if search.noisy else ""
    if search.over_draws:
        doubt = f" in the median draw (95% range: {lower} to {upper})"
    side = f"at and {crossing.meets}" if search.whole else crossing.meets
    value = _value(question, crossing.value)
    return f"{question.key} = {value}{doubt}. The target is met {side} that."


def _value(question: Question, value: float, rounding: Callable[[float], float] = round) -> str:
    """To three digits, or to a thousandth of the range if that is finer."""
    search = question.search
    size = min(abs(value) or math.inf, (search.high - search.low) * 0.999)
    digits = 0 if search.whole else int(np.clip(2 - math.floor(math.log10(size)), 0, 12))
    return f"{rounding(round(value * 10**digits, 6)) / 10**digits:.12g}"


def _safely(question: Question, limit: Limit) -> str:
    return _value(question, limit.value, math.floor if limit.meets == "below" else math.ceil)


def _table(solution: Solution) -> Grid:
    question, search = solution.question, solution.question.search
    said = {"meets": MET, "fails": NOT_MET, "unclear": UNCLEAR}
    doubt = "median and 95% range" if search.over_draws else "95% interval"
    columns = {
        question.key: map(levers.brief, solution.findings),
        f"{_short(question).replace('risk', 'Risk')} ({doubt})": map(
            partial(words.worded, question.indicator), solution.findings.values()
        ),
    }
    if solution.chances:
        columns["Draws that meet the target"] = map(words.share, solution.chances.values())
    if not search.over_draws:
        columns["Replicates"] = map("{:,}".format, solution.tried["replicates"])
        columns["Target"] = map(said.__getitem__, map(verdict, solution.curve.values()))
    note = question.scenario.limits() if search.noisy and not search.over_draws else ""
    rows = list(zip(*columns.values(), strict=True))
    return Grid("The values tried", list(columns), rows, note, solution.table())


def _warnings(solution: Solution) -> Iterator[str]:
    question = solution.question
    if not question.indicator.is_growth:
        yield from levers.cautions(question.scenario, [question.key])
    if question.search.noisy:
        yield from words.pooled_warnings(question.scenario, solution.runs())
        return
    yield from words.ipm_warnings([question.scenario], [question.indicator])
    rates, name = solution.tried["value"], _short(question)
    if np.allclose(rates, rates.iloc[0], rtol=1e-9, atol=0):
        yield f"{name} is the same at every value of {question.key} that was tried."
    if any(np.any(spread.too_few) for spread in solution.spreads.values()):
        yield words.ALLEE
        return
    for crossing in () if question.search.over_draws else solution.crossings:
        rate = solution.findings[crossing.value].estimate.value
        if not (question.search.whole or math.isclose(rate, question.level, rel_tol=1e-4)):
            yield f"{name} jumps past the target, and is {rate:.4f} at {crossing.value:.6g}."


def _notes(solution: Solution) -> Iterator[str]:
    question = solution.question
    scenario, search = question.scenario, question.search
    if search.over_draws:
        yield words.over_draws(solution.spreads[solution.best], simulated=search.noisy)
    elif search.noisy:
        yield (
            "The interval runs between the nearest values that clearly meet and clearly fail the "
            "target."
        )
    if not search.noisy:
        yield from words.ipm_notes(scenario, [question.indicator])
    ends = [{question.key: end} for end in (search.low, search.high)]
    yield from words.remarks(scenario, ends, draws=search.slow)


def _figure(solution: Solution) -> Figure:
    question, tried = solution.question, solution.tried
    scale = words.scale(question.indicator)
    figure, axes = new_figure()
    axes.plot(tried["at"], scale * tried["value"], marker="o", ms=3, color=style.BLUE)
    axes.vlines(tried["at"], scale * tried["lower"], scale * tried["upper"], color=style.BLUE, lw=1)
    axes.axhline(scale * question.level, color=style.GREY, ls="--", lw=1, label="Target")
    for crossing in solution.crossings:
        label = f"Just met at {_value(question, crossing.value)}"
        axes.axvline(crossing.value, color=style.VERMILION, lw=1, label=label)
        ends = np.clip([crossing.lower, crossing.upper], question.search.low, question.search.high)
        axes.axvspan(*ends, color=style.VERMILION, alpha=0.15, lw=0)
    for limit in solution.safe:
        label = f"Met in 95% of the draws at {_safely(question, limit)}"
        axes.axvline(limit.value, color=style.GREEN, lw=1, label=label)
    axes.set_xlabel(words.key_label(question.scenario, question.key))
    axes.set_ylabel(
        fill(words.axis_label(question.indicator, question.scenario, [question.key]), 38)
    )
    figure.legend(loc="outside lower center", ncols=2)
    return figure
