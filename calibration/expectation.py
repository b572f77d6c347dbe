"""The charr model without chance: expected numbers by age, growth rate and length at birth.

Those three fix a fish's length, so nothing is binned. It shares coefficients and temperatures with
the individual-based model, but no formula, so that the tests can hold one against the other.
"""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from trout_ibm.charr.scenario import CharrScenario

Array = NDArray[np.float64]

_RATE_SCORES = np.linspace(-4, 4, 25)


def expectation(scenario: CharrScenario, fishing: Sequence[float]) -> list[pd.DataFrame]:
    """The measures by calendar year, for each of these values of fishing.mortality."""
    years = scenario.census_years
    rows = list(_Cohorts(scenario, fishing).live())
    warm = [
        np.sum(days > scenario.growth.optimum_celsius) for days in scenario.daily_celsius(years)
    ]
    columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
    return [
        pd.DataFrame({name: values[:, i] for name, values in columns.items()}, years).assign(
            days_above_optimum=warm
        )
        for i in range(len(fishing))
    ]


class _Cohorts:
    """Numbers are [fishing level, age, kind] and lengths [age, kind]. A kind is a pair of draws."""

    def __init__(self, scenario: CharrScenario, fishing: Sequence[float]) -> None:
        self.p, growth = scenario, scenario.growth
        self.fishing = np.array(fishing)[:, None, None]
        self.rate = np.repeat(growth.max_rate * np.maximum(1 + growth.rate_cv * _RATE_SCORES, 0), 2)
        spread = np.tile([-1, 1], len(_RATE_SCORES))  # two points carry a normal's mean and SD
        self.birth_length = growth.birth_length_cm + growth.birth_length_sd_cm * spread
        density = np.repeat(np.exp(-(_RATE_SCORES**2) / 2), 2)
        self.share = density / density.sum()
        self.length = np.zeros((0, len(self.share)))
        self.immature = np.zeros((len(fishing), *self.length.shape))
        self.mature = self.immature.copy()

    def live(self) -> Iterator[dict[str, Array]]:
        first, *later = self.p.daily_celsius(self.p.census_years)
        ages, nothing = self.p.start.oldest_age + 1, np.zeros(len(self.fishing))
        for _ in range(ages):
            self._mature_and_grow(first)
            self._add(nothing + self.p.start.fish / ages)
        yield self._census(nothing) | self._catch(0 * self.mature[0])
        for celsius in later:
            catch = self._die()
            self._mature_and_grow(celsius)
            recruits = self._recruits()
            self._add(recruits)
            yield self._census(recruits) | catch

    def _die(self) -> dict[str, Array]:
        natural, nets = self.p.mortality, self.p.fishing
        m = natural.rate * (self.length / natural.reference_length_cm) ** -natural.exponent
        selected = expit(nets.steepness * (self.length - nets.half_length_cm))
        f = nets.unselective + self.fishing * selected
        survives = np.exp(-m - f)
        catch = self._catch(f / (m + f) * (1 - survives))
        self.immature *= survives
        self.mature *= survives
        return catch

    def _mature_and_grow(self, celsius: Array) -> None:
        norm, growth = self.p.maturation, self.p.growth
        midpoint = norm.intercept_cm + norm.slope * np.arange(len(self.length))[:, None]
        maturing = self.immature * expit((self.length - midpoint) / norm.width_cm)
        self.immature -= maturing
        self.mature += maturing
        t = celsius[(celsius > growth.min_celsius) & (celsius < growth.max_celsius)]
        n = (t - growth.min_celsius) * (t - growth.max_celsius)
        k = self.rate * np.sum(n / (n - (t - growth.optimum_celsius) ** 2)) / 365.25
        self.length = growth.max_length_cm - (growth.max_length_cm - self.length) * np.exp(-k)

    def _recruits(self) -> Array:
        fecundity, most = self.p.fecundity, self.p.recruitment.max_recruits
        each = fecundity.female_share * fecundity.coefficient * self.length**fecundity.exponent
        eggs = np.tensordot(self.mature, each)
        return most * eggs / (eggs + self.p.recruitment.half_saturation * most)

    def _add(self, recruits: Array) -> None:
        """A new cohort takes age 0, which makes every other a year older."""
        newborn = recruits[:, None, None] * self.share
        self.length = np.vstack([self.birth_length, self.length])
        self.immature = np.hstack([newborn, self.immature])
        self.mature = np.hstack([0 * newborn, self.mature])

    def _kg(self, fish: Array) -> Array:
        weight = self.p.weight
        return np.tensordot(fish, weight.coefficient * self.length**weight.exponent) / 1000

    def _catch(self, chance: Array) -> dict[str, Array]:
        immature = self.immature * chance
        caught = immature + self.mature * chance
        return {
            "yield_kg": self._kg(caught),
            "catch_mean_age": _mean_age(caught),
            "catch_immature_share": _ratio(immature.sum(axis=(1, 2)), caught.sum(axis=(1, 2))),
        }

    def _census(self, recruits: Array) -> dict[str, Array]:
        fish = self.immature + self.mature
        four, length = fish[:, 4:5], self.length[4:5]
        return {
            "total": fish.sum(axis=(1, 2)),
            "mature": self.mature.sum(axis=(1, 2)),
            "recruits": recruits,
            "biomass_kg": self._kg(fish),
            "mean_age": _mean_age(fish),
            "length_age4_cm": _ratio(np.tensordot(four, length), four.sum(axis=(1, 2))),
        }


def _mean_age(fish: Array) -> Array:
    by_age = fish.sum(axis=2)
    return _ratio(by_age @ np.arange(by_age.shape[1]), by_age.sum(axis=1))


def _ratio(part: Array, whole: Array) -> Array:
    return part / np.where(whole > 0, whole, np.nan)
