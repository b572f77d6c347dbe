"""The long run of wild fish in average years, under year 0's management, at their best density."""

import math
from collections.abc import Iterable

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs

from ipm_reference.best_density import best_kernel
from ipm_reference.distribution import Distribution
from ipm_reference.eigen import SMALLEST_RATE, Eigen, dominant_eigenvalue, per_generation
from ipm_reference.lifetime import Lifetime
from ipm_reference.parameters import Parameters
from ipm_reference.states import Array


def growth_rate(p: Parameters) -> float:
    """λ, the dominant eigenvalue of the kernel."""
    return dominant_eigenvalue(best_kernel(p))


def growth_rates(series: Iterable[Parameters]) -> Array:
    """λ for each. Along a grid it is faster than `growth_rate`: each λ hints at the next."""
    rates = [1.0, 1.0]
    for p in series:
        guess = max(2 * rates[-1] - rates[-2], rates[-1] / 2) or 1.0
        rates.append(dominant_eigenvalue(best_kernel(p), guess=max(guess, 2 * SMALLEST_RATE)))
    return np.array(rates[2:])


def stable_distribution(p: Parameters) -> Distribution:
    """The shares of lengths and stages that the population tends to. They sum to 1."""
    kernel = best_kernel(p)
    return kernel.distribution(Eigen(kernel).stable)


def reproductive_values(p: Parameters) -> Array:
    """By [stage, bin], scaled so that their mean over the stable distribution is 1."""
    return Eigen(best_kernel(p)).values


def net_reproductive_rate(p: Parameters) -> float:
    """R0: growth per generation, the dominant eigenvalue of a recruit's daughters by reach."""
    kernel = best_kernel(p)
    if not kernel.daughters.any():
        return 0.0
    lifetime = Lifetime(kernel.year)
    # Where no adult dies, rounding alone would keep the sums finite.
    mortal = per_generation(lifetime.at(1 - 1e-9))[0] < math.inf
    return per_generation(lifetime)[0] if mortal else math.inf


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
    shape, size = kernel.shape, math.prod(kernel.shape)
    rate = dominant_eigenvalue(kernel)
    if not rate:
        return 1.0
    step = LinearOperator(
        (size, size), lambda n: kernel.step(n.reshape(shape)).ravel(), dtype=float
    )
    largest = eigs(step, k=4, ncv=40, v0=np.ones(size), tol=1e-10, return_eigenvectors=False)
    return max(1.0, rate / float(np.sort(np.abs(largest))[-2]))
