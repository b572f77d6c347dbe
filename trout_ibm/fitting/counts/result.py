"""`calibrate`, and what it gives."""

import time
from pathlib import Path
from typing import Any

from trout_ibm.catalogue import ScenarioLike, as_kind
from trout_ibm.fitting.counts.problem import STATE_FILE, Options, Problem
from trout_ibm.fitting.counts.report.view import view
from trout_ibm.fitting.result import Destination, Findings, Fit, Tables, need_numpyro, saved
from trout_ibm.fitting.work import Work
from trout_ibm.inputs import Decimal
from trout_ibm.inputs.cells import counted
from trout_ibm.report.answer import delivered
from trout_ibm.report.views import View
from trout_ibm.runs.progress import say
from trout_ibm.trout.keys.scenario import TroutScenario

_TABLES = (
    "estimates hindcast expected year_effects diagnostics posterior priors drawn ahead hold_out"
)


class Calibration(Fit):
    """A scenario fitted to counts. Its `scenario` is the forecast from the last fitted year."""

    _kind = "calibrate"
    hindcast = saved("hindcast", "Each observation, and what the model might have seen.")
    posterior = saved("posterior", "Every draw of the fitted keys and of λ, chain after chain.")
    hold_out = saved("hold_out", "How well the rest was forecast.", only_with="hold_out=YEAR")

    def _describe(self) -> View:
        return view(self._folder, self._base, self.scenario)


def calibrate(
    scenario: ScenarioLike,
    counts: Tables,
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
    """Fit a trout `scenario` to one or more tables of yearly `counts`, and forecast from their end.

    The scenario's `[[uncertainty.parameter]]` entries are the priors, and its year effects are
    latent. With `hold_out`, later years are forecast and scored instead of fitted.

    It runs `chains` of `warmup` and `samples` steps on `threads`. Without `samples` it goes on
    until the chains have converged. `draws` is the number of joint draws in the forecast. `seed`
    fixes every random number.

    `sheet`, `decimal`, `missing_value`, `columns`, `keep` and `codes` say how to read the counts,
    as in a scenario, and the last three only the first table. `out`, `overwrite` and `progress` are
    as for `run`.
    """
    given = locals()  # each of the options is an argument of the same name
    options = Options.parse({name: given[name] for name in Options.model_fields})
    work, trout = Work(threads, progress=progress), as_kind(scenario, TroutScenario)
    problem = Problem.read(trout, counts, options)
    files = (STATE_FILE, *(f"{name}.csv" for name in _TABLES.split()))
    destination = Destination(out, overwrite, problem.scenario, counts, *files)
    need_numpyro("calibrate")
    if progress:
        years = problem.fitted.years
        say(
            f"Fitting {counted(len(years), 'observation')} from {years.min()} to {years.max()}. "
            "A model of a new form is compiled first, which takes a minute or two."
        )
    found = solve(problem, work, destination.data_name or "counts")
    found = found._replace(facts={**found.facts, "files_fitted": destination.data_names})
    return delivered(destination.save(found, Calibration))


def solve(problem: Problem, work: Work, table: str) -> Findings:
    """Sample a problem's posterior, and report it. `table` is what to call its counts."""
    import jax

    from trout_ibm.fitting.counts.model.state_space import StateSpace
    from trout_ibm.fitting.counts.report.findings import findings
    from trout_ibm.fitting.counts.sampler.hmc import sample

    began, cpu = time.perf_counter(), time.process_time()
    with work, jax.enable_x64(True):
        model = StateSpace(problem)
        posterior = sample(model, problem.options, work)
        found = findings(model, posterior, table)
    took = {"fit_seconds": time.perf_counter() - began, "cpu_seconds": time.process_time() - cpu}
    return found._replace(facts={**found.facts, **took})
