"""Tagging studies: simulating one, and estimating the adult rates from one."""

import warnings
from pathlib import Path
from typing import Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import ScenarioLike, as_kind, reopen
from trout_ibm.fitting.progress import Bars
from trout_ibm.fitting.recapture import tables
from trout_ibm.fitting.recapture import view as report
from trout_ibm.fitting.recapture.fitting import Options, Problem, Solution, solve
from trout_ibm.fitting.recapture.scenario_file import fitted_toml
from trout_ibm.fitting.scenario_file import BASE_FILE, DRAWS_FILE
from trout_ibm.inputs import DateOrder, Decimal, LengthUnit
from trout_ibm.inputs.text import readable
from trout_ibm.report.answer import Answer, check_opens, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute, usable_cores
from trout_ibm.runs.csv_files import write_csv
from trout_ibm.runs.files import Folder
from trout_ibm.runs.ownership import check_file
from trout_ibm.runs.record import SCENARIO
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import to_toml
from trout_ibm.trout.keys.scenario import TroutScenario

_NOT_CSV = (".xlsx", ".xls", ".ods", ".tsv", ".parquet", ".toml", ".json")


class RecaptureFit(Answer):
    """A finished mark-recapture fit. Its tables are pandas data frames."""

    _kind = "recapture"

    @property
    def converged(self) -> bool:
        """Whether the maximum was found, or the chains pass the limits on R-hat and sample size."""
        return self._folder.record["converged"]

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each scenario key, with its 95% interval."""
        return self._folder.table("estimates")

    @property
    def origin_effects(self) -> pd.DataFrame:
        """How stocked fish differ from wild ones, on the log or logit scale."""
        return self._folder.table("origin_effects")

    @property
    def draws(self) -> pd.DataFrame:
        """Joint draws, with a column for each scenario key."""
        return self._folder.table("draws")

    @property
    def rates(self) -> pd.DataFrame:
        """Each rate against length, for each origin."""
        return self._folder.table("rates")

    @property
    def years(self) -> pd.DataFrame:
        """Each year's releases and their fates, the reporting rate, and any year effects."""
        return self._folder.table("years")

    @property
    def remarks(self) -> pd.DataFrame:
        """Every fish that was dropped or not used as given, and why."""
        return self._folder.table("remarks")

    @property
    def check(self) -> pd.DataFrame:
        """Statistics of the study beside those of studies simulated from the fit."""
        return self._folder.table("check")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """R-hat, effective sample sizes and prior-posterior overlap, of a Bayesian fit."""
        if not self._folder.has("diagnostics"):
            raise InputError("Only a fit with bayes=True has chains to diagnose.")
        return self._folder.table("diagnostics")

    @property
    def scenario(self) -> Scenario:
        """The scenario with these estimates and draws, ready for `run`."""
        return reopen(self._folder.path / SCENARIO)

    def _describe(self) -> View:
        return report.view(self._folder)

    def _write_report(self) -> None:
        # Format 1 has the fit's warnings nowhere but on its page.
        if "words" in self._folder.record or not (self._folder.path / "report.html").exists():
            super()._write_report()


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
    """Tag every female in the ladder for the scenario's `years`, and give a row per encounter.

    The share of harvested tags that fishers report goes from `reporting_start` to `reporting_end`,
    straight on the logit scale, plus a random walk with steps of SD `reporting_sd`. Year 0 is
    `first_year`: by default the scenario's, the first of its discharge series, or else 1966. With
    `out`, the table is written to that CSV file, which must not exist unless `overwrite` is set.
    """
    given = dict(locals())
    from trout_ibm.fitting.recapture import tagging

    trout = as_kind(scenario, TroutScenario)
    plan = tagging.Plan.parse({name: given[name] for name in tagging.Plan.model_fields})
    path = None if out is None else _free_file(Path(out).expanduser(), trout, overwrite)
    encounters = tagging.simulate(trout, plan)
    if not tagging.follows_the_calendar(trout, plan):
        warnings.warn(
            "The study's years are not those of the discharge series, in order, so a fit with that "
            "series would pair fish with the wrong discharge.",
            stacklevel=2,
        )
    if path:
        _free_file(path, trout, overwrite).parent.mkdir(parents=True, exist_ok=True)
        write_csv(path, encounters)
    return encounters


def fit_recapture(
    encounters: str | Path | pd.DataFrame,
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
    """Estimate harvest, background mortality and ladder use from a table of encounters.

    `scenario` gives the life cycle, the growth model and the scale of length, and is the base of
    the fitted scenario. Discharge effects are fitted if it has a series, or if `discharge` names a
    file. `skipping` says that the trap takes every spawner, so that an absent fish is resting.

    The default is maximum likelihood with no year effects, and with logit reporting straight
    between `reporting_knots` points. `bayes` fits the full model by NUTS, with `chains` of `warmup`
    and `samples` steps on `threads`. `draws` is the number of joint draws that the result carries.

    `columns`, `keep` and `codes` say how to read the table, like those keys of a scenario.
    """
    given = locals()  # each of the options is an argument of the same name
    options = Options.parse({name: given[name] for name in Options.model_fields})
    compute = Compute(threads, progress=progress)
    trout = as_kind(scenario, TroutScenario)
    if discharge is not None:
        trout = trout.replace({"discharge.file": str(discharge)})
    named = not isinstance(encounters, pd.DataFrame)
    inputs = (trout.with_inputs(encounters) if named else trout).inputs
    files = (DRAWS_FILE, BASE_FILE, SCENARIO)
    Folder.check_free(out, overwrite=overwrite, writes=files, inputs=inputs)
    problem = Problem.read(encounters, trout, options)
    with Bars(compute) as bars:
        solution = solve(problem, threads=threads or usable_cores(), progress=bars.advance)
    with Folder.claim(out, "recapture", overwrite=overwrite, inputs=inputs) as folder:
        _save(solution, readable(Path(encounters).name) if named else "encounters", folder)
        check_opens(RecaptureFit(folder))
    return delivered(RecaptureFit(folder))


def _save(solution: Solution, table: str, folder: Folder) -> None:
    problem, fitted = solution.problem, solution.fitted
    folder.keep(tables.kept(solution))
    citation = (
        f"{table}, by {report.method(problem)}{'' if fitted.converged else ', NOT converged'}"
    )
    name = f"{Path(table).stem}-fit"
    text = fitted_toml(
        problem.scenario, problem.design, fitted.estimates, name=name, citation=citation
    )
    folder.write_text(SCENARIO, text)
    folder.write_text(BASE_FILE, to_toml(problem.scenario))
    options = problem.options.model_dump(exclude_none=True)
    facts = {name: x for name, x in fitted.facts.items() if pd.notna(x)}
    folder.note(
        table=table, **options | facts, converged=fitted.converged, seconds=solution.seconds
    )
    folder.note(form=problem.design.form._asdict())
    folder.note(words=report.words(solution, table))


def _free_file(path: Path, scenario: TroutScenario, overwrite: bool) -> Path:
    if path.is_dir() or path.suffix.lower() in _NOT_CSV:
        raise InputError(f"{path} cannot be the table of encounters. Name a file such as tags.csv.")
    check_file(path, scenario.inputs, overwrite=overwrite)
    return path
