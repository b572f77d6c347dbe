"""The figures of a trout run."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters.measures import Counted
from trout_ibm.report.marks import BLACK, Axis, Mark, Panel, bars, interval, points, steps
from trout_ibm.report.text import capital
from trout_ibm.report.trajectories import RISK_AXIS, fan, risk_curve, year_axis, yearly
from trout_ibm.runs.results import Result
from trout_ibm.trout.keys.scenario import TroutScenario

ENDS = ("probability", "lower", "upper")
_FEWEST_FISH = 50  # whose lengths have a shape worth drawing
_CLASS_MM = 20
_BY_AGE = {
    "juveniles": ("Juveniles", "Age in autumn"),
    "smolts": ("Smolts", "Winters in the river"),
    "returns": ("First runs", "Winters in the lake"),
    "spawners": ("Spawners", "Age in autumn"),
}
_SHARE, _RAREST = Axis("Share (%)", 0), 0.1


def risk(run: Result, curves: Mapping[str, pd.DataFrame]) -> Iterator[Panel]:
    yield _counts(run, {"spawners": "Spawners"}, "Females", "Spawners")
    marks = [mark for event, curve in curves.items() for mark in risk_curve(curve, event)]
    yield Panel(marks, year_axis(run, "total"), RISK_AXIS, "Risk")


def risk_in(streams: Any, number: int) -> dict[str, Any]:
    """One of the numbered risks, from a stream's row or the table of them all."""
    return {end: streams[f"{end}_{number}"] for end in ENDS}


def streams(each: list[dict[str, Any]], events: list[str]) -> Iterator[Panel]:
    rows, marks = pd.DataFrame(each), []
    spread = interval(rows.q025, rows.q975, y=rows.stream, part="middle 95%", colour=BLACK)
    middle = points(rows["median"], rows.stream, part="median", colour=BLACK)
    yield Panel([spread, middle], Axis("Females", scale="count"), Axis(), "Spawners at the end")
    for number, event in enumerate(events, 1):
        estimate, lower, upper = (100 * x for x in risk_in(rows, number).values())
        marks.append(interval(lower, upper, event, y=rows.stream, part="95% interval"))
        marks.append(points(estimate, rows.stream, event, part="estimate"))
    if marks:
        yield Panel(marks, RISK_AXIS._replace(label="Chance by the end (%)"), Axis(), "Risk")


def stages(run: Result, p: TroutScenario) -> Iterator[Panel]:
    others = [one for one in p.states.occurring if not one.life.spawns]
    labels = {one.name: capital(one.noun) for one in others}
    if p.stream or not p.migrates:
        labels = {one.life.name: capital(one.life.noun) for one in others}
    labels = {name: label for name, label in labels.items() if yearly(run, name).q975.any()}
    yield _counts(run, {"total": "All, age 1 and up", **labels, "spawners": "Spawners"}, "Females")


def spawners(run: Result, p: TroutScenario) -> Iterator[Panel]:
    labels = {one.name: capital(one.noun) for one in p.states.occurring if one.life.spawns}
    yield _counts(run, labels, "Spawners (females)")


def ages(run: Result, p: TroutScenario) -> Iterator[Panel]:
    means = run.summary.groupby("measure")["mean"].sum()
    for what, (title, axis) in _BY_AGE.items():
        names = (Counted(what, age=age).name for age in range(1, p.states.oldest_age + 1))
        if (counts := means.reindex(names, fill_value=0).to_numpy()).any():
            shares = 100 * counts / counts.sum()
            seen = np.flatnonzero(shares >= _RAREST)
            shown = range(seen[0], seen[-1] + 1)
            labels = [_age(what, place + 1, len(shares)) for place in shown]
            yield Panel([bars(labels, shares[shown])], Axis(p.worded(axis)), _SHARE, title)


def _age(what: str, age: int, oldest: int) -> str:
    said = f"{age - 1}+" if what in ("juveniles", "spawners") else str(age)
    return f"≥{said}" if age == oldest else said


def lengths(run: Result, p: TroutScenario) -> Iterator[Panel]:
    named = zip(p.states.in_files, p.states.stages, strict=True)
    lives = {name: x.life for name, x in named if p.migrates or not x.life.migrates}
    adults = {"migrant": "adults", "resident": "residents"}
    groups = {name: adults[x.life] if x.spawnings else x.noun for name, x in lives.items()}
    table = run.table("lengths.parquet")
    for group in dict.fromkeys(groups.values()):
        marks: list[Mark] = []
        for year, rows in table[table["stage"].map(groups) == group].groupby("year"):
            counts = rows.groupby("length_mm")["females"].sum()
            if counts.sum() >= (_FEWEST_FISH if marks else 1):
                edges = np.arange(counts.index[0], counts.index[-1] + _CLASS_MM + 1, _CLASS_MM)
                shares = 100 * counts.reindex(edges[:-1], fill_value=0) / counts.sum()
                marks.append(steps(edges, shares, str(year) if p.first_year else f"Year {year}"))
        share = Axis(f"Share per {_CLASS_MM} mm (%)", 0)
        yield Panel(marks, Axis("Length (mm)"), share, capital(group), empty="no fish")


def catch(run: Result, p: TroutScenario) -> Iterator[Panel]:
    others = {"released_dead": "Died after release", "river_catch": "Kept on the run"}
    if p.states.has_residents:
        others["river_catch"] = "Kept in the river"
    shown = others if p.migrates else ["released_dead"]
    labels = {name: others[name] for name in shown if yearly(run, name).q975.any()}
    yield _counts(run, {"harvested": "Kept", **labels}, "Females a year", "Number")
    weight = "Weight (assumed from length)"
    yield _counts(run, {"harvested_kg": "Kept"}, "kg of females a year", weight)


def _counts(run: Result, labels: Mapping[str, str], unit: str, title: str = "") -> Panel:
    marks = [mark for measure, label in labels.items() for mark in fan(run, measure, label)]
    return Panel(marks, year_axis(run, *labels), Axis(unit, scale="count"), title)
