"""What the studies share: choosing an engine, and evaluating scenarios into a folder, each once.

The IBM's runs are in runs/, and the IPM's points in a journal, so --resume repeats neither.
"""

import hashlib
import json
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs import simulate as runs
from trout_ibm.runs.compute import Compute, Workers
from trout_ibm.runs.files import Folder
from trout_ibm.runs.parts import Log
from trout_ibm.runs.protocol import code_of
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell
from trout_ibm.studies import draws, levers
from trout_ibm.studies.estimates import ALLEE, Estimate, Spread
from trout_ibm.studies.indicators import GROWTH, Indicator, Indicators
from trout_ibm.studies.run import Result
from trout_ibm.studies.variants import DRAWN, DRAWS, ESTIMATES, Variant, draws_table
from trout_ibm.trout.outlook import Outlook, beyond_ipm

Points = Sequence[levers.Point]
Plan = Mapping[str, Any]  # what a study asks of its scenarios

_UNUSED = ("name", "title", "doubt", "replicates", "objective")  # by the IPM
_POINTS_AT_ONCE = 8


@dataclass(frozen=True)
class Engine:
    """Which of the IBM and the IPM answers."""

    name: str
    why: Sequence[str] = ()  # it must be the IBM

    @classmethod
    def of(
        cls, name: str | None, scenario: Scenario, asked: Indicators, keys: Iterable[str]
    ) -> Self:
        """The one that is named, or else the IPM wherever it can vary these keys and give these."""
        if name not in (None, "ipm", "ibm"):
            raise InputError(f'engine = {name!r} must be "ipm" or "ibm".')
        why = [
            f"The IPM follows expected numbers, and cannot give {one.name}."
            for one in asked
            if one.median
            or one.statistic not in (*GROWTH, "final", "mean", "cost")
            or one.measure not in ("", *scenario.ipm_measures)
        ]
        if not scenario.ipm_measures:
            own = [x.beyond_the_ipm for x in getattr(scenario, "own_rate", ()) if x.beyond_the_ipm]
            other = f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM."
            why = own or [other]
        obstacles = [*why, *filter(None, map(beyond_ipm, keys))]
        if name == "ipm" and obstacles:
            aims = ", or leave the objectives out with --set objective=[]"
            raise InputError(
                f"{obstacles[0]} Use --engine ibm{aims if scenario.objective else ''}."
            )
        return cls(name or ("ibm" if obstacles else "ipm"), why[:1])

    def announcement(self, points: int, each: int) -> str:
        if self.name == "ipm":
            return f"Computing {points:,} points on the IPM."
        work = f"Simulating {points * each:,} replicates on the IBM, {each:,} for each point."
        return " ".join([*self.why, work])


def check_points(
    scenario: Scenario, points: Points, indicators: Indicators, simulated_on: Compute | None
) -> None:
    """Raise every refusal that these points could meet, on the IBM or else on the IPM."""
    for point in points:
        with levers.blaming(point):
            changed = scenario.replace(point)
            for one in indicators:
                one.censuses(changed)
                if switch := changed.switch_for(one.measure):
                    raise InputError(f"{one.name} needs {switch}.")
            if simulated_on:
                runs.prepare(changed, simulated_on)
            elif not all(one.is_growth for one in indicators):
                Outlook(changed).expected(0)


@dataclass(frozen=True)
class Study:
    folder: Folder
    compute: Compute
    outer: Folder | None = None  # whose journal it shares

    def quietly(self) -> "Study":
        """For work that the progress bar does not count."""
        return replace(self, compute=replace(self.compute, bar=None))

    @contextmanager
    def search(self, name: str) -> Iterator["Study"]:
        """A part of it that has a subfolder."""
        with self.folder.claim_inner(name, "search") as inner:
            yield Study(inner, self.compute, self.folder)

    def simulate(self, name: float, scenario: Scenario) -> Result:
        """On the IBM, what runs/NAME still lacks."""
        simulator = runs.prepare(scenario, self.compute)
        with self.folder.claim_inner(f"runs/{name}", "run") as inner:
            runs.fill(inner, scenario, simulator, range(scenario.replicates), self.compute)
        return Result(inner, scenario)

    def project(
        self, scenario: Scenario, points: Points, indicators: Indicators, chosen: draws.Chosen
    ) -> list[Variant]:
        """Each point on the IPM."""
        # An entry of the journal holds only for its very scenario and question.
        keys = [(key.name, spell(key.value)) for key in scenario.walk() if key.name not in _UNUSED]
        question = json.dumps([keys, [one.name for one in indicators], chosen])
        checksum = hashlib.sha256(question.encode()).hexdigest()
        journal, found = Log(self.outer or self.folder, "journal.txt"), dict[str, draws.Rows]()
        for entry, _ in journal:
            found |= entry.get(checksum, {})
        todo = [point for point in points if json.dumps(point) not in found]
        self.compute.advance(len(points) - len(todo))
        size, client = 1 if chosen else _POINTS_AT_ONCE, self.compute.client
        chunks = (todo[start : start + size] for start in range(0, len(todo), size))
        # Threads would gain nothing, as the IPM holds Python's lock.
        each: Any = Workers(1, client, self.compute.bar).map if client else map
        for finished in each(partial(_project, scenario, indicators, chosen), chunks):
            journal.add({checksum: finished})
            found |= finished
            self.compute.advance(len(finished))
        spreads = (draws.spreads(found[json.dumps(point)], indicators) for point in points)
        return [Variant(scenario, point=x, spreads=y) for x, y in zip(points, spreads, strict=True)]

    def draws_for(
        self, scenario: Scenario, axes: Mapping[str, Sequence[Any]], indicators: Indicators
    ) -> pd.DataFrame:
        """The parameter draws for a grid: the keys of each, by its number."""
        typical = scenario.replace({x: levers.nearest_own(scenario, x, axes[x]) for x in axes})
        chosen = draws.all_of(typical) if draws.matter(typical, indicators) else []
        if len(chosen) > (most := draws.affordable(indicators, math.prod(map(len, axes.values())))):
            growth = Indicator.named("lambda", typical)
            (found,) = self.quietly().project(typical, [{}], [growth], chosen)
            chosen = draws.by_rank(chosen, found.spreads[growth].values.tolist(), most)
        return pd.DataFrame([trial.drawn for trial in draws.trials(typical, chosen)], chosen)

    def keep(self, estimates: pd.DataFrame, variants: list[Variant], drawn: Any) -> None:
        """What `kept` reads, and any table of `draws_for`."""
        each = draws_table(variants, pd.DataFrame({"point": range(len(variants))}))
        self.folder.keep({ESTIMATES: estimates, DRAWS: each}, csv=False)
        if drawn is None or drawn.empty:
            self.folder.discard([f"{DRAWN}.parquet"])
        else:
            self.folder.keep({DRAWN: drawn}, csv=False)

    def keep_runs(self, names: Iterable[float]) -> None:
        """Remove the others, which only an earlier question in this folder needed."""
        there = {name for name in self.folder.record["files"] if name.startswith("runs/")}
        self.folder.discard(there - {f"runs/{name}" for name in names})

    def write(self, **tables: pd.DataFrame) -> None:
        """A CSV file of each that is not empty."""
        for name, table in tables.items():
            if table.empty:
                self.folder.discard([f"{name}.csv"])
            else:
                self.folder.write_csv(f"{name}.csv", table)


def _project(
    scenario: Scenario, indicators: Indicators, chosen: draws.Chosen, points: Points
) -> dict[str, draws.Rows]:
    found = {}
    for point in points:
        with levers.blaming(point):
            found[json.dumps(point)] = draws.project(scenario, point, indicators, chosen)
    return found


def kept(
    folder: Folder, scenario: Scenario, indicators: Indicators, points: Points, table: pd.DataFrame
) -> list[Variant]:
    """From a table with the `columns` of each point, and with its `run` if it was simulated."""
    variants, named = [], {one.name: one for one in indicators}
    for point, row in zip(points, table.to_dict("records"), strict=True):
        variants.append(variant := Variant(scenario, point=point))
        if "run" in row:
            variant.run = Result(folder.inner(f"runs/{row['run']}"), variant.scenario)
        for name, one in named.items():
            found = Estimate(*(row[f"{name}_{part}"] for part in Estimate._fields))
            if variant.run and not one.is_growth:
                variant.simulated[one] = found
            else:
                variant.spreads[one] = Spread(np.array([found.value]))
    each = folder.table(DRAWS).groupby(["point", "indicator"]) if folder.has(DRAWS) else ()
    for (place, name), rows in each:
        spread = Spread(rows["value"].to_numpy(), rows[ALLEE].to_numpy())
        variants[place].spreads[named[name]] = spread
    return variants


@dataclass(frozen=True)
class Work:
    """Where a study goes, and what computes it. A taken folder is refused at once."""

    out: str | Path | None
    overwrite: bool
    resume: bool
    compute: Compute

    def __post_init__(self) -> None:
        Folder.check_free(self.out, overwrite=self.overwrite, resume=self.resume)

    @contextmanager
    def begin(
        self, kind: str, scenarios: Sequence[Scenario], plan: Plan, steps: int | None, said: str
    ) -> Iterator[Study]:
        """On resuming, the scenarios and `plan` must be those that the folder began with."""
        first, inputs = scenarios[0], [path for one in scenarios for path in one.inputs]
        terms = {"overwrite": self.overwrite, "resume": self.resume, "inputs": inputs}
        with Folder.claim(self.out, kind, **terms) as folder:
            if folder.resumed:
                _check_same(folder, scenarios, plan)
            folder.note(complete=False, plan=plan, replicates=first.replicates)
            folder.note(identities=list(map(runs.identity, scenarios)), code=code_of(first))
            if len(scenarios) == 1:  # the options of a comparison are saved by their runs
                runs.save_scenario(first, folder)
            with self.compute.tracking(kind, steps, said) as tracked:
                yield Study(folder, tracked)


def _check_same(folder: Folder, scenarios: Sequence[Scenario], plan: Plan) -> None:
    def brief(value: Any) -> str:
        text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
        return text if len(text) <= 200 else f"{text[:140]} ... {text[-50:]}"

    record, replicates = folder.record, scenarios[0].replicates
    for name in record["plan"] | plan:
        if plan.get(name) != (begun := record["plan"].get(name)):
            raise InputError(
                f"{folder.place} was begun with {name} {brief(begun)}, and this has "
                f"{brief(plan.get(name))}. --resume cannot change that. Use another folder."
            )
    if replicates < record["replicates"]:
        raise InputError(
            f"{folder.place} was begun with {record['replicates']:,} replicates, and this asks for "
            f"{replicates:,}. --resume can only add to them."
        )
    runs.check_same(scenarios[0], folder)
    for number, (option, then) in enumerate(zip(scenarios, record["identities"], strict=True), 1):
        if f"runs/{number}" in record["files"] and runs.identity(option) != then:
            runs.check_same(option, folder.inner(f"runs/{number}"))
