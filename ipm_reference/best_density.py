"""The density that is best for growth. It is the lowest, unless there is an Allee effect."""

import math
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ipm_reference.distribution import Distribution
from ipm_reference.eigen import Eigen
from ipm_reference.equilibria import references_for
from ipm_reference.feedback import juvenile_factors, recruitment_feedback
from ipm_reference.kernel import Kernel
from ipm_reference.parameters import Parameters, References
from ipm_reference.parameters.density import Density
from ipm_reference.parameters.management import Stocking
from ipm_reference.projection import project
from ipm_reference.states import JUVENILES, SPAWNERS, Array

Kind = TypeVar("Kind", bound=Parameters)
_LOG_SPAWNERS = np.arange(-8.0, 24.0)  # relative to those that halve recruitment
_YEARS, _LAST_YEARS = 150, 24


def best_kernel(p: Parameters) -> Kernel:
    """The kernel of wild fish in an average year, at the density at which they grow fastest."""
    return _best(p)[0]


def at_stated_rates(p: Kind) -> Kind:
    """Without density dependence."""
    return p.model_copy(update={"density": Density()})


def below_allee_threshold(p: Parameters, start: Distribution, *, burn_in: int = 0) -> bool:
    """Whether these fish are too few to keep themselves going, though more would do better.

    They are followed without stocking through average years, under the management of year 0.
    """
    if not p.in_year(0).density.allee.half_spawners:
        return False
    unstocked = Stocking(smolts_above_dam=0, smolts_below_dam=0)
    alone = p.in_year(0).model_copy(update={"stocking": unstocked})
    spawners = project(alone, start, years=_YEARS, burn_in=burn_in).measures["spawners"]
    before, last = spawners[-2 * _LAST_YEARS :].reshape(2, -1).mean(axis=1)
    return bool(last <= before and last < _best(p)[1])


def _best(p: Parameters) -> tuple[Kernel, float]:
    """That kernel, and the number of spawners that it is for."""
    kernel = Kernel.of(p)
    density = kernel.rates.p.density
    half, crowds = density.allee.half_spawners, {density.early.form, density.juvenile.form}
    if crowds == {"none"}:
        return kernel, math.inf if half else 0.0
    if not half:
        return _among(kernel, np.zeros_like(kernel.survival), References(*[1.0] * 5)), 0.0
    references, best, spawners = references_for(p, [p.in_year(0)]), kernel, math.inf
    for _ in range(8):  # the mix of stages depends a little on the density
        eigen = Eigen(best)
        stable = eigen.stable()
        if not stable[SPAWNERS].sum() > 1e-12:
            break
        fish, values = stable * half / stable[SPAWNERS].sum(), eigen.values(stable)

        def loss(log_size: float, fish: Array = fish, values: Array = values) -> float:
            return -np.vdot(
                values, _among(kernel, math.exp(log_size) * fish, references).step(fish)
            )

        from scipy.optimize import minimize_scalar  # slow to import

        near = min(_LOG_SPAWNERS, key=loss)
        size = math.exp(minimize_scalar(loss, bounds=(near - 1, near + 1)).x)
        best, before, spawners = _among(kernel, size * fish, references), spawners, size * half
        if math.isclose(before, spawners, rel_tol=1e-3):
            break
    return best, spawners


def _among(kernel: Kernel, fish: Array, references: References) -> Kernel:
    """The fishers keep to their stated effort."""
    young = juvenile_factors(kernel.rates.p, fish[JUVENILES].sum(axis=1), references)
    eggs = recruitment_feedback(fish[None], [kernel], references)[0]
    return kernel.under(replace(eggs, juvenile=young))
