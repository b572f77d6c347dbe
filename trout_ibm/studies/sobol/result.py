"""Global sensitivity to the uncertain keys."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.catalogue import SCHEMAS, ScenarioLike, as_scenario
from trout_ibm.report.answer import Answer, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.runs.simulate import prepare
from trout_ibm.studies import levers
from trout_ibm.studies.indicators import chosen, names_of
from trout_ibm.studies.run import Result
from trout_ibm.studies.sobol import calculation as analysis
from trout_ibm.studies.sobol.view import view
from trout_ibm.studies.study import Work, announcement, check_points, choose_engine
from trout_ibm.studies.variants import ESTIMATES
from trout_ibm.studies.variants import samples as sampled


class SobolResult(Answer):
    """Sobol indices. Each indicator that has them has a figure of its own name."""

    _kind = "sobol"

    def __init__(self, folder: Folder) -> None:
        super().__init__(folder)
        self._scenario, self._table = saved_scenario(folder, SCHEMAS), folder.table(ESTIMATES)

    @property
    def table(self) -> pd.DataFrame:
        """A row for each indicator and key: first-order and total indices, with 95% intervals."""
        return self._table

    def _describe(self) -> View:
        plan = self._folder.record["plan"]
        run = Result(self._folder.inner("runs/1")) if plan["engine"] == "ibm" else None
        return view(self._scenario, plan, self.table, run)


def sobol(
    scenario: ScenarioLike,
    vary: Mapping[str, Any] | None = None,
    *,
    engine: str | None = None,
    indicators: Iterable[str] = (),
    samples: int = 256,
    repeats: int = 4,
    out: str | Path | None = None,
    threads: int | None = None,
    client: Any = None,
    overwrite: bool = False,
    resume: bool = False,
    progress: bool = True,
) -> SobolResult:
    """Share out the variance of λ, or of risk, among the `scenario`'s uncertain keys.

    `vary` adds uniform ranges: `{"harvest.intensity": (0.5, 1)}`. There are `samples` × (keys + 2)
    sets of parameters, and on the IBM `repeats` replicates of each. `engine` and `indicators` are
    as for `sweep`. `out`, `threads`, `client`, `overwrite`, `resume` and `progress` are as for
    `run`.
    """
    scenario, extra = as_scenario(scenario), names_of(indicators)
    work = Work(out, overwrite, resume, Compute(threads, client, progress))
    samples, repeats = analysis.check_sizes(samples, repeats)
    scenario = analysis.with_ranges(scenario, vary or {})
    keys, asked = scenario.uncertainty.drawn_keys, chosen(extra, scenario)
    engine = choose_engine(engine, scenario, asked, keys)
    wanted = analysis.indicators_of(scenario, extra, engine)
    rows = analysis.design(scenario.uncertainty.parameter, samples, scenario.seed)
    points = [dict(zip(keys, row, strict=True)) for row in rows.tolist()]
    levers.check_effect(scenario, vary or {}, points[:1])
    check_points("ipm", scenario, points, wanted if engine == "ipm" else [], work.compute)
    plan: dict[str, Any] = {"engine": engine, "samples": samples}
    if engine == "ibm":
        plan["repeats"], run = repeats, analysis.as_one_run(scenario, rows, repeats)
        prepare(run, work.compute)
    said = announcement(engine, scenario, asked, len(points), repeats)
    with work.begin("sobol", [scenario], plan, len(points) * plan.get("repeats", 1), said) as study:
        if engine == "ibm":
            each = sampled(run, study.simulate(1, run), wanted)
            found = {one.name: each[one].values.reshape(-1, repeats) for one in wanted}
        else:
            variants = study.project(scenario, points, wanted)
            found = {
                one.name: np.array([x.spreads[one].values for x in variants]) for one in wanted
            }
        table = pd.concat(analysis.index_rows(*one, keys, scenario.seed) for one in found.items())
        study.folder.keep({ESTIMATES: table}, csv=False)
        study.write("sobol.csv", table)
        means = {name: values.mean(axis=1) for name, values in found.items()}
        study.write("samples.csv", pd.DataFrame(points).assign(**means))
    return delivered(SobolResult(study.folder))
