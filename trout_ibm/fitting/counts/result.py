"""`calibrate`, and what it gives."""

from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import ScenarioLike, as_kind, reopen
from trout_ibm.fitting.counts import view
from trout_ibm.fitting.counts.options import STATE_FILE, Options
from trout_ibm.fitting.counts.problem import Problem
from trout_ibm.fitting.progress import Bars
from trout_ibm.fitting.scenario_file import BASE_FILE, DRAWS_FILE
from trout_ibm.inputs import Decimal
from trout_ibm.inputs.cells import counted
from trout_ibm.inputs.reading import to_flags
from trout_ibm.inputs.text import readable
from trout_ibm.report.answer import Answer, check_opens, delivered
from trout_ibm.report.views import View
from trout_ibm.runs.compute import Compute, usable_cores
from trout_ibm.runs.disk import atomically
from trout_ibm.runs.files import Folder
from trout_ibm.runs.progress import say
from trout_ibm.runs.record import SCENARIO
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.writing import to_toml
from trout_ibm.trout.keys.fitted_start import write_states
from trout_ibm.trout.keys.scenario import TroutScenario

if TYPE_CHECKING:
    from trout_ibm.fitting.counts.calibration import Solution

_TABLES = (
    "estimates",
    "hindcast",
    "expected",
    "year_effects",
    "diagnostics",
    "posterior",
    "priors",
)


class Calibration(Answer):
    """A scenario fitted to counts. Its tables are pandas data frames."""

    _kind = "calibrate"

    @property
    def converged(self) -> bool:
        """Whether λ and every fitted key pass the limits on R-hat and effective sample size."""
        return self._folder.record["converged"]

    @property
    def estimates(self) -> pd.DataFrame:
        """A row for each fitted key and for λ: the median, its 95% interval and the spread left."""
        return self._folder.table("estimates")

    @property
    def hindcast(self) -> pd.DataFrame:
        """Each observation, beside the median and 95% interval of what might have been seen."""
        return self._folder.table("hindcast")

    @property
    def posterior(self) -> pd.DataFrame:
        """Every draw, chain after chain, with a column for each fitted key and for λ."""
        return self._folder.table("posterior")

    @property
    def diagnostics(self) -> pd.DataFrame:
        """R-hat and the effective sample sizes."""
        return self._folder.table("diagnostics")

    @property
    def hold_out(self) -> pd.DataFrame:
        """The coverage and the error of the forecast of the years that were not fitted."""
        if not self._folder.has("hold_out"):
            raise InputError("Only a fit with hold_out=YEAR has a forecast to score.")
        return self._folder.table("hold_out")

    @property
    def scenario(self) -> Scenario:
        """The forecast from the last fitted year, ready for `run`."""
        return reopen(self._folder.path / SCENARIO)

    def _describe(self) -> View:
        return view.view(
            self._folder, as_kind(reopen(self._folder.path / BASE_FILE), TroutScenario)
        )


def calibrate(
    scenario: ScenarioLike,
    counts: str | Path | pd.DataFrame,
    *,
    hold_out: int | None = None,
    out: str | Path | None = None,
    overwrite: bool = False,
    draws: int = 500,
    seed: int = 1,
    chains: int = 4,
    warmup: int = 150,
    samples: int | None = None,
    threads: int | None = None,
    sheet: str | None = None,
    decimal: Decimal | None = None,
    missing_value: float | None = None,
    columns: dict[str, Any] | None = None,
    keep: dict[str, Any] | None = None,
    codes: dict[str, Any] | None = None,
    progress: bool = True,
) -> Calibration:
    """Fit a trout scenario to a table of yearly counts, and forecast from its last year.

    The scenario's `[[uncertainty.parameter]]` entries are the priors, and its year effects are
    latent. With `hold_out`, later years are forecast and scored instead of fitted.

    NUTS runs `chains` of `warmup` and `samples` steps on `threads`. Without `samples` it goes on
    until the chains have converged. `draws` is the number of joint draws in the forecast.
    `columns`, `keep` and `codes` say how to read the table, like those keys of a scenario.
    """
    given = locals()  # each of the options is an argument of the same name
    options = Options.parse({name: given[name] for name in Options.model_fields})
    compute = Compute(threads, progress=progress)
    trout, named = as_kind(scenario, TroutScenario), not isinstance(counts, pd.DataFrame)
    problem = Problem.read(trout, counts, options)
    inputs = (trout.with_inputs(counts) if named else trout).inputs
    tables = [f"{name}.csv" for name in (*_TABLES, "hold_out")]
    files = (SCENARIO, BASE_FILE, DRAWS_FILE, STATE_FILE, *tables)
    Folder.check_free(out, overwrite=overwrite, writes=files, inputs=inputs)
    if not find_spec("numpyro"):
        raise InputError(
            "calibrate needs NumPyro. In the project's folder, run: pip install '.[bayes]'"
        )
    from trout_ibm.fitting.counts.calibration import solve

    if progress:
        years = problem.fitted.years
        say(
            f"Fitting {counted(len(years), 'observation')} from {years.min()} to {years.max()}. "
            "Compiling the model takes about a minute."
        )
    with Bars(compute) as bars:
        solution = solve(problem, threads=threads or usable_cores(), progress=bars.advance)
    with Folder.claim(out, "calibrate", overwrite=overwrite, inputs=inputs) as folder:
        save(problem, solution, readable(Path(counts).name) if named else "counts", folder)
        check_opens(Calibration(folder))
    return delivered(Calibration(folder))


def save(problem: Problem, solution: "Solution", table: str, folder: Folder) -> None:
    """`table` is what to call the counts."""
    folder.keep(solution.tables)
    citation = table if solution.facts["converged"] else f"{table} (NOT converged)"
    folder.write_text(SCENARIO, solution.forecast.toml(citation=citation))
    folder.write_text(BASE_FILE, to_toml(problem.scenario))
    with atomically(folder.own(STATE_FILE)) as path:
        write_states(path, **solution.forecast.states())
    folder.note(
        table=table,
        name=problem.scenario.name,
        flags=list(to_flags(problem.options)),
        warnings=solution.warnings,
        notes=view.notes(problem),
        sexes=problem.counts.sexes,
        **solution.facts,
    )
