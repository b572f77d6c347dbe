"""From a problem to the tables and the words of its fit."""

import time
from collections.abc import Callable
from dataclasses import dataclass

import jax
import numpy as np
import pandas as pd
from scipy.special import ndtri

from ipm_reference.parameters import InputError
from ipm_reference.states import Array
from trout_ibm.fitting import convergence
from trout_ibm.fitting.counts import checks
from trout_ibm.fitting.counts.forecast import Forecast
from trout_ibm.fitting.counts.hindcast import Hindcast
from trout_ibm.fitting.counts.model import StateSpace
from trout_ibm.fitting.counts.options import LAMBDA
from trout_ibm.fitting.counts.priors import Priors
from trout_ibm.fitting.counts.problem import Problem
from trout_ibm.fitting.counts.process import Process
from trout_ibm.fitting.counts.sampling import Posterior, Sampler
from trout_ibm.fitting.counts.scores import held_out_scores
from trout_ibm.fitting.progress import Progress

_FOLLOWED, _FROM_THE_PRIOR = 1000, 1000  # draws
_CENTRING_ROUNDS = 4
_PERCENTILES = np.arange(0.005, 1, 0.01)


@dataclass(frozen=True)
class Solution:
    """A finished fit, before it is saved."""

    posterior: Posterior
    hindcast: Hindcast
    forecast: Forecast
    tables: dict[str, pd.DataFrame]
    warnings: list[str]
    facts: dict[str, float | None]


def model_of(problem: Problem) -> StateSpace:
    scenario = problem.scenario
    return StateSpace(Process(scenario, Priors.of(scenario), problem.last_step), problem.fitted)


def solve(problem: Problem, *, threads: int, progress: Progress) -> Solution:
    began, options = (time.perf_counter(), time.process_time()), problem.options
    rng = np.random.default_rng([options.seed, 1])
    with jax.enable_x64(True):
        model = model_of(problem)
        process, keys = model.process, len(model.process.priors)
        sampler = Sampler(model)
        _check_there_are_fish(model, sampler.density.links(np.concatenate(model.origin)))
        posterior = sampler.sample(options, threads, progress)
        points, rates = np.concatenate(posterior.points), posterior.growth_rates.ravel()
        # Evenly along the chains, and then shuffled, so that any first few are a fair sample.
        size = max(_FOLLOWED, options.draws)
        chosen = rng.permutation(np.arange(size) * len(points) // size)
        hindcast = Hindcast.of(process, problem.counts, points[chosen], rates[chosen], rng)
        before = np.array(
            [sampler.growth_rate(x) for x in rng.normal(size=(_FROM_THE_PRIOR, keys))]
        )
        central = _central(sampler.growth_rate, points[:, :keys], float(np.median(rates)))
    diagnostics = posterior.diagnostics
    estimates = _estimates(process.priors, points[:, :keys], rates, before)
    forecast = Forecast(hindcast, process.priors.values(central), options.draws)
    gap = checks.disagreement(hindcast)
    named = [*process.priors.values(points[:, :keys]).T, rates]
    tables = {
        "estimates": estimates,
        "hindcast": hindcast.table(),
        "expected": hindcast.expected_table(),
        "year_effects": hindcast.effects_table(),
        "diagnostics": diagnostics,
        "posterior": pd.DataFrame(dict(zip(estimates["key"], named, strict=True))),
        "priors": _percentiles(process.priors, before),
        "draws": forecast.draws(),
    }
    if options.hold_out:
        tables["hold_out"] = held_out_scores(tables["hindcast"])
    warnings = [
        *convergence.cautions(diagnostics, posterior.divergent, len(points)),
        *checks.on_residuals(hindcast),
        *checks.on_year_effects(hindcast),
        *checks.on_priors(process.priors.keys, points[:, :keys]),
        *checks.on_disagreement(gap),
        *checks.on_identification(estimates, len(set(problem.fitted.years))),
    ]
    facts = {
        "converged": not convergence.faults(diagnostics),
        "last_fitted_year": hindcast.last,
        "divergent": posterior.divergent,
        "steps_per_draw": posterior.steps_per_draw,
        "gap_to_ipm": gap,
        "fit_seconds": time.perf_counter() - began[0],
        "cpu_seconds": time.process_time() - began[1],
    }
    return Solution(posterior, hindcast, forecast, tables, warnings, facts)


def _check_there_are_fish(model: StateSpace, links: Array) -> None:
    """No value of any key makes fish of a kind that the scenario does not have."""
    for one, part in model.parts():
        if years := one.years[(links[part] < -20) & (one.seen > 0)].tolist():
            kind = "stocked fish in the ladder" if one.is_share else one.rule.measure
            raise InputError(
                f"The counts have {kind} in {years[0]}, when the scenario has none, or next to "
                "none, at the medians of its priors. Check its start, its stocking and its "
                "harvest, or leave such years out in an [[observed]] entry."
            )


def _central(growth_rate: Callable[[Array], float], scores: Array, wanted: float) -> Array:
    """The scores nearest their medians that have the median λ.

    The medians themselves lie off the curved ridge, and the IPM would get another λ from them.
    """
    central, sds = np.median(scores, axis=0), scores.std(axis=0)
    for _ in range(_CENTRING_ROUNDS):
        rate = float(growth_rate(central))
        slopes = np.array([growth_rate(central + step) - rate for step in np.diag(sds / 100)]) * 100
        central = central + sds * np.clip(
            slopes * (wanted - rate) / (slopes @ slopes + 1e-12), -1, 1
        )
    return central


def _estimates(priors: Priors, scores: Array, rates: Array, prior_rates: Array) -> pd.DataFrame:
    """The spread that is left is the SD of the normal scores, which is 1 in the prior."""
    ranks = (np.arange(len(prior_rates)) + 0.5) / len(prior_rates)
    rate_scores = np.interp(rates, np.sort(prior_rates), ndtri(ranks))
    spread = np.r_[scores.std(axis=0), rate_scores.std() if np.ptp(prior_rates) else np.nan]
    draws = np.column_stack([priors.values(scores), rates])
    estimate, lower, upper = np.quantile(draws, (0.5, 0.025, 0.975), axis=0)
    columns = {"estimate": estimate, "lower": lower, "upper": upper, "prior_spread_left": spread}
    return pd.DataFrame({"key": [*priors.keys, LAMBDA], **columns})


def _percentiles(priors: Priors, rates: Array) -> pd.DataFrame:
    values = priors.values(np.tile(ndtri(_PERCENTILES)[:, None], len(priors)))
    columns = dict(zip(priors.keys, values.T, strict=True))
    return pd.DataFrame(
        {"share": _PERCENTILES, **columns, LAMBDA: np.quantile(rates, _PERCENTILES)}
    )
