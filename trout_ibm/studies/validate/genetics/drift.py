"""The loss of heterozygosity in a small river, against its effective size."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ipm_reference.arrays import Array
from ipm_reference.parameters import Parameters
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, of_mean
from trout_ibm.studies.validate.genetics import rivers
from trout_ibm.studies.validate.genetics.rivers import FEMALES, SEXES, SimpleRiver
from trout_ibm.studies.validate.lab import Lab, design, live
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life.fish import FATHER, LENGTH, MOTHER, STOCKED

_GENERATIONS, _REPLICATES = 8, 600
_SMALL, _STOCKED_RIVER = 25, 60  # females
_MOTHERS, _FATHERS = 4, 2  # in the hatchery
_MOST_OVERDISPERSION = 0.5  # with more, a small river would often die out
_LOG_TIMES = np.linspace(-8, 8, 49)
_YEARS = [*map(rivers.spawning_year, range(_GENERATIONS + 1))]
Pair = list[Array]  # the lengths of the females, and of the males


def check_drift(lab: Lab) -> Evidence:
    """Ne from the sexes' numbers and variances in offspring, and those from the way they mate."""
    rivers.require_inheritance(lab)
    own = lab.scenario.p.in_year(0)
    keys = {
        "fecundity.exponent": own.fecundity.exponent,
        "genetics.mate_exponent": own.genetics.mate_exponent,
        "recruitment.overdispersion": min(own.recruitment.overdispersion, _MOST_OVERDISPERSION),
    }
    river, n = SimpleRiver(lab, _SMALL, keys), _replicates(lab)

    def inverse_sizes(population: Breeding, parents: Pair) -> list[float]:
        young = rivers.fish_in(population, population.year)
        counted = [_counted(young[by].view(np.uint32)) for by in (MOTHER, FATHER)]
        return [sum(counted) / 4, *counted, *_from_mating(river.p, parents, counted[FEMALES])]

    seen = river.replicates("drift", _GENERATIONS, n, partial(_generations, inverse_sizes))
    sizes = np.nansum(seen[:, :, 2:], axis=1) / _GENERATIONS
    found = [
        of_mean(f"chance that two young share a {parent}", sizes[:, 2 + sex], sizes[:, sex])
        for sex, parent in enumerate(("mother", "father"))
    ]
    note = design("drift", n, _SMALL, _GENERATIONS, 1 / np.nanmean(seen[:, :, 1]))
    return Evidence([*_heterozygosity(seen), *found], note)


def check_ryman_laikre(lab: Lab) -> Evidence:
    """1/Ne = x²/Nh + (1 - x)²/Nw, where the share x of the young are the hatchery's."""
    rivers.require_inheritance(lab)
    keys = {"broodstock": {"females": _MOTHERS, "males": _FATHERS}}
    river = SimpleRiver(lab, _STOCKED_RIVER, {**keys, "stocking.smolts": 2 * _STOCKED_RIVER})
    n, in_hatchery = _replicates(lab), (1 / _MOTHERS + 1 / _FATHERS) / 4

    def inverse_size(population: Breeding, parents: Pair) -> list[float]:
        mother, father = 1 / (len(parents[0]) - _MOTHERS), 1 / (len(parents[1]) - _FATHERS)
        in_river = (mother + _share_a_father(river.p, mother, father)) / 4
        total = len(rivers.fish_in(population, population.year)[LENGTH])
        stocked = len(rivers.fish_in(population, population.year, origins=[STOCKED])[LENGTH])
        pairs = math.comb(stocked, 2) * in_hatchery + math.comb(total - stocked, 2) * in_river
        return [pairs / math.comb(total, 2)]

    seen = river.replicates("Ryman-Laikre", _GENERATIONS, n, partial(_generations, inverse_size))
    size = 1 / np.nanmean(seen[:, :, 1])
    note = design("ryman_laikre", n, 4 * _STOCKED_RIVER, _MOTHERS, _FATHERS, _GENERATIONS, size)
    return Evidence(list(_heterozygosity(seen)), note)


def _replicates(lab: Lab) -> int:
    return int(np.clip(_REPLICATES * lab.effort, 40, 10_000))


def _generations(describe: Callable[[Breeding, Pair], list[float]], population: Breeding) -> Array:
    """For each generation after the founders: its heterozygosity, 1/Ne, and the rest described."""
    rows = []
    for year, later in pairwise(_YEARS):
        parents = [rivers.fish_in(population, year, [sex])[LENGTH].astype(float) for sex in SEXES]
        rows.append(describe(live(population, later), parents))
    return np.column_stack([population.measured("heterozygosity")[_YEARS[1:]], rows])


def _heterozygosity(seen: Array) -> Iterator[Comparison]:
    """It falls by 1/2Ne a generation, and a generation late, since no fish mates with herself."""
    within = between = np.full(len(seen), 0.5)  # that two genes differ, in one fish and in two
    for year, measured, one_parent in zip(_YEARS[1:], *seen.T[:2], strict=True):
        within, between = between, (1 - one_parent) * between + one_parent * within / 2
        alive = np.isfinite(within + measured)
        yield of_mean("heterozygosity", within[alive], measured[alive]).in_year(year)


def _counted(parents: NDArray[np.uint32]) -> float:
    """1/Ne of one sex: the chance that two of the young have the same one of these parents."""
    offspring, young = np.bincount(parents), len(parents)
    return float(offspring @ (offspring - 1)) / (young * (young - 1)) if young > 1 else np.nan


def _from_mating(p: Parameters, parents: Pair, mother: float) -> tuple[float, float]:
    """The same from their lengths. The fathers' follows from the mothers' that was seen."""
    if np.isnan(mother):
        return np.nan, np.nan
    (mothers, fathers), power = parents, p.genetics.mate_exponent
    male = _drawn_twice(fathers ** (p.fecundity.exponent if power is None else power), 0)
    female = _drawn_twice(mothers**p.fecundity.exponent, p.recruitment.overdispersion)
    return female, _share_a_father(p, mother, male)


def _share_a_father(p: Parameters, mother: float, same_male: float) -> float:
    """Two young come from one mating, or from two that drew the same male."""
    one_mating = mother / p.genetics.mates
    return one_mating + (1 - one_mating) * same_male


def _drawn_twice(weights: Array, luck: float) -> float:
    """The mean sum of squared shares, when each weight has gamma luck of this variance."""
    shares = weights / weights.sum()
    if not luck:
        return float(shares @ shares)
    # 1/sum² is the integral of t exp(-t sum), under which the fish are independent.
    tilted = np.outer(np.exp(_LOG_TIMES), shares)
    others = np.exp(-np.log1p(luck * tilted).sum(axis=1) / luck)
    squares = (1 + luck) * ((tilted / (1 + luck * tilted)) ** 2).sum(axis=1)
    return float(np.trapezoid(others * squares, _LOG_TIMES))
