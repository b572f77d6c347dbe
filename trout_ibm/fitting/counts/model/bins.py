"""The length bins of the fit: as wide as they can be without changing the answer.

The midpoint rule errs by about exp(-2π² SD² / width²) on a normal curve, so bins of 1.5 SD of a
growth step are right to 2 parts in 10,000.
"""

import math
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.life.rates import Conditions, Rates, juveniles_choice
from ipm_reference.life.states import Detail, Space, State, at_any_time
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.parameters.measures import measures_of

_SDS_PER_BIN = 1.5
_LOGITS_PER_BIN = 2.0  # the same accuracy on a logistic curve
_FEWEST, _MOST = 30, 400  # bins over the whole range of lengths
_LEFT_IN_THE_RIVER, _PROBED_BINS = 1e-5, 13
# Own rates that may keep a fish in the river until any length.
_IN_RIVER = {"smolting_chance", "resident_maturation_chance", "river_growth", "resident_growth"}


class Bins(NamedTuple):
    """Equal bins from a length of 0."""

    width: float
    number: int

    @property
    def edges(self) -> Array:
        return self.width * np.arange(self.number + 1.0)

    @property
    def lengths(self) -> Array:
        return self.edges[1:] - self.width / 2

    def overlap(self, edges: Array) -> Array:
        """The share of each that lies in each of some other bins."""
        upper = np.minimum.outer(self.edges[1:], edges[1:])
        return np.maximum(upper - np.maximum.outer(self.edges[:-1], edges[:-1]), 0) / self.width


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
        return cls(Bins(longest / river, min(reached, river)), Bins(longest / lake, lake))

    @classmethod
    def without_bins(cls, p: Parameters) -> Self:
        return cls(Bins(p.lengths.max_mm, 1), Bins(p.lengths.max_mm, 1))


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
        at: Any = Bins(2 * length, 1)
        rates = Rates(p, "wild", Conditions(), Space(Detail(), at, at))
        choices = rates.smolting(age), rates.residents_maturation(age)
        left *= np.mean(juveniles_choice(*choices)[2]) * p.mortality.juvenile.survival**0.25
    residents = p.residents.asymptote_mm + 5 * sd if p.residents.occur else 0
    return max(length + 3 * sd, p.hatchery.length_mean_mm + 5 * p.hatchery.length_sd_mm, residents)
