"""The density that is best for growth. It is the lowest, unless there is an Allee effect."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import scipy  # which loads its slow parts on first use

from ipm_reference.arrays import Array
from ipm_reference.eigen import Eigen
from ipm_reference.equilibria import needed_references, references_for
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import DensityDependence, active_feedbacks
from ipm_reference.life.states import Detail, State
from ipm_reference.parameters import Parameters, Table
from ipm_reference.parameters.density import Density
from ipm_reference.year import Fish, total

Kind = TypeVar("Kind", bound=Parameters)
_LOG_SPAWNERS = np.arange(-8.0, 25.0, 2)  # relative to those that halve recruitment, or to _FEWEST
_FEWEST = 1e-3


class Crowd(NamedTuple):
    """Some fish, and how their number acts."""

    density: DensityDependence
    fish: Fish
    spawners: float
    census: Mapping[str, float] = {}  # what own rates read of them

    def on(self, kernel: Kernel, *, is_trial: bool = False) -> Kernel:
        kernel = kernel.reading(self.census, is_trial=is_trial)
        return kernel.during(kernel.year.crowded(self.density, self.fish))


def best_kernel(
    p: Parameters, detail: Detail | None = None, among: Iterable[State] | None = ()
) -> Kernel:
    """The kernel of wild fish in an average year, at the density at which they grow fastest."""
    kernel = Kernel.of(p, detail=detail, among=among)
    return best_density(p, kernel).on(kernel)


def at_stated_rates(p: Kind) -> Kind:
    """Without density dependence."""
    return with_neutral(p.without_own(lambda own: own.census), "density", Density())


def has_allee_effect(p: Parameters) -> bool:
    """Whether very few fish do worse than more."""
    if "density.allee.half_spawners" in active_feedbacks(p.in_year(0)):
        return True
    return bool(p.own_census) and best_density(p, Kernel.of(p)).spawners > 1


def best_density(p: Parameters, kernel: Kernel) -> Crowd:
    """For the kernel of `p`. The fishers keep to their stated effort."""
    density = kernel.density(dict.fromkeys(needed_references([kernel.p]), 1.0)).unfished()
    if not (density.has_allee_effect or p.own_census):
        return Crowd(density, {}, 0.0)
    best = Crowd(density.without_allee(), {}, math.inf)
    if not (density.compensates or p.own_census):
        return best
    density = kernel.density(references_for(p, [kernel.p])).unfished()

    def crowd(array: Array) -> Crowd:
        fish = kernel.split(array)
        spawners = total({state: n for state, n in fish.items() if state.spawns})
        return Crowd(density, fish, spawners, kernel.census(fish))

    def of_size(eigen: Eigen, log_size: float) -> Array:
        spawners = (density.half_spawners or _FEWEST) * math.exp(log_size)
        return eigen.stable * spawners / crowd(eigen.stable).spawners

    def loss(eigen: Eigen, log_size: float) -> float:
        crowded = crowd(of_size(eigen, log_size)).on(kernel, is_trial=True)
        rate = float(np.vdot(eigen.values, crowded.step(eigen.stable)))
        return -round(rate, 13)  # ties go to fewer

    eigen = Eigen(kernel)
    for _ in range(30):  # the best size depends on the mix of stages, and that on the size
        if not crowd(eigen.stable).spawners > 1e-12:
            break
        size = min(_LOG_SPAWNERS, key=partial(loss, eigen))
        if _LOG_SPAWNERS[0] < size < _LOG_SPAWNERS[-1]:
            found = scipy.optimize.minimize_scalar(
                partial(loss, eigen), bounds=(size - 2, size + 2)
            )
            size = min(size, found.x, key=partial(loss, eigen))
        fish = of_size(eigen, size)
        # Going only part of the way keeps the two from overshooting each other.
        best = crowd(0.7 * fish + 0.3 * kernel.join(best.fish) if best.fish else fish)
        before, eigen = eigen.rate, Eigen(best.on(kernel))
        if abs(eigen.rate - before) < 1e-7:
            break
    return best


def with_neutral(p: Kind, table: str, neutral: Table) -> Kind:
    """With one table neutral, in every stream and change too."""
    streams = tuple(
        one.model_copy(update={table: {}, "factor": one.factor | {table: {}}}) for one in p.stream
    )
    changes = tuple(one.model_copy(update={table: {}}) for one in p.change)
    return p.model_copy(update={table: neutral, "stream": streams, "change": changes})
