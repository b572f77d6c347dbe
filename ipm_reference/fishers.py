"""How the number of fish changes the harvest: the fishers' effort, and the quota."""

import math

import numpy as np

from ipm_reference.kernel import Kernel
from ipm_reference.life.cycle import Hazards
from ipm_reference.life.density import MOST
from ipm_reference.parameters import Parameters, References
from ipm_reference.year import Fish


def active_feedbacks(p: Parameters) -> list[str]:
    """The keys that make rates depend on numbers, under `p`'s own management."""
    early, juvenile = p.density.early, p.density.juvenile
    switches = {
        "density.early.form": early.form in ("beverton-holt", "ricker")
        or (early.form == "proportional" and early.strength > 0),
        "density.juvenile.form": juvenile.form == "proportional" and juvenile.strength > 0,
        "density.allee.half_spawners": p.density.allee.half_spawners > 0,
        "harvest.effort_response": p.harvest.effort_response > 0,
        "harvest.quota": p.harvest.quota is not None,
    }
    return [name for name, on in switches.items() if on]


def among(kernel: Kernel, fish: Fish, references: References) -> Kernel:
    """Under all that the fish of a census bring about. A NaN reference is neutral."""
    return kernel.crowded(fish, references).fished(harvest_scale(kernel, fish, references))


def harvest_scale(kernel: Kernel, fish: Fish, references: References) -> float:
    """The fishers' effort, cut back until the expected catch meets the quota."""
    rules, effort = kernel.p.harvest, 1.0
    if rules.effort_response and not math.isnan(references.large):
        is_large = kernel.mesh.lengths >= kernel.p.lengths.large_mm
        large = float(sum(n @ is_large for n in fish.values()))
        effort = min(large / references.large, MOST) ** rules.effort_response
    if (quota := rules.quota) is None:
        return effort
    hazards, ones = kernel.year.hazards, np.ones(len(kernel.mesh))
    exposed = [
        np.array([n * own.legal, ones * own.fishing, ones * (own.natural + own.catastrophe)])
        for state, n in fish.items()
        if (own := hazards[state]).fishery
    ]
    number, fishing, other = np.hstack([np.zeros((3, 0)), *exposed])
    number, fishing, other = (each[number > 0] for each in (number, fishing, other))

    def over_quota(scale: float) -> float:
        return float(number @ Hazards(natural=other, fishing=scale * fishing).kept()) - quota

    if over_quota(effort) <= 0:
        return effort
    from scipy.optimize import brentq  # slow to import, and only a quota needs it

    return float(brentq(over_quota, 0, effort, xtol=1e-300, rtol=1e-13, maxiter=2000))
