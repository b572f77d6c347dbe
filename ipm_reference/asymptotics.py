"""The long run of wild fish in average years, under year 0's management, at their best density."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from ipm_reference.arrays import Array
from ipm_reference.best_density import best_density, best_kernel, has_allee_effect, with_neutral
from ipm_reference.distribution import Distribution
from ipm_reference.eigen import SMALLEST_RATE, Eigen, dominant_eigenvalue, per_generation
from ipm_reference.kernel import Kernel
from ipm_reference.life.states import Detail
from ipm_reference.lifetime import Lifetime
from ipm_reference.mesh import FEW_STREAMS
from ipm_reference.parameters import Parameters
from ipm_reference.parameters.management import Stocking
from ipm_reference.projection import project

_YEARS, _LAST_YEARS = 150, 24


def growth_rate(p: Parameters) -> float:
    """λ, the dominant eigenvalue of the kernel."""
    return dominant_eigenvalue(best_kernel(p))


def growth_rates(series: Iterable[Parameters]) -> Array:
    """λ for each of a `series` of parameters. Along a grid it is faster than `growth_rate`."""
    rates = [1.0, 1.0]
    for p in series:
        guess = max(2 * rates[-1] - rates[-2], rates[-1] / 2) or 1.0
        rates.append(dominant_eigenvalue(best_kernel(p), guess=max(guess, 2 * SMALLEST_RATE)))
    return np.array(rates[2:])


def stable_distribution(p: Parameters) -> Distribution:
    """The shares of lengths and stages that the population tends to. They sum to 1."""
    kernel = best_kernel(p, Detail.full(p))
    return kernel.distribution(Eigen(kernel).stable)


def reproductive_values(p: Parameters) -> Array:
    """The reproductive values by [stage, bin], whose mean over the stable distribution is 1."""
    return Eigen(best_kernel(p, among=None)).values_by_stage


def net_reproductive_rate(p: Parameters) -> float:
    """R0: growth per generation, the dominant eigenvalue of a recruit's daughters by reach."""
    kernel = best_kernel(p)
    if not kernel.daughters.any():
        return 0.0
    lifetime = Lifetime(kernel.year)
    # Where no adult dies, rounding alone would keep the sums finite.
    mortal = per_generation(lifetime.at(1 - 1e-9))[0] < math.inf
    return per_generation(lifetime)[0] if mortal else math.inf


def below_allee_threshold(p: Parameters, start: Distribution, *, burn_in: int = 0) -> bool:
    """Whether these fish are too few to keep themselves going, though more would do better.

    They are followed without stocking through average years, under the management of year 0.
    """
    if not has_allee_effect(p):
        return False
    alone = with_neutral(p.in_year(0), "stocking", Stocking(smolts_above_dam=0, smolts_below_dam=0))
    spawners = project(alone, start, years=_YEARS, burn_in=burn_in).measures["spawners"]
    before, last = spawners[-2 * _LAST_YEARS :].reshape(2, -1).mean(axis=1)
    return bool(last <= before and last < best_density(p, Kernel.of(p)).spawners)


def streams_alone(p: Parameters) -> dict[str, Parameters]:
    """Each stream with the lake to itself. One whose own λ is below 1 is a sink."""
    held = p.in_year(0)
    return {one.name: held.model_copy(update={"stream": (one,)}) for one in held.stream}


def generation_time(p: Parameters) -> float | None:
    """Mean age of mothers when their eggs are laid, in the stable population, in years.

    Daughters are weighted by their reproductive value, which makes it equal to
    1 / (the elasticity of λ to fecundity). None where λ does not depend on young.
    """
    kernel = best_kernel(p)
    eigen = Eigen(kernel)
    renewal = np.vdot(kernel.daughters_value(eigen.values), eigen.stable)
    return float(eigen.rate / renewal) if renewal > 1e-8 * eigen.rate > 0 else None


def damping_ratio(p: Parameters) -> float:
    """λ over the modulus of the next eigenvalue. It is 1 where cycles never die out."""
    kernel = best_kernel(p)
    year, rate = kernel.year, dominant_eigenvalue(kernel)
    if not rate:
        return 1.0
    # Spawners follow from the run. Where there are streams it is far smaller, as none has chosen.
    runs = [state for state in year.hazards if state.runs and not state.reach]
    others = [state for state in kernel.states if state.in_stream or not state.spawns]
    narrow = replace(kernel, states=others + runs)

    def step(vector: Array) -> Array:
        fish = narrow.split(vector.reshape(narrow.shape))
        spawners = year.survivors({state: fish.pop(state) for state in runs if state in fish})[0]
        after, seen = year.step(fish | spawners)
        return narrow.join({state: seen[state] for state in runs if state in seen} | after).ravel()

    size = math.prod(narrow.shape)
    operator = LinearOperator((size, size), step, dtype=float)
    # Many streams have many eigenvalues close to the second, which take long to tell apart.
    k, tolerance = (2, 1e-3) if len(p.stream) > FEW_STREAMS else (4, 1e-10)
    largest = eigs(operator, k, ncv=40, v0=np.ones(size), tol=tolerance, return_eigenvectors=False)
    return max(1.0, rate / float(np.sort(np.abs(largest))[-2]))
