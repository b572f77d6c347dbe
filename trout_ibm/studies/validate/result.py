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
from trout_ibm.studies.validate import long_run, suite
from trout_ibm.studies.validate.comparisons import NotApplicableError
from trout_ibm.studies.validate.experiment import MOST_BURN_IN
from trout_ibm.studies.validate.lab import design
from trout_ibm.studies.validate.view import view
from trout_ibm.trout.keys.scenario import TroutScenario


class Validation(Answer):
    """The verdicts on a scenario, and the numbers behind them."""

    _kind = "validate"
    scenario: TroutScenario  #: The scenario that was checked.
    #: A row for each check: its verdict, and the comparison that agrees least.
    checks: pd.DataFrame
    #: A row for each number from both models, with the IBM's Monte Carlo standard error.
    comparisons: pd.DataFrame

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self.scenario = saved_scenario(folder, {"trout": TroutScenario})
        self.checks, self.comparisons = folder.table("checks"), folder.table("comparisons")

    @property
    def passed(self) -> bool:
        """Whether no check disagrees. `checks` says which did not apply, and why."""
        return not (self.checks["verdict"] == suite.DISAGREES).any()

    def _describe(self) -> View:
        return view(self.scenario, self.checks, self.comparisons, self._folder.record)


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
    p, compute = as_kind(scenario, TroutScenario), Compute(threads, progress=progress)
    lab = suite.prepare(p, effort=effort, threads=compute.threads)
    checks, varied, found = suite.checks_of(lab), p.variation.individual_growth, []
    set_aside = design.each("set_aside", p, len(suite.CHECKS), MOST_BURN_IN)
    plan = design("announcement", p, len(checks), lab.effort)
    with (
        Folder.claim(out, "validate", overwrite=overwrite, inputs=p.inputs) as folder,
        compute.tracking("Checks", len(checks) + varied, plan) as tracked,
    ):
        save_scenario(p, folder)
        for name in checks:
            if tracked.bar:
                tracked.bar.rename(f"Checks ({name})")
            found.append(suite.judge(name, lab))
            tracked.advance(1)
        tables = [table for _, table in found if len(table)]
        if varied:
            try:
                rate = long_run.individual_growth_rate(lab)
                tables.append(suite.table_of(suite.INDIVIDUAL_GROWTH, [rate]))
            except NotApplicableError as reason:
                set_aside.append(design("unmeasured_growth", reason))
            tracked.advance(1)
        verdicts = pd.DataFrame([verdict for verdict, _ in found])
        folder.keep({"checks": verdicts, "comparisons": pd.concat(tables, ignore_index=True)})
        folder.note(effort=lab.effort, set_aside=set_aside)
    result = Validation(folder)
    result._write_report()
    return result
