"""How the number of fish changes a year's rates."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ipm_reference.kernel import NO_FEEDBACK, Feedback, Kernel
from ipm_reference.parameters import Parameters, References
from ipm_reference.states import JUVENILES, Array, by_reach

MOST = 1e20  # times a reference: far beyond certain death, and it keeps hazards finite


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


def feedback_from(fish: Array, kernels: Sequence[Kernel], references: References) -> Feedback:
    """All feedbacks from a census by [origin, stage, bin]. A NaN reference is neutral."""
    p = kernels[0].rates.p
    if not active_feedbacks(p) and p.density.early.form == "none":
        return NO_FEEDBACK
    juveniles = fish[:, JUVENILES].sum(axis=(0, 2))
    return replace(
        recruitment_feedback(fish, kernels, references)[0],
        juvenile=juvenile_factors(p, juveniles, references),
        harvest=harvest_scale(fish, kernels, references),
    )


def juvenile_factors(p: Parameters, juveniles: Array, references: References) -> Array:
    rule = p.density.juvenile
    if rule.form == "none":
        return np.ones(2)
    usual = references.juveniles_above, references.juveniles_below
    own = p.mortality.juvenile.survival
    least = math.log(rule.max_survival) / math.log(own) if own < rule.max_survival else 1.0
    return np.maximum(_proportional(rule.strength, juveniles, usual), least)


def recruitment_feedback(
    fish: Array, kernels: Sequence[Kernel], references: References
) -> tuple[Feedback, Array]:
    """The feedback on eggs, and the recruits that each reach gets under it."""
    rates = kernels[0].rates  # eggs do not depend on the mother's origin
    rule, half = rates.p.density.early, rates.p.density.allee.half_spawners
    mothers = fish.sum(axis=0)
    spawners, early = by_reach(mothers.sum(axis=1)), None
    if rule.form == "proportional":
        usual = references.spawners_above, references.spawners_below
        early = _proportional(rule.strength, spawners, usual)
    recruits = by_reach(mothers @ rates.female_eggs * np.exp(-rates.early_hazard(early)))
    scale = spawners / (spawners + half) if half else np.ones(2)
    if rule.form in ("beverton-holt", "ricker"):
        crowding = recruits * scale / np.array([rule.capacity_above, rule.capacity_below])
        scale *= np.exp(-crowding / math.e) if rule.form == "ricker" else 1 / (1 + crowding)
    return Feedback(early=early, recruits=scale), recruits * scale


def harvest_scale(fish: Array, kernels: Sequence[Kernel], references: References) -> float:
    """The fishers' effort, cut back until the expected catch meets the quota."""
    p = kernels[0].rates.p
    effort, quota = fishing_effort(fish, kernels[0], references), p.harvest.quota
    if quota is None:
        return effort
    exposed = np.array([k.rates.legal & (k.rates.harvest > 0) for k in kernels]) & (fish > 0)
    number = fish[exposed]
    harvest = np.array([k.rates.harvest for k in kernels])[exposed]
    other = [k.rates.background + k.rates.conditions.stage_hazard[:, None] for k in kernels]
    competing = np.array(other)[exposed]

    def over_quota(scale: float) -> float:
        hazard = np.maximum(scale * harvest + competing, 1e-300)
        return float(number @ (scale * harvest / hazard * -np.expm1(-hazard))) - quota

    if over_quota(effort) <= 0:
        return effort
    from scipy.optimize import brentq  # slow to import, and only a quota needs it

    return float(brentq(over_quota, 0, effort, xtol=1e-300, rtol=1e-13, maxiter=2000))


def fishing_effort(fish: Array, kernel: Kernel, references: References) -> float:
    p = kernel.rates.p
    if not p.harvest.effort_response or math.isnan(references.large):
        return 1.0
    large = float(fish[..., kernel.mesh.lengths >= p.lengths.large_mm].sum())
    return min(large / references.large, MOST) ** p.harvest.effort_response


def _proportional(strength: float, now: Array, usual: tuple[float, float]) -> Array:
    level = np.array(usual)
    ratio = np.where(np.isnan(level), 1.0, np.minimum(now, MOST * level) / level)
    return np.maximum(0, 1 + strength * (ratio - 1))
