"""A life in the words of those who age fish: a wild cohort, followed until it is gone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ipm_reference.best_density import best_kernel
from ipm_reference.eigen import Eigen
from ipm_reference.life.states import State
from ipm_reference.lifetime import at_censuses
from ipm_reference.parameters import Parameters
from ipm_reference.states import Array
from ipm_reference.year import Fish, total

OLDEST = 100
GONE = 1e-9  # of the recruits


class LifeHistory(NamedTuple):
    """Arrays are by age from 1, the first census after the eggs were laid. NaN: it never happens.

    A smolt has the age of her last census in the river.
    """

    alive: Array  # of one recruit
    length_mm: Array  # their mean
    smolts: Array  # that reach the lake in the step after this age
    first_spawners: Array
    smolt_age: float
    first_spawning_age: float
    smolts_per_egg: float
    returns_per_smolt: float  # on a first run, before any fishery in the river
    repeat_share: float  # of all the cohort's spawnings


def life_history(p: Parameters) -> LifeHistory:
    """In average years, under the management of year 0, at the density that is best for growth."""
    kernel = best_kernel(p)
    year, stable = kernel.year, kernel.split(Eigen(kernel).stable)
    eggs = sum(stable[one] @ brood.eggs for one, brood in year.broods.items() if one in stable)
    born = year.recruits(stable)
    recruits = np.float64(sum(born.values()))
    mix = born if recruits else {brood.young: 1.0 for brood in year.broods.values()}
    fish = year.newborn({young: np.divide(n, sum(mix.values())) for young, n in mix.items()})
    lives: list[Fish] = []  # all that were in each state, in the step from each age
    while len(lives) < OLDEST and (not lives or total(at_censuses(lives[-1])) > GONE):
        fish, seen = year.survivors(fish)
        lives.append(seen)

    def by_age(states: Iterable[State]) -> Array:
        return np.array(
            [total({one: seen[one] for one in states if one in seen}) for seen in lives]
        )

    ages, spawners = np.arange(1, len(lives) + 1), [one for one in kernel.states if one.spawns]
    alive, smolts = by_age(kernel.states), by_age(kernel.chances_of("smolts"))
    first = by_age([state for state in spawners if state.stage == "first_spawners"])
    lengths = np.array([kernel.join(seen).sum(axis=0) @ kernel.mesh.lengths for seen in lives])
    with np.errstate(invalid="ignore", divide="ignore"):
        return LifeHistory(
            alive=alive,
            length_mm=lengths / alive,
            smolts=smolts,
            first_spawners=first,
            smolt_age=float(ages @ smolts / smolts.sum()),
            first_spawning_age=float(ages @ first / first.sum()),
            smolts_per_egg=float(recruits * smolts.sum() / eggs),
            returns_per_smolt=float(by_age([State("wild", "first_run")]).sum() / smolts.sum()),
            repeat_share=float(1 - first.sum() / by_age(spawners).sum()),
        )
