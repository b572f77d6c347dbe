"""Sweeping a grid of values."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import ScenarioLike, as_scenario
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import levers, variants
from trout_ibm.studies.indicators import Indicators, Target, chosen, names_of, objectives_of
from trout_ibm.studies.study import Engine, Study, Work, check_points
from trout_ibm.studies.sweep.grid import Axes, Sweep, axes_of, points_of, usual_indicators
from trout_ibm.studies.sweep.view import Page


class SweepResult(Answer):
    """A grid of results. Each indicator has a figure of its own name."""

    _kind = "sweep"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._found = Sweep(folder)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each point, and a column for each key and indicator, as in sweep.csv."""
        return self._folder.as_saved("sweep.csv", self._found.table)

    @property
    def draws(self) -> pd.DataFrame:
        """A row for each point, indicator and parameter draw."""
        return variants.draws_table(self._found.variants, self.table[list(self._found.axes)])

    @property
    def best(self) -> dict[str, Any] | None:
        """The point that `best` chose, if any: its keys, verdict and numbers on fresh seeds."""
        if (saved := self._folder.as_saved("best.csv")) is not None:
            return dict(saved.iloc[0])
        if not (choice := self._found.choice):
            return None
        aims = self._found.objectives
        found = choice.columns([self._found.lead.indicator, *(aim.indicator for aim in aims)])
        found = {name.removesuffix("_value"): value for name, value in found.items()}
        return {**choice.point, "objectives": choice.verdict(aims), **found}

    @property
    def _warnings(self) -> list[str]:
        """Apart from the view, which takes longer than a small grid and may never be shown."""
        return Page(self._found).say.each("warnings")

    def _describe(self) -> View:
        return Page(self._found).view()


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
    used, points = Engine.of(engine, scenario, leading, axes), points_of(axes)
    on_ibm = used.name == "ibm"
    wanted = chosen([*extra, *usual_indicators(scenario, axes, on_ibm)], scenario)
    if best and "seed" in axes:
        raise InputError("The seed is no part of a plan, so it cannot be varied to find the best.")
    if contour is not None:
        contour = Target.given(wanted[0], contour, f"contour = {contour!r}").level
    levers.check_effect(scenario, axes, points)
    check_points(scenario, points, wanted, work.compute if on_ibm else None)
    grid = [f"{name}={','.join(map(levers.typed, values))}" for name, values in axes.items()]
    steps = (len(points) + bool(best)) * scenario.replicates if on_ibm else len(points)
    said = used.announcement(len(points), scenario.replicates)
    with work.begin("sweep", [scenario], {"engine": used.name, "grid": grid}, steps, said) as study:
        _evaluate(study, scenario, axes, wanted, on_ibm)
        names = [one.name for one in wanted]
        study.folder.note(indicators=names, asked=asked, best=best, contour=contour)
        result = SweepResult(study.folder)
        result._found.narrow_in(study, scenario)
        result._found.confirm(study)
        study.write(sweep=result.table, best=pd.DataFrame([result.best or {}]))
    return delivered(result)


def _evaluate(
    study: Study, scenario: Scenario, axes: Axes, wanted: Indicators, on_ibm: bool
) -> None:
    """Keep every point's findings."""
    tried, drawn = [variants.Variant(scenario, point=point) for point in points_of(axes)], None
    for number, variant in enumerate(tried if on_ibm else (), 1):
        run = study.simulate(number, variant.scenario)
        for one, sample in variants.samples(run, wanted).items():
            variant.simulated[one] = sample.estimate
            if variants.shows_draws(run.scenario, one):
                variant.spreads[one] = variants.by_draw(run.scenario, sample)
    if exact := [one for one in wanted if one.is_growth or not on_ibm]:
        study = study.quietly() if on_ibm else study  # whose bar counts replicates
        drawn = study.draws_for(scenario, axes, exact)
        found = study.project(scenario, points_of(axes), exact, drawn.index.tolist())
        for variant, projected in zip(tried, found, strict=True):
            variant.spreads |= projected.spreads
    study.keep(pd.DataFrame(x.columns([*x.simulated, *x.spreads]) for x in tried), tried, drawn)
