"""Running a scenario, and its result."""

from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_kind, as_scenario
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.model import CONTROL, account_of, control_of, view_of
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.ownership import check_file
from trout_ibm.runs.results import Run, saved_scenario
from trout_ibm.runs.simulate import simulate
from trout_ibm.runs.variance import variance_shares
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.targets import objectives_of
from trout_ibm.studies.view import judge
from trout_ibm.trout import genepop, risk
from trout_ibm.trout.report.lives import lifetimes


class Result(Run, Answer):
    """A finished run. Its tables are pandas data frames, read when first used."""

    _kind = "run"
    scenario: Scenario  #: The scenario that was simulated.
    iucn = risk.criterion_e
    spawning_target = risk.spawning_target
    variance_shares = variance_shares

    def __init__(self, folder: Folder) -> None:
        Run.__init__(self, saved_scenario(folder, SCHEMAS), folder)
        Answer.__init__(self, folder)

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

    def _optional(self, name: str, advice: str) -> pd.DataFrame:
        if not self.has(f"{name}.parquet"):
            raise InputError(f"This {self.scenario.model} run saved no {name}. {advice}")
        return self.table(f"{name}.parquet")

    @cached_property
    def _warnings(self) -> list[str]:
        """Apart from the view, which takes longer than a small run and may never be shown."""
        return account_of(self.scenario).warnings(self)

    def _describe(self) -> View:
        scenario, (first, last) = self.scenario, self._folder.record["replicates"]
        only = f" --replicate {first}" if last - first < scenario.replicates else ""
        view, judged = view_of(scenario, self), list(judge(scenario, self))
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
    if replicate is not None and scenario.declaration("census") and scenario.get("census.years"):
        scenario = scenario.replace({"census.replicates": [replicate]})
    if replicate is not None and scenario.declaration("lives") and scenario.get("lives.fish"):
        scenario = scenario.replace({"lives.replicates": [replicate]})
    how: dict[str, Any] = {"overwrite": overwrite, "resume": resume, "replicate": replicate}
    found = simulate(
        scenario,
        out,
        compute=compute,
        also=lambda run: _keep_control(run, compute, replicate),
        **how,
    )
    return delivered(Result(found.store))


def _keep_control(run: Run, compute: Compute, replicate: int | None) -> None:
    """Its replicates share their seeds with the run's first, so a few tell the difference well."""
    if found := control_of(run.scenario):
        control, draws = found
        few = min(control.replicates, draws * control.uncertainty.nested.per_draw)
        control = control.replace({"replicates": few}) if replicate is None else control
        done = simulate(control, compute=replace(compute, progress=False), replicate=replicate)
        run.store.keep({CONTROL: done.trajectories}, csv=False)


def run_charr(
    scenario: ScenarioLike, overrides: Mapping[str, Any] | None = None, **options: Any
) -> Result:
    """Simulate Arctic charr: `run_charr("charr-rcp85", {"fishing.mortality": 0.2})`.

    `scenario` and `overrides` are as for `load`. The `options` and the result are those of `run`.
    """
    return run(as_kind(scenario, CharrScenario).replace(overrides or {}), **options)
