"""Setting a target."""

from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError
from ipm_reference.reference_points import lever_of
from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.studies.levers import is_number
from trout_ibm.studies.reference.calculation import COLUMNS, Check, equilibria
from trout_ibm.studies.reference.view import view
from trout_ibm.studies.study import Work
from trout_ibm.trout.keys.scenario import TroutScenario


class ReferenceResult(Answer):
    """Reference points. `result["msy_spawners"]` is the value of one."""

    _kind = "reference"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self.scenario = saved_scenario(folder, {"trout": TroutScenario})

    def __getitem__(self, point: str) -> float:
        return float(self.points.set_index("point").loc[point, "value"])

    @property
    def points(self) -> pd.DataFrame:
        """A row for each point: its value, or the draws' median and middle 95%."""
        return self._folder.table("points")

    table = points

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each parameter draw: its points, and its keys."""
        return self._folder.table("draws")

    @property
    def check(self) -> pd.DataFrame:
        """From the IBM: the yield and risk at the MSY rate, and the limits that meet the risk."""
        return self._folder.table("check")

    def _describe(self) -> View:
        return view(self.scenario, self._folder)


def reference_points(
    scenario: ScenarioLike,
    *,
    risk: float = 0.05,
    check: bool = True,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> ReferenceResult:
    """Follow a `scenario`'s equilibrium of wild fish from no fishing to collapse.

    With `check`, the IBM tries the MSY rate, and finds the highest rate and the lowest escapement
    goal that keep the chance of crossing the scenario's last threshold within `risk`. `out`,
    `threads`, `client`, `overwrite`, `resume` and `progress` are as for `run`.
    """
    trout = as_kind(scenario, TroutScenario)
    if not (is_number(risk) and 0 < risk < 1):
        raise InputError(f"risk = {risk!r} must be between 0 and 1, such as 0.05 for 5%.")
    work = Work(out, overwrite, resume, Compute(threads, client, progress))
    tables = equilibria(trout, lever := lever_of(trout), work.compute)
    points = dict(tables["points"][["point", "value"]].to_numpy())
    trial = Check(trout, lever, points, risk) if check and points["msy"] > 0 else None
    for question in trial.questions.values() if trial else ():
        question.check(work.compute)
    said = "Checking the advice on the IBM. To skip that, add --no-check." if trial else ""
    with work.begin("reference", [trout], {"harvest": lever, "risk": risk}, None, said) as study:
        checked = trial.run(study) if trial else pd.DataFrame(columns=COLUMNS)
        study.folder.keep(tables | {"check": checked})
    return delivered(ReferenceResult(study.folder))
