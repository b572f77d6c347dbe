"""Tagging studies: simulating one, and estimating the adult rates from one."""

import time
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.fitting.recapture.findings import findings
from trout_ibm.fitting.recapture.problem import Options, Problem
from trout_ibm.fitting.recapture.view import view
from trout_ibm.fitting.result import Data, Destination, Fit, saved
from trout_ibm.fitting.work import Work
from trout_ibm.inputs import DateOrder, Decimal, LengthUnit
from trout_ibm.report.answer import delivered
from trout_ibm.report.views import View
from trout_ibm.runs.disk import write_csv
from trout_ibm.runs.record import check_file
from trout_ibm.trout.keys.scenario import TroutScenario

_NOT_CSV = (".xlsx", ".xls", ".ods", ".tsv", ".parquet", ".toml", ".json")


class RecaptureFit(Fit):
    """A finished mark-recapture fit. Its tables are pandas data frames."""

    _kind = "recapture"
    origin_effects = saved("origin_effects", "Stocked relative to wild fish, on the link scale.")
    draws = saved("draws", "Joint draws, with a column for each scenario key.")
    rates = saved("rates", "Each rate and yearly chance, by length and origin.")
    years = saved("years", "Each year's releases and fates, reporting rate and year effects.")
    remarks = saved("remarks", "Each fish that was not used as given.")
    check = saved("check", "Statistics of the study, and of studies simulated from the fit.")

    def _describe(self) -> View:
        return view(self._folder, self._base)


def simulate_tagging(
    scenario: ScenarioLike,
    *,
    out: str | Path | None = None,
    overwrite: bool = False,
    first_year: int | None = None,
    reporting_start: float = 0.5,
    reporting_end: float = 0.1,
    reporting_sd: float = 0.0,
    replicate: int = 0,
) -> pd.DataFrame:
    """Tag every female in the ladder for the `scenario`'s years, and give a row per encounter.

    The share of harvested tags that fishers report goes from `reporting_start` to `reporting_end`,
    straight on the logit scale, plus a random walk with steps of SD `reporting_sd`. Year 0 is
    `first_year`: by default the scenario's, the first of its discharge series, or else 1966. With
    `out`, the table is written to that CSV file, which must not exist unless `overwrite` is set.
    `replicate` picks the luck, the years and the parameter draw, as in a run.
    """
    given = dict(locals())
    from trout_ibm.fitting.recapture import tagging

    trout = as_kind(scenario, TroutScenario)
    plan = tagging.Plan.parse({name: given[name] for name in tagging.Plan.model_fields})
    path = None if out is None else _free_file(Path(out).expanduser(), trout, overwrite)
    encounters = tagging.simulate(trout, plan)
    if path:
        _free_file(path, trout, overwrite).parent.mkdir(parents=True, exist_ok=True)
        write_csv(path, encounters)
    return encounters


def fit_recapture(
    encounters: Data,
    *,
    scenario: ScenarioLike = "hunder",
    discharge: str | Path | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    skipping: bool = False,
    bayes: bool = False,
    draws: int | None = None,
    seed: int = 1,
    first_year: int | None = None,
    last_year: int | None = None,
    reporting_knots: int | None = None,
    chains: int | None = None,
    warmup: int | None = None,
    samples: int | None = None,
    threads: int | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    missing_value: float | None = None,
    date_order: DateOrder | None = None,
    length_unit: LengthUnit | None = None,
    columns: dict[str, Any] | None = None,
    keep: dict[str, Any] | None = None,
    codes: dict[str, Any] | None = None,
    progress: bool = True,
) -> RecaptureFit:
    """Estimate harvest, background mortality and ladder use from a table of `encounters`.

    `scenario` gives the life cycle, the growth model and the scale of length, and is the base of
    the fitted scenario. Discharge effects are fitted if it has a series, or if `discharge` names a
    file. `skipping` says that the trap takes every spawner, so that an absent fish is resting.

    The default is maximum likelihood with no year effects, and with logit reporting straight
    between `reporting_knots` points. `bayes` fits the full model by NUTS, with `chains` of `warmup`
    and `samples` steps on `threads`. `draws` is the number of joint draws that the result carries.

    The study spans `first_year` to `last_year`, by default those of the table. `sheet`, `decimal`,
    `missing_value`, `columns`, `keep` and `codes` say how to read it, as in a scenario, with
    `date_order` and `length_unit`. `seed` fixes every random number. `out`, `overwrite` and
    `progress` are as for `run`.
    """
    given = locals()  # each of the options is an argument of the same name
    options = Options.parse({name: given[name] for name in Options.model_fields})
    work, trout = Work(threads, progress=progress), as_kind(scenario, TroutScenario)
    if discharge is not None:
        trout = trout.replace({"discharge.file": str(discharge)})
    destination = Destination(out, overwrite, trout, encounters)
    problem, began = Problem.read(encounters, trout, options), time.perf_counter()
    if bayes:
        from trout_ibm.fitting.recapture.bayes import fit
    else:
        from trout_ibm.fitting.recapture.maximum_likelihood import fit
    with work:
        fitted = fit(problem, work)
    table, seconds = destination.data_name or "encounters", time.perf_counter() - began
    return delivered(destination.save(findings(problem, fitted, table, seconds), RecaptureFit))


def _free_file(path: Path, scenario: TroutScenario, overwrite: bool) -> Path:
    if path.is_dir() or path.suffix.lower() in _NOT_CSV:
        raise InputError(f"{path} cannot be the table of encounters. Name a file such as tags.csv.")
    check_file(path, scenario.inputs, overwrite=overwrite)
    return path
