"""A life in the words of those who age fish: a wild cohort, followed until it is gone."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.best_density import best_kernel
from ipm_reference.eigen import Eigen
from ipm_reference.life.states import Detail, State
from ipm_reference.parameters import Parameters
from ipm_reference.year import total

OLDEST = 100
GONE = 1e-9  # of the recruits


class LifeHistory(NamedTuple):
    """The life of a cohort. NaN means that it never happens.

    Arrays are by age from 1, the first census after the eggs were laid.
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
    migrant_share: float  # of its first-time spawners. The others are residents.


def life_history(p: Parameters) -> LifeHistory:
    """Follow a wild cohort through average years, under year 0's management and best density."""
    held = p.in_year(0)
    detail = Detail.for_rates(p.states, (held, *held.streams))
    kernel = best_kernel(p, detail._replace(spawnings=2) if p.states.has_residents else detail)
    year, stable = kernel.year, kernel.split(Eigen(kernel).stable)
    eggs = sum(stable[one] @ brood.eggs for one, brood in year.broods.items() if one in stable)
    born = year.recruits(stable)
    recruits = np.float64(sum(born.values()))
    mix = born if recruits else dict.fromkeys(year.young, 1.0)
    fish = year.newborn({young: n / sum(mix.values()) for young, n in mix.items()})
    numbers: list[dict[State, float]] = []  # all that were in each state, in the step from each age
    lengths: list[float] = []
    while len(numbers) < OLDEST and (not numbers or total(fish) > GONE):
        lengths.append(sum(n @ year.space.grid(state).lengths for state, n in fish.items()))
        fish, seen = year.survivors(fish)
        numbers.append({state: n.sum() for state, n in seen.items()})

    def by_age(states: Iterable[State]) -> Array:
        chosen = list(states)
        return np.array([sum((own.get(state, 0.0) for state in chosen), 0.0) for own in numbers])

    ages, spawners = np.arange(1, len(numbers) + 1), [one for one in kernel.states if one.spawns]
    alive, smolts = by_age(kernel.states), by_age(kernel.chances_of("smolts"))
    first = by_age(state for state in spawners if state.spawned == 1)
    migrants = by_age(state for state in spawners if state.stage == "first_spawners")
    returns = by_age(
        state for state in kernel.chances_of("returns") if not (state.spawned or state.reach)
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return LifeHistory(
            alive=alive,
            length_mm=lengths / alive,
            smolts=smolts,
            first_spawners=first,
            smolt_age=float(ages @ smolts / smolts.sum()),
            first_spawning_age=float(ages @ first / first.sum()),
            smolts_per_egg=float(recruits * smolts.sum() / eggs),
            returns_per_smolt=float(returns.sum() / smolts.sum()),
            repeat_share=float(1 - first.sum() / by_age(spawners).sum()),
            migrant_share=float(migrants.sum() / first.sum()),
        )
