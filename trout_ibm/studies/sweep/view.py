"""What a sweep has to say. The sentences are in words.jinja."""

import shlex
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.studies import levers
from trout_ibm.studies import view as shared
from trout_ibm.studies.indicators import Indicator, late_catch
from trout_ibm.studies.sweep.figures import MAX_PANELS, Layout
from trout_ibm.studies.sweep.grid import Choice, Response, Sweep
from trout_ibm.studies.wording import judged, share, worded

_PRINTED_ROWS, _PAGE_ROWS = 30, 500


def view(sweep: Sweep) -> View:
    scenario, points, layout = sweep.scenario, sweep.points, Layout(sweep)
    drawn = [one for one in sweep.responses.values() if one.ranges]
    projected = () if sweep.simulated else map(scenario.replace, points)
    say = shared.words_of(
        "sweep",
        scenario,
        sweep.axes,
        sweep=sweep,
        **_course(sweep),
        long=(long := len(points) > _PRINTED_ROWS),
        ranges=dict.fromkeys((len(one.ranges[0].values), one.simulated) for one in drawn),
        at_an_end=list(_at_an_end(sweep, sweep.choice)) if sweep.choice else [],
        idle=list(_idle(sweep)),
        fading=_fading(sweep),
        ipm_warnings=shared.ipm_warnings(projected, sweep.indicators),
        pooled_warnings=shared.pooled_warnings(scenario, sweep.runs()),
        remarks=shared.remarks(scenario, points, draws=sweep.simulated or bool(drawn)),
        layout=layout,
        most_panels=MAX_PANELS,
        typed_axes=[shlex.quote(f"{name}={_typed(values)}") for name, values in sweep.axes.items()],
    )
    first = [_confirmation(sweep, sweep.choice, say)] if sweep.choice and sweep.simulated else []
    first += [shared.objectives_grid(say, sweep.objectives)] if sweep.objectives else []
    tables = list(_tables(sweep, say)) if len(points) <= _PAGE_ROWS else []
    legend = say("key_label", layout.second) if layout.second else ""
    charts = [
        Chart(one.name, say("caption", found), partial(layout.panels, found, say), legend=legend)
        for one, found in sweep.responses.items()
    ]
    return say.view(
        tables=first if long else [*first, *tables],
        more_tables=tables if long else [],
        charts=charts,
        scenarios=[scenario],
    )


def _course(sweep: Sweep) -> dict[str, Any]:
    """Where the first indicator is lowest and highest, and where it meets its contour."""
    lead, values, (axis, *others) = sweep.lead, sweep.lead.values, sweep.axes.values()
    known = np.flatnonzero(np.isfinite(values)).tolist()
    met = [lead.contour.excess(one).value <= 0 for one in lead.findings] if lead.contour else []
    ordered = met and not others and all(map(levers.is_number, axis))
    curve = sorted((axis[place], met[place]) for place in known) if ordered else []
    return {
        "known": len(known),
        "extremes": [pick(known, key=values.__getitem__) for pick in (min, max) if known],
        "met": sum(met),
        "crossings": [(a, b) for (a, before), (b, after) in pairwise(curve) if before != after],
        "safe": sum(chance >= 0.95 for chance in lead.chances),
    }


def _at_an_end(sweep: Sweep, choice: Choice) -> Iterator[str]:
    for name, values in sweep.axes.items():
        ranged = len(values) > 2 and all(map(levers.is_number, values))
        if ranged and choice.point[name] in {min(values), max(values)} - {0}:
            yield name


def _idle(sweep: Sweep) -> Iterator[str]:
    """The keys that change no number."""
    shape = [len(values) for values in sweep.axes.values()]
    cube = np.transpose([one.values for one in sweep.responses.values()]).reshape([*shape, -1])
    for axis, name in enumerate(sweep.axes):
        if shape[axis] > 1 and np.allclose(cube, cube.take([0], axis), 1e-9, 0, equal_nan=True):
            yield name


def _fading(sweep: Sweep) -> levers.Point | None:
    """The point that looks best on the mean catch, if it lands little by the end."""
    catch, found = sweep.scenario.catch, {one.name: x for one, x in sweep.responses.items()}
    late = found.get(late_catch(sweep.scenario)) or found.get(f"final_{catch}")
    whole = found.get(f"mean_{catch}")
    if not (late and whole and (sweep.choice or whole is sweep.lead)):
        return None
    place = sweep.choice.place if sweep.choice else int(whole.values.argmax())
    fades = shared.fades(whole.estimates[place], late.estimates[place])
    return sweep.points[place] if fades else None


def _typed(values: Sequence[Any]) -> str:
    if len(values) > 3 and all(map(levers.is_number, values)):
        first, last = values[0], values[-1]
        if values == levers.spaced(first, last, len(values)):
            return f"{levers.typed(first)}:{levers.typed(last)}:{len(values)}"
    return ",".join(map(levers.typed, values))


def _confirmation(sweep: Sweep, choice: Choice, say: Words) -> Grid:
    rows = []
    for one, fresh in choice.findings.items():
        pair = (sweep.responses[one].findings[choice.place], fresh)
        aims = [aim for aim in sweep.objectives if aim.indicator == one]
        rows += [(say("objective", aim), *(judged(aim, x) for x in pair)) for aim in aims]
        rows += [] if aims else [(say("label", one), *(worded(one, x) for x in pair))]
    header = ("Indicator", "In the grid", "On fresh seeds")
    return Grid("The best point", header, rows, say("confirmation_note"))


def _tables(sweep: Sweep, say: Words) -> Iterator[Grid]:
    table = sweep.table()
    keys = [
        (say("key_label", name), [levers.brief(point[name]) for point in sweep.points])
        for name in sweep.axes
    ]

    def grid(
        title: str, note: str, of: Sequence[Indicator], *columns: tuple[str, list[str]]
    ) -> Grid:
        header, cells = zip(*keys, *columns, strict=True)
        names = [one.name + end for one in of for end, _ in sweep.responses[one].columns()]
        numbers = table[list(dict.fromkeys([*sweep.axes, *names]))]
        return Grid(title, header, list(zip(*cells, strict=True)), note, numbers)

    aimed_at = [aim.indicator for aim in sweep.objectives]
    if aimed_at:
        verdicts = (
            (
                say("objective", aim),
                [judged(aim, x) for x in sweep.responses[aim.indicator].findings],
            )
            for aim in sweep.objectives
        )
        yield grid(say("decision_title"), say("decision_note"), aimed_at, *verdicts)
    rest = [one for one in sweep.indicators if not (one.window and one in aimed_at)]
    for kind, some in shared.groups(rest).items():
        columns = (column for one in some for column in _columns(sweep, sweep.responses[one], say))
        yield grid(say("group_title", kind, some), say("group_note", some), some, *columns)


def _columns(sweep: Sweep, response: Response, say: Words) -> Iterator[tuple[str, list[str]]]:
    """An indicator's headings and cells. A mean's draws are shown if it leads or has a target."""
    one = response.indicator
    yield say("heading", one), [worded(one, found) for found in response.findings]
    if response.ranges and response.simulated and (response.contour or response is sweep.lead):
        yield say("range_heading", one), [worded(one, spread) for spread in response.ranges]
    if response.chances:
        yield say("chance_heading", response.contour), list(map(share, response.chances))
