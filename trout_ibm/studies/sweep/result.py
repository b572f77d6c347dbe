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
from trout_ibm.runs.results import saved_scenario
from trout_ibm.studies import levers
from trout_ibm.studies.indicators import Target, chosen, names_of, objectives_of
from trout_ibm.studies.study import Work, announcement, check_points, choose_engine
from trout_ibm.studies.sweep.calculation import axes_of, evaluate, indicators_of, points_of
from trout_ibm.studies.sweep.grid import Sweep
from trout_ibm.studies.sweep.view import view, words_of
from trout_ibm.studies.variants import draws_table


class SweepResult(Answer):
    """A grid of results. Each indicator has a figure of its own name."""

    _kind = "sweep"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = Sweep(folder, saved_scenario(folder, SCHEMAS).unjudged())

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point, and a column for each key and indicator, as in sweep.csv."""
        return self._folder.as_saved("sweep.csv", self._found.table)

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each point, indicator and parameter draw."""
        return draws_table(self._found.variants, self.table[list(self._found.axes)])

    @property
    def best(self) -> dict[str, Any] | None:
        """The point that `best` chose, if any: its keys, verdict and numbers on fresh seeds."""
        if (saved := self._folder.as_saved("best.csv")) is not None:
            return dict(saved.iloc[0])
        return self._found.best_row()

    @property
    def _warnings(self) -> list[str]:
        """Apart from the view, which takes longer than a small grid and may never be shown."""
        return words_of(self._found).each("warnings")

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

    `vary` gives those keys of the `scenario`. Values are a sequence, or text such as "0:1:11".
    `engine` is "ipm" or "ibm"; by default the IPM, if it can give the `indicators`. These come
    before the usual ones, and `contour` is the level of the first that its figure marks. `best`
    names an indicator: the point that does best on it, among those that meet every [[objective]],
    is found and simulated again on fresh seeds. `out`, `threads`, `client`, `overwrite`, `resume`
    and `progress` are as for `run`.
    """
    scenario, asked = as_scenario(scenario), names_of(indicators)
    aimed_at = [aim.indicator.name for aim in objectives_of(scenario)]
    extra = [*([] if best is None else [best]), *asked, *aimed_at]
    work = Work(out, overwrite, resume, Compute(threads, client, progress))
    axes, leading = axes_of(scenario, vary), chosen(extra, scenario)
    engine = choose_engine(engine, scenario, leading, axes)
    points, wanted = points_of(axes), indicators_of(scenario, axes, engine, extra)
    if best and "seed" in axes:
        raise InputError("The seed is no part of a plan, so it cannot be varied to find the best.")
    if contour is not None:
        contour = Target.given(wanted[0], contour, f"contour = {contour!r}").level
    levers.check_effect(scenario, axes, points)
    check_points(engine, scenario, points, wanted, work.compute)
    typed = [f"{name}={','.join(map(levers.typed, values))}" for name, values in axes.items()]
    steps = (len(points) + bool(best)) * scenario.replicates if engine == "ibm" else len(points)
    said = announcement(engine, scenario, leading, len(points), scenario.replicates)
    with work.begin("sweep", [scenario], {"engine": engine, "grid": typed}, steps, said) as study:
        evaluate(study, engine, scenario, axes, wanted)
        names = [one.name for one in wanted]
        study.folder.note(indicators=names, asked=asked, best=best, contour=contour)
        result = SweepResult(study.folder)
        result._found.narrow_in(study, scenario)
        result._found.confirm(study)
        study.write("sweep.csv", result.table)
        study.write("best.csv", pd.DataFrame([result.best or {}]))
    return delivered(result)
