"""A posterior as the tables, the forecast and the words that are saved."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ipm_reference.arrays import Array
from ipm_reference.parameters import RATES
from trout_ibm.fitting.counts.model import errors
from trout_ibm.fitting.counts.model.state_space import Posterior, StateSpace
from trout_ibm.fitting.counts.priors import Priors
from trout_ibm.fitting.counts.problem import LAMBDA, MOST_SPREAD_LEFT, STATE_FILE
from trout_ibm.fitting.counts.report.forecast import Forecast
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.counts.report.scores import held_out_scores
from trout_ibm.fitting.counts.report.view import YEARS_AHEAD
from trout_ibm.fitting.result import Findings
from trout_ibm.inputs.reading import to_flags
from trout_ibm.report.words import Words
from trout_ibm.trout.keys.fitted_start import write_states

_FOLLOWED, _FROM_THE_PRIOR = 1000, 1000  # draws
_CENTRING_ROUNDS = 4
_PERCENTILES = np.arange(0.005, 1, 0.01)
_FEWEST_YEARS, _MOST_GAP = 10, 0.05
_RARE, _FAR_SDS = 0.005, 2.6  # what chance gives about once in 200 times


def findings(model: StateSpace, posterior: Posterior, table: str) -> Findings:
    """`table` is what to call the counts."""
    problem, chains, rates = model.problem, posterior.chains, posterior.growth_rates
    options, priors, scores = problem.options, problem.priors, posterior.points[:, : model.keys]
    rng = np.random.default_rng([options.seed, 1])
    followed = posterior.spaced(max(_FOLLOWED, options.draws), rng)
    hindcast = Hindcast.of(model.process, followed, rng)
    before = model.present(rng.normal(size=(_FROM_THE_PRIOR, len(model.origin))))[0]
    (exact, gap), central = hindcast.by_the_ipm(), _central(model, posterior)
    present = model.present(np.vstack([followed, central]))[1]
    forecast = Forecast(hindcast, priors.values(central[: model.keys]), pd.DataFrame(present))
    percentiles = priors.values(np.tile(ndtri(_PERCENTILES)[:, None], len(priors)))
    draws = _by_key(priors, priors.values(scores), rates)
    # Each draw's observed measures at the answer's census, or at the last if that comes sooner.
    census = min(problem.last_step + YEARS_AHEAD, hindcast.process.steps.stop)
    ahead = {one.series.label: one.expected[: options.draws, census] for one in hindcast.predicted}
    tables = {
        "estimates": _estimates(draws, scores, before),
        "hindcast": hindcast.table(),
        "expected": hindcast.expected_table(),
        "year_effects": hindcast.effects_table(),
        "diagnostics": chains.table,
        "posterior": draws,
        "priors": _by_key(priors, percentiles, np.quantile(before, _PERCENTILES)),
        "draws": forecast.draws(),
        "drawn": pd.DataFrame(hindcast.values[: options.draws], columns=priors.keys),
        "ahead": pd.DataFrame(ahead),
    }
    tables["priors"].insert(0, "share", _PERCENTILES)
    if options.hold_out:
        tables["hold_out"] = held_out_scores(tables["hindcast"])
    found = _doubts(hindcast, tables["estimates"], scores)
    found |= {"gap": gap, "chains": chains}
    say = Words("fitting/counts/report/words.jinja", **vars(problem), **found)
    facts = {
        "table": table,
        "name": problem.scenario.name,
        "flags": list(to_flags(options)),
        "warnings": say.each("warnings"),
        "notes": say.each("notes"),
        "sexes": say("sexes"),
        "misfits": [label for label, _ in found["misfits"]],
        "converged": chains.reached,
        "last_fitted_year": hindcast.last,
        "divergent": chains.divergent,
        "steps_per_draw": posterior.steps_per_draw,
        "gap_to_ipm": gap,
    }
    text = forecast.toml(citation=table if chains.reached else f"{table} (NOT converged)")
    files = {STATE_FILE: partial(write_states, forecast.states(exact))}
    return Findings(tables, text, facts, files)


def _by_key(priors: Priors, values: Array, rates: Array) -> pd.DataFrame:
    return pd.DataFrame(np.column_stack([values, rates]), columns=[*priors.keys, LAMBDA])


def _central(model: StateSpace, posterior: Posterior) -> Array:
    """The point nearest the medians that has the median λ.

    The medians themselves lie off the curved ridge, and the IPM would get another λ from them.
    """
    central, wanted = np.median(posterior.points, axis=0), np.median(posterior.growth_rates)
    sds = posterior.points.std(axis=0) * np.eye(model.keys, len(central))
    for _ in range(_CENTRING_ROUNDS):
        rate, *others = model.present(np.vstack([central, central + sds / 100]))[0]
        slopes = (np.array(others) - rate) * 100
        central += np.clip(slopes * (wanted - rate) / (slopes @ slopes + 1e-12), -1, 1) @ sds
    return central


def _estimates(draws: pd.DataFrame, scores: Array, prior_rates: Array) -> pd.DataFrame:
    """The spread that is left is the SD of the normal scores, which is 1 in the prior."""
    ranks = (np.arange(len(prior_rates)) + 0.5) / len(prior_rates)
    rate_scores = np.interp(draws[LAMBDA], np.sort(prior_rates), ndtri(ranks))
    spread = np.r_[scores.std(axis=0), rate_scores.std() if np.ptp(prior_rates) else np.nan]
    estimate, lower, upper = np.quantile(draws, (0.5, 0.025, 0.975), axis=0)
    columns = {"estimate": estimate, "lower": lower, "upper": upper, "prior_spread_left": spread}
    return pd.DataFrame({"key": draws.columns, **columns})


def _doubts(hindcast: Hindcast, estimates: pd.DataFrame, scores: Array) -> dict[str, Any]:
    """For words.jinja: whether the counts say anything, and whether the model can follow them."""
    weak = estimates.loc[estimates["prior_spread_left"] > MOST_SPREAD_LEFT, "key"].tolist()
    medians = zip(estimates["key"], np.median(scores, axis=0), strict=False)
    years = len(set(hindcast.process.problem.fitted.years))
    return {
        "misfits": list(_misfits(hindcast)),
        "strained": dict.fromkeys(_strained(hindcast)),  # streams may repeat a rate
        "pushed": [(key, score) for key, score in medians if abs(score) > _FAR_SDS],
        "most_gap": _MOST_GAP,
        "years": years,
        "too_few": years < _FEWEST_YEARS or len(weak) == len(estimates),
        "weak": weak,
        "most_spread_left": MOST_SPREAD_LEFT,
    }


def _misfits(hindcast: Hindcast) -> Iterator[tuple[str, list[int]]]:
    """The series whose errors are too large, with their worst years, or else come in runs."""
    for whole, links, cv, drawn, _ in hindcast.predicted:
        fitted = whole.years <= hindcast.last
        one = whole.where(fitted)
        real, simulated = (
            errors.residuals(one, seen, links[:, fitted], cv)
            for seen in (one.seen, drawn[:, fitted])
        )
        if fitted.any() and ((simulated**2).sum(axis=1) >= (real**2).sum(axis=1)).mean() < _RARE:
            yield one.label, sorted(one.years[np.argsort(-np.abs(np.median(real, axis=0)))[:3]])
        elif fitted.sum() > 2 and (_runs(simulated) >= _runs(real)).mean() < _RARE:
            yield one.label, []


def _strained(hindcast: Hindcast) -> Iterator[tuple[Any, ...]]:
    """A wrong model can fit every count, by asking for years that are unlike those it describes."""
    shocks = hindcast.shocks
    one_sided, large = shocks.sum(axis=1), (shocks**2 - 1).sum(axis=1) / np.sqrt(2)
    strains = [np.abs(one_sided.mean(axis=0)), large.mean(axis=0), _runs(shocks).mean(axis=0)]
    too_far = np.transpose(strains) > _FAR_SDS * np.sqrt(shocks.shape[1])
    each = zip(hindcast.process.latent.series, too_far, strict=True)
    return ((what, *faults) for (what, _), faults in each if what in RATES and faults.any())


def _runs(residuals: Array) -> Array:
    return (residuals[:, 1:] * residuals[:, :-1]).sum(axis=1)
