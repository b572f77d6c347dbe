"""Length classes, and how a fish moves among them from one spawning run to the next."""

import math
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, Origin, Parameters

Floats = NDArray[np.float64]
Integers = NDArray[np.intp]

_WIDTHS_MM = (1, 2, 5, 10, 20, 50)
_MOST_CLASSES = 131
# A mistyped length is then very unlikely, but does not make her whole history impossible.
_LEAST_CHANCE = 1e-30


@dataclass(frozen=True)
class Growth:
    """A scenario's lake growth from one run to the next, with any correction to it."""

    p: Parameters
    shifts_mm: tuple[float, ...] = (0.0,) * len(ORIGINS)  # at the adults' mean length
    tilt: float = 0.0  # the further shift for each mm more of length
    spread: float = 1.0  # multiplies the SD

    def shift_mm(self, origin: Origin) -> float:
        return self.shifts_mm[ORIGINS.index(origin)]

    def after(self, origin: Origin, lengths: Any) -> tuple[Any, float]:
        """The mean and SD of length at the next run, after a year of rest if the cycle has one."""
        lake = self.p.growth.lake
        asymptote = lake.asymptote_wild_mm if origin == "wild" else lake.asymptote_stocked_mm
        rate = lake.rate_wild if origin == "wild" else lake.rate_stocked
        # The share of her distance from the asymptote that each step leaves.
        resting, returning = (
            1 + lake.mature_factor * math.expm1(-k)
            for k in (rate, rate * math.exp(lake.spawning_effect))
        )
        rests = not self.p.adults.yearly
        resting = resting if rests else 1.0
        mean = asymptote - (asymptote - lengths) * resting * returning
        mean += self.shift_mm(origin) + self.tilt * (lengths - self.p.lengths.adult_mean_mm)
        return mean, self.spread * math.sqrt(lake.variance * (1 + rests * returning**2))


@dataclass(frozen=True)
class LengthClasses:
    """Classes of equal width, centred on round lengths as field measurements are."""

    centres: Floats
    width: float

    @classmethod
    def around(cls, lengths: Floats, longest_mm: float) -> Self:
        """Cover the measured lengths, with room for unseen fish to shrink and to outgrow them."""
        low, high = 0.8 * lengths.min(), min(1.25 * lengths.max(), longest_mm)
        width = next(w for w in _WIDTHS_MM if (high - low) / w < _MOST_CLASSES)
        return cls(width * np.arange(low // width, math.ceil(high / width) + 1.0), width)

    def __len__(self) -> int:
        return len(self.centres)

    def of(self, lengths: Floats) -> Integers:
        """Each length's class. Ties go to the even one, so that rounding adds no bias."""
        steps = np.rint(lengths / self.width) - self.centres[0] / self.width
        return np.clip(steps, 0, len(self) - 1).astype(np.intp)

    def transitions(self, growth: Growth) -> Floats:
        """The chance of each class at the next run, by [origin, class at this one, class]."""
        after = [growth.after(origin, self.centres[:, None]) for origin in ORIGINS]
        # A normal that is much narrower than a class would hold slow growers in theirs for ever.
        gaps = np.array([(self.centres - mean) / max(sd, self.width / 2) for mean, sd in after])
        density = np.exp(((gaps**2).min(axis=2, keepdims=True) - gaps**2) / 2) + _LEAST_CHANCE
        return density / density.sum(axis=2, keepdims=True)
