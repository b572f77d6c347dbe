"""Growth from one census to the next, without a new matrix for every year.

A year effect or crowding shifts the mean of a normal step. Weighting each new length by exp(shift ·
length / variance) does the same, so all years share one matrix, and each has only its weights.
In the lake the shift shrinks with length, and then this leaves the variance a little off: by 2%
for an effect of one SD in the published model. The mean is exact.
"""

from typing import NamedTuple

import numpy as np

from ipm_reference.arrays import Array, always, exp, maximum, minimum, where
from ipm_reference.life.states import Growth, at_any_time
from ipm_reference.parameters import Parameters
from trout_ibm.fitting.counts.model.bins import Bins, Waters
from trout_ibm.fitting.counts.model.timeline import Traced

_MOST_LOG_WEIGHT = 300.0  # its square is still a number
_PARTS = 32  # of a bin
_EXTREME_SDS = 6.0
_MOST_VARIANCE_ERROR = 0.04  # for an effect of one SD


class Weighted(NamedTuple):
    """A growth step."""

    matrix: Traced  # [year or all of them, new length, old length]
    before: Traced  # by old length: what makes each fish's chances sum to 1
    after: Traced  # by new length: the year's weights

    def forward(self, fish: Traced) -> Traced:
        matrix = self.matrix.reshape(self.matrix.shape[-2:])
        return self.after * (matrix @ (self.before * fish).T).T


class Unchanged:
    """The growth step where there is only one bin."""

    def forward(self, fish: Traced) -> Traced:
        return fish


class Grid(NamedTuple):
    """The bins of the river or the lake, as the rates need them."""

    bins: Bins
    weighs: bool = False  # whether weights can stand for the years' own matrices

    @property
    def lengths(self) -> Array:
        return self.bins.lengths

    @property
    def within(self) -> Array:
        return self.bins.width * np.linspace(-0.5, 0.5, 2 * _PARTS + 1)[1::2]

    def share_between(self, shortest: Traced, longest: Traced) -> Traced:
        edges = self.bins.edges
        inside = minimum(edges[1:], longest) - maximum(edges[:-1], shortest)
        return maximum(inside, 0) / self.bins.width

    def normal(self, mean: Traced, variance: Traced) -> Traced:
        if self.bins.number == 1:
            return np.ones(1)
        distance = (self.lengths - mean) ** 2 / (2 * variance)
        density = exp(distance.min(axis=-1, keepdims=True) - distance)
        return density / density.sum(axis=-1, keepdims=True)

    def growth_from(self, old: "Grid", growth: Growth) -> Weighted | Unchanged:
        if self.bins.number == 1:
            return Unchanged()
        weighs, (gain, kept) = self.weighs and growth.more is None, growth.usual
        means = gain + kept * old.lengths if weighs else growth.means(old.lengths)
        matrix = self._matrix(old.lengths, means, growth)
        weights = np.ones(len(self.lengths))
        if weighs and not always(growth.gain - gain, 0):
            # The integral of how much further the fish that arrive at y have come, on average.
            y, ratio = self.lengths, kept / growth.kept
            logs = ((1 - ratio) * y**2 / 2 + (ratio * growth.gain - gain) * y) / growth.variance
            logs -= logs.mean(axis=-1, keepdims=True)
            weights = exp(minimum(maximum(logs, -_MOST_LOG_WEIGHT), _MOST_LOG_WEIGHT))
        totals = weights @ matrix[0] if len(matrix) == 1 else (weights[..., None] * matrix).sum(-2)
        return Weighted(matrix, 1 / totals, weights)

    def _matrix(self, old: Array, means: Traced, growth: Growth) -> Traced:
        variance = (growth.variance * np.ones((1, 1)))[..., None]
        distance = (self.lengths[:, None] - means[..., None, :]) ** 2 / (2 * variance)
        # If she never shrinks, only half of her own bin is open to her.
        allowed = np.ones(()) if growth.shrinks else self.share_between(old[:, None], np.inf).T
        distance = where(allowed > 0, distance, np.inf)
        return allowed * exp(distance.min(axis=-2, keepdims=True) - distance)


def grids(p: Parameters, waters: Waters) -> tuple[Grid, Grid]:
    """Those of the river and of the lake."""

    def stated(name: str) -> list[float]:
        return [held.get(f"growth.{name}") for held in at_any_time(p)]

    def in_range(shift_mm: float, bins: Bins, water: str) -> bool:
        """Whether the weights stay so. `shift_mm` is that of an effect of one SD."""
        variance = min(stated(f"{water}.variance"))
        return bool(_EXTREME_SDS * shift_mm * bins.edges[-1] / 2 / variance < _MOST_LOG_WEIGHT)

    river, lake = (np.sqrt(max(stated(f"{one}.year_variance"))) for one in Waters._fields)
    change = lake * max(stated("lake.rate_wild") + stated("lake.rate_stocked"))
    shift = change * max(stated("lake.asymptote_wild_mm"))
    return (
        Grid(waters.river, in_range(river, waters.river, "river")),
        Grid(waters.lake, change < _MOST_VARIANCE_ERROR and in_range(shift, waters.lake, "lake")),
    )
