"""Domestication under stocking, against the recursion of Ford (2002)."""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
from scipy.special import comb

from ipm_reference.arrays import Array
from ipm_reference.parameters import ORIGINS
from ipm_reference.parameters.genetics import Genetics
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, of_mean, require
from trout_ibm.studies.validate.genetics import rivers
from trout_ibm.studies.validate.lab import Lab, design
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life.fish import STOCKED, WILD
from trout_ibm.trout.life.genetics.genome import DOMESTICATION

_GENERATIONS, _REPLICATES = 5, 24
_WILD, _FEWEST, _MOST = 8000, 800, 40_000  # females; half as many are stocked, a quarter taken


def check_ford(lab: Lab) -> Evidence:
    """Each generation's mean, wild and stocked, from the means and variance of the one before."""
    rivers.require_inheritance(lab)
    own = lab.scenario.p
    heritability, share = own.genetics.domestication.heritability, own.broodstock.wild_share
    require(heritability, "Domestication is off, as its heritability is 0.")
    females = int(np.clip(_WILD * lab.effort, _FEWEST, _MOST))
    n, taken = round(_REPLICATES * max(_WILD * lab.effort / _MOST, 1)), females // 4
    keys = {
        "genetics.domestication.heritability": heritability,
        "broodstock": {"females": taken, "males": taken, "wild_share": share},
        "stocking.smolts": females,
    }
    river = rivers.SimpleRiver(lab, females, keys)
    g, years = river.p.genetics, [*map(rivers.spawning_year, range(_GENERATIONS + 1))]

    def observe(population: Breeding) -> list[list[tuple[float, ...]]]:
        cohorts = [_gametes(population, year, g) for year in years]
        fitness = population.measured("fitness")[years[0] + 1]
        return [
            [
                (*_response(g, embryos, best), _mean(g, young[:, origin].sum(axis=0)), fitness)
                for origin, (embryos, best) in enumerate(_broods(g, parents, taken, share))
            ]
            for parents, young in pairwise(cohorts)
        ]

    ford, exact, seen, fitness = river.replicates("Ford", _GENERATIONS, n, observe).T
    found = [of_mean("fitness of the founders' young", 1, fitness[0, 0])]
    for origin, name in enumerate(ORIGINS):
        rows = np.array([ford[origin], exact[origin], seen[origin]]).swapaxes(0, 1)
        for year, row in zip(years[1:], rows, strict=True):
            found.append(_mean_trait(f"{name} fish: mean", *row).in_year(year))
        found.append(_mean_trait(f"{name} fish: mean, all years", *rows.mean(axis=0)))
    off = np.abs((ford - exact).mean(axis=-1)).max()
    return Evidence(found, design("ford", n, 3 * females, _GENERATIONS, g.trait_loci, off))


def _mean_trait(quantity: str, ford: Array, exact: Array, seen: Array) -> Comparison:
    return of_mean(quantity, ford, seen, leeway=abs(float(np.mean(ford - exact))))


def _gametes(population: Breeding, year: int, g: Genetics) -> Array:
    """The spawners by [sex, origin], each shared out over the alleles that a gamete may have."""
    counts = np.arange(g.trait_loci + 1)
    mendel = comb(counts[:, None], counts) / 2.0 ** counts[:, None]
    gametes = np.zeros((len(rivers.SEXES), len(ORIGINS), 2 * len(counts)))
    for sex, origin in np.ndindex(gametes.shape[:2]):
        fish = rivers.fish_in(population, year, [sex], [origin])
        copies = population.gametes(fish, DOMESTICATION).sum(axis=1)
        genotypes = np.zeros_like(mendel)
        np.add.at(genotypes, ((copies == 2).sum(axis=1), (copies == 1).sum(axis=1)), 1)
        for certain, by_chance in enumerate(genotypes @ mendel):
            gametes[sex, origin, certain : certain + len(counts)] += by_chance
    return gametes[..., : len(counts)]


def _broods(
    g: Genetics, gametes: Array, taken: int, wild_share: float | None
) -> Iterator[tuple[Array, float]]:
    """The embryos by their alleles, and the best value of the trait: in river, then hatchery."""
    fish = gametes.sum(axis=-1, keepdims=True)
    shares = fish / fish.sum(axis=1, keepdims=True)
    if wild_share is not None:
        shares[:, WILD], shares[:, STOCKED] = wild_share, 1 - wild_share
    in_hatchery = gametes * taken * shares / fish
    for parents, best in ((gametes - in_hatchery, 0.0), (in_hatchery, g.domestication.optimum)):
        yield np.convolve(*parents.sum(axis=1)), best


def _response(g: Genetics, embryos: Array, best: float) -> tuple[float, float]:
    """Their mean after selection by Ford's equation, and without taking them to be normal."""
    values = _value(g, np.arange(len(embryos)))
    mean, variance = np.average(values, weights=embryos), np.cov(values, aweights=embryos, ddof=0)
    spread = g.domestication.width**2 + 1 - g.domestication.heritability
    spared = embryos * np.exp(-((values - best) ** 2) / (2 * spread))
    return mean + (best - mean) * variance / (spread + variance), np.average(values, weights=spared)


def _mean(g: Genetics, gametes: Array) -> Any:
    """A fish's breeding value is twice that of her mean gamete."""
    return _value(g, 2 * np.average(np.arange(len(gametes)), weights=gametes))


def _value(g: Genetics, alleles: Any) -> Any:
    """The founders' genetic variance is the heritability."""
    return math.sqrt(g.domestication.heritability / (g.trait_loci / 2)) * (alleles - g.trait_loci)
