"""What a heritable trait costs. Without a cost, faster growth always wins and runs away."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.eigen import Eigen, at_stated_rates, best_density, dominant_eigenvalue
from ipm_reference.equilibria import references_for
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Fish, total
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.year import Year

# Each trait acts like a year effect of its own name, and is paid for by another.
_PAID_BY = {
    "river_growth": "juvenile_mortality",
    "lake_growth": "subadult_mortality",
    "maturation": "subadult_mortality",
}
_STEPS, _STEP, _BIN_MM = {"river_growth": 0.5, "maturation": 0.05}, 0.02, 5.0


def costs(p: Parameters) -> dict[str, float]:
    """The slope of a log hazard on each heritable trait: the scenario's, or the neutral one."""
    growth, maturation = p.genetics.growth, p.genetics.maturation
    given: dict[str, float | None] = {}
    if growth.heritability:
        given |= {"river_growth": growth.river_cost, "lake_growth": growth.lake_cost}
    if maturation.heritability and maturation.sd:
        given["maturation"] = maturation.cost
    if None in given.values():
        gradient = _gradient_in(coarse(p.in_year(0).setting({"harvest.intensity": 0})))
        for trait in [trait for trait, cost in given.items() if cost is None]:
            loss = -gradient(_PAID_BY[trait])
            given[trait] = gradient(trait) / loss if loss > 1e-9 else 0.0
    return {trait: cost or 0.0 for trait, cost in given.items()}


def selection(p: Parameters, trait: str, cost: float) -> float:
    """How log λ changes with a trait, its cost included. Lande's equation needs it."""

    def log_rate(conditions: Conditions) -> float:
        kernel = ipm.Kernel.of(coarse(p), conditions=conditions)
        return math.log(max(dominant_eigenvalue(kernel), 1e-9))

    return _slope(p, trait, log_rate) + cost * _slope(p, _PAID_BY[trait], log_rate)


def generation_years(p: Parameters) -> float:
    """The IPM's under the first year's management, by which the effective size is reckoned."""
    return ipm.generation_time(at_stated_rates(coarse(p.in_year(0)))) or math.nan


def coarse(p: Parameters) -> Parameters:
    """For the IPM, on the widest bins that do not show in a slope or a generation time."""
    narrowest = math.sqrt(min(p.growth.river.variance, p.growth.lake.variance))
    mesh = {"mesh": "fine", "bin_mm": max(0.5, min(_BIN_MM, narrowest))}
    return p.for_the_ipm.model_copy(update={"ipm": p.ipm.replace(mesh)})


def _gradient_in(p: Parameters) -> Callable[[str], float]:
    """Selection on a rate in a generation, at the equilibrium, or else in steady growth or decline.

    Young come from each reach and from the hatchery. A source counts by its share of the ancestors
    of later generations, and a rate by how it changes the young that each source's fish leave.
    """
    kernel, rate = ipm.Kernel.of(p, origins=ORIGINS), 1.0
    if settled := ipm.equilibrium(p, detail=kernel.detail):
        fish, references = settled.fish, references_for(p, [p])
        crowd = partial(ipm.Kernel.crowded, fish=fish, references=references)
    else:
        crowd = best_density(p, wild := ipm.Kernel.of(p)).on  # type: ignore[assignment]
        eigen = Eigen(crowd(wild))
        fish, rate = wild.split(eigen.stable), max(eigen.rate, 0.01)
    recruits = crowd(kernel).year.recruits(fish)

    def young_left(conditions: Conditions) -> Array:
        """By [the young's source, their parents']."""
        year = crowd(ipm.Kernel.of(p, origins=ORIGINS, conditions=conditions)).year
        cohorts = [year.newborn({young: number}) for young, number in recruits.items()]
        lives = map(Lifetime(year, rate).censuses, [*cohorts, year.released() if settled else {}])
        return np.transpose(
            [
                [
                    *(year.recruits(life).get(young, 0) for young in recruits),
                    *_at_trap(p, year, life),
                ]
                for life in lives
            ]
        )

    usual = young_left(Conditions())
    shares = usual / np.maximum(usual.sum(axis=1, keepdims=True), 1e-100)
    if (wild_share := p.broodstock.wild_share) is not None and usual[-2:, -1].all():
        shares[-2:, :-1] *= wild_share / np.maximum(
            shares[-2:, :-1].sum(axis=1, keepdims=True), 1e-100
        )
        shares[-2:, -1] = 1 - wild_share
    shares[-2:] /= 2  # the hatchery's mothers and its fathers
    roots, vectors = np.linalg.eig(np.vstack([shares[:-2], shares[-2:].sum(axis=0)]).T)
    ancestry = np.abs(vectors[:, roots.real.argmax()])
    weights = np.r_[ancestry, ancestry[-1]][:, None] * shares / np.maximum(usual, 1e-100)
    return lambda name: _slope(p, name, lambda now: float(np.vdot(weights, young_left(now))))


def _at_trap(p: Parameters, year: Year, fish: Fish) -> tuple[float, float]:
    """A mother's share of the hatchery's young goes by her eggs, and fathers take turns."""
    reach = p.states.reaches[0 if p.dam else -1]
    taken = {one: n for one, n in fish.items() if one in year.broods and one.reach == reach}
    if not p.broodstock.females:
        return 0.0, 0.0
    return total({one: n * year.broods[one].eggs for one, n in taken.items()}), total(taken)


def _slope(p: Parameters, rate: str, outcome: Callable[[Conditions], float]) -> float:
    step = _STEPS.get(rate, _STEP)
    up, down = (Conditions(effects={rate: shift}) for shift in (step, -step))
    return (outcome(up) - outcome(down)) / (2 * step)
