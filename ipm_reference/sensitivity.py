"""How λ and the stocked equilibrium respond to each hazard, by exact derivatives.

A sensitivity is the change per unit of hazard added per year, so twice that is added to the
spawners' two-year hazards. An elasticity is the proportional change per proportional change.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.distribution import position
from ipm_reference.eigen import Eigen, best_kernel
from ipm_reference.equilibria import equilibrium
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import active_feedbacks
from ipm_reference.life.states import Detail, Fish, add, total
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import ORIGINS, InputError, Parameters
from ipm_reference.parameters.measures import measures_of

HAZARDS = (
    "early_above",
    "early_below",
    "juvenile_above",
    "juvenile_below",
    "dam",
    "subadult",
    "spawner_above",
    "spawner_below",
    "harvest",
)


class Sensitivities(NamedTuple):
    """Each by the names in `HAZARDS`, or by the streams' own, and any others that there are."""

    sensitivity: dict[str, float]
    elasticity: dict[str, float]


def growth_rate_sensitivities(p: Parameters) -> Sensitivities:
    """The sensitivity and elasticity of λ to each hazard."""
    eigen = Eigen(best_kernel(p))
    return _derivatives(eigen.kernel, eigen.stable, eigen.values, {}, eigen.rate, ["wild"])["wild"]


def equilibrium_sensitivities(p: Parameters, *, measure: str = "total") -> dict[str, Sensitivities]:
    """The response of a measure at the stocked equilibrium, by the origin that bears the hazard.

    The two add up to the response to both. Eggs count with their mother's origin.
    """
    if keys := active_feedbacks(p.in_year(0)):
        why = f"The equilibrium's sensitivities need no density dependence, but {keys[0]} is on."
        raise InputError(why, keys[0])
    of_census = tuple(name for name, one in measures_of(p.states).items() if not one.is_of_a_step)
    position(measure, of_census)
    found = equilibrium(p, detail=Detail.of(p, [measure]))
    if found is None:
        raise InputError("There is no stocked equilibrium: that needs stocking, and λ below 1.")
    kernel = Kernel.of(p, origins=ORIGINS, detail=found.detail)
    rewards, direct = kernel.weights(measure), {}
    if measure.endswith("adults"):
        for state, lingers in kernel.weights(measure.replace("adults", "lingering")).items():
            add(rewards, state, lingers)  # it is the root of her survival, less her survival
            direct[state] = (lingers - kernel.year.survival[state]) / 2
    values = kernel.join(Lifetime(kernel.year).value_with_descendants(rewards))
    size = total(found.fish, rewards)
    return _derivatives(kernel, kernel.join(found.fish), values, direct, size, ORIGINS)


def _derivatives(
    kernel: Kernel, fish: Array, values: Array, direct: Fish, size: float, origins: Sequence[str]
) -> dict[str, Sensitivities]:
    """A little more hazard takes that share of the value that passes through it, or of `direct`."""
    year = kernel.year
    seen, worth = year.step(kernel.split(fish))[1], year.values(kernel.split(values), direct)
    born = kernel.split(fish * kernel.daughters_value(values))
    states = kernel.detail.states
    kinds = ("early", "juvenile", "spawner")
    names = [f"{kind}_{x}" for kind in kinds for x in states.reaches] if states.streams else HAZARDS
    found = {
        x: Sensitivities(dict.fromkeys(names, 0.0), dict.fromkeys(names, 0.0)) for x in origins
    }

    def risk(origin: str, name: str, value: Array, years: Array | int, hazard: Array) -> None:
        sensitivity, elasticity = found[origin]
        add(sensitivity, name, 0.0 - float(np.sum(value * years)))  # which is never -0.0
        add(elasticity, name, 0.0 - float(np.sum(value * hazard) / size if size else 0))

    for state, own in year.hazards.items():
        value = seen.get(state, 0.0) * worth.get(state, 0.0)
        if own.cause and own.years:
            risk(state.origin, own.cause, value, own.years, own.natural)
        if own.fishery:
            borne = own.legal + (1 - own.legal) * own.after_release
            risk(state.origin, own.fishery, value * borne, own.years, own.fishing)
    for mother, brood in year.broods.items():
        risk(mother.origin, f"early_{mother.reach}", born.get(mother, 0.0), 1, brood.hazard)
    for state, release in year.releases.items():
        if release.hazard > release.behind and release.survival() < 1:  # eggs and fry
            value = seen[state] * worth.get(state, 0.0)
            risk(state.origin, f"early_{state.reach}", value, 1, release.hazard)
    return found
