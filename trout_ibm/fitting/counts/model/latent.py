"""What is unknown in each year: from independent standard normal shocks to effects and walks.

Each series of shocks first becomes its *moves*: about how far it takes the log of a survival or a
number. The counts fix those whatever the SDs are, which is what the sampler relies on.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from numpy.typing import NDArray

from ipm_reference.arrays import Array, Numbers, log, maximum
from ipm_reference.environment import OF_THE_RIVER, covariates_in, lower_root
from ipm_reference.life.rates import Conditions
from ipm_reference.parameters import RATES
from ipm_reference.parameters.paths import in_measures
from ipm_reference.parameters.shifts import SCALES
from ipm_reference.year_effects import SPREADS, mean_effect, stated_hazard, year_sd
from trout_ibm.fitting.counts.model.timeline import Timeline, Values
from trout_ibm.fitting.counts.problem import Problem

_ALIKE = "variation.stream_correlation"
_OF_THE_RIVER = {*compress(RATES, OF_THE_RIVER)}


class Drawn(NamedTuple):
    """Each array is by [step, place], and one place may stand for all."""

    effects: dict[str, Numbers]  # in SDs, by rate
    walks: list[Numbers]  # on their keys' link scales


class Latent:
    """A series is a rate or the number of a walk, with a place. Place 0 is what all share."""

    def __init__(self, problem: Problem, timeline: Timeline, steps: NDArray[np.int64]) -> None:
        """`steps` repeats its last one as padding."""
        self._p, self._value_of = p, _ = problem.central, problem.value_of
        self._timeline, self._steps, self._fitted = timeline, steps, problem.priors.ratios
        is_on = [any(x.any() for x in timeline.terms(SPREADS[rate])) for rate in RATES]
        on = np.flatnonzero(np.multiply(is_on, p.variation.year_effects))
        self.rates: list[str] = [RATES[i] for i in on]
        self._mixing = lower_root(p.variation.correlation_matrix()[np.ix_(on, on)])
        differ: dict[str | int, bool] = {rate: rate in _OF_THE_RIVER for rate in self.rates}
        differ |= {number: rule.in_river for number, rule in enumerate(p.lasting_change)}
        places = range(1 + len(p.stream) if p.get(_ALIKE) < 1 else 1)
        self.series = [(what, at) for what in differ for at in places if differ[what] or not at]
        self.shape = len(steps), len(self.series)
        self._walks = np.array([what not in RATES for what, _ in self.series], bool)
        is_new = np.diff(steps, prepend=steps[0] - 1)[:, None] > 0
        self.is_real = is_new & ((steps[:, None] >= 0) | ~self._walks)
        every = covariates_in(p, range(steps[0], steps[-1] + 1))
        self._covariates = [(rule, sds[steps - steps[0], None]) for rule, sds in every]

    def moves(self, values: Numbers) -> Callable[[Numbers], Numbers]:
        """The linear function from shocks to moves. A year effect is a stationary AR(1)."""
        kept = jnp.array([self._memory(what, values) for what, _ in self.series], float)
        is_whole = self._walks | (np.arange(len(self._steps)) == 0)[:, None]
        fresh = jnp.where(is_whole, 1, jnp.sqrt(1 - (kept * ~self._walks) ** 2))
        sizes = fresh * self.is_real * self._strengths(values)

        def step(old: Numbers, new: Numbers) -> tuple[Numbers, Numbers]:
            return (kept * old + new,) * 2

        return lambda shocks: jax.lax.scan(step, 0 * kept, sizes * shocks)[1]

    def products(self, slopes: Array) -> Array:
        """With `weights`, the covariance of some sums of the moves, by [sum, step, series].

        So that a draw costs little, there is one term for a series, or for each lag of one whose
        persistence is fitted.
        """
        lags, terms = np.arange(len(self._steps)), []
        for (what, _), own, is_real in zip(self.series, slopes.T, self.is_real.T, strict=True):
            if what in RATES:
                by_lag = np.array([own[lag:].T @ own[: len(own) - lag] for lag in lags])
                by_lag[1:] += by_lag[1:].swapaxes(1, 2)
                is_fitted = self._memory_of(what) in self._fitted
                terms += [*by_lag] if is_fitted else [by_lag.T @ self._memory(what, None) ** lags]
            else:
                onward = own[::-1].cumsum(axis=0)[::-1][is_real]
                terms.append(onward.T @ onward)
        return np.reshape(terms, (-1, len(slopes) ** 2))

    def weights(self, values: Numbers) -> Numbers:
        lags, terms = np.arange(len(self._steps)), [np.zeros(0)]
        for (what, _), strength in zip(self.series, self._strengths(values), strict=True):
            is_fitted = what in RATES and self._memory_of(what) in self._fitted
            terms.append(
                strength**2 * self._memory(what, values) ** lags[: None if is_fitted else 1]
            )
        return jnp.concatenate(terms)

    def drawn(self, values: Numbers, moves: Numbers) -> Drawn:
        standard, alike = moves / self._strengths(values), self._value_of(_ALIKE, values)
        own: dict[str | int, list[Numbers]] = {}
        for column, (what, place) in enumerate(self.series):
            one = standard[:, column]
            mixed = alike**0.5 * own[what][0] + (1 - alike) ** 0.5 * one if place else one
            own.setdefault(what, []).append(mixed)
        found = {what: jnp.stack(columns, axis=1) for what, columns in own.items()}
        effects = {
            rate: sum(x * found[other] for other, x in zip(self.rates, row, strict=True) if x)
            for rate, row in zip(self.rates, self._mixing, strict=True)
        }
        walks = range(len(self._p.lasting_change))
        return Drawn(effects, [self._sd_of_walk(n, values) * found[n] for n in walks])

    def walked(self, v: Values, walks: list[Numbers], *, covariates: bool = False) -> Values:
        """With the keys where the walks have taken them, and the covariates too if asked."""
        p = self._p
        courses: list[tuple[Any, Numbers]] = [*zip(p.lasting_change, walks, strict=True)]
        for number, (rule, sds) in enumerate(self._covariates if covariates else [], 1):
            is_own = number <= len(p.covariate)
            slope = self._value_of(f"covariate[{number}].slope", v.fitted) if is_own else rule.slope
            courses.append((rule, slope * sds))
        shifts: dict[str, Numbers] = {}
        for driver, course in courses:
            for name in driver.moves:
                shifts[name] = shifts.get(name, 0) + course * np.array(p.places_of(driver))
        return replace(v, shifts=shifts)

    def conditions(self, v: Values, drawn: Drawn) -> Conditions:
        def effect(rate: str, there: Values) -> Numbers:
            in_sds = drawn.effects[rate]
            mean = mean_effect(there, rate) if self._p.variation.stated_as == "mean" else 0
            return in_sds[:, there.place % in_sds.shape[1], None] * year_sd(there, rate) + mean

        effects = {rate: effect(rate, v) for rate in self.rates}
        local: dict[str, dict[str, Numbers]] = {
            reach: {x: effect(x, there) - effects[x] for x in self.rates if x in _OF_THE_RIVER}
            for reach, there in zip(self._p.states.reaches, v.places[1:], strict=False)
        }
        covariates = {in_measures(x.name): sds for x, sds in self._covariates[::-1]}
        return Conditions(effects, local=local, covariates=covariates, step=self._steps[:, None])

    def _memory(self, what: str | int, values: Numbers) -> Numbers:
        return self._value_of(self._memory_of(what), values) if what in RATES else 1.0

    def _memory_of(self, rate: str | int) -> str:
        """The key that holds its autocorrelation."""
        own = f"variation.persistence.{rate}"
        return "variation.autocorrelation" if self._p.get(own) is None else own

    def _sd_of_walk(self, number: int, values: Numbers) -> Numbers:
        return self._value_of(f"lasting_change[{number + 1}].sd", values)

    def _strengths(self, values: Numbers) -> Numbers:
        """A shift of a log hazard moves the log of the survival by as many times the hazard."""
        places = self._timeline.at(values, self._steps).places

        def strength(what: str | int, v: Values) -> Numbers:
            if isinstance(what, str):
                sd, hazard = year_sd(v, what), stated_hazard(v, what)
            else:
                sd, name = self._sd_of_walk(what, values), self._p.lasting_change[what].moves[0]
                survival = v(name) if SCALES[name].link == "survival" else None
                hazard = None if survival is None else -log(maximum(survival, 1e-9))
            return jnp.mean(sd * (1.0 if hazard is None else hazard + 0.01)) + 1e-9

        return jnp.array([strength(what, places[place]) for what, place in self.series], float)
