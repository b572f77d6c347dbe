"""A life in the words of those who age fish: a wild cohort, followed until it is gone."""

from typing import NamedTuple

import numpy as np

from ipm_reference.best_density import best_kernel
from ipm_reference.eigen import Eigen
from ipm_reference.parameters import Parameters
from ipm_reference.states import FIRST, JUVENILES, REPEAT, SUBADULTS, Array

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
    stable = Eigen(kernel).stable()
    recruits, eggs = kernel.recruits(stable), 0.0
    for mothers in (FIRST, REPEAT):
        eggs += float(stable[mothers].sum(axis=0) @ kernel.rates.female_eggs)
    censuses = [kernel.newborn(recruits / recruits.sum() if recruits.any() else np.full(2, 0.5))]
    while len(censuses) < OLDEST and censuses[-1].sum() > GONE:
        censuses.append(kernel.survivors(censuses[-1]))
    fish, ages = np.array(censuses), np.arange(1, len(censuses) + 1)
    alive, first, repeat = (fish[:, who].sum(axis=(1, 2)) for who in (slice(None), FIRST, REPEAT))
    smolts = (fish[:, JUVENILES] * kernel.reaches_lake).sum(axis=(1, 2))
    returns = (fish[:, SUBADULTS] @ kernel.matures).sum()
    with np.errstate(invalid="ignore", divide="ignore"):
        return LifeHistory(
            alive=alive,
            length_mm=fish.sum(axis=1) @ kernel.mesh.lengths / alive,
            smolts=smolts,
            first_spawners=first,
            smolt_age=float(ages @ smolts / smolts.sum()),
            first_spawning_age=float(ages @ first / first.sum()),
            smolts_per_egg=float(recruits.sum() * smolts.sum() / eggs),
            returns_per_smolt=float(returns / smolts.sum()),
            repeat_share=float(repeat.sum() / (first + repeat).sum()),
        )
