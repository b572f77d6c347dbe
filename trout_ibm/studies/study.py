"""What the studies share: evaluating scenarios into a folder, each only once.

The IBM's runs are in runs/, and the IPM's points in a journal, so --resume repeats neither.
"""

import hashlib
import json
import math
import os
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import zip_longest
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs import simulate as runs
from trout_ibm.runs.compute import Compute, Workers, one_blas_thread
from trout_ibm.runs.files import Folder
from trout_ibm.runs.protocol import code_of
from trout_ibm.runs.simulate import prepare
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import spell
from trout_ibm.studies import draws
from trout_ibm.studies.estimates import ALLEE, Estimate, Spread
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import Point, blaming, nearest_own
from trout_ibm.studies.run import Result
from trout_ibm.studies.variants import DRAWS, Variant
from trout_ibm.trout.outlook import Outlook, beyond_ipm


def choose_engine(
    engine: str | None, scenario: Scenario, indicators: Sequence[Indicator], varied: Iterable[str]
) -> str:
    """The engine asked for, or else the IPM wherever it can vary these keys and give these."""
    if engine not in (None, "ipm", "ibm"):
        raise InputError(f'engine = {engine!r} must be "ipm" or "ibm".')
    obstacles = [*_obstacles(scenario, indicators), *filter(None, map(beyond_ipm, varied))]
    if engine == "ipm" and obstacles:
        aims = ", or leave the objectives out with --set objective=[]" if scenario.objective else ""
        raise InputError(f"{obstacles[0]} Use --engine ibm{aims}.")
    return engine or ("ibm" if obstacles else "ipm")


def check_points(
    engine: str,
    scenario: Scenario,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    compute: Compute,
) -> None:
    """Raise every refusal that these points could meet, before any work."""
    for point in points:
        with blaming(point):
            changed = scenario.replace(point)
            for one in indicators:
                one.censuses(changed)
                if switch := changed.switch_for(one.measure):
                    raise InputError(f"{one.name} needs {switch}.")
            if engine == "ibm":
                prepare(changed, compute)
            elif not all(one.is_growth for one in indicators):
                Outlook(changed).expected(0)


def announcement(
    engine: str, scenario: Scenario, asked: Sequence[Indicator], points: int, each: int
) -> str:
    """What will run, and why that is the IBM where the IPM cannot serve."""
    if engine == "ipm":
        return f"Computing {points:,} points on the IPM."
    work = f"Simulating {points * each:,} replicates on the IBM, {each:,} for each point."
    return " ".join([*_obstacles(scenario, asked)[:1], work])


def _obstacles(scenario: Scenario, indicators: Sequence[Indicator]) -> list[str]:
    if not scenario.ipm_measures:
        if own := getattr(scenario, "own_rate", ()):
            return [one.beyond_the_ipm for one in own if one.beyond_the_ipm]
        return [f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM."]
    return [
        f"The IPM follows expected numbers, and cannot give {one.name}."
        for one in indicators
        if one.median
        or one.statistic not in (*GROWTH, "final", "mean", "cost")
        or one.measure not in ("", *scenario.ipm_measures)
    ]


_FILE = "journal.txt"
_UNUSED = ("name", "title", "doubt", "replicates", "objective")  # by the IPM


class Journal(dict[str, Any]):
    """A line holds only for its very scenario and question. A damaged one counts as not done."""

    def __init__(self, folder: Folder, scenario: Scenario, *question: object) -> None:
        self._folder, path = folder, folder.path / _FILE
        keys = [(key.name, spell(key.value)) for key in scenario.walk() if key.name not in _UNUSED]
        self._of = hashlib.sha256(json.dumps([keys, question]).encode()).hexdigest()
        begun = _FILE in folder.record["files"] and path.exists()
        for line in path.read_bytes().splitlines() if begun else ():
            check, _, entry = line.partition(b" ")
            with suppress(ValueError):
                if int(check, 16) == zlib.crc32(entry):
                    self.update(json.loads(entry).get(self._of, {}))

    def add(self, points: Mapping[str, Any]) -> None:
        entry = json.dumps({self._of: points}).encode()
        with self._folder.own(_FILE).open("ab") as file:
            file.write(b"\n%08x %s" % (zlib.crc32(entry), entry))  # the last line may be cut short
            file.flush()
            os.fsync(file.fileno())
        self.update(points)


_POINTS_AT_ONCE = 8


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
        self,
        scenario: Scenario,
        points: Sequence[Point],
        indicators: Sequence[Indicator],
        chosen: Sequence[int] = (),
    ) -> list[Variant]:
        """Each point on the IPM, over the `chosen` draws or else at the central values."""
        names = [one.name for one in indicators]
        journal = Journal(self.outer or self.folder, scenario, names, chosen)
        todo = [point for point in points if json.dumps(point) not in journal]
        self.compute.advance(len(points) - len(todo))
        size, client = 1 if chosen else _POINTS_AT_ONCE, self.compute.client
        chunks = (todo[start : start + size] for start in range(0, len(todo), size))
        work = partial(_project, scenario, indicators, chosen)
        # Threads would gain nothing, as the IPM holds Python's lock.
        workers = client and Workers(1, client, self.compute.bar)
        for finished in workers.map(work, chunks) if workers else map(work, chunks):
            journal.add(finished)
            self.compute.advance(len(finished))
        return [
            Variant(scenario, point=x, spreads=draws.spreads(journal[json.dumps(x)], indicators))
            for x in points
        ]

    def draws_for(
        self, scenario: Scenario, axes: Mapping[str, Sequence[Any]], indicators: Sequence[Indicator]
    ) -> pd.DataFrame:
        """The parameter draws for a grid: the keys of each, by its number."""
        typical = scenario.replace({key: nearest_own(scenario, key, axes[key]) for key in axes})
        chosen = draws.all_of(typical) if draws.matter(typical, indicators) else []
        if len(chosen) > (most := draws.affordable(indicators, math.prod(map(len, axes.values())))):
            growth = Indicator.named("lambda", typical)
            (found,) = self.quietly().project(typical, [{}], [growth], chosen)
            chosen = draws.by_rank(chosen, found.spreads[growth].values.tolist(), most)
        return pd.DataFrame([trial.drawn for trial in draws.trials(typical, chosen)], chosen)

    def keep_runs(self, names: Iterable[float]) -> None:
        """Remove the others, which only an earlier question in this folder needed."""
        there = {name for name in self.folder.record["files"] if name.startswith("runs/")}
        self.folder.discard(there - {f"runs/{name}" for name in names})

    def write(self, name: str, table: pd.DataFrame) -> None:
        """A CSV file, or for an empty table none."""
        if table.empty:
            self.folder.discard([name])
        else:
            self.folder.write_csv(name, table)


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
        self,
        kind: str,
        scenarios: Sequence[Scenario],
        plan: Mapping[str, Any],
        steps: int | None,
        announcement: str,
    ) -> Iterator[Study]:
        """On resuming, the scenarios and `plan` must be those that the folder began with."""
        first, identities = scenarios[0], list(map(runs.identity, scenarios))
        inputs = [path for scenario in scenarios for path in scenario.inputs]
        with Folder.claim(
            self.out, kind, overwrite=self.overwrite, resume=self.resume, inputs=inputs
        ) as folder:
            if folder.resumed:
                _check_same(folder, scenarios, plan)
            folder.note(complete=False, plan=plan, replicates=first.replicates)
            folder.note(identities=identities, code=code_of(first))
            if len(scenarios) == 1:  # the options of a comparison are saved by their runs
                runs.save_scenario(first, folder)
            with self.compute.tracking(kind, steps, announcement) as tracked:
                yield Study(folder, tracked)


def _project(
    scenario: Scenario, indicators: Sequence[Indicator], chosen: Sequence[int], points: list[Point]
) -> dict[str, draws.Rows]:
    found = {}
    with one_blas_thread():
        for point in points:
            with blaming(point):
                rows = draws.project(scenario.replace(point), indicators, chosen)
            found[json.dumps(point)] = rows
    return found


def _check_same(folder: Folder, scenarios: Sequence[Scenario], plan: Mapping[str, Any]) -> None:
    record, replicates = folder.record, scenarios[0].replicates
    for name in record["plan"] | plan:
        if plan.get(name) != (begun := record["plan"].get(name)):
            raise InputError(
                f"{folder.place} was begun with {name} {_brief(begun)}, and this has "
                f"{_brief(plan.get(name))}. --resume cannot change that. Use another folder."
            )
    if replicates < record["replicates"]:
        raise InputError(
            f"{folder.place} was begun with {record['replicates']:,} replicates, and this asks for "
            f"{replicates:,}. --resume can only add to them."
        )
    runs.check_same(scenarios[0], folder)
    for number, (option, then) in enumerate(zip(scenarios, record["identities"], strict=True), 1):
        if f"runs/{number}" in record["files"] and runs.identity(option) != then:
            raise runs.other_scenario(option, folder.inner(f"runs/{number}"))


def _brief(value: Any) -> str:
    text = " ".join(map(str, value)) if isinstance(value, list) else str(value)
    return text if len(text) <= 200 else f"{text[:140]} ... {text[-50:]}"


def kept(
    folder: Folder,
    scenario: Scenario,
    indicators: Sequence[Indicator],
    points: Iterable[Point],
    estimates: pd.DataFrame,
    runs: Iterable[float] = (),
) -> list[Variant]:
    """From the `columns` of each point, and the names of the runs of those that were simulated."""
    variants, named = [], {one.name: one for one in indicators}
    for point, row, run in zip_longest(points, estimates.to_dict("records"), runs):
        variants.append(variant := Variant(scenario, point=point))
        if run is not None:
            variant.run = Result(folder.inner(f"runs/{run}"), variant.scenario)
        for name, one in named.items():
            found = Estimate(*(row[f"{name}_{part}"] for part in Estimate._fields))
            if variant.run and not one.is_growth:
                variant.simulated[one] = found
            else:
                variant.spreads[one] = Spread(np.array([found.value]))
    draws = folder.table(DRAWS).groupby(["point", "indicator"]) if folder.has(DRAWS) else ()
    for (place, name), rows in draws:
        spread = Spread(rows["value"].to_numpy(), rows[ALLEE].to_numpy())
        variants[place].spreads[named[name]] = spread
    return variants
