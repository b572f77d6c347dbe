"""Heritable traits: how young resemble their parents, and how selection moves their mean."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.parameters import Parameters
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.genetics import rivers
from trout_ibm.studies.validate.lab import Lab, design, live
from trout_ibm.trout.genetic_measures import TRAITS
from trout_ibm.trout.genetics.costs import costs, selection
from trout_ibm.trout.genetics.population import Breeding
from trout_ibm.trout.life import fish as her

_PARENTS = her.MOTHER, her.FATHER
_FEMALES, _REPLICATES = 20_000, 24
_MOST_CHANGE = 4
_FEWEST_SPAWNERS, _PEAK = 60, 1_000_000
_TOLERATED = 0.2  # the share of a standard error that Lande's equation may be off by


class Trait(NamedTuple):
    """A lifelong effect that is partly inherited."""

    name: str
    effect: int  # the record that holds it, from age 1 in the river or from age 2 in the lake
    scale: float  # over which its effect on λ is roughly straight
    cost: str  # its key in [genetics]
    spread: str  # the key of its variance or its SD

    def __str__(self) -> str:
        return self.name.replace("_", " ")

    @property
    def heritability(self) -> str:
        return f"genetics.{self.cost.partition('.')[0]}.heritability"

    @property
    def power(self) -> int:
        """Of the SD, in `spread`."""
        return 1 if self.spread.endswith("sd") else 2


_SPREAD = "growth.{}.individual_variance"
_TRAITS = (
    Trait("river_growth", her.RIVER_EFFECT, 30.0, "growth.river_cost", _SPREAD.format("river")),
    Trait("lake_growth", her.LAKE_EFFECT, 0.5, "growth.lake_cost", _SPREAD.format("lake")),
    Trait("maturation", her.MATURING, 2.0, "maturation.cost", "genetics.maturation.sd"),
)


def check_mid_parent(lab: Lab) -> Evidence:
    """The slope of the young's lifelong effects on their parents' mean is the heritability."""
    p = lab.scenario.p
    traits, females = _heritable(lab.scenario), max(2000, round(_FEMALES * min(lab.effort, 10)))
    keys = {key: p.get(key) for one in traits for key in (one.heritability, one.spread)}
    n = round(_REPLICATES * max(lab.effort / 10, 1))

    def observe(population: Breeding) -> Iterator[list[float]]:
        cohorts = {year: rivers.fish_in(population, year) for year in (0, 1, 3, 4)}
        for trait in traits:
            year = 0 if trait.effect == her.RIVER_EFFECT else 1
            parents, young = cohorts[year], cohorts[year + rivers.GENERATION]
            theirs, own = (fish[trait.effect].astype(float) for fish in (parents, young))
            if trait.effect == her.MATURING:  # it is kept as a factor on the odds
                theirs, own = np.log(theirs), np.log(own)
            by_name = np.bincount(parents[her.IDENTITY].view(np.uint32), theirs)
            middle = sum(by_name[population.names_of(young[x])] for x in _PARENTS) / 2
            yield [np.dot(middle, own), np.dot(middle, middle), own @ own, len(own)]

    river = rivers.SimpleRiver(lab, females, keys)
    seen = river.replicates("mid-parent", 1, n, lambda population: [*observe(population)])
    found = []
    for trait, (products, squares, own, young) in zip(traits, seen.transpose(1, 2, 0), strict=True):
        slope = p.get(trait.heritability) * p.genetics.inherited
        variance = p.get(trait.spread) ** (2 / trait.power)
        found += [
            tests.of_ratio(f"{trait}: slope on mid-parent", slope, products, squares, variance=0),
            tests.of_ratio(f"{trait}: variance", variance, own, young, variance=0),
        ]
    return Evidence(found, design("mid_parent", n, 2 * females))


def check_lande(lab: Lab) -> Evidence:
    """A trait's yearly change is its genetic variance times ∂ log λ / ∂ trait.

    The mean is weighted by reproductive value, which has no transient to wait out.
    """
    rivers.require_inheritance(lab)
    traits, own_costs = _heritable(lab.scenario), costs(lab.scenario.p)
    lab = _alike(lab)
    wild, n = _sized(lab)

    def means(population: Breeding) -> Array:
        """Each sex has half of the future."""
        weighs = [partial(population.breeding_values, trait=TRAITS.index(x.name)) for x in traits]
        sexes = population, population.males
        sums = np.array([[lab.long_run.worth(sex, x) for x in (None, *weighs)] for sex in sexes])
        return np.mean(sums[:, 1:] / sums[:, :1], axis=0)

    sds = _small_sds(lab, wild, n, traits, own_costs)
    arms = {"with its cost": own_costs, "at no cost": dict.fromkeys(own_costs, 0.0)}
    found: list[Comparison] = []
    for arm, paid in arms.items():
        keys: dict[str, float] = {}
        for trait, sd in zip(traits, sds, strict=True):
            keys |= {trait.heritability: 1, trait.spread: sd**trait.power}
            keys[f"genetics.{trait.cost}"] = paid[trait.name]
        seen = lab.replicates(arm, wild.setting(keys), n, lambda x: [means(x), means(live(x))])
        for trait, sd, moved in zip(traits, sds, (seen[:, 1] - seen[:, 0]).T, strict=True):
            change = sd**2 * selection(wild.p, trait.name, paid[trait.name])
            found.append(tests.of_mean(f"{trait} {arm}: yearly change", change, moved / wild.years))
    return Evidence(found, design("lande", n, wild, zip(traits, sds, strict=True)))


def _heritable(river: Experiment) -> list[Trait]:
    p, expressed = river.p, _TRAITS if river.migrates else _TRAITS[:1]
    traits = [one for one in expressed if p.get(one.heritability) and p.get(one.spread)]
    require(traits, "Neither growth nor maturation has heritable variation.")
    return traits


def _alike(lab: Lab) -> Lab:
    """A male gains as much from his length as a female, and no stage's eggs fare better."""
    neutral = rivers.BreedingLab.neutral(lab)
    held = neutral.linear.held().setting({"genetics.mate_exponent": None})
    penalties = ("recruitment.first_time_penalty", "recruitment.repeat_penalty")
    return replace(neutral, scenario=held.always(dict.fromkeys(penalties, 1.0)))


def _sized(lab: Lab) -> tuple[Experiment, int]:
    """With spawners enough to choose among, in every year."""
    wild, rate, _ = lab.long_run
    years = lab.long_run.years(_MOST_CHANGE)
    path = rate ** np.arange(years)
    spawners = wild.start.spawners.sum() * path.min()
    enough = spawners * _PEAK / path.max() >= _FEWEST_SPAWNERS
    require(enough, "Too few of the fish are spawners for selection to be measured.")
    affordable = min(lab.fish_years / 2 / _REPLICATES / path.sum(), _PEAK / path.max())
    fish = max(affordable, _FEWEST_SPAWNERS / spawners)
    n = lab.affordable(fish * path.sum(), _REPLICATES // 2, share=0.5)
    return wild.lasting(years).scaled(fish), n


def _small_sds(
    lab: Lab, wild: Experiment, n: int, traits: list[Trait], paid: dict[str, float]
) -> list[float]:
    """As large as they can be while the equation's own error is lost in that of the simulation.

    With x the SD in units over which fitness bends, the change is x times `precision` standard
    errors, and the equation is off by about x² of that.
    """
    generation = ipm.generation_time(wild.rough.p) or 0.0
    require(generation, "λ does not depend on the young, so nothing evolves.")
    path = lab.long_run.rate ** np.arange(wild.years)
    fish_years = 2 * n * wild.start.total * path.sum()
    precision = math.sqrt(fish_years / ipm.demographic_variance(wild.rough.p)) / generation
    x = min((_TOLERATED / precision) ** (1 / 3), 0.3)
    return [x / max(1 / one.scale, generation * _steepest(wild.p, one, paid)) for one in traits]


def _steepest(p: Parameters, trait: Trait, paid: dict[str, float]) -> float:
    gain, net = selection(p, trait.name, 0.0), selection(p, trait.name, paid[trait.name])
    return max(abs(gain), abs(net - gain))
