"""Sweeping a grid of values."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_scenario
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import as_saved, saved_scenario
from trout_ibm.studies import deterministic, draws, levers
from trout_ibm.studies.indicators import chosen, names_of
from trout_ibm.studies.objectives import aims_of
from trout_ibm.studies.study import begin
from trout_ibm.studies.sweep import calculation as grid
from trout_ibm.studies.sweep.best import Choice, confirm
from trout_ibm.studies.sweep.view import view


class SweepResult(Answer):
    """A grid of results. Each indicator has a figure of its own name."""

    _kind = "sweep"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = grid.Sweep.saved(folder, saved_scenario(folder, SCHEMAS).unjudged())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point, and a column for each key and indicator, as in sweep.csv."""
        return self._found.table()

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each point, indicator and parameter draw."""
        return draws.table(self._folder, self.table[list(self._found.axes)])

    @property
    def best(self) -> dict[str, Any] | None:
        """The point that `best` chose, if any: its keys, verdict and numbers on fresh seeds."""
        if (saved := as_saved(self._folder, "best.csv")) is not None:
            return dict(saved.iloc[0])
        return choice.to_dict() if (choice := Choice.saved(self._found)) else None

    def _describe(self) -> View:
        return view(self._found)


def sweep(
    scenario: ScenarioLike,
    vary: Mapping[str, Any],
    *,
    engine: str | None = None,
    indicators: Iterable[str] = (),
    contour: float | None = None,
    best: str | None = None,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> SweepResult:
    """Compute every combination of some keys' values: `{"harvest.intensity": [0, 0.5, 1]}`.

    Values are a sequence, or text such as "0:1:11". `engine` is "ipm" or "ibm"; by default the
    IPM, if it can give the `indicators`. These come before the usual ones, and `contour` is the
    level of the first that its figure marks. `best` names an indicator: the point that does best
    on it, among those that meet every [[objective]], is found and simulated again on fresh seeds.
    The other options are those of `run`.
    """
    scenario, asked = as_scenario(scenario), names_of(indicators)
    aimed_at = [aim.indicator.name for aim in aims_of(scenario)]
    extra = [*([] if best is None else [best]), *asked, *aimed_at]
    compute = Compute(threads, client, progress)
    Folder.check_free(out, overwrite=overwrite, resume=resume)
    axes = grid.axes_of(scenario, vary)
    engine = deterministic.choose_engine(engine, scenario, chosen(extra, scenario), axes)
    points, wanted = grid.points_of(axes), grid.indicators_of(scenario, axes, engine, extra)
    if best and "seed" in axes:
        raise InputError("The seed is no part of a plan, so it cannot be varied to find the best.")
    grid.check_contour(contour, wanted[0])
    levers.check_effect(scenario, axes, points)
    if engine == "ipm":
        deterministic.check(scenario, points, wanted)
    else:
        levers.check_runs(scenario, points, wanted, compute)
    typed = [f"{name}={','.join(map(levers.typed, values))}" for name, values in axes.items()]
    plan, each = {"engine": engine, "grid": typed}, scenario.replicates if engine == "ibm" else 1
    said = deterministic.announcement(scenario, engine, len(points), each, chosen(extra, scenario))
    again = bool(best) and engine == "ibm"
    with (
        begin("sweep", [scenario], plan, out, overwrite, resume) as folder,
        compute.tracking("sweep", (len(points) + again) * each, said) as tracked,
    ):
        grid.evaluate(scenario, points, wanted, engine, folder, tracked)
        names = [one.name for one in wanted]
        folder.note(indicators=names, asked=asked, best=best, contour=contour and float(contour))
        confirm(grid.Sweep.saved(folder, scenario), tracked)
        folder.write_csv("sweep.csv", (result := SweepResult(folder)).table)
        if chosen_point := result.best:
            folder.write_csv("best.csv", pd.DataFrame([chosen_point]))
        else:
            folder.discard({"best.csv"} & set(folder.record["files"]))
    return delivered(result)
