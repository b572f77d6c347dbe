"""A posterior as the tables, the forecast and the words that are saved."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import ndtri

from ipm_reference.arrays import Array
from trout_ibm.fitting.counts.model.state_space import Posterior, StateSpace
from trout_ibm.fitting.counts.priors import Priors
from trout_ibm.fitting.counts.problem import LAMBDA, STATE_FILE
from trout_ibm.fitting.counts.report.agreement import by_the_ipm
from trout_ibm.fitting.counts.report.checks import doubts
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


def findings(model: StateSpace, posterior: Posterior, table: str) -> Findings:
    """`table` is what to call the counts."""
    problem, chains, rates = model.problem, posterior.chains, posterior.growth_rates
    options, priors, scores = problem.options, problem.priors, posterior.points[:, : model.keys]
    rng = np.random.default_rng([options.seed, 1])
    followed = posterior.spaced(max(_FOLLOWED, options.draws), rng)
    hindcast = Hindcast.of(model.process, followed, rng)
    before = model.present(rng.normal(size=(_FROM_THE_PRIOR, len(model.origin))))[0]
    check, central = by_the_ipm(hindcast), _central(model, posterior)
    present = model.present(np.vstack([followed, central]))[1]
    forecast = Forecast(hindcast, priors.values(central[: model.keys]), pd.DataFrame(present))
    percentiles = priors.values(np.tile(ndtri(_PERCENTILES)[:, None], len(priors)))
    draws = _by_key(priors, priors.values(scores), rates)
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
        "ahead": _ahead(hindcast, problem.last_step + YEARS_AHEAD)[: options.draws],
    }
    tables["priors"].insert(0, "share", _PERCENTILES)
    if options.hold_out:
        tables["hold_out"] = held_out_scores(tables["hindcast"])
    found = doubts(problem, hindcast, tables["estimates"], scores)
    checked = {"gap": check.gap, "chains": chains}
    say = Words("fitting/counts/report/words.jinja", **vars(problem), **found, **checked)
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
        "gap_to_ipm": check.gap,
    }
    text = forecast.toml(citation=table if chains.reached else f"{table} (NOT converged)")
    return Findings(
        tables, text, facts, {STATE_FILE: partial(write_states, forecast.states(check.final))}
    )


def _ahead(hindcast: Hindcast, census: int) -> pd.DataFrame:
    """Each draw's observed measures at a census, or at the last if that comes sooner."""
    curves = {one.series.label: one.expected[:, : census + 1] for one in hindcast.predicted}
    return pd.DataFrame({label: rows[:, -1] for label, rows in curves.items()})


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
