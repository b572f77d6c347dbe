"""An indicator's estimate over replicates, and its spread over parameter draws."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from trout_ibm.runs.intervals import Draws, mean_interval, median_interval, share_interval

Array = NDArray[np.float64]

ALLEE = "below_allee_threshold"  # a column of the tables of draws


class Estimate(NamedTuple):
    """A value with its 95% interval."""

    value: float
    lower: float
    upper: float

    @classmethod
    def exactly(cls, value: float) -> Self:
        return cls(value, value, value)

    @property
    def estimate(self) -> Self:
        return self

    def excess(self, level: float, at_most: bool) -> "Estimate":
        """How far it is on the wrong side of a target. What has no value meets none."""
        if math.isnan(self.value):
            return Estimate.exactly(math.inf)
        if at_most:
            return Estimate(*(field - level for field in self))
        return Estimate(level - self.value, level - self.upper, level - self.lower)


@dataclass(frozen=True, eq=False)
class Spread:
    """A value for each parameter draw, or just one if nothing is drawn."""

    values: Array
    # For λ and R0: the draws whose fish start below their Allee threshold, and never grow so fast.
    too_few: NDArray[np.bool_] | bool = False

    @property
    def drawn(self) -> bool:
        return len(self.values) > 1

    @property
    def estimate(self) -> Estimate:
        """The median and the middle 95%."""
        return _middle(self.values)

    def excesses(self, level: float, at_most: bool) -> Array:
        """How far each draw is on the wrong side of a target."""
        fails = np.isnan(self.values) | (self.too_few & (not at_most))
        return np.where(fails, np.inf, self.values - level if at_most else level - self.values)

    def excess(self, level: float, at_most: bool) -> Estimate:
        return _middle(self.excesses(level, at_most))

    def chance(self, level: float, at_most: bool) -> float:
        """The share of the draws that meet a target."""
        return float(np.mean(self.excesses(level, at_most) <= 0))


Finding = Estimate | Spread


class Sample(NamedTuple):
    """Each replicate's number, or NaN where it has none."""

    values: Array
    draws: Draws
    limits: tuple[float, float] = (0, math.inf)
    bounded: bool = False  # a chance or a share, which may reach its limits though none here does
    median: bool = False  # is wanted, in place of the mean


def quantile(values: Array, share: float) -> float:
    """Each value stands for the middle of an equal share. It may be infinite."""
    ranked = np.sort(values[~np.isnan(values)])
    places = (np.arange(len(ranked)) + 0.5) / max(len(ranked), 1)
    return float(np.interp(share, places, ranked)) if len(ranked) else math.nan


def centre(sample: Sample) -> Estimate:
    """The mean, or the median if the sample asks for it."""
    values, draws, limits = sample[:3]
    if np.isnan(values).all():
        return Estimate.exactly(math.nan)
    if sample.median:
        value, ends = float(np.nanmedian(values)), median_interval(values, draws)
    elif sample.bounded:
        value, ends = float(np.nanmean(values)), share_interval(values, draws, limits[0])
    else:
        value, ends = float(np.nanmean(values)), mean_interval(values, draws)
    return Estimate(value, *np.clip(ends, *limits).tolist())


def difference(sample: Sample, baseline: Sample) -> Estimate:
    """The mean or median of `sample` less `baseline`, replicate by replicate."""
    same = sample.values == baseline.values  # as when neither ever recovers
    changes = np.subtract(sample.values, baseline.values, out=np.zeros(len(same)), where=~same)
    reach = sample.limits[1] - sample.limits[0]
    draws = fewest(sample.draws, baseline.draws)
    return centre(sample._replace(values=changes, draws=draws, limits=(-reach, reach)))


def fewest(*draws: Draws) -> Draws:
    """A pair of replicates is no more independent than the less independent of the two."""
    return min(draws, key=lambda one: len(np.unique(one)))


def ratio(above: Array, below: Array, draws: Draws) -> Estimate:
    """Of the means of paired values, with Fieller's interval. NaN unless `below` is clearly > 0."""
    if np.isnan(above + below).any() or not mean_interval(below, draws)[0] > 0:
        return Estimate.exactly(math.nan)
    a, b, n = float(above.mean()), float(below.mean()), len(np.unique(draws))
    errors = np.array([np.bincount(draws, x - x.mean()) / len(x) for x in (above, below)])
    (aa, ab), (_, bb) = (errors @ errors.T * n / (n - 1) * stdtrit(n - 1, 0.975) ** 2).tolist()
    middle, square = a * b - ab, b * b - bb
    reach = math.sqrt(max(middle**2 - square * (a * a - aa), 0))
    return Estimate(a / b, (middle - reach) / square, (middle + reach) / square)


def _middle(values: Array) -> Estimate:
    return Estimate(*(quantile(values, share) for share in (0.5, 0.025, 0.975)))
