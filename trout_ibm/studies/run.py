"""Running a scenario, and its result."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError, nearest
from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_kind, as_scenario
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.model import CONTROL, account_of, control_of, view_of
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs import disk, results
from trout_ibm.runs.batch import REPLICATES, TRAJECTORIES
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.intervals import Array, Draws
from trout_ibm.runs.record import check_file
from trout_ibm.runs.seeds import Trials
from trout_ibm.runs.simulate import simulate
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level, Measure
from trout_ibm.studies.indicators import objectives_of
from trout_ibm.studies.view import judge
from trout_ibm.trout import genepop, risk
from trout_ibm.trout.report.lives import lifetimes

_BLOCK_ROWS = 25_000


class Result(Answer):
    """A finished run. Its tables are pandas data frames, read when first used."""

    _kind = "run"
    scenario: Scenario  #: The scenario that was simulated.
    iucn = risk.criterion_e
    spawning_target = risk.spawning_target
    variance_shares = results.variance_shares

    def __init__(self, folder: Folder, scenario: Scenario | None = None) -> None:
        super().__init__(folder)
        self.store, self.scenario = folder, scenario or results.saved_scenario(folder, SCHEMAS)
        self._checksums: Mapping[str, str] = folder.record["tables"]["sha256"]

    @cached_property
    def trajectories(self) -> pd.DataFrame:
        """A row for each replicate and year."""
        return self.table(TRAJECTORIES)

    @cached_property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate: its parameter draw, and when it crossed each threshold."""
        return self.table(REPLICATES)

    @cached_property
    def summary(self) -> pd.DataFrame:
        """The mean and quantiles of each measure in each year."""
        path, written = self.store.path, self.store.record["sha256"].get(results.SUMMARY, "")
        if disk.intact(path, {results.SUMMARY: written}):  # which is far quicker
            return disk.read_csv(path / results.SUMMARY)
        if (saved := self.store.as_saved(results.SUMMARY)) is not None:
            return saved
        names, years = [measure.name for measure in self.measures], self.scenario.census_years
        with results.Summary(years, names) as summary, self._opened(TRAJECTORIES) as file:
            for piece in file.iter_batches(_BLOCK_ROWS, use_threads=False):
                summary.add(piece)
            return summary.table(len(self.replicates))

    @cached_property
    def risk(self) -> pd.DataFrame:
        """The chance of having been below each threshold by each year, with its 95% interval."""
        saved = self.store.as_saved(results.RISK)
        return results.risks(self.scenario, self.replicates) if saved is None else saved

    def risk_of(self, measure: str, below: float) -> pd.DataFrame:
        """The risk table of any threshold, without running again."""
        if (named := (self.risk["measure"] == measure) & (self.risk["below"] == below)).any():
            return self.risk[named].reset_index(drop=True)
        known = {one.name: one for one in self.scenario.measures if one.has_thresholds}
        if measure not in known:
            hint = nearest(measure, list(known))
            raise InputError(f"{measure!r} is not one of {', '.join(known)}.{hint}")
        if not below > (least := known[measure].least):
            raise InputError(f"below = {below} must be above {least:g}.")
        years, level = np.array(self.scenario.census_years), Level(measure, float(below))
        fell = (known[measure].is_below(below, values[0]) for values in self.blocks([measure]))
        first = [np.where(one.any(axis=1), years[one.argmax(axis=1)], np.inf) for one in fell]
        crossed = self.replicates.assign(**{level.column: np.concatenate(first)})
        return results.risks(self.scenario, crossed, [level])

    def crossings(self, level: Level) -> Array:
        """When each replicate first fell below one of the scenario's thresholds. Never is inf."""
        return self.replicates[level.column].to_numpy(float, na_value=np.inf)

    @cached_property
    def measures(self) -> list[Measure]:
        """Those that the run was saved with, whatever the model has gained since."""
        known = {measure.name: measure for measure in self.scenario.measures}
        with self._opened(TRAJECTORIES) as file:
            return [known[name] for name in file.schema_arrow.names if name in known]

    @cached_property
    def draws(self) -> Draws:
        """Which replicates share a parameter draw, and so are not independent."""
        return Trials(self.scenario).draws(self.replicates["replicate"])

    @property
    def census(self) -> pd.DataFrame:
        """A row for each fish in the years and replicates that [census] names."""
        return self._optional("census", "Set census.years, such as [0, 10].")

    @property
    def lives(self) -> pd.DataFrame:
        """A row for each fish that [lives] follows and each census, with any `death` after it."""
        return self._optional("lives", "Set lives.fish, such as 10000.")

    @property
    def lifetimes(self) -> pd.DataFrame:
        """A row for each of those fish, with her ages, her eggs and daughters, and her death."""
        return lifetimes(self.lives)

    @property
    def ages(self) -> pd.DataFrame:
        """In a charr run, the fish and the catch by age, in the years that ages_every picks."""
        return self._optional("ages", "A charr one has.")

    @property
    def rules(self) -> pd.DataFrame:
        """A row for each replicate, [[rule]] and year: what managers saw, and whether it was on."""
        return self._optional("rules", "Its scenario has no [[rule]].")

    def write_genepop(
        self, path: str | Path, *, fish: int = 100, age: int | None = None, overwrite: bool = False
    ) -> pd.DataFrame:
        """Write the neutral genotypes of a random sample of each saved census, in Genepop format.

        `age` samples one cohort only. The table that is returned has a row for each Pop, in order.
        """
        samples = genepop.sampled(self.census, fish, age, self.scenario.seed)
        check_file(path := Path(path).expanduser(), self._folder.inputs, overwrite=overwrite)
        genepop.write(path, samples)
        return samples.groupby(genepop.POP, as_index=False).agg(fish=("id", "size"))

    def has(self, name: str) -> bool:
        return name in self._checksums

    def table(self, name: str) -> pd.DataFrame:
        with self._opened(name) as file:
            return file.read(use_threads=False).to_pandas()

    def blocks(self, measures: Sequence[str]) -> Iterator[Array]:
        """Yield values[measure, replicate, year], for some replicates at a time."""
        saved = [measure.name for measure in self.measures]
        columns = [self.scenario.absent_measures.get(name, name) for name in measures]
        if lacking := [name for name in columns if name and name not in saved]:
            raise InputError(
                f"{self.store.place} was saved before the model had {lacking[0]}. Run it again "
                f"into a new folder to get that. It has: {', '.join(saved)}."
            )
        years = len(self.scenario.census_years)
        rows, read = years * max(1, _BLOCK_ROWS // years), [*{x or "year" for x in columns}]
        with self._opened(TRAJECTORIES) as file:
            for batch in file.iter_batches(rows, columns=read, use_threads=False):
                block = [batch[x].to_numpy(False) if x else np.zeros(len(batch)) for x in columns]
                yield np.array(block, float).reshape(len(columns), -1, years)

    def _optional(self, name: str, advice: str) -> pd.DataFrame:
        if not self.has(f"{name}.parquet"):
            raise InputError(f"This {self.scenario.model} run saved no {name}. {advice}")
        return self.table(f"{name}.parquet")

    def _opened(self, name: str) -> Any:
        if not disk.intact(self.store.path, {name: self._checksums[name]}):
            place = self.store.place
            raise InputError(
                f"{place / name} is missing or has changed since it was written. "
                f"To compute it again: trout-ibm run {place} --out {place} --resume"
            )
        return disk.parquet(self.store.path / name)

    @cached_property
    def _warnings(self) -> list[str]:
        """Apart from the view, which takes longer than a small run and may never be shown."""
        return account_of(self.scenario).warnings(self)

    def _describe(self) -> View:
        scenario, (first, last) = self.scenario, self._folder.record["replicates"]
        only = f" --replicate {first}" if last - first < scenario.replicates else ""
        view, judged = view_of(scenario, self), list(judge(self))
        return replace(
            view,
            tables=[*judged, *view.tables],
            in_terminal=len(judged) + view.in_terminal,
            warnings=self._warnings,
            command=f"trout-ibm run scenario.toml{only} --out again",
        )


def run(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    replicate: int | None = None,
    progress: bool = True,
) -> Result:
    """Simulate a `scenario`, given as from `load` or by its name or path.

    With `out`, the results and the report are written to that folder. One that holds results needs
    `overwrite` or `resume`. The work runs on `threads`, by default all cores, or on the workers of
    `client`, a `distributed.Client`; the results are the same. `replicate` reruns only that one.
    `progress` shows a bar.
    """
    scenario, compute = as_scenario(scenario), Compute(threads, client, progress)
    objectives_of(scenario)  # which refuses a bad one before any work
    for table, key in (("census", "census.years"), ("lives", "lives.fish")):
        if replicate is not None and scenario.declaration(table) and scenario.get(key):
            scenario = scenario.replace({f"{table}.replicates": [replicate]})

    def keep_control(folder: Folder) -> None:
        """It shares its seeds with the run's first replicates, so a few tell the difference."""
        if found := control_of(scenario):
            control, draws = found
            few = min(control.replicates, draws * control.uncertainty.nested.per_draw)
            control = control.replace({"replicates": few}) if replicate is None else control
            done = simulate(control, compute=replace(compute, progress=False), replicate=replicate)
            folder.keep({CONTROL: Result(done, control).trajectories}, csv=False)

    how: dict[str, Any] = {"overwrite": overwrite, "resume": resume, "replicate": replicate}
    return delivered(Result(simulate(scenario, out, compute=compute, also=keep_control, **how)))


def run_charr(
    scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None, **options: Any
) -> Result:
    """Simulate Arctic charr: `run_charr("charr-rcp85", {"fishing.mortality": 0.2})`.

    `scenario` and `overrides` are as for `load`. The `options` and the result are those of `run`.
    """
    return run(as_kind(scenario, CharrScenario).replace(overrides or {}), **options)
