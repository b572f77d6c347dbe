"""The length bins of the fit, which are as wide as the answer allows, and growth between them.

The midpoint rule errs by about exp(-2π² SD² / width²) on a normal curve, so bins of 1.5 SD of a
growth step are right to 2 parts in 10,000.
"""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array, Numbers, always, exp, maximum, minimum, where
from ipm_reference.life.rates import Conditions, Rates, juveniles_choice
from ipm_reference.life.states import Detail, Growth, Space, State, at_any_time
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.parameters.measures import measures_of

_SDS_PER_BIN = 1.5
_LOGITS_PER_BIN = 2.0  # the same accuracy on a logistic curve
_FEWEST, _MOST = 30, 400  # bins over the whole range of lengths
_LEFT_IN_THE_RIVER, _PROBED_BINS = 1e-5, 13
# Own rates that may keep a fish in the river until any length.
_IN_RIVER = {"smolting_chance", "resident_maturation_chance", "river_growth", "resident_growth"}
_MOST_LOG_WEIGHT = 300.0  # its square is still a number
_PARTS = 32  # of a bin
_EXTREME_SDS = 6.0
_MOST_VARIANCE_ERROR = 0.04  # for an effect of one SD


class Weighted(NamedTuple):
    """A growth step."""

    matrix: Numbers  # [year or all of them, new length, old length]
    before: Numbers  # by old length: what makes each fish's chances sum to 1
    after: Numbers  # by new length: the year's weights

    def forward(self, fish: Numbers) -> Numbers:
        matrix = self.matrix.reshape(self.matrix.shape[-2:])
        return self.after * (matrix @ (self.before * fish).T).T


class Unchanged:
    """The growth step where there is only one bin."""

    def forward(self, fish: Numbers) -> Numbers:
        return fish


class Bins(NamedTuple):
    """Equal bins from a length of 0, as the rates need them."""

    width: float
    number: int
    weighs: bool = False  # whether weights can stand for the years' own growth matrices

    @property
    def edges(self) -> Array:
        return self.width * np.arange(self.number + 1.0)

    @property
    def lengths(self) -> Array:
        return self.edges[1:] - self.width / 2

    @property
    def within(self) -> Array:
        return self.width * np.linspace(-0.5, 0.5, 2 * _PARTS + 1)[1::2]

    def share_between(self, shortest: Numbers, longest: Numbers) -> Numbers:
        inside = minimum(self.edges[1:], longest) - maximum(self.edges[:-1], shortest)
        return maximum(inside, 0) / self.width

    def normal(self, mean: Numbers, variance: Numbers) -> Numbers:
        if self.number == 1:
            return np.ones(1)
        distance = (self.lengths - mean) ** 2 / (2 * variance)
        density = exp(distance.min(axis=-1, keepdims=True) - distance)
        return density / density.sum(axis=-1, keepdims=True)

    def growth_from(self, old: Self, growth: Growth) -> Weighted | Unchanged:
        """Without a new matrix for every year, where the bins allow it.

        A year effect or crowding shifts the mean of a normal step. Weighting each new length by
        exp(shift · length / variance) does the same, so all years share one matrix. In the lake the
        shift shrinks with length, and then the variance is a little off: by 2% for an effect of one
        SD in the published model. The mean is exact.
        """
        if self.number == 1:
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

    def _matrix(self, old: Array, means: Numbers, growth: Growth) -> Numbers:
        variance = (growth.variance * np.ones((1, 1)))[..., None]
        distance = (self.lengths[:, None] - means[..., None, :]) ** 2 / (2 * variance)
        # If she never shrinks, only half of her own bin is open to her.
        allowed = np.ones(()) if growth.shrinks else self.share_between(old[:, None], np.inf).T
        distance = where(allowed > 0, distance, np.inf)
        return allowed * exp(distance.min(axis=-2, keepdims=True) - distance)

    def coarsened(self, fine: Array, lengths: Array) -> Array:
        """Share each length among three bins, keeping its mean and variance as far as can be."""
        inside = np.clip(lengths, self.lengths[0], self.lengths[-1])
        away = np.abs(inside[:, None] - self.lengths) / self.width
        shares = np.where(away <= 0.5, 1 - away**2, (away - 1) * (away - 2) / 2 * (away <= 1.5))
        signed = fine @ shares
        fish = np.maximum(signed, 0)
        # Dropping the negative shares widens a survey that ends abruptly. A parabola narrows it.
        powers = np.vander(self.lengths / self.edges[-1], 3)
        moments = np.einsum("...b,bi,bj->...ij", fish, powers, powers)
        tilt = np.linalg.pinv(moments, 1e-12) @ ((signed - fish) @ powers)[..., None]
        fish = np.maximum(fish * (1 + tilt[..., 0] @ powers.T), 0)
        return fish * (fine.sum(axis=-1) / np.maximum(fish.sum(axis=-1), 1e-300))[..., None]


class Waters(NamedTuple):
    """Juveniles are small and grow evenly, so the river has its own, narrower bins."""

    river: Bins
    lake: Bins

    def of(self, state: State) -> Bins:
        return self.river if state.in_stream else self.lake

    @classmethod
    def suiting(cls, p: Parameters) -> Self:
        longest, periods = p.lengths.max_mm, at_any_time(p)
        river, lake = (
            min(max(math.ceil(longest / min(map(widest, periods))), _FEWEST), _MOST)
            for widest in (_widest_in_river, _widest_in_lake)
        )
        reached = math.ceil(max(map(_longest_in_river, periods)) / longest * river)
        plain = cls(Bins(longest / river, min(reached, river)), Bins(longest / lake, lake))
        return plain._weighing(periods)

    def _weighing(self, periods: Sequence[Parameters]) -> Self:
        def stated(name: str) -> list[float]:
            return [held.get(f"growth.{name}") for held in periods]

        def in_range(shift_mm: float, bins: Bins, water: str) -> bool:
            """Whether the weights stay so. `shift_mm` is that of an effect of one SD."""
            variance = min(stated(f"{water}.variance"))
            return bool(_EXTREME_SDS * shift_mm * bins.edges[-1] / 2 / variance < _MOST_LOG_WEIGHT)

        river, lake = (math.sqrt(max(stated(f"{one}.year_variance"))) for one in self._fields)
        change = lake * max(stated("lake.rate_wild") + stated("lake.rate_stocked"))
        shift = change * max(stated("lake.asymptote_wild_mm"))
        in_lake = change < _MOST_VARIANCE_ERROR and in_range(shift, self.lake, "lake")
        in_river = in_range(river, self.river, "river")
        return type(self)(self.river._replace(weighs=in_river), self.lake._replace(weighs=in_lake))


def goes_by_length(p: Parameters, measures: Iterable[str]) -> bool:
    """Whether any rate or any of these measures depends on length, at any time."""
    if any(name.endswith("_mm") or needs_lengths(p, name) for name in (*measures, *p.own_census)):
        return True
    if p.own_reads("fish.length_mm"):
        return True
    edges = np.linspace(0, p.lengths.max_mm, _PROBED_BINS + 1)
    mesh = ipm.Mesh((edges[:-1] + edges[1:]) / 2, edges, published=False)
    drivers, places = (*p.covariate, *p.lasting_change), np.ones(1 + len(p.stream))
    shifts = {name: places for driver in drivers for name in driver.moves}
    for held in (p.in_year(-1), *(held for _, held in p.periods())):
        year = ipm.Kernel.of(held.shifted(shifts), origins=ORIGINS, mesh=mesh).year
        rates = [x for link in year.links for x in link.chances.values()]
        rates += [*year.survival.values(), *(brood.eggs for brood in year.broods.values())]
        if any(np.ndim(x) and np.ptp(x.reshape(-1, _PROBED_BINS), axis=1).any() for x in rates):
            return True
    return False


def needs_lengths(p: Parameters, measure: str) -> bool:
    return not {"kg", "large", "small"}.isdisjoint(measures_of(p.states)[measure].what.split("_"))


def _widest_in_river(p: Parameters) -> float:
    spread = min(math.sqrt(p.growth.river.variance), p.hatchery.length_sd_mm)
    maturing = p.residents.width_mm / 3 if p.residents.half_length_mm else math.inf
    smolting = _resolving(p.smolting.slope, p.smolting.length_sd_mm)
    # A size limit cuts the residents where they are few, and fewer with every millimetre.
    is_cut = p.residents.occur and (p.harvest.min_length_mm or p.harvest.max_length_mm)
    return min(_SDS_PER_BIN * spread / (2 if is_cut else 1), smolting, maturing)


def _widest_in_lake(p: Parameters) -> float:
    steepest = max(abs(p.maturation.slope_wild), abs(p.maturation.slope_stocked))
    spread = math.sqrt(p.growth.lake.variance)
    return min(_SDS_PER_BIN * spread, _resolving(steepest, p.maturation.length_sd_mm))


def _resolving(slope: float, scale_mm: float) -> float:
    return _LOGITS_PER_BIN * scale_mm / abs(slope) if slope else math.inf


def _longest_in_river(p: Parameters) -> float:
    """The length by which all have smolted or matured, even if few died, or that of residents."""
    if p.own_rates.keys() & _IN_RIVER:
        return p.lengths.max_mm
    growth, sd = p.growth.river, math.sqrt(p.growth.river.variance)
    increment = max(growth.increment_mm + growth.trend_mm * (p.trend_year - growth.trend_start), 1)
    length, left, age = growth.hatching_mm, 1.0, 0
    while left > _LEFT_IN_THE_RIVER and length < p.lengths.max_mm:
        length, age = length + increment, age + 1
        at = Bins(2 * length, 1)
        rates = Rates(p, "wild", Conditions(), Space(Detail(), at, at))
        choices = rates.smolting(age), rates.residents_maturation(age)
        left *= np.mean(juveniles_choice(*choices)[2]) * p.mortality.juvenile.survival**0.25
    residents = p.residents.asymptote_mm + 5 * sd if p.residents.occur else 0
    return max(length + 3 * sd, p.hatchery.length_mean_mm + 5 * p.hatchery.length_sd_mm, residents)
