"""Harmful recessives: what they cost the young of full sibs, and that mutation holds them."""

import math

import numpy as np
from scipy.optimize import brentq

from ipm_reference.arrays import Array
from ipm_reference.parameters.genetics import Genetics
from trout_ibm.studies.validate.comparisons import Evidence, of_mean, require
from trout_ibm.studies.validate.genetics import rivers
from trout_ibm.studies.validate.lab import Lab, design, live
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life.genetics.genome import HARMFUL

_PAIRS, _SISTERS, _EMBRYOS = 2000, 40, 50  # the embryos are each sister's
_GENERATIONS, _LARGE, _REPLICATES = 6, 20_000, 30
_COPIES = np.arange(3)


def _grandchildren(g: Genetics) -> tuple[Array, Array]:
    """At one locus, by each grandparent's copies: their young's young's survival, and their chance.

    Embryos have the frequency that gives B, and mutation makes up for what is selected. Survival
    is relative to that of unrelated parents' young.
    """
    q = brentq(lambda q: g.harmful_loci * g.harm * q * (1 - q) - g.lethal_equivalents, 0, 0.5)
    survival = np.array([1, 1, 1 - g.harm])
    spared = _zygotes(q, q) * survival
    adults = spared @ _COPIES / 2 / spared.sum()
    passed_on, founders = 1 - (1 - _COPIES / 2) * (1 - q) / (1 - adults), _zygotes(adults, adults)
    sibs = _zygotes(passed_on[:, None], passed_on) * survival
    with np.errstate(invalid="ignore"):  # two lethal homozygotes have no young
        gamete = sibs @ passed_on / sibs.sum(axis=-1)
    return _zygotes(gamete, gamete) @ survival / spared.sum(), np.outer(founders, founders)


def check_full_sibs(lab: Lab) -> Evidence:
    """One unrelated pair founds a river, and their young mate with each other."""
    rivers.require_inheritance(lab)
    g, sibs_spawn = lab.scenario.p.genetics, rivers.spawning_year(1)
    all_counted = {"fecundity": {"eggs": _EMBRYOS}, "density": {"early": {"capacity": 1e9}}}
    river = _with_load(lab, _SISTERS, change=[{"year": sibs_spawn, **all_counted}])
    (survival, pairs), n = _grandchildren(g), max(60, round(_PAIRS * lab.effort))

    def observe(population: Breeding) -> tuple[float, float]:
        hers, his = population.gametes(rivers.fish_in(population, 0), HARMFUL).sum(axis=1)
        return survival[hers, his].prod(), live(population, sibs_spawn + 1).measured("fitness")[-1]

    seen = river.replicates("full sibs", 2, n, observe, founders=1)
    expected, fitness = seen[np.isfinite(seen).all(axis=1)].T
    each, pairs = survival[fertile := np.isfinite(survival)], pairs[fertile]
    mean, square = (np.average(each**power, weights=pairs) ** g.harmful_loci for power in (1, 2))
    found = [
        of_mean("survival of sibs' young", mean, fitness, variance=square - mean**2),
        of_mean("survival of sibs' young, given the pair's genes", expected, fitness),
    ]
    approximate = math.exp(-g.lethal_equivalents / 4)
    return Evidence(found, design("full_sibs", n, 2 * _SISTERS, mean, approximate))


def check_mean_fitness(lab: Lab) -> Evidence:
    """It stays at 1, less what the inbreeding of even a large population costs."""
    females = round(_LARGE * max(lab.effort, 0.04) ** 0.5)
    river, n = _with_load(lab, females), max(12, round(_REPLICATES * lab.effort**0.5))
    years = [rivers.spawning_year(generation) + 1 for generation in range(_GENERATIONS)]
    seen = river.replicates(
        "mean fitness", _GENERATIONS, n, lambda fish: live(fish).measured("fitness")[years]
    )
    # Ne is more than the females alone, and selection only lessens the loss of B F.
    lost = river.p.genetics.lethal_equivalents / (2 * females) * np.arange(_GENERATIONS)
    found = [
        of_mean("mean fitness", 1, fitness, leeway=leeway).in_year(year)
        for year, fitness, leeway in zip(years, seen.T, lost, strict=True)
    ]
    overall = of_mean("mean fitness, all years", 1, seen.mean(axis=1), leeway=lost.mean())
    note = design("mean_fitness", n, 2 * females, _GENERATIONS, lost[-1])
    return Evidence([*found, overall], note)


def _with_load(lab: Lab, females: int, **keys: object) -> rivers.SimpleRiver:
    load = lab.scenario.p.genetics.lethal_equivalents
    require(load, "No allele is harmful, as genetics.lethal_equivalents = 0.")
    return rivers.SimpleRiver(lab, females, {"genetics.lethal_equivalents": load, **keys})


def _zygotes(egg: Array | float, sperm: Array | float) -> Array:
    """The chances of no, one and two copies, from those that each gamete has one."""
    both = np.multiply(egg, sperm)
    return np.stack([1 - egg - sperm + both, egg + sperm - 2 * both, both], axis=-1)
