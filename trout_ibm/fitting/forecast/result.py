"""`forecast`, and what it gives."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from ipm_reference.arrays import Array
from ipm_reference.parameters import key
from ipm_reference.parameters.paths import in_measures
from trout_ibm.fitting.counts.problem import Options, Problem
from trout_ibm.fitting.counts.report.scores import held_out_scores
from trout_ibm.fitting.counts.result import solve
from trout_ibm.fitting.forecast import outlook
from trout_ibm.fitting.forecast.records import Records, read_records
from trout_ibm.fitting.forecast.scenario import measures_of, scenario_for
from trout_ibm.fitting.forecast.view import view, words_of
from trout_ibm.fitting.result import Data, Fit, need_numpyro, saved
from trout_ibm.fitting.work import Work
from trout_ibm.inputs import Decimal, Reading
from trout_ibm.inputs.text import printable, readable
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.protocol import simulator_of
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.trout.keys.scenario import TroutScenario

_MOST_HELD_OUT, _FEWEST_KEPT = 10, 6  # years


class Asked(Reading):
    """The options of `forecast`."""

    years: int = key(25, "Years after the last count", ge=1, le=200)
    draws: int = key(500, "Futures", ge=1, le=20_000)
    samples: int | None = key(None, "Steps of each chain to keep", ge=10, le=100_000)
    seed: int = key(1, "Fixes every random number", ge=0, lt=2**63)


class Forecast(Fit):
    """A river's future, as it would be counted. Its `scenario` starts from the last count."""

    _kind = "forecast"
    _origin: tuple[Records, Asked, Compute]  # for a hold-out that is yet to be made
    counts = saved("counts", "A row for each draw and year, with the count as it would be seen.")
    risk = saved("risk", "By year: the count's median and range, and the chances of a loss.")
    hindcast = saved("hindcast", "Each observation, and what the model might have seen.")
    posterior = saved("posterior", "Every draw of the fitted keys and of λ, chain after chain.")

    @property
    def hold_out(self) -> pd.DataFrame:
        """How well the last counts were forecast from those before. It is empty if they are few."""
        self._finish()
        return self._folder.table("hold_out")

    def save(self, out: str | Path, *, overwrite: bool = False) -> None:
        """Copy the results to a folder, and write the report there."""
        self._finish()
        super().save(out, overwrite=overwrite)

    def _finish(self) -> None:
        """The hold-out takes a second fit, so it waits until something shows it."""
        if not self._folder.has("hold_out"):
            years = _held_out(*self._origin)
            self._folder.keep({"held_out_years": years, "hold_out": held_out_scores(years)})

    def _describe(self) -> View:
        self._finish()
        return view(self._folder, self._base, self.scenario)


def forecast(
    table: Data,
    *,
    species: str,
    counted: str | None = None,
    years: int = 25,
    catch: Data | None = None,
    ages: Data | None = None,
    lengths: Data | None = None,
    releases: Data | None = None,
    wild_share: Data | None = None,
    covariates: Data | None = None,
    acts: Mapping[str, str] | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    draws: int = 500,
    samples: int | None = None,
    seed: int = 1,
    threads: int | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    missing_value: float | None = None,
    columns: dict[str, Any] | None = None,
    keep: dict[str, Any] | None = None,
    codes: dict[str, Any] | None = None,
    progress: bool = True,
) -> Forecast:
    """Forecast a river's counts for `years` after the last, from a table of `year` and `count`.

    `species` is steelhead, bull-trout, salmon, sea-trout or stream-trout. `counted` is spawners,
    returns, redds, smolts or parr: by default what the heading says, or else spawners.

    `catch`, `ages`, `lengths`, `releases`, `wild_share` and `covariates` are further tables by
    year. `acts` says where and how many years later a covariate acts, as in `{"npgo": "sea:2"}`.
    `sheet`, `decimal`, `missing_value`, `columns`, `keep` and `codes` say how to read `table`.
    `draws` is the number of futures, and `samples` is as for `calibrate`. `seed` fixes every random
    number. `out`, `overwrite`, `threads` and `progress` are as for `run`.
    """
    given = locals()  # each of the options is an argument of the same name
    asked = Asked.parse({name: given[name] for name in Asked.model_fields})
    kinds = ("catch", "ages", "lengths", "releases", "wild_share", "covariates")
    others = {kind: given[kind] for kind in kinds if given[kind] is not None}
    reading = {name: given[name] for name in Reading.model_fields}
    river = read_records(table, species, counted, others, acts or {}, **reading)
    sources = (table, *others.values())
    files = [Path(one).expanduser() for one in sources if not isinstance(one, pd.DataFrame)]
    Folder.check_free(out, overwrite=overwrite, inputs=files)
    need_numpyro("forecast")
    result = _forecast(river, asked, Compute(threads, progress=progress), files)
    if out:
        result.save(out, overwrite=overwrite)
    for warning in words_of(result._folder).each("warnings"):
        warnings.warn(printable(warning), stacklevel=2)
    return result


def _forecast(river: Records, asked: Asked, compute: Compute, files: list[Path]) -> Forecast:
    """In a temporary folder."""
    base = scenario_for(river, asked.years, replicates=asked.draws, seed=asked.seed)
    options = Options(draws=asked.draws, samples=asked.samples, seed=asked.seed)
    problem = Problem.read(base, river.observed, options)
    work, name = Work(compute.threads, progress=compute.progress), ", ".join(x.name for x in files)
    with Folder.claim(None, Forecast._kind, inputs=files) as folder:
        solve(problem, work, readable(name) or "counts").write(folder, base)
        result = Forecast(folder)
        result._origin = river, asked, compute
        fish = _run(result.scenario, work)
        fish = fish[fish["year"] > river.counts.index[-1]].reset_index(drop=True)
        counts = _as_counted(fish, base, river, folder.table("drawn"))
        risk = outlook.risk(counts, river.counts, fish)
        folder.keep({"counts": counts, "risk": risk, "observed": river.observed})
        folder.note(
            species=river.species.noun,
            counted=river.counted,
            of_females=river.of_females,
            streams={f"{outlook.TOTAL}_{in_measures(name)}": name for name in river.streams},
            counts=[*river.counts],
            notes=river.notes,
        )
    return result


def _run(scenario: Scenario, work: Work) -> pd.DataFrame:
    """Its trajectories. A fit's draws are valid, so they need none of the checks of `run`."""
    simulator, trials = simulator_of(scenario), Trials(scenario)
    simulator.warm_up()

    def run(replicate: int) -> Array:
        work.tick("Simulating", scenario.replicates)
        return simulator.run(trials[replicate]).censuses

    with work, threadpool_limits(1):
        censuses = np.vstack([*work.map(run, range(scenario.replicates))])
    rows = range(scenario.replicates), scenario.census_years
    index = pd.MultiIndex.from_product(rows, names=["replicate", "year"])
    return pd.DataFrame(censuses, index, [x.name for x in scenario.measures]).reset_index()


def _as_counted(
    fish: pd.DataFrame, base: TroutScenario, river: Records, drawn: pd.DataFrame
) -> pd.DataFrame:
    """The fish have had their own chance, which the fit took for Poisson. Only the cv is left."""
    draws, rng, each = fish["replicate"].to_numpy(), np.random.default_rng([base.seed, 2]), {}
    for number, (name, measure) in enumerate(measures_of(river).items()):
        cv = drawn[f"observed[{number + 1}].cv"].to_numpy()[draws]
        there = fish[measure] / base.observed[number].female_share[0]
        each[name] = np.floor(there * rng.gamma(cv**-2, cv**2) + rng.random(len(fish)))
    counts = outlook.with_total(pd.DataFrame(each))
    return pd.concat([fish["replicate"].rename("draw"), fish["year"], counts], axis=1)


def _held_out(river: Records, asked: Asked, compute: Compute) -> pd.DataFrame:
    """Each count, and for the last third of them the forecast that was possible before."""
    years = river.counts.index
    cut = years[years >= years[-1] - min(_MOST_HELD_OUT, len(years) // 3)][0]
    before = river.up_to(cut)
    rows = outlook.with_total(river.counts).melt(var_name="measure", ignore_index=False)
    rows = rows.rename(columns={"value": "observed"}).dropna().reset_index()
    if cut == years[-1] or len(before.counts) < _FEWEST_KEPT or before.why_too_few():
        return rows.assign(held_out=False)
    then = _forecast(before, asked.replace({"years": int(years[-1] - cut)}), compute, [])
    said = then.risk[["measure", "year", "median", "lower", "upper"]]
    return rows.merge(said, how="left").assign(held_out=rows["year"] > cut)
