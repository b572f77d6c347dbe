"""Running a scenario, and its result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError, nearest
from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_kind, as_scenario
from trout_ibm.charr.model import Charr
from trout_ibm.charr.tables import AGES
from trout_ibm.model import CONTROL, Model
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.ownership import check_file
from trout_ibm.runs.results import Results, saved_scenario
from trout_ibm.runs.risk import Level
from trout_ibm.runs.simulate import simulate
from trout_ibm.runs.variance import variance_shares
from trout_ibm.studies.targets import objectives_of
from trout_ibm.studies.view import judge, run_warnings
from trout_ibm.trout.genetics import genepop
from trout_ibm.trout.plan_view import RULES

_CENSUS = "census.parquet"
_CONTROLS = 50


class Result(Answer):
    """A finished run. Its tables are pandas data frames, read when first used."""

    _kind = "run"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._scenario = saved_scenario(folder, SCHEMAS)
        self._results = Results(self._scenario, folder)

    @property
    def scenario(self) -> Model:
        return self._scenario

    @property
    def risk(self) -> pd.DataFrame:
        """The chance of having been below each threshold by each year, with its 95% interval."""
        return self._results.risk

    @property
    def summary(self) -> pd.DataFrame:
        """The mean and quantiles of each measure in each year."""
        return self._results.summary

    @property
    def trajectories(self) -> pd.DataFrame:
        """A row for each replicate and year."""
        return self._results.trajectories

    @property
    def replicates(self) -> pd.DataFrame:
        """A row for each replicate: its parameter draw, and when it crossed each threshold."""
        return self._results.replicates

    @property
    def census(self) -> pd.DataFrame:
        """A row for each fish in the years and replicates that [census] names."""
        if not self._results.has(_CENSUS):
            raise InputError("This run saved no census. Set census.years, such as [0, 10].")
        return self._results.table(_CENSUS)

    @property
    def ages(self) -> pd.DataFrame:
        """In a charr run, the fish and the catch by age, in the years that ages_every picks."""
        if not self._results.has(AGES):
            raise InputError(f"A {self.scenario.model} run has no table of ages. A charr one has.")
        return self._results.table(AGES)

    @property
    def rules(self) -> pd.DataFrame:
        """A row for each replicate, [[rule]] and year: what managers saw, and whether it was on."""
        if not self._results.has(RULES):
            raise InputError("This run has no table of rules, as its scenario has no [[rule]].")
        return self._results.table(RULES)

    def risk_of(self, measure: str, below: float) -> pd.DataFrame:
        """The risk table of another threshold, without running again."""
        known = {one.name: one for one in self.scenario.measures if one.has_thresholds}
        if measure not in known:
            raise InputError(
                f"{measure!r} is not one of {', '.join(known)}.{nearest(measure, list(known))}"
            )
        if not below > (least := known[measure].least):
            raise InputError(f"below = {below} must be above {least:g}.")
        return self._results.risk_of(Level(measure, float(below)))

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

    def iucn(self) -> pd.DataFrame:
        """The indicative table of IUCN criterion E."""
        return self.scenario.iucn(self._results)

    def spawning_target(self, kilograms: float) -> pd.DataFrame:
        """The chance in each year that the spawning females weigh at least this much."""
        return self.scenario.spawning_target(self._results, kilograms)

    def variance_shares(self) -> pd.DataFrame:
        """In a nested design, how much of the variance comes from parameters, years and chance."""
        return variance_shares(self._results)

    def _describe(self) -> View:
        scenario, (first, last) = self.scenario, self._folder.record["replicates"]
        only = f" --replicate {first}" if last - first < scenario.replicates else ""
        view = scenario.view(self._results)
        return replace(
            view,
            tables=[*judge(scenario, self._results), *view.tables],
            title=": ".join(filter(None, (scenario.name, scenario.account().title()))),
            warnings=[
                said for said in run_warnings(scenario, self._results) if said not in view.answer
            ],
            scenarios=[scenario],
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
    """Simulate a scenario, given as from `load` or by its name or path.

    With `out`, the results and the report are written to that folder. One that holds results
    needs `overwrite` or `resume`. The work runs on `threads`, by default all cores, or on the
    workers of a `distributed.Client`; the results are the same. `replicate` reruns only that one.
    """
    scenario = as_scenario(scenario)
    objectives_of(scenario)  # which refuses a bad one before any work
    if replicate is not None:
        scenario = scenario.for_replicate(replicate)
    compute = Compute(threads, client, progress)
    results = simulate(
        scenario,
        out,
        compute=compute,
        overwrite=overwrite,
        resume=resume,
        replicate=replicate,
        also=partial(_keep_control, scenario.control(), compute, replicate),
    )
    return delivered(Result(results.folder))


def _keep_control(
    control: Model | None, compute: Compute, replicate: int | None, results: Results
) -> None:
    """Its replicates share their seeds with the run's first, so a few tell the difference well."""
    if control is None:
        return
    per_draw = control.uncertainty.nested.per_draw
    if replicate is None:
        control = control.replace({"replicates": min(control.replicates, _CONTROLS * per_draw)})
    found = simulate(control, compute=replace(compute, progress=False), replicate=replicate)
    results.folder.keep({CONTROL: found.trajectories}, csv=False)


def run_charr(
    scenario: ScenarioLike,
    overrides: Mapping[str, Any] | None = None,
    *,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    replicate: int | None = None,
    progress: bool = True,
) -> Result:
    """Simulate Arctic charr: `run_charr("charr-rcp85", {"fishing.mortality": 0.2})`.

    `overrides` is as for `load`. The options and the result are those of `run`.
    """
    return run(
        as_kind(scenario, Charr).replace(overrides or {}),
        out=out,
        threads=threads,
        client=client,
        overwrite=overwrite,
        resume=resume,
        replicate=replicate,
        progress=progress,
    )
