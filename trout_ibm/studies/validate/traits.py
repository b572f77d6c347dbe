"""Heritable traits: how young resemble their parents, and how selection moves their mean."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.special import comb

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.parameters import ORIGINS
from trout_ibm.studies.validate import genes
from trout_ibm.studies.validate.comparisons import Evidence, of_mean, of_ratio, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, design, live
from trout_ibm.trout.genetic_measures import TRAITS
from trout_ibm.trout.genetics.costs import costs, selection
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.genetics.genome import DOMESTICATION

_REPLICATES, _MOST_CHANGE, _FEWEST_SPAWNERS, _PEAK = 24, 4, 60, 1_000_000
_TOLERATED = 0.2  # the share of a standard error that Lande's equation may be off by
_GENERATIONS = 5  # of domestication
_WILD, _FEWEST, _MOST = 8000, 800, 40_000  # females; half as many are stocked, a quarter taken


class Trait(NamedTuple):
    """A lifelong effect that is partly inherited."""

    name: str
    effect: int  # the record that holds it, from age 1 in the river or from age 2 in the lake
    scale: float  # over which its effect on λ is roughly straight
    cost: str  # its key in [genetics]
    spread: str  # the key of its variance or its SD
    power: int = 2  # of the SD, in that

    def __str__(self) -> str:
        return self.name.replace("_", " ")

    @property
    def heritability(self) -> str:
        return f"genetics.{self.cost.partition('.')[0]}.heritability"


_SPREAD = "growth.{}.individual_variance"
_TRAITS = (
    Trait("river_growth", her.RIVER_EFFECT, 30.0, "growth.river_cost", _SPREAD.format("river")),
    Trait("lake_growth", her.LAKE_EFFECT, 0.5, "growth.lake_cost", _SPREAD.format("lake")),
    Trait("maturation", her.MATURING, 2.0, "maturation.cost", "genetics.maturation.sd", power=1),
)


def _heritable(river: Experiment) -> list[Trait]:
    p, expressed = river.p, _TRAITS if river.scenario.migrates else _TRAITS[:1]
    traits = [one for one in expressed if p.get(one.heritability) and p.get(one.spread)]
    require(traits, "Neither growth nor maturation has heritable variation.")
    return traits


def check_mid_parent(lab: Lab) -> Evidence:
    """The slope of the young's lifelong effects on their parents' mean is the heritability."""
    p, traits, found = lab.river.p, _heritable(lab.river), []
    females = max(2000, round(20_000 * min(lab.effort, 10)))
    n = round(_REPLICATES * max(lab.effort / 10, 1))
    keys = {key: p.get(key) for one in traits for key in (one.heritability, one.spread)}

    def observe(fish: Breeding) -> Iterator[list[float]]:
        cohorts = [genes.fish_in(fish, year) for year in (0, 1, 3, 4)]
        for trait in traits:
            parents, young = cohorts[::2] if trait.effect == her.RIVER_EFFECT else cohorts[1::2]
            theirs, own = (cohort[trait.effect].astype(float) for cohort in (parents, young))
            if trait.effect == her.MATURING:  # it is kept as a factor on the odds
                theirs, own = np.log(theirs), np.log(own)
            by_name = np.bincount(parents[her.IDENTITY].view(np.uint32), theirs)
            middle = sum(by_name[fish.names_of(young[x])] for x in (her.MOTHER, her.FATHER)) / 2
            yield [np.dot(middle, own), np.dot(middle, middle), own @ own, len(own)]

    river = genes.SimpleRiver(lab, females, keys)
    seen = river.replicates("mid-parent", 1, n, lambda fish: [*observe(fish)])
    for trait, (products, squares, own, young) in zip(traits, seen.transpose(1, 2, 0), strict=True):
        slope = p.get(trait.heritability) * p.genetics.inherited
        variance = p.get(trait.spread) ** (2 / trait.power)
        found.append(of_ratio(f"{trait}: slope on mid-parent", slope, products, squares))
        found.append(of_ratio(f"{trait}: variance", variance, own, young))
    return found, design("mid_parent", n, 2 * females)


def check_lande(lab: Lab) -> Evidence:
    """A trait's yearly change is its genetic variance times ∂ log λ / ∂ trait.

    The mean is weighted by reproductive value, which has no transient to wait out.
    """
    genes.require_inheritance(lab)
    traits, paid, lab = _heritable(lab.river), costs(lab.river.p), genes.BreedingLab.neutral(lab)
    # A male gains as much from his length as a female, and no stage's eggs fare better.
    alike = {"recruitment.first_time_penalty": 1.0, "recruitment.repeat_penalty": 1.0}
    held = lab.linear.held().setting({"genetics.mate_exponent": None})
    lab = replace(lab, river=held.always(alike))
    (wild, n, sds), found = _sized(lab, traits, paid), []

    def means(fish: Breeding) -> Array:
        """Each sex has half of the future."""
        weighs = [partial(fish.breeding_values, trait=TRAITS.index(x.name)) for x in traits]
        worth, sexes = lab.long_run.worth, (fish, fish.males)
        return np.mean([np.divide([worth(sex, x) for x in weighs], worth(sex)) for sex in sexes], 0)

    for arm, cost in (("with its cost", paid), ("at no cost", dict.fromkeys(paid, 0.0))):
        keys: dict[str, float] = {}
        for trait, sd in zip(traits, sds, strict=True):
            keys |= {trait.heritability: 1, trait.spread: sd**trait.power}
            keys[f"genetics.{trait.cost}"] = cost[trait.name]
        seen = lab.replicates(arm, wild.setting(keys), n, lambda x: [means(x), means(live(x))])
        for trait, sd, moved in zip(traits, sds, (seen[:, 1] - seen[:, 0]).T, strict=True):
            change = sd**2 * selection(wild.p, trait.name, cost[trait.name])
            found.append(of_mean(f"{trait} {arm}: yearly change", change, moved / wild.years))
    return found, design("lande", n, wild, zip(traits, sds, strict=True))


def _sized(
    lab: Lab, traits: list[Trait], paid: dict[str, float]
) -> tuple[Experiment, int, list[float]]:
    """A river with spawners enough to choose among in every year, its replicates, and the SDs.

    With x an SD in units over which fitness bends, the change is x times `precision` standard
    errors, and the equation is off by about x² of that. So x is as large as keeps that hidden.
    """
    (wild, rate, _), years = lab.long_run, lab.long_run.years(_MOST_CHANGE)
    path = rate ** np.arange(years)
    spawners, most = wild.start.spawners.sum() * path.min(), _PEAK / path.max()
    too_few = "Too few of the fish are spawners for selection to be measured."
    require(spawners * most >= _FEWEST_SPAWNERS, too_few)
    affordable = min(lab.fish_years / 2 / _REPLICATES / path.sum(), most)
    fish = max(affordable, _FEWEST_SPAWNERS / spawners)
    n = lab.affordable(fish * path.sum(), _REPLICATES // 2, share=0.5)
    wild = wild.lasting(years).scaled(fish)
    generation = ipm.generation_time(wild.rough.p) or 0.0
    require(generation, "λ does not depend on the young, so nothing evolves.")
    fish_years = 2 * n * wild.start.total * path.sum()
    precision = math.sqrt(fish_years / ipm.demographic_variance(wild.rough.p)) / generation
    x, sds = min((_TOLERATED / precision) ** (1 / 3), 0.3), []
    for trait in traits:
        gain, net = (selection(wild.p, trait.name, cost) for cost in (0.0, paid[trait.name]))
        sds.append(x / max(1 / trait.scale, generation * max(abs(gain), abs(net - gain))))
    return wild, n, sds


def check_ford(lab: Lab) -> Evidence:
    """Domestication: each generation's mean from the one before, by Ford's (2002) recursion."""
    genes.require_inheritance(lab)
    trait, loci = lab.river.p.genetics.domestication, lab.river.p.genetics.trait_loci
    require(trait.heritability, "Domestication is off, as its heritability is 0.")
    females = int(np.clip(_WILD * lab.effort, _FEWEST, _MOST))
    n, taken = round(_REPLICATES * max(_WILD * lab.effort / _MOST, 1)), females // 4
    wild_share, years = lab.river.p.broodstock.wild_share, genes.SPAWNING[: _GENERATIONS + 1]
    keys = {
        "genetics.domestication.heritability": trait.heritability,
        "broodstock": {"females": taken, "males": taken, "wild_share": wild_share},
        "stocking.smolts": females,
    }
    # Breeding values by the number of alleles. The founders' variance is the heritability.
    values = math.sqrt(trait.heritability / (loci / 2)) * np.arange(-loci, loci + 1)
    spread = trait.width**2 + 1 - trait.heritability

    def means(parents: Array, young: Array) -> Iterator[list[float]]:
        """In river and hatchery: by Ford, without taking the embryos to be normal, and as seen."""
        fish = parents.sum(axis=-1, keepdims=True)
        shares = fish / fish.sum(axis=1, keepdims=True)
        if wild_share is not None:
            shares[:, her.WILD], shares[:, her.STOCKED] = wild_share, 1 - wild_share
        brood = parents * taken * shares / fish
        for origin, (gametes, best) in enumerate([(parents - brood, 0), (brood, trait.optimum)]):
            embryos = np.convolve(*gametes.sum(axis=1))
            mean = np.average(values, weights=embryos)
            variance = np.cov(values, aweights=embryos, ddof=0)
            spared = embryos * np.exp(-((values - best) ** 2) / (2 * spread))
            yield [
                mean + (best - mean) * variance / (spread + variance),
                np.average(values, weights=spared),
                np.average(values[::2], weights=young[:, origin].sum(axis=0)),  # twice a gamete's
            ]

    def observe(fish: Breeding) -> Array:
        cohorts = [_gametes(fish, year, loci) for year in years]
        found = np.ravel([[*means(*two)] for two in pairwise(cohorts)])
        return np.r_[fish.measured("fitness")[years[0] + 1], found]

    seen = genes.SimpleRiver(lab, females, keys).replicates("Ford", _GENERATIONS, n, observe).T
    found = [of_mean("fitness of the founders' young", 1, seen[0])]
    seen = seen[1:].reshape(_GENERATIONS, len(ORIGINS), -1, n)
    for name, rows in zip(ORIGINS, seen.swapaxes(0, 1), strict=True):
        each = zip([*years[1:], math.nan], [*rows, rows.mean(axis=0)], strict=True)
        for year, (ford, exact, ibm) in each:
            quantity = f"{name} fish: mean{', all years' if math.isnan(year) else ''}"
            leeway = abs(np.mean(ford - exact))
            found.append(of_mean(quantity, ford, ibm, leeway=leeway).in_year(year))
    off = np.abs((seen[:, :, 0] - seen[:, :, 1]).mean(axis=-1)).max()
    return found, design("ford", n, 3 * females, _GENERATIONS, loci, off)


def _gametes(fish: Breeding, year: int, loci: int) -> Array:
    """The spawners by [sex, origin], each shared out over the alleles that a gamete may have."""
    counts = np.arange(loci + 1)
    mendel = comb(counts[:, None], counts) / 2.0 ** counts[:, None]
    gametes = np.zeros((len(genes.SEXES), len(ORIGINS), 2 * len(counts)))
    for sex, origin in np.ndindex(gametes.shape[:2]):
        copies = fish.gametes(genes.fish_in(fish, year, [sex], [origin]), DOMESTICATION).sum(axis=1)
        genotypes = np.zeros_like(mendel)
        np.add.at(genotypes, ((copies == 2).sum(axis=1), (copies == 1).sum(axis=1)), 1)
        for certain, by_chance in enumerate(genotypes @ mendel):
            gametes[sex, origin, certain : certain + len(counts)] += by_chance
    return gametes[..., : len(counts)]
