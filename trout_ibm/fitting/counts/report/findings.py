"""A posterior as the tables, the forecast and the words that are saved."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.states import Fish, add
from ipm_reference.parameters import RATES
from ipm_reference.parameters.changes import Setting
from ipm_reference.parameters.management import History
from ipm_reference.parameters.paths import EXACTLY, TIMES, nest, split
from trout_ibm.fitting.counts.model import errors
from trout_ibm.fitting.counts.model.bins import Waters
from trout_ibm.fitting.counts.model.state_space import Posterior, StateSpace
from trout_ibm.fitting.counts.priors import Priors
from trout_ibm.fitting.counts.problem import LAMBDA, MOST_SPREAD_LEFT, STATE_FILE
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.fitting.counts.report.scores import held_out_scores
from trout_ibm.fitting.counts.report.view import YEARS_AHEAD
from trout_ibm.fitting.result import Findings, as_toml, own_values, rounded, sources
from trout_ibm.inputs.reading import to_flags
from trout_ibm.report.words import Words
from trout_ibm.trout.keys.fitted_start import States, write_states

_FOLLOWED, _FROM_THE_PRIOR = 1000, 1000  # draws
_CENTRING_ROUNDS = 4
_PERCENTILES = np.arange(0.005, 1, 0.01)
_FEWEST_YEARS, _MOST_GAP = 10, 0.05
_RARE, _FAR_SDS = 0.005, 2.6  # what chance gives about once in 200 times
_HEAD = """\
# The forecast of a fit, from the census of {year}. What is set here or in a scenario that extends
# this one acts on the future only. Each replicate takes its parameters from a row of draws.csv,
# and its fish and latest year effects from the same draw in state.parquet. The fitted values
# below, which the IPM uses, are those nearest the medians that have the median λ. To set a fitted
# key, use --set or an extending file, which shifts its draws.
"""


def findings(model: StateSpace, posterior: Posterior, table: str) -> Findings:
    """`table` is what to call the counts."""
    problem, chains, rates = model.problem, posterior.chains, posterior.growth_rates
    options, priors, scores = problem.options, problem.priors, posterior.points[:, : model.keys]
    rng = np.random.default_rng([options.seed, 1])
    size = max(_FOLLOWED, options.draws)  # evenly spaced, and shuffled so that any few are fair
    followed = posterior.points[rng.permutation(np.arange(size) * len(scores) // size)]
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


class Forecast:
    """The fit as a scenario that starts where the counts end, from a hindcast's first draws."""

    def __init__(self, hindcast: Hindcast, central: Array, present: pd.DataFrame) -> None:
        """`present` has the keys that differ, for each draw and last for the `central` values."""
        self._hindcast, self._problem = hindcast, (problem := hindcast.process.problem)
        self._step, self._size = problem.last_step, problem.options.draws
        self._central = problem.at(central)
        self._held, values = self._central.in_year(self._step), np.c_[hindcast.values.T, central]
        self._drawn = present
        for number, one in enumerate(self._still_to_come(), start=1):
            if one.given_by in problem.priors.ratios:
                name = f"change[{number}].{self._heading(one)}"
                self._drawn[name] = problem.value_of(one.given_by, values)

    def draws(self) -> pd.DataFrame:
        # The fish are paired with the rows of this table, so it must have some.
        known = pd.DataFrame({"trend_year": np.full(self._size, self._held.trend_year)})
        return known if self._drawn.empty else self._drawn[: self._size].map(rounded)

    def states(self, exact: ipm.Distribution) -> States:
        """Lengths and ages that the fit does not tell apart are as in the IPM's `exact` fish."""
        hindcast, size, process = self._hindcast, self._size, self._hindcast.process
        waters = process.waters if process.by_length else Waters.suiting(self._central)
        edges = np.unique(np.concatenate([bins.edges for bins in waters]).round(6))
        mesh = ipm.Mesh((edges[:-1] + edges[1:]) / 2, edges, published=False)
        parts = {x: n + 1e-12 * n.mean() + 1e-200 for x, n in exact.on(mesh).by_home.items()}
        wholes: Fish = {}
        for state, n in parts.items():
            pooled = n if process.by_length else n.sum(axis=1, keepdims=True)
            add(wholes, process.space.detail.kept(state), pooled)
        fish = {}
        for state, n in parts.items():
            own, bins = process.space.detail.kept(state), process.waters.of(state)
            found = hindcast.fish[own][:size].reshape(size, len(n), -1)
            if process.by_length:
                found = found @ bins.share_between(edges[:-1, None], edges[1:, None]).T
            fish[state] = found * (n / wholes[own])
        effects = hindcast.of_all_rates(np.s_[:size, -1], np.nan)
        history = {name: rows[:size] for name, rows in hindcast.history.items()}
        return States.of_fish(fish, exact.detail, edges, effects, history)

    def toml(self, *, citation: str) -> str:
        held, year = self._held, self._hindcast.last
        fitted = {str(name): rounded(column.iloc[-1]) for name, column in self._drawn.items()}
        future = held.replace(self._from_now_on()).replace(fitted)
        named = {"name": f"{held.name}-forecast", "title": f"Fitted to {citation}, from {year} on"}
        values: dict[str, Any] = named | own_values(future, without=("start",))
        values |= {"start.state": "fitted", "start.file": STATE_FILE, "start.year": year}
        values["uncertainty.draws.order"] = "in-order"
        values["source"] = sources(held, fitted, basis="fitted", citation=f"to {citation}")
        remarks = {
            str(name): "95%: {:.3g} to {:.3g}".format(*np.quantile(column, (0.025, 0.975)))
            for name, column in self._drawn[:-1].items()
        }
        return as_toml(_HEAD.format(year=year), values, remarks)

    def _from_now_on(self) -> dict[str, Any]:
        held, year = self._held, self._hindcast.last
        shift = held.discharge.trend * self._step
        return {
            "first_year": year,
            # To the end of the scenario or, where the counts reach that, as long again.
            "years": held.years - self._step or held.years,
            "history": {name: getattr(held, name) for name in History.model_fields},
            "change": [
                {"year": self._central.year_zero + one.step, "over_years": one.over_years}
                | nest({self._heading(one): one.value})
                for one in self._still_to_come()
            ],
            "series": self._later_series(),
            "costs": held.costs.since(year, self._central.year_zero),
            "discharge.summer": held.discharge.summer + shift,
            "discharge.autumn": held.discharge.autumn + shift,
            "census.years": [when for when in held.census.years if when >= year],
            "observed": (),
            "ipm": self._problem.scenario.ipm,
        }

    def _heading(self, one: Setting) -> str:
        """A value that the fit took as known does not move with the draws of a fitted key."""
        fitted = self._problem.priors.ratios.keys()
        is_known = one.given_by not in fitted and fitted & {one.key, *self._held.rivals(one.key)}
        how = one.how or (EXACTLY if is_known else "")
        return f"{one.key}.{how}" if how else one.key

    def _later_series(self) -> dict[str, Any]:
        """Its factors are of the forecast's own values, in which the latest is already."""
        series, year = self._central.series, self._hindcast.last
        later = {y: row for y, row in zip(series.years, series.rows, strict=True) if y > year}
        columns, years = {}, [*later]
        for name, rest in zip(series.keys, zip(*later.values(), strict=True), strict=False):
            (key, how), cells = split(name), series.column(name)
            if how == TIMES:
                latest = [1.0, *(cell for when, cell in cells.items() if when <= year)][-1]
                how, factor = (how, 1 / latest) if latest else ("", self._central.get(key))
                rest = tuple(cell and cell * factor for cell in rest)
            columns[self._heading(Setting(0, key, None, 1, "series", how))] = rest
        return {"keys": [*columns], "years": years, "rows": [*zip(*columns.values(), strict=True)]}

    def _still_to_come(self) -> Iterator[Setting]:
        """The changes after this step, and what is left of a ramp that has begun."""
        settings, following = self._central.settings(), self._step + 1
        latest = {one.key: one for one in settings if one.step < following}
        replaced = {one.key for one in settings if one.step == following}
        for one in latest.values():
            if (left := one.step + one.over_years - following) > 0 and one.key not in replaced:
                done = 1 - left / one.over_years
                rest = one.value / (1 + (one.value - 1) * done) if one.how == TIMES else one.value
                yield one._replace(step=following, over_years=left, value=rest)
        yield from (one for one in settings if one.step >= following and one.given_by != "series")
