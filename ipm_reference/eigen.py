"""λ and its eigenvectors, and the density that is best for growth.

That is the lowest, unless there is an Allee effect.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from functools import cached_property
from itertools import compress
from typing import NamedTuple, TypeVar

import numpy as np
import scipy  # which loads its slow parts on first use

from ipm_reference.arrays import Array
from ipm_reference.equilibria import needed_references, references_for
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import DensityDependence, active_feedbacks
from ipm_reference.life.states import Detail, Fish, State, total
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import Parameters, Table
from ipm_reference.parameters.changes import Change
from ipm_reference.parameters.density import Density
from ipm_reference.parameters.paths import FACTORS, covers, in_stream, nest

Kind = TypeVar("Kind", bound=Parameters)
SMALLEST_RATE = 1e-6  # below it, λ is reported as 0
_LOG_SPAWNERS = np.arange(-8.0, 25.0, 2)  # relative to those that halve recruitment, or to _FEWEST
_FEWEST = 1e-3


class Eigen:
    """λ and its eigenvectors. Inverse iteration finds them for periodic and reducible kernels."""

    def __init__(self, kernel: Kernel) -> None:
        self.kernel, self.rate = kernel, dominant_eigenvalue(kernel)
        self._just_above = Lifetime(kernel.year, max(self.rate * (1 + 1e-8), SMALLEST_RATE))

    @cached_property
    def stable(self) -> Array:
        """It sums to 1."""
        reached = self._just_above.lives(np.ones(len(self._just_above.young)))
        return self._iterate(self._just_above.with_descendants, self.kernel.join(reached))

    @cached_property
    def values(self) -> Array:
        """Their mean over the stable distribution is 1."""
        values = self._iterate(self._just_above.value_with_descendants, np.ones(self.kernel.size))
        return values / np.vdot(values, self.stable)

    def _iterate(self, inverse: Callable[[Fish], Fish], vector: Array) -> Array:
        for _ in range(6):  # each round gains about eight digits
            before, vector = vector, self.kernel.join(inverse(self.kernel.split(vector)))
            vector /= vector.sum()
            if np.allclose(vector, before, rtol=1e-9, atol=1e-30):
                break
        return np.maximum(vector, 0)


def dominant_eigenvalue(kernel: Kernel, *, guess: float = 1.0) -> float:
    """Solve the Euler-Lotka equation: the rate at which a recruit's discounted daughters are 1.

    Newton's method runs inside a bracket. Where the young are too few to matter there is no
    root, and the bracket closes on the rate at which the survivors dwindle, which is then λ.
    """
    lifetime, last = None, None
    low, high, log_rate = math.log(SMALLEST_RATE), math.inf, math.log(guess)
    while high - low > 1e-11:
        lifetime = Lifetime(kernel.year, math.exp(log_rate), like=lifetime)
        root, mix, worth = lifetime.per_generation()
        excess = math.log(root) if root > 0 else -math.inf
        if math.isinf(excess):
            mean_age = 1.0
        elif last and abs(excess) < 1e-4:  # so near the root, a parabola gives the slope
            mean_age = 2 * (last[1] - excess) / (log_rate - last[0]) - last[2]
        else:  # that of mothers is how fast their daughters fall with the log of the rate
            later = lifetime.recruits(lifetime.censuses(lifetime.lives(mix)))
            mean_age = lifetime.rate * float(worth @ later / (worth @ mix)) / root
        if abs(excess) < 1e-4:  # the step that follows leaves an error of its square
            return math.exp(log_rate + excess / mean_age)
        last = (log_rate, excess, mean_age) if abs(excess) < 0.1 else None
        low, high = (log_rate, high) if excess > 0 else (low, log_rate)
        log_rate += excess / mean_age
        if not low < log_rate < high:
            log_rate = low + 1 if high == math.inf else max((low + high) / 2, high - 1)
    return math.exp(high) if low > math.log(SMALLEST_RATE) else 0.0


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

    def loss(log_size: float) -> float:
        crowded = crowd(unit * math.exp(log_size)).on(kernel, is_trial=True)
        rate = float(np.vdot(eigen.values, crowded.step(eigen.stable)))
        return -round(rate, 13)  # ties go to fewer

    eigen = Eigen(kernel)
    for _ in range(30):  # the best size depends on the mix of stages, and that on the size
        if not (spawners := crowd(eigen.stable).spawners) > 1e-12:
            break
        unit = eigen.stable * (density.half_spawners or _FEWEST) / spawners
        size = min(_LOG_SPAWNERS, key=loss)
        if _LOG_SPAWNERS[0] < size < _LOG_SPAWNERS[-1]:
            found = scipy.optimize.minimize_scalar(loss, bounds=(size - 2, size + 2))
            size = min(size, found.x, key=loss)
        fish = unit * math.exp(size)
        # Going only part of the way keeps the two from overshooting each other.
        best = crowd(0.7 * fish + 0.3 * kernel.join(best.fish) if best.fish else fish)
        before, eigen = eigen.rate, Eigen(best.on(kernel))
        if abs(eigen.rate - before) < 1e-7:
            break
    return best


def with_neutral(p: Kind, table: str, neutral: Table) -> Kind:
    """With one table neutral, in every stream, change and series too."""

    def stays(name: str) -> bool:
        return not covers(table, in_stream(name)[1].removeprefix(FACTORS))

    def without(change: Change) -> Change:
        left = nest({name: value for name, value in change.values.items() if stays(name)})
        return change.model_copy(update={table: {}, "stream": left.get("stream", {})})

    streams = tuple(
        one.model_copy(update={table: {}, "factor": one.factor | {table: {}}}) for one in p.stream
    )
    keys, columns = p.series.keys, [*map(stays, p.series.keys)]
    rows = tuple(tuple(compress(row, columns)) for row in p.series.rows)
    series = p.series.model_copy(update={"keys": tuple(compress(keys, columns)), "rows": rows})
    plans = {"change": tuple(map(without, p.change)), "series": series}
    return p.model_copy(update={table: neutral, "stream": streams, **plans})
