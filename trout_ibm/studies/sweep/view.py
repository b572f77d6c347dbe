"""What a sweep has to say."""

import shlex
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np

from trout_ibm.inputs.cells import counted
from trout_ibm.report.text import listed
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.studies import levers, objectives
from trout_ibm.studies import wording as words
from trout_ibm.studies.indicators import Indicator, late_catch
from trout_ibm.studies.objectives import MET, NOT_MET, UNCLEAR
from trout_ibm.studies.sweep import best, figures
from trout_ibm.studies.sweep.calculation import Sweep

_PRINTED_ROWS, _PAGE_ROWS = 30, 500
_EXPECTED = "These are expected numbers in average years. They say nothing of the risk of bad luck."
_WHY_NONE = {"recovery": "half of the replicates do not get there"}


def view(sweep: Sweep) -> View:
    scenario, rows = sweep.scenario, len(sweep.points)
    tables = list(_tables(sweep)) if rows <= _PAGE_ROWS else []
    choice = best.Choice.saved(sweep)
    first = [_confirmation(choice)] if choice and choice.fresh else []
    first += [objectives.meanings(sweep.aims, scenario, sweep.axes)] if sweep.aims else []
    keys = listed(map(scenario.account().words, sweep.axes))
    sure = words.sureness(scenario) if sweep.engine == "ibm" else [_EXPECTED]
    each = f"with {words.futures(scenario)}" if sweep.engine == "ibm" else "in average years"
    return View(
        title=f"{scenario.account().title() or scenario.name}: the effect of {keys}",
        answer=[*_decision(sweep, choice), *_confirmed(choice), *_answer(sweep)],
        tables=[*first, *(tables if rows <= _PRINTED_ROWS else [])],
        warnings=[*_warnings(sweep), *_fading(sweep, choice)],
        notes=[*(_edges(choice) if choice else ()), *_notes(sweep)],
        simulated=f"{counted(rows, 'combination')} of {keys}, each {each}.",
        sure=[" ".join([*_confirmed(choice), sure[0]]), *sure[1:]],
        method=" ".join(_method(sweep, keys, choice)),
        charts=[
            Chart(one.name, _caption(sweep, one), partial(figures.draw, sweep, one))
            for one in sweep.indicators
        ],
        more_tables=tables if rows > _PRINTED_ROWS else [],
        scenarios=[scenario],
        command=" ".join(_command(sweep)),
    )


def _method(sweep: Sweep, keys: str, choice: best.Choice | None) -> Iterator[str]:
    how = "with an integral projection model"
    if sweep.engine == "ibm":
        how = f"with {words.replicated(sweep.scenario)}"
    yield f"We varied {keys} over a grid of {counted(len(sweep.points), 'point')}, {how}."
    yield from _ranges(sweep)
    if sweep.aims and sweep.engine == "ibm":
        yield words.JUDGED
    if choice and choice.fresh:
        yield "The best point was simulated again with another seed, and we report those results."


def _ranges(sweep: Sweep) -> Iterable[str]:
    """What the ranges over the draws are, if there are any."""
    return dict.fromkeys(
        words.over_draws(spreads[0], simulated=sweep.is_simulated(one))
        for one in sweep.indicators
        if (spreads := sweep.over_draws(one))
    )


def _decision(sweep: Sweep, choice: best.Choice | None) -> Iterator[str]:
    if sweep.aims:
        met, unclear = map(sweep.verdicts.count, (MET, UNCLEAR))
        doubt = f" At {unclear:,} it is too close to call." if unclear else ""
        some = f"{met:,}" if met else "None"
        yield f"{some} of the {len(sweep.points):,} points clearly met every objective.{doubt}"
    if not choice:
        if sweep.folder.record.get("best"):
            yield "No point can be chosen as the best: each fails an objective, or has no value."
        return
    goal, scenario = sweep.indicators[0], sweep.scenario
    among = "Of those that do" if sweep.verdicts[choice.place] == MET else "Of those"
    opening = f"{among}, the best" if sweep.aims else "The best point"
    end = "lowest" if sweep.less_is_better(goal) else "highest"
    yield (
        f"{opening} has {words.described(scenario, choice.point)}. "
        f"It is the {end} in {words.lower_first(words.label(goal, scenario, sweep.axes))}: "
        f"{words.worded(goal, choice.finding(goal))}{' on fresh seeds' if choice.fresh else ''}."
    )


def _confirmed(choice: best.Choice | None) -> list[str]:
    if not (choice and choice.fresh and choice.sweep.aims):
        return []
    said = {
        MET: "The fresh seeds confirm that it meets every objective.",
        UNCLEAR: "The fresh seeds do not confirm it: an objective is too close to call. Add "
        "replicates, or take a safer point.",
        NOT_MET: "On the fresh seeds it fails an objective. Take a safer point.",
    }
    return [said[choice.verdict]]


def _edges(choice: best.Choice) -> Iterator[str]:
    for name, values in choice.sweep.axes.items():
        ranged = len(values) > 2 and all(map(levers.is_number, values))
        if ranged and choice.point[name] in {min(values), max(values)} - {0}:
            yield f"The best point is at an end of the range of {name}: a better may lie beyond."


def _confirmation(choice: best.Choice) -> Grid:
    sweep, rows = choice.sweep, []
    for one in best.judged_on(sweep):
        pair = (sweep.findings(one)[choice.place], choice.finding(one))
        aims = [aim for aim in sweep.aims if aim.indicator == one]
        rows += [(aim.heading, *map(aim.cell, pair)) for aim in aims] or [
            (words.label(one, sweep.scenario, sweep.axes), *(words.worded(one, x) for x in pair))
        ]
    note = (
        "The best of many noisy points flatters itself, so quote the fresh numbers. They are from "
        f"runs/{len(sweep.points) + choice.place + 1}."
    )
    return Grid("The best point", ("Indicator", "In the grid", "On fresh seeds"), rows, note)


def _fading(sweep: Sweep, choice: best.Choice | None) -> Iterator[str]:
    """Where the point that looks best on the mean catch lands little by the end."""
    scenario, saved = sweep.scenario, {one.name: one for one in sweep.indicators}
    late = saved.get(late_catch(scenario)) or saved.get(f"final_{scenario.catch}")
    if (
        late
        and (whole := saved.get(f"mean_{scenario.catch}"))
        and (choice or whole == sweep.indicators[0])
    ):
        place = choice.place if choice else int(sweep.cube(whole).argmax())
        if words.fades(sweep.estimates(whole)[place], sweep.estimates(late)[place]):
            yield f"At {levers.describe(sweep.points[place])}: {words.FADING}"


def _answer(sweep: Sweep) -> Iterator[str]:
    lead = sweep.indicators[0]
    label, estimates = words.label(lead, sweep.scenario, sweep.axes), sweep.findings(lead)
    values = sweep.cube(lead).ravel()
    known = np.flatnonzero(np.isfinite(values)).tolist()
    if known:
        ends = [pick(known, key=values.__getitem__) for pick in (min, max)]
        at = {i: words.described(sweep.scenario, sweep.points[i]) for i in ends}
        low, high = (f"{words.worded(lead, estimates[i])} with {at[i]}" for i in ends)
        if ends[0] == ends[1]:
            where = "at every point" if len(known) == len(estimates) else "wherever it is known"
            yield f"{label}: {words.worded(lead, estimates[ends[0]])} {where}."
        else:
            yield f"{label}: lowest {low}; highest {high}."
    if unknown := len(estimates) - len(known):
        yield (
            f"{label} has no value at {unknown:,} of the {len(estimates):,} points, where "
            f"{_WHY_NONE.get(lead.statistic, 'there were no fish to measure')}."
        )
    judged = any(aim.indicator == lead for aim in sweep.aims)
    if (level := sweep.contour(lead)) is not None and known and not judged:
        at_most = sweep.less_is_better(lead)
        met = [one.excess(level, at_most).value <= 0 for one in estimates]
        bound = f"at {'most' if at_most else 'least'} {words.level(lead, level)}"
        chances = sweep.chances(lead)
        what = "Its median" if chances and not sweep.is_simulated(lead) else "It"
        clear = (
            ", with fish above their Allee threshold,"
            if lead.is_growth and any(sweep.too_few)
            else ""
        )
        yield f"{what} is {bound}{clear} at {sum(met):,} of the {len(met):,} points."
        yield from _crossings(sweep, met, known)
        if chances:
            safe = sum(chance >= 0.95 for chance in chances)
            yield f"It is {bound} in 95% of the draws or more at {safe:,} of the points."


def _crossings(sweep: Sweep, met: list[bool], known: list[int]) -> Iterator[str]:
    (name, values), *others = sweep.axes.items()
    if others or not all(map(levers.is_number, values)):
        return
    curve = pairwise(sorted((values[place], met[place]) for place in known))
    between = [f"{levers.brief(a)} and {levers.brief(b)}" for (a, x), (b, y) in curve if x != y]
    if between:
        yield f"It crosses that level with {name} between {', and '.join(between)}."


def _tables(sweep: Sweep) -> Iterator[Grid]:
    """A table for each kind of indicator, so that none is too wide to read."""
    scenario = sweep.scenario
    keys = [[levers.brief(value) for value in point.values()] for point in sweep.points]
    names = [words.key_label(scenario, name) for name in sweep.axes]
    if sweep.aims:
        cells = [list(map(aim.cell, sweep.findings(aim.indicator))) for aim in sweep.aims]
        rows = [(*point, *row) for point, *row in zip(keys, *cells, strict=True)]
        header = (*names, *(aim.heading for aim in sweep.aims))
        note = objectives.VERDICTS if sweep.engine == "ibm" or _ranges(sweep) else ""
        yield Grid("Which point meets which objective", header, rows, note)
    aimed_at = [aim.indicator for aim in sweep.aims if aim.indicator.window]
    rest = [one for one in sweep.indicators if one not in aimed_at]
    for title, some in words.groups(rest, scenario, sweep.axes).items():
        columns = dict(column for one in some for column in _columns(sweep, one))
        rows = [(*point, *row) for point, *row in zip(keys, *columns.values(), strict=True)]
        note = scenario.limits() if any(one.statistic == "risk" for one in some) else ""
        yield Grid(title, (*names, *columns), rows, note)


def _columns(sweep: Sweep, one: Indicator) -> Iterator[tuple[str, list[str]]]:
    """An indicator's headings and cells. A mean's draws are shown if it leads or has a target."""
    heading, level = words.heading(one, sweep.scenario, sweep.axes), sweep.contour(one)
    yield heading, [words.worded(one, found) for found in sweep.findings(one)]
    spreads = sweep.over_draws(one)
    if spreads and sweep.is_simulated(one) and (level is not None or one == sweep.indicators[0]):
        yield f"{heading}: median draw and range", [words.worded(one, each) for each in spreads]
    if spreads and level is not None:
        bound = f"at {'most' if sweep.less_is_better(one) else 'least'} {words.level(one, level)}"
        yield f"{heading}: draws with {bound}", list(map(words.share, sweep.chances(one)))


def _warnings(sweep: Sweep) -> Iterator[str]:
    yield from levers.cautions(sweep.scenario, sweep.axes)
    cubes = [sweep.cube(one) for one in sweep.indicators]
    for axis, (name, values) in enumerate(sweep.axes.items()):
        same = (np.allclose(c, c.take([0], axis), 1e-9, 0, equal_nan=True) for c in cubes)
        if len(values) > 1 and all(same):
            why = " For chance, good and bad years, and fast and slow growers, use --engine ibm."
            said = f"{name} makes no difference to any number here."
            yield said + why if sweep.engine == "ipm" else said
    if sweep.engine == "ipm":
        yield from words.ipm_warnings(map(sweep.scenario.replace, sweep.points), sweep.indicators)
    if any(sweep.too_few):
        yield words.ALLEE
    yield from words.pooled_warnings(sweep.scenario, sweep.runs())


def _notes(sweep: Sweep) -> Iterator[str]:
    scenario = sweep.scenario
    if plan := scenario.plan():
        yield " ".join(["The plan, before any key is varied:", *plan])
    if scenario.bill():
        yield " ".join(scenario.prices())
    if len(sweep.points) > _PRINTED_ROWS:
        yield f"The table of all {len(sweep.points):,} points is sweep.csv."
    if sweep.engine == "ipm":
        yield from words.ipm_notes(scenario, sweep.indicators)
    else:
        shared = "" if "seed" in sweep.axes else ", with shared years and draws"
        size = f"Each point has {counted(scenario.replicates, 'replicate')}{shared}."
        yield f"Brackets hold 95% intervals. {size}"
        if len(sweep.points) > _PRINTED_ROWS:
            yield scenario.limits()
        if any(one.is_growth for one in sweep.indicators):
            yield words.LAMBDA
    yield from (ranges := _ranges(sweep))
    yield from words.remarks(scenario, sweep.points, draws=sweep.engine == "ibm" or bool(ranges))


def _caption(sweep: Sweep, indicator: Indicator) -> str:
    parts = [f"{words.label(indicator, sweep.scenario, sweep.axes)}."]
    if (level := sweep.contour(indicator)) is not None:
        parts.append(f"A dashed line marks {words.level(indicator, level)}.")
    if sweep.aims:
        parts.append("Crosses mark the points that fail an objective.")
    if best.pick(sweep) is not None:
        parts.append("A ring marks the best point.")
    layout = figures.Layout.of(sweep)
    if sweep.is_simulated(indicator) and not layout.heat_map:
        parts.append("Bars are 95% intervals.")
    if sweep.over_draws(indicator) and not layout.heat_map:
        parts.append("The band holds 95% of the parameter draws.")
    elif sweep.chances(indicator):
        parts.append("Dotted lines mark where 2.5% and 97.5% of the parameter draws reach it.")
    if np.isnan(sweep.cube(indicator)).any():
        parts.append("Where there were no fish to measure, there is no value.")
    if len(layout.panels) > figures.MAX_PANELS:
        parts.append(f"Only {figures.MAX_PANELS} of {len(layout.panels)} panels are drawn.")
    return " ".join(parts)


def _command(sweep: Sweep) -> Iterator[str]:
    yield f"trout-ibm sweep scenario.toml --engine {sweep.engine}"
    for name, values in sweep.axes.items():
        given = ",".join(map(levers.typed, values))
        even = all(map(levers.is_number, values)) and len(values) > 3
        if even and values == levers.spaced(values[0], values[-1], len(values)):
            given = f"{levers.typed(values[0])}:{levers.typed(values[-1])}:{len(values)}"
        yield f"--vary {shlex.quote(f'{name}={given}')}"
    yield from (f"--indicator {name}" for name in sweep.folder.record["asked"])
    if (contour := sweep.folder.record["contour"]) is not None:
        yield f"--contour {contour}"
    if goal := sweep.folder.record.get("best"):
        yield f"--best {goal}"
    yield "--out again"
