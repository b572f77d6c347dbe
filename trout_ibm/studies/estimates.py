"""An indicator's estimate over replicates, and its spread over parameter draws."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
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


@dataclass(frozen=True, eq=False)
class Spread:
    """A value for each parameter draw, or just one if nothing is drawn."""

    values: Array
    # For λ and R0: the draws whose fish start below their Allee threshold, and never grow so fast.
    too_few: NDArray[np.bool_] | bool = False

    @property
    def drawn(self) -> bool:
        return len(self.values) > 1

    @cached_property
    def estimate(self) -> Estimate:
        """The median and the middle 95%."""
        return Estimate(*(quantile(self.values, share) for share in (0.5, 0.025, 0.975)))

    def minus(self, other: Self) -> "Spread":
        """Draw by draw. The one with fewer repeats them."""
        size = max(len(self.values), len(other.values))
        with np.errstate(invalid="ignore"):  # R0 can be infinite
            return Spread(np.resize(self.values, size) - np.resize(other.values, size))


@dataclass(frozen=True, eq=False)
class Sample:
    """Each replicate's number, or NaN where it has none."""

    values: Array
    draws: Draws
    limits: tuple[float, float] = (0, math.inf)
    bounded: bool = False  # a chance or a share, which may reach its limits though none here does
    median: bool = False  # is wanted, in place of the mean

    @cached_property
    def estimate(self) -> Estimate:
        values, draws = self.values, self.draws
        if np.isnan(values).all():
            return Estimate.exactly(math.nan)
        if self.median:
            value, ends = float(np.nanmedian(values)), median_interval(values, draws)
        elif self.bounded:
            value, ends = float(np.nanmean(values)), share_interval(values, draws, self.limits[0])
        else:
            value, ends = float(np.nanmean(values)), mean_interval(values, draws)
        return Estimate(value, *np.clip(ends, *self.limits).tolist())

    def minus(self, other: Self) -> Self:
        """Replicate by replicate. A pair is only as independent as the less independent of them."""
        same = self.values == other.values  # as when neither ever recovers
        changes = np.subtract(self.values, other.values, out=np.zeros(len(same)), where=~same)
        draws = min(self.draws, other.draws, key=lambda one: len(np.unique(one)))
        reach = self.limits[1] - self.limits[0]
        return replace(self, values=changes, draws=draws, limits=(-reach, reach))


Finding = Estimate | Spread | Sample


def quantile(values: Array, share: float) -> float:
    """Each value stands for the middle of an equal share. It may be infinite."""
    ranked = np.sort(values[~np.isnan(values)])
    places = (np.arange(len(ranked)) + 0.5) / max(len(ranked), 1)
    return float(np.interp(share, places, ranked)) if len(ranked) else math.nan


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
