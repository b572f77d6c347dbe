"""One number from each model, and the chance that a correct IBM would lie so far from the IPM.

Verdicts hang on chances near one in a million, where the normal approximation fails for skewed
counts. So each test here is exact, or errs on the side of agreement.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from ipm_reference.arrays import Array

# A mesh error of this many standard errors adds about a quarter to a comparison's false alarms.
MESH_TOLERANCE = 0.2
_BEYOND_BINS = 20
_ROUNDING = 1e-9


class Comparison(NamedTuple):
    """With no `p_value`, it is a measurement that is reported and not judged."""

    quantity: str
    ipm: float  # or theory's value, in a check of inheritance
    ibm: float
    error: float  # the Monte Carlo standard error of `ibm`
    p_value: float = math.nan
    mesh_error: float = 0.0  # how far `ipm` moved when its bins were last halved
    year: float = math.nan
    length_mm: float = math.nan
    size: float = math.nan  # of the population, as a multiple of the scenario's

    def in_year(self, year: float) -> "Comparison":
        return self._replace(year=year)

    @property
    def resolved(self) -> bool:
        """Whether the IPM's bins are fine enough to judge this by.

        They cannot excuse a gap that is many times what halving them changes.
        """
        fine = MESH_TOLERANCE * self.error + _ROUNDING * max(abs(self.ipm), 1)
        return self.mesh_error <= max(fine, abs(self.ibm - self.ipm) / _BEYOND_BINS)

    def per(self, divisor: float) -> "Comparison":
        """The same comparison in other units."""
        scaled = ("ipm", "ibm", "error", "mesh_error")
        return self._replace(**{name: getattr(self, name) / divisor for name in scaled})


Evidence = tuple[list[Comparison], str]  # what a check found, and a note on how


class NotApplicableError(Exception):
    """A check cannot be made on this scenario. The message says why."""


def require(condition: object, reason: str) -> None:
    if not condition:
        raise NotApplicableError(reason)


def of_share(quantity: str, chance: float, hits: float, trials: float) -> Comparison:
    """Independent trials, by the exact binomial test."""
    chance = min(max(chance, 0.0), 1.0)
    at_least = special.betainc(hits, trials - hits + 1, chance) if hits else 1.0
    at_most = special.betaincc(hits + 1, trials - hits, chance) if hits < trials else 1.0
    error = math.sqrt(chance * (1 - chance) / trials)
    return Comparison(quantity, chance, hits / trials, error, _two_sided(at_most, at_least))


def of_count(
    name: str, mean: float, count: float, more: float = 0, *, excess: float = 0
) -> Comparison:
    """A count of variance (mean + more) · (1 + excess): Poisson, or else negative binomial."""
    shown = name, mean, count
    mean, count = mean + round(more), count + round(more)  # which adds only to the variance
    if mean > 0 and excess > 1e-6:
        shape, odds = mean / excess, 1 / (1 + excess)
        at_most = special.betainc(shape, count + 1, odds)
        at_least = special.betaincc(shape, count, odds) if count else 1.0
    else:
        at_most = special.gammaincc(count + 1, mean)
        at_least = special.gammainc(count, mean) if count else 1.0
    return Comparison(*shown, math.sqrt(mean * (1 + excess)), _two_sided(at_most, at_least))


def of_mean(
    quantity: str, expected: float | Array, seen: Array, variance: float = 0, leeway: float = 0
) -> Comparison:
    """The mean of replicates. Each may have its own expected value, which may be off by `leeway`.

    It takes the larger of their own variance and the IPM's `variance`. A sample that lacks the rare
    large values has too small a mean and variance together, and the IPM's guards against that.
    """
    n, gaps = len(seen), seen - expected
    error = math.sqrt(max(float(gaps.var(ddof=1)), variance) / n)
    p_value = student(max(abs(float(gaps.mean())) - leeway, 0), error, n)
    return Comparison(quantity, float(np.mean(expected)), float(seen.mean()), error, p_value)


def of_ratio(
    quantity: str, ratio: float, parts: Array, wholes: Array, variance: float = 0
) -> Comparison:
    """A mean per fish, over replicates. `variance` is what one independent fish would have."""
    fish = float(wholes.mean())
    if not fish:
        return Comparison(quantity, ratio, math.nan, math.nan)
    per_fish = ratio + (parts - ratio * wholes) / fish
    return of_mean(quantity, ratio, per_fish, variance=variance / fish)


def of_variance(quantity: str, variance: float, values: Array) -> Comparison:
    """By chi-square, with fewer degrees of freedom where the tails are heavier than normal."""
    n, squares = len(values), (values - values.mean()) ** 2
    seen = float(squares.sum() / (n - 1))
    kurtosis = max(float(np.mean(squares**2)) / seen**2, 3.0) if seen else 3.0
    shape = (n - 1) / (kurtosis - 1)
    at = shape * seen / variance
    p_value = _two_sided(special.gammainc(shape, at), special.gammaincc(shape, at))
    return Comparison(quantity, variance, seen, variance / math.sqrt(shape), p_value)


def of_moments(quantity: str, values: Array, chances: Array, counts: Array) -> list[Comparison]:
    """The mean and SD of independent draws, given as `counts` of each of the `values`."""
    centre = of_draws(f"{quantity}, mean", values, chances, counts)
    spread = of_draws(f"{quantity}, SD", (values - centre.ipm) ** 2, chances, counts)
    sd = math.sqrt(spread.ipm)
    error = spread.error / (2 * sd) if sd else 0.0
    return [centre, spread._replace(ipm=sd, ibm=math.sqrt(spread.ibm), error=error)]


def of_distribution(quantity: str, tops: Array, chances: Array, counts: Array) -> Comparison:
    """The widest gap between two distribution functions, by the bound of Massart (1990)."""
    n = float(counts.sum())
    expected, seen = np.minimum(np.cumsum(chances), 1), np.cumsum(counts) / n
    at = int(np.abs(seen - expected).argmax())
    name, share, gap = f"{quantity}, share up to {tops[at]:.5g}", expected[at], seen - expected
    bound, error = math.exp(-2 * n * gap[at] ** 2), math.sqrt(share * (1 - share) / n)
    return Comparison(name, float(share), float(seen[at]), error, _two_sided(bound, 1))


def student(gap: float, error: float, replicates: int) -> float:
    """The two-sided chance of so wide a gap."""
    if not error:
        return float(abs(gap) <= _ROUNDING)
    return float(2 * special.stdtr(replicates - 1, -abs(gap) / error))


def of_draws(quantity: str, values: Array, chances: Array, counts: Array) -> Comparison:
    """The mean of draws from a known distribution, by Chernoff's bound on its tails."""
    n, seen = float(counts.sum()), float(counts @ values / counts.sum())
    values, chances = values[chances > 0], chances[chances > 0]
    mean = float(chances @ values)
    variance, gap = float(chances @ (values - mean) ** 2), seen - mean
    if not variance:
        return Comparison(quantity, mean, seen, 0.0, student(gap, 0.0, 2))
    # Every tilt gives a true bound. The best is near gap / variance unless the gap is vast.
    tilts = gap / variance * 2.0 ** np.arange(-10, 3)
    exponents = np.outer(tilts, values - seen) + np.log(chances)
    peaks = exponents.max(axis=1)  # SciPy's logsumexp takes several times as long
    bound = math.exp(n * min(0.0, *peaks + np.log(np.exp(exponents.T - peaks).sum(axis=0))))
    return Comparison(quantity, mean, seen, math.sqrt(variance / n), _two_sided(bound, 1))


def _two_sided(at_most: float, at_least: float) -> float:
    return min(1.0, 2 * float(min(at_most, at_least)))
