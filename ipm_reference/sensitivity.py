"""How λ and the stocked equilibrium respond to each hazard, by exact derivatives.

A sensitivity is the change per unit of hazard added per year, so twice that is added to the
spawners' two-year hazards. An elasticity is the proportional change per proportional change.
"""

from typing import NamedTuple

import numpy as np

from ipm_reference.best_density import best_kernel
from ipm_reference.eigen import Eigen
from ipm_reference.equilibria import equilibrium
from ipm_reference.feedback import active_feedbacks
from ipm_reference.kernel import Kernel
from ipm_reference.lifetime import Lifetime
from ipm_reference.measures import census_weights
from ipm_reference.parameters import ORIGINS, REACHES, InputError, Parameters
from ipm_reference.states import (
    ABOVE,
    ADULTS,
    FIRST,
    REPEAT,
    RESTING,
    STOCKED,
    SUBADULTS,
    WILD,
    Array,
)
from ipm_reference.stocking import Releases, passing_smolts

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
    """Each by the names in `HAZARDS`, then `resting` and `river_harvest` where there are such."""

    sensitivity: dict[str, float]
    elasticity: dict[str, float]


def growth_rate_sensitivities(p: Parameters) -> Sensitivities:
    """The response of λ."""
    kernel = best_kernel(p)
    eigen = Eigen(kernel)
    stable = eigen.stable()
    values = eigen.values(stable)
    return _derivatives(kernel, stable, values, values, relative_to=eigen.rate)


def equilibrium_sensitivities(p: Parameters, *, measure: str = "total") -> dict[str, Sensitivities]:
    """The response of a measure at the stocked equilibrium, by the origin that bears the hazard.

    The two add up to the response to both. Eggs count with their mother's origin.
    """
    for key in active_feedbacks(p.in_year(0)):
        raise InputError(f"The equilibrium's sensitivities need no feedback, but {key} is on.", key)
    found = equilibrium(p)
    if found is None:
        raise InputError("There is no stocked equilibrium: that needs stocking, and λ below 1.")
    wild, stocked = (Kernel.of(p, origin=origin) for origin in (WILD, STOCKED))
    weights = census_weights(p.in_year(0), found.mesh, measure)
    wild_values = Lifetime(wild).value_with_descendants(weights[WILD])
    stocked_values = Lifetime(stocked).value(
        weights[STOCKED] + stocked.daughters_value(wild_values)
    )
    size = float(np.vdot(weights, found.females))
    released = Releases.of(stocked).females[ABOVE] * passing_smolts(stocked)[ABOVE]
    by_origin = (
        _derivatives(wild, found.females[WILD], wild_values, wild_values, relative_to=size),
        _derivatives(
            stocked,
            found.females[STOCKED],
            stocked_values,
            wild_values,
            relative_to=size,
            released=released,
        ),
    )
    return dict(zip(ORIGINS, by_origin, strict=True))


def _derivatives(
    kernel: Kernel,
    fish: Array,
    values: Array,
    wild_values: Array,
    *,
    relative_to: float,
    released: Array | float = 0.0,
) -> Sensitivities:
    """A little more hazard takes that share of the value that passes through it."""
    rates = kernel.rates
    surviving, born = fish * kernel.own_value(values), fish * kernel.daughters_value(wild_values)
    smolts = kernel.reaches_lake[ABOVE] * fish[ABOVE] + released
    past_dam = smolts * kernel.growth.immature.backward(values[SUBADULTS])
    early = np.nan_to_num(rates.early_hazard(kernel.feedback.early), posinf=0)[:, None]
    years, after_release = rates.years_in_lake, rates.p.harvest.release_mortality
    years_fished = years * np.where(rates.legal, 1, after_release)
    # For each: the value at stake, the years that the hazard covers, and the hazard.
    stakes: dict[str, tuple[Array, Array | int, Array]] = {
        "dam": (past_dam, 1, rates.dam),
        "subadult": (surviving[SUBADULTS], 1, kernel.background[SUBADULTS]),
        "harvest": (surviving, years_fished, kernel.harvest),
    }
    for reach, side in enumerate(REACHES):
        spawners = [FIRST.start + reach, REPEAT.start + reach]
        stakes[f"early_{side}"] = born[spawners], 1, early[spawners]
        stakes[f"juvenile_{side}"] = surviving[reach], 1, kernel.background[reach]
        stakes[f"spawner_{side}"] = (
            surviving[spawners],
            years[spawners],
            kernel.background[spawners],
        )
    stakes = {name: stakes[name] for name in HAZARDS}
    if rates.p.adults.yearly:
        stakes["resting"] = surviving[RESTING], 1, kernel.background[RESTING]
    if rates.p.harvest.river_share:
        running = kernel.runs * fish
        arriving = kernel.growth.towards_spawning.forward(
            np.array([running[SUBADULTS], running[ADULTS].sum(axis=0)])
        )
        escaping = np.array([kernel.first_run * values[FIRST], kernel.repeat_run * values[REPEAT]])
        exposed = np.where(rates.on_the_run(kernel.mesh.lengths)[1], 1, after_release)
        stakes["river_harvest"] = arriving * escaping.sum(axis=1), exposed, kernel.river_harvest
    sensitivity, elasticity = {}, {}
    for name, (value, covered, hazard) in stakes.items():
        sensitivity[name] = 0.0 - float((value * covered).sum())
        elasticity[name] = 0.0 - float((value * hazard).sum()) / relative_to if relative_to else 0.0
    return Sensitivities(sensitivity, elasticity)
