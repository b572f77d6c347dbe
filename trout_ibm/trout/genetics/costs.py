"""What a heritable trait costs. Without a cost, faster growth always wins and runs away."""

import math

from ipm_reference import generation_time
from ipm_reference.best_density import at_stated_rates
from ipm_reference.eigen import dominant_eigenvalue
from ipm_reference.kernel import Kernel
from ipm_reference.life.rates import Conditions
from ipm_reference.parameters import Parameters

# Each trait acts like a year effect of its own name: the hazard that pays, and a small step.
_PAID_BY = {
    "river_growth": ("juvenile_mortality", 0.5),
    "lake_growth": ("subadult_mortality", 0.02),
    "maturation": ("subadult_mortality", 0.05),
}
_HAZARD_STEP, _BIN_MM = 0.02, 5.0


def costs(p: Parameters) -> dict[str, float]:
    """The slope of a log hazard on each heritable trait: the scenario's, or the neutral one."""
    g = p.genetics
    given = {"river_growth": g.growth.river_cost, "lake_growth": g.growth.lake_cost}
    given = given if g.growth.heritability else {}
    given |= (
        {"maturation": g.maturation.cost} if g.maturation.heritability and g.maturation.sd else {}
    )
    unfished = p.in_year(0).setting({"harvest.intensity": 0})
    return {
        trait: _neutral_cost(unfished, trait) if cost is None else cost
        for trait, cost in given.items()
    }


def selection(p: Parameters, trait: str, cost: float) -> float:
    """How log λ changes with a trait, its cost included. Lande's equation needs it."""
    hazard, step = _PAID_BY[trait]
    return _slope(p, trait, step) + cost * _slope(p, hazard, _HAZARD_STEP)


def _neutral_cost(p: Parameters, trait: str) -> float:
    hazard, step = _PAID_BY[trait]
    loss = -_slope(p, hazard, _HAZARD_STEP)
    return _slope(p, trait, step) / loss if loss > 1e-9 else 0.0


def generation_years(p: Parameters) -> float:
    """The IPM's under the first year's management, by which the effective size is reckoned."""
    return generation_time(at_stated_rates(coarse(p.in_year(0)))) or math.nan


def coarse(p: Parameters) -> Parameters:
    """On the widest bins that do not show in a slope or a generation time."""
    narrowest = math.sqrt(min(p.growth.river.variance, p.growth.lake.variance))
    mesh = {"mesh": "fine", "bin_mm": max(0.5, min(_BIN_MM, narrowest))}
    return p.model_copy(update={"ipm": p.ipm.replace(mesh)})


def _slope(p: Parameters, rate: str, step: float) -> float:
    p, logs = coarse(p), []
    for shift in (step, -step):
        conditions = Conditions.average(p)._replace(effects={rate: shift})
        logs.append(math.log(max(dominant_eigenvalue(Kernel.of(p, conditions=conditions)), 1e-9)))
    return (logs[0] - logs[1]) / (2 * step)
