"""What a sweep has to say. The sentences are in words.jinja."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.studies import levers
from trout_ibm.studies import view as shared
from trout_ibm.studies.indicators import late_catch
from trout_ibm.studies.solve import view as of_limit
from trout_ibm.studies.sweep.figures import MAX_PANELS, Layout
from trout_ibm.studies.sweep.grid import Response, Sweep
from trout_ibm.studies.variants import Variant, drawn_in, worth_showing
from trout_ibm.studies.view import share, worded

_PRINTED_ROWS, _PAGE_ROWS, _COLUMNS = 30, 500, 4


def words_of(sweep: Sweep) -> Words:
    lead, variants = sweep.lead, sweep.variants
    known = np.flatnonzero(np.isfinite(lead.values))
    return shared.words_of(
        "sweep",
        sweep.scenario,
        sweep.axes,
        on_ibm=sweep.simulated,
        sweep=sweep,
        limit=sweep.solution and of_limit.words_of(sweep.solution),
        ranked=[variants[place] for place in known[lead.values[known].argsort(kind="stable")]],
        met=sum(lead.contour.excess(x).value <= 0 for x in lead.findings) if lead.contour else None,
        idle=list(_idle(sweep)),
        fading=list(_fading(sweep)),
        own_warnings=shared.pooled(variants),
        layout=Layout(sweep),
        most_panels=MAX_PANELS,
        typed_axes=[shlex.quote(f"{name}={_typed(values)}") for name, values in sweep.axes.items()],
    )


def view(sweep: Sweep) -> View:
    lead, variants, solution, layout = sweep.lead, sweep.variants, sweep.solution, Layout(sweep)
    say, limit = words_of(sweep), solution and of_limit.words_of(solution)
    if solution and limit and not sweep.choice:
        hinge = of_limit.hinge_of(solution, limit)
    else:
        at = sweep.choice or variants[len(variants) // 2]
        hinge = shared.hinge_at(at, lead.indicator, say("there", at), drawn_in(sweep.folder))
    asked = [*sweep.folder.record["asked"], *(aim.indicator.name for aim in sweep.objectives)]
    shown = [lead] + [
        found
        for one, found in sweep.responses.items()
        if found is not lead and (one.name in asked or worth_showing(variants, one))
    ]
    limits = [*of_limit.limit_marks(solution, limit)] if solution and limit else []
    legend, charts = say("key_label", layout.second) if layout.second else "", []
    for one in shown:
        marks = limits if one is lead else []
        panels = partial(layout.panels, one, say, marks)
        charts.append(Chart(one.indicator.name, say("caption", one), panels, legend=legend))
    tables = list(_tables(sweep, shown, say)) if len(variants) <= _PAGE_ROWS else []
    printed = tables[:1] if len(variants) <= _PRINTED_ROWS else []
    return say.view(
        hinge=hinge,
        tables=[*_confirmation(sweep, say), *printed],
        more_tables=tables[len(printed) :],
        remarks=shared.remarks_of(variants),
        charts=charts,
        scenarios=[sweep.scenario],
    )


def _idle(sweep: Sweep) -> Iterator[str]:
    """The keys that change no number."""
    shape = [len(values) for values in sweep.axes.values()]
    cube = np.transpose([one.values for one in sweep.responses.values()]).reshape([*shape, -1])
    for axis, name in enumerate(sweep.axes):
        if shape[axis] > 1 and np.allclose(cube, cube.take([0], axis), 1e-9, 0, equal_nan=True):
            yield name


def _fading(sweep: Sweep) -> Iterator[Variant]:
    """The point that looks best on the mean catch, if it lands little by the end."""
    catch, named = sweep.scenario.catch, {one.name: one for one in sweep.indicators}
    late = named.get(late_catch(sweep.scenario)) or named.get(f"final_{catch}")
    if late and (whole := named.get(f"mean_{catch}")):
        leads = whole == sweep.lead.indicator
        richest = sweep.variants[sweep.lead.values.argmax()] if leads else None
        if (best := sweep.choice or richest) and shared.fades(best, whole, late):
            yield best


def _typed(values: Sequence[Any]) -> str:
    if len(values) > 3 and all(map(levers.is_number, values)):
        first, last = values[0], values[-1]
        if values == levers.spaced(first, last, len(values)):
            return f"{levers.typed(first)}:{levers.typed(last)}:{len(values)}"
    return ",".join(map(levers.typed, values))


def _confirmation(sweep: Sweep, say: Words) -> Iterator[Grid]:
    if sweep.simulated and sweep.choice and sweep.best is not None:
        pair, one = (sweep.choice, sweep.variants[sweep.best]), sweep.lead.indicator
        columns = {"Simulated": ["On fresh seeds", "In the grid"]}
        columns[say("label", one)] = [worded(one, variant.finding(one)) for variant in pair]
        columns |= shared.verdicts(say, pair, sweep.objectives)
        yield shared.grid("The best point", columns, say("confirmation_note"))


def _tables(sweep: Sweep, shown: list[Response], say: Words) -> Iterator[Grid]:
    """First the objectives and what was asked for, or else the lasting catch; then the rest."""
    variants, aimed_at = sweep.variants, [aim.indicator for aim in sweep.objectives]
    also = sweep.folder.record["asked"] or [late_catch(sweep.scenario)]
    others = [x for x in shown if x.indicator not in aimed_at]
    first = [x for x in others if x is sweep.lead or x.indicator.name in also]
    rest = [x for x in others if x not in first]
    keys = {
        say("key_label", x): [levers.brief(one.point[x]) for one in variants] for x in sweep.axes
    }
    columns = keys | shared.verdicts(say, variants, sweep.objectives) | _cells(sweep, first, say)
    yield shared.grid("The points", columns, say("points_note"))
    for start in range(0, len(rest), _COLUMNS):
        columns = keys | _cells(sweep, rest[start : start + _COLUMNS], say)
        yield shared.grid(f"Other indicators, part {start // _COLUMNS + 1}", columns)


def _cells(sweep: Sweep, responses: Iterable[Response], say: Words) -> dict[str, list[str]]:
    """By heading. A mean's draws are shown if it leads or has a contour."""
    columns = {}
    for response in responses:
        one = response.indicator
        columns[say("label", one)] = [worded(one, found) for found in response.findings]
        if response.ranges and response.simulated and (response.contour or response is sweep.lead):
            columns[say("range_heading", one)] = [worded(one, spread) for spread in response.ranges]
        if response.chances:
            columns[say("chance_heading", response.contour)] = list(map(share, response.chances))
    return columns
