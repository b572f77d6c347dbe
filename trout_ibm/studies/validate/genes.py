"""With genes: the females' numbers against the IPM, and drift and inbreeding against theory."""

import math
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, Self

import numpy as np
from scipy.optimize import brentq

from ipm_reference.arrays import Array
from ipm_reference.parameters import Parameters
from ipm_reference.parameters.genetics import Genetics, Males
from ipm_reference.parameters.stages import states_of
from trout_ibm.studies.validate import density
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, of_mean, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import MOST_FISH, Lab, design, live
from trout_ibm.studies.validate.trajectories import compare_means
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.genetics.costs import costs
from trout_ibm.trout.genetics.population import Breeding, Heritage
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.genetics.genome import HARMFUL

SEXES = (0, 1)  # the females, and the males
SPAWNING = range(2, 100, 3)  # the year of each generation in a simple river, from its founders
_STAGES = np.flatnonzero([x.occurs for x in states_of(dam=False).stages])  # one a year, there
_NEUTRAL = {
    "lethal_equivalents": 0,
    "growth": {"heritability": 0, "river_cost": 0, "lake_cost": 0},
    "maturation": {"heritability": 0, "cost": 0},
    "domestication": {"heritability": 0},
}
_FIXED_LIFE = {
    "dam": False,
    "adults.cycle": "yearly",
    "mortality.juvenile.survival": 1,
    "mortality.subadult.hazard": 0,
    "mortality.spawner.yearly_survival": 0,
    "smolting": {"intercept": 50, "slope": 0, "slope_trend": 0},
    "maturation": {"intercept_wild": 50, "intercept_stocked": 50},
    "harvest.intensity": 0,
    "stocking.smolts": 0,
    "history.stocking.smolts": 0,
    "hatchery.age": 1,  # so that stocked fish spawn with the wild ones of their own generation
    # So many young that there is room for few of them, and the river is always full.
    "fecundity": {"eggs": 1e6, "at_length_mm": 250, "exponent": 0},
    "recruitment.early_survival": 1,
}
_PLENTY = 20  # males expected in a reach, which then has none in 2 years of a billion
_DRIFTING = 8  # generations
_MOST_OVERDISPERSION = 0.5  # with more, a small river would often die out


class BreedingLab(Lab):
    """A lab whose populations have males and genes."""

    dearer = 10

    @classmethod
    def neutral(cls, lab: Lab) -> Self:
        """The scenario with genes that do nothing, sexes that are alike, and no broodstock."""
        even = dict.fromkeys(("fecundity.female_share", "hatchery.female_share"), 0.5)
        river = lab.river.always({**even, "broodstock.females": 0, "broodstock.males": 0})
        genes = river.p.genetics.model_copy(update={"males": Males()}).replace(_NEUTRAL)
        p = river.p.model_copy(update={"genetics": genes})
        return cls(replace(river, p=p, burn_in=0), lab.effort, lab.threads)

    def founding(self, river: Experiment) -> Callable[..., Breeding]:
        heritage, plan = Heritage.of(river.p, costs(river.p), np.nan), self._schedule(river)
        return partial(Breeding, plan, heritage=heritage, max_fish=MOST_FISH, traits=her.IDENTITY)


class SimpleRiver:
    """All smolt at age 1, mature at 2 and spawn once, at 3. None dies before, none is fished.

    There is one generation at a time, of about so many `females` and as many males. The founders
    are of age 1. It has the scenario's loci and mates, but its genes are neutral but for `keys`.
    """

    def __init__(self, lab: Lab, females: int, keys: dict[str, Any]) -> None:
        self.lab, self._females = BreedingLab.neutral(lab), females
        genes = self.lab.river.p.genetics.replace({"mate_exponent": 0})
        room = {"density.early": {"form": "beverton-holt", "capacity": females}}
        p = Parameters().replace(_FIXED_LIFE | room).model_copy(update={"genetics": genes})
        self.p = p.replace(keys)

    def replicates(
        self, purpose: str, generations: int, n: int, observe: Callable[..., Any], founders: int = 0
    ) -> Array:
        """Stack what `observe` makes of n rivers. `founders` are the females, if not the usual."""
        river = replace(self.lab.river, p=self.p, years=SPAWNING[generations])
        females = founders or self._females
        fish = Founders.exactly(origin=her.WILD, stage=_STAGES[0], length=60, females=females)
        return self.lab.replicates(purpose, river, n, observe, fish)


def fish_in(
    river: Breeding, year: int, sexes: Iterable[int] = SEXES, origins: Any = her.BOTH_ORIGINS
) -> dict[int, Any]:
    """Live until a year, and copy the records of a simple river's one generation."""
    of_sex, stage = (live(river, year).fish, river.males.fish), _STAGES[year % SPAWNING.step]
    pools = [of_sex[sex](origin, stage) for sex in sexes for origin in origins]
    return {trait: np.concatenate([pool[trait] for pool in pools]) for trait in pools[0]}


def require_inheritance(lab: Lab) -> None:
    require(lab.river.p.genetics.inherited, "Nothing is inherited, as genetics.inherited = false.")


def check_trajectories(lab: Lab) -> Evidence:
    """With neutral genes and plenty of males, the females' mean numbers are still the IPM's."""
    lab, replicates, peak = BreedingLab.neutral(lab), 16, 400_000
    whole = lab.in_drawn_years(lab.linear.at_most(20)).within_reach()
    most, affordable = peak / whole.peak, lab.fish_years / replicates / whole.workload.sum()
    needed = 2 * _PLENTY / _fewest_males(whole).min()
    river, cut = _while_males_are_plenty(whole.scaled(min(max(affordable, needed), most)))
    n = lab.affordable(river.workload.sum(), replicates)
    note = design("with_males", design("scaled", n, river), cut)
    return compare_means(lab, "neutral", river, n), note


def check_steps(lab: Lab) -> Evidence:
    """So is each step of one large population, with its density dependence and rules."""
    river, cut = _while_males_are_plenty(density.large(lab := BreedingLab.neutral(lab)))
    found, note = density.check_steps(lab, river)
    return found, design("with_males", note, cut)


def _fewest_males(river: Experiment) -> Array:
    """For each step, those expected in the emptiest reach that has any spawners."""
    fish, states = river.rough.project().counts[:-1].sum(axis=1), river.p.states
    spawn_in = [[x.life.spawns and x.reach == at for at in states.reaches] for x in states.stages]
    spawners = fish @ np.array(spawn_in)
    return np.where(spawners > 1e-9 * river.size, spawners, np.inf).min(axis=1)


def _while_males_are_plenty(river: Experiment) -> tuple[Experiment, bool]:
    scarce = np.flatnonzero(_fewest_males(river) < _PLENTY)
    require(scarce.all(), "A reach starts with so few spawners that it may have no male.")
    return (river.lasting(int(scarce[0])), True) if len(scarce) else (river, False)


def check_drift(lab: Lab) -> Evidence:
    """Ne from the sexes' numbers and variances in offspring, and those from the way they mate."""
    require_inheritance(lab)
    own, females = lab.river.p.in_year(0), 25
    power, luck = own.fecundity.exponent, min(own.recruitment.overdispersion, _MOST_OVERDISPERSION)
    allure = power if own.genetics.mate_exponent is None else own.genetics.mate_exponent
    keys = {"fecundity.exponent": power, "genetics.mate_exponent": own.genetics.mate_exponent}
    river = SimpleRiver(lab, females, {**keys, "recruitment.overdispersion": luck})

    def inverse_sizes(fish: Breeding, mothers: Array, fathers: Array) -> list[float]:
        """1/Ne, that of each sex as counted, and the same from their lengths."""
        young = fish_in(fish, fish.year)
        if (n := len(young[her.LENGTH])) < 2:
            return [np.nan] * 5
        broods = (np.bincount(young[parent].view(np.uint32)) for parent in (her.MOTHER, her.FATHER))
        mother, father = (float(x @ (x - 1)) / (n * (n - 1)) for x in broods)
        by_eggs = _drawn_twice(mothers**power, luck)
        by_mating = _share_a_father(river.p, mother, _drawn_twice(fathers**allure, 0))
        return [(mother + father) / 4, mother, father, by_eggs, by_mating]

    found, seen = _drift(river, "drift", inverse_sizes)
    sizes = np.nansum(seen[:, :, 1:], axis=1).T / _DRIFTING
    for sex, parent in enumerate(("mother", "father")):
        found.append(of_mean(f"chance that two young share a {parent}", sizes[2 + sex], sizes[sex]))
    return found, design("drift", len(seen), females, _DRIFTING, 1 / np.nanmean(seen[:, :, 0]))


def check_ryman_laikre(lab: Lab) -> Evidence:
    """1/Ne = x²/Nh + (1 - x)²/Nw, where the share x of the young are the hatchery's."""
    require_inheritance(lab)
    females, dams, sires = 60, 4, 2  # the last two are the hatchery's
    keys = {"broodstock": {"females": dams, "males": sires}, "stocking.smolts": 2 * females}
    river, in_hatchery = SimpleRiver(lab, females, keys), (1 / dams + 1 / sires) / 4

    def inverse_size(fish: Breeding, mothers: Array, fathers: Array) -> list[float]:
        young = (fish_in(fish, fish.year, origins=[x]) for x in (her.WILD, her.STOCKED))
        wild, stocked = (len(some[her.LENGTH]) for some in young)
        mother, father = 1 / (len(mothers) - dams), 1 / (len(fathers) - sires)
        in_river = (mother + _share_a_father(river.p, mother, father)) / 4
        pairs = math.comb(stocked, 2) * in_hatchery + math.comb(wild, 2) * in_river
        return [pairs / math.comb(wild + stocked, 2)]

    found, seen = _drift(river, "Ryman-Laikre", inverse_size)
    size = 1 / np.nanmean(seen)
    return found, design("ryman_laikre", len(seen), 4 * females, dams, sires, _DRIFTING, size)


def _drift(river: SimpleRiver, purpose: str, describe: Any) -> tuple[list[Comparison], Array]:
    """Heterozygosity falls by 1/2Ne a generation, and one late, since no fish mates with herself.

    `describe` takes the river in each generation, and the lengths of its mothers and fathers. What
    it gives begins with 1/Ne, and comes back by [replicate, generation].
    """
    years, n = SPAWNING[: _DRIFTING + 1], int(np.clip(600 * river.lab.effort, 40, 10_000))

    def observe(fish: Breeding) -> Array:
        rows = []
        for year, later in pairwise(years):
            parents = [fish_in(fish, year, [sex])[her.LENGTH].astype(float) for sex in SEXES]
            rows.append(describe(live(fish, later), *parents))
        return np.column_stack([fish.measured("heterozygosity")[years[1:]], rows])

    seen, found = river.replicates(purpose, _DRIFTING, n, observe), []
    within = between = np.full(n, 0.5)  # that two genes differ, in one fish and in two
    for year, measured, one_parent in zip(years[1:], *seen.T[:2], strict=True):
        within, between = between, (1 - one_parent) * between + one_parent * within / 2
        alive = np.isfinite(within + measured)
        found.append(of_mean("heterozygosity", within[alive], measured[alive]).in_year(year))
    return found, seen[:, :, 1:]


def _share_a_father(p: Parameters, mother: float, same_male: float) -> float:
    """Two young come from one mating, or from two that drew the same male."""
    one_mating = mother / p.genetics.mates
    return one_mating + (1 - one_mating) * same_male


def _drawn_twice(weights: Array, luck: float) -> float:
    """The mean sum of squared shares, when each weight has gamma luck of this variance."""
    shares, log_times = weights / weights.sum(), np.linspace(-8, 8, 49)
    if not luck:
        return float(shares @ shares)
    # 1/sum² is the integral of t exp(-t sum), under which the fish are independent.
    tilted = np.outer(np.exp(log_times), shares)
    others = np.exp(-np.log1p(luck * tilted).sum(axis=1) / luck)
    squares = (1 + luck) * ((tilted / (1 + luck * tilted)) ** 2).sum(axis=1)
    return float(np.trapezoid(others * squares, log_times))


def check_full_sibs(lab: Lab) -> Evidence:
    """One unrelated pair founds a river, and their young mate with each other."""
    require_inheritance(lab)
    g, sisters, n = lab.river.p.genetics, 40, max(60, round(2000 * lab.effort))
    all_counted = {"fecundity": {"eggs": 50}, "density": {"early": {"capacity": 1e9}}}
    river = _with_load(lab, sisters, change=[{"year": SPAWNING[1], **all_counted}])
    survival, pairs = _grandchildren(g)

    def observe(fish: Breeding) -> tuple[float, float]:
        hers, his = fish.gametes(fish_in(fish, 0), HARMFUL).sum(axis=1)
        return survival[hers, his].prod(), live(fish, SPAWNING[1] + 1).measured("fitness")[-1]

    seen = river.replicates("full sibs", 2, n, observe, founders=1)
    expected, fitness = seen[np.isfinite(seen).all(axis=1)].T
    each, pairs = survival[fertile := np.isfinite(survival)], pairs[fertile]
    mean, square = (np.average(each**power, weights=pairs) ** g.harmful_loci for power in (1, 2))
    found = [
        of_mean("survival of sibs' young", mean, fitness, variance=square - mean**2),
        of_mean("survival of sibs' young, given the pair's genes", expected, fitness),
    ]
    return found, design("full_sibs", n, 2 * sisters, mean, math.exp(-g.lethal_equivalents / 4))


def check_mean_fitness(lab: Lab) -> Evidence:
    """It stays at 1, less what the inbreeding of even a large population costs."""
    females, generations = round(20_000 * max(lab.effort, 0.04) ** 0.5), 6
    river, n = _with_load(lab, females), max(12, round(30 * lab.effort**0.5))
    years = [year + 1 for year in SPAWNING[:generations]]
    seen = river.replicates("mean fitness", generations, n, lambda x: live(x).measured("fitness"))
    # Ne is more than the females alone, and selection only lessens the loss of B F.
    lost = river.p.genetics.lethal_equivalents / (2 * females) * np.arange(generations)
    found = [
        of_mean("mean fitness", 1, seen[:, year], leeway=leeway).in_year(year)
        for year, leeway in zip(years, lost, strict=True)
    ]
    found.append(of_mean("mean fitness, all years", 1, seen[:, years].mean(1), leeway=lost.mean()))
    return found, design("mean_fitness", n, 2 * females, generations, lost[-1])


def _with_load(lab: Lab, females: int, **keys: object) -> SimpleRiver:
    load = lab.river.p.genetics.lethal_equivalents
    require(load, "No allele is harmful, as genetics.lethal_equivalents = 0.")
    return SimpleRiver(lab, females, {"genetics.lethal_equivalents": load, **keys})


def _grandchildren(g: Genetics) -> tuple[Array, Array]:
    """At one locus, by each grandparent's copies: their young's young's survival, and their chance.

    Embryos have the frequency that gives B, and mutation makes up for what is selected. Survival
    is relative to that of unrelated parents' young.
    """
    q = brentq(lambda q: g.harmful_loci * g.harm * q * (1 - q) - g.lethal_equivalents, 0, 0.5)
    copies, survival = np.arange(3), np.array([1, 1, 1 - g.harm])
    spared = _zygotes(q, q) * survival
    adults = spared @ copies / 2 / spared.sum()
    passed_on, founders = 1 - (1 - copies / 2) * (1 - q) / (1 - adults), _zygotes(adults, adults)
    sibs = _zygotes(passed_on[:, None], passed_on) * survival
    with np.errstate(invalid="ignore"):  # two lethal homozygotes have no young
        gamete = sibs @ passed_on / sibs.sum(axis=-1)
    return _zygotes(gamete, gamete) @ survival / spared.sum(), np.outer(founders, founders)


def _zygotes(egg: Array | float, sperm: Array | float) -> Array:
    """The chances of no, one and two copies, from those that each gamete has one."""
    both = np.multiply(egg, sperm)
    return np.stack([1 - egg - sperm + both, egg + sperm - 2 * both, both], axis=-1)
