"""Validating the IBM against the IPM, on any trout scenario."""

from pathlib import Path

import pandas as pd

from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.report.answer import Answer
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.runs.simulate import save_scenario
from trout_ibm.studies.validate import suite
from trout_ibm.studies.validate import view as validation
from trout_ibm.trout.keys.scenario import TroutScenario


class Validation(Answer):
    """The verdicts on a scenario, and the numbers behind them."""

    _kind = "validate"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._scenario = saved_scenario(folder, {"trout": TroutScenario})
        checks, comparisons = folder.table("checks"), folder.table("comparisons")
        self._findings = suite.Findings(checks, comparisons, folder.record["set_aside"])

    @property
    def scenario(self) -> TroutScenario:
        """The scenario that was checked."""
        return self._scenario

    @property
    def passed(self) -> bool:
        """Whether no check disagrees. `checks` says which did not apply, and why."""
        return not (self.checks["verdict"] == suite.DISAGREES).any()

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each check: its verdict, and the comparison that agrees least."""
        return self._findings.checks

    @property
    def comparisons(self) -> pd.DataFrame:
        """A row for each number from both models, with the IBM's Monte Carlo standard error."""
        return self._findings.comparisons

    def _describe(self) -> View:
        return validation.view(self._scenario, self._findings, self._folder.record["effort"])


def validate(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    threads: int | None = None,
    overwrite: bool = False,
    progress: bool = True,
    effort: float = 1.0,
) -> Validation:
    """Check that the IBM agrees with the IPM on a `scenario`, given as from `load` or by name.

    A correct model fails in at most about 1 run of 100. `effort` multiplies the number of fish that
    are simulated, so 4 halves the Monte Carlo errors. With genetics on, inheritance is checked too,
    against theory. `out`, `threads`, `overwrite` and `progress` are as for `run`.
    """
    loaded, compute = as_kind(scenario, TroutScenario), Compute(threads, progress=progress)
    lab = suite.prepare(loaded, effort=effort, threads=compute.threads)
    with Folder.claim(out, "validate", overwrite=overwrite, inputs=loaded.inputs) as folder:
        save_scenario(loaded, folder)
        findings = suite.run_checks(loaded, lab, compute)
        folder.keep({"checks": findings.checks, "comparisons": findings.comparisons})
        folder.note(effort=lab.effort, set_aside=findings.set_aside)
    result = Validation(folder)
    result._write_report()
    return result
