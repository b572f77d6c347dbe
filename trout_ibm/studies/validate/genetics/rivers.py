"""The rivers that theory has answers for, made from the scenario's, and looking at their fish."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import Parameters
from ipm_reference.parameters.genetics import Males
from ipm_reference.parameters.stages import states_of
from trout_ibm.studies.validate.comparisons import require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import MOST_FISH, Lab, live, schedule_of
from trout_ibm.studies.validate.lengths import Records
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.genetics.costs import costs
from trout_ibm.trout.genetics.population import Breeding, Heritage
from trout_ibm.trout.life.fish import BOTH_ORIGINS, IDENTITY, WILD

SEXES = FEMALES, MALES = range(2)
GENERATION = 3  # years, in the simple river, which spends one in each of its first stages
_STAGES = np.flatnonzero([x.occurs for x in states_of(dam=False).stages])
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


class BreedingLab(Lab):
    """A lab whose populations have males and genes."""

    dearer = 10

    @classmethod
    def neutral(cls, lab: Lab) -> Self:
        """The scenario with genes that do nothing, sexes that are alike, and no broodstock."""
        even = dict.fromkeys(("fecundity.female_share", "hatchery.female_share"), 0.5)
        river = lab.scenario.always({**even, "broodstock.females": 0, "broodstock.males": 0})
        genes = river.p.genetics.model_copy(update={"males": Males()}).replace(_NEUTRAL)
        p = river.p.model_copy(update={"genetics": genes})
        return cls(replace(river, p=p, burn_in=0), lab.seed, lab.effort, lab.threads)

    def founding(self, river: Experiment) -> Callable[..., Breeding]:
        heritage, plan = Heritage.of(river.p, costs(river.p), np.nan), schedule_of(river)
        return partial(Breeding, plan, heritage=heritage, max_fish=MOST_FISH, traits=IDENTITY)


class SimpleRiver:
    """All smolt at age 1, mature at 2 and spawn once, at 3. None dies before, none is fished.

    There is one generation at a time, of about so many `females` and as many males. The founders
    are of age 1, and spawn in year 2. It has the scenario's loci and mates, but its genes do
    nothing unless `keys` say so.
    """

    def __init__(self, lab: Lab, females: int, keys: dict[str, Any]) -> None:
        self._lab, self._females = BreedingLab.neutral(lab), females
        genes = self._lab.scenario.p.genetics.replace({"mate_exponent": 0})
        room = {"density.early": {"form": "beverton-holt", "capacity": females}}
        p = Parameters().replace(_FIXED_LIFE | room).model_copy(update={"genetics": genes})
        self.p = p.replace(keys)

    def replicates(
        self, purpose: str, generations: int, n: int, observe: Callable[..., Any], founders: int = 0
    ) -> NDArray[Any]:
        """Stack what `observe` makes of n rivers. `founders` are the females, if not the usual."""
        river = replace(self._lab.scenario, p=self.p, years=spawning_year(generations))
        females = founders or self._females
        fish = Founders.exactly(origin=WILD, stage=_STAGES[0], length=60, females=females)
        return self._lab.replicates(purpose, river, n, observe, fish)


def spawning_year(generation: int) -> int:
    """In the simple river, where the founders are generation 0."""
    return GENERATION * generation + GENERATION - 1


def fish_in(
    river: Breeding, year: int, sexes: Iterable[int] = SEXES, origins: Iterable[int] = BOTH_ORIGINS
) -> Records:
    """Live until a year, and copy the records of a simple river's one generation."""
    of_sex, stage = (live(river, year).fish, river.males.fish), _STAGES[year % GENERATION]
    pools = [of_sex[sex](origin, stage) for sex in sexes for origin in origins]
    return {trait: np.concatenate([pool[trait] for pool in pools]) for trait in pools[0]}


def require_inheritance(lab: Lab) -> None:
    inherited = lab.scenario.p.genetics.inherited
    require(inherited, "Nothing is inherited, as genetics.inherited = false.")
