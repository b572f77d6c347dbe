"""λ of one kernel, and its eigenvectors."""

import math
from collections.abc import Callable

import numpy as np

from ipm_reference.kernel import Kernel
from ipm_reference.lifetime import Lifetime
from ipm_reference.states import Array

SMALLEST_RATE = 1e-6  # below it, λ is reported as 0


class Eigen:
    """λ and its eigenvectors. Inverse iteration finds them for periodic and reducible kernels."""

    def __init__(self, kernel: Kernel) -> None:
        self.rate = dominant_eigenvalue(kernel)
        self._just_above = Lifetime(kernel, max(self.rate * (1 + 1e-8), SMALLEST_RATE))

    def stable(self) -> Array:
        return self._iterate(self._just_above.with_descendants)

    def values(self, stable: Array) -> Array:
        values = self._iterate(self._just_above.value_with_descendants)
        return values / np.vdot(values, stable)

    def _iterate(self, inverse: Callable[[Array], Array]) -> Array:
        vector = np.ones_like(self._just_above.kernel.survival)
        for _ in range(6):  # each round gains about eight digits
            vector = inverse(vector)
            vector /= vector.sum()
        return np.maximum(vector, 0)


def dominant_eigenvalue(kernel: Kernel, *, guess: float = 1.0) -> float:
    """Solve the Euler-Lotka equation: the rate at which a recruit's discounted daughters are 1.

    Newton's method runs inside a bracket. Where the young are too few to matter there is no
    root, and the bracket closes on the rate at which the survivors dwindle, which is then λ.
    """
    low, high, log_rate = math.log(SMALLEST_RATE), math.inf, math.log(guess)
    while high - low > 1e-11:
        excess, mean_age = _renewal(Lifetime(kernel, math.exp(log_rate)))
        if abs(excess) < 1e-4:  # the step that follows leaves an error of its square
            return math.exp(log_rate + excess / mean_age)
        low, high = (log_rate, high) if excess > 0 else (low, log_rate)
        log_rate += excess / mean_age
        if not low < log_rate < high:
            log_rate = low + 1 if high == math.inf else max((low + high) / 2, high - 1)
    return math.exp(high) if low > math.log(SMALLEST_RATE) else 0.0


def _renewal(lifetime: Lifetime) -> tuple[float, float]:
    """The log of a recruit's discounted daughters, and how fast it falls with the log rate."""
    if not lifetime.converges:
        return math.inf, 1.0
    matrix = lifetime.next_generation
    root = perron_root(matrix)
    if not 0 < root < math.inf:
        return (-math.inf if root == 0 else math.inf), 1.0
    (a, b), (c, d) = matrix / root
    projector = np.array([[1 - d, b], [c, 1 - a]]) / (2 - a - d)
    # The projector has rank 1, so its largest column is the stable mix of recruits.
    column = int(projector.diagonal().argmax())
    mix, worth = projector[:, column], projector[column] / projector[column, column]
    later = lifetime.censuses(mix[0] * lifetime.cohorts[0] + mix[1] * lifetime.cohorts[1])
    return math.log(root), lifetime.rate * float(worth @ lifetime.kernel.recruits(later)) / root


def perron_root(matrix: Array) -> float:
    """The dominant eigenvalue of a non-negative 2 × 2 matrix."""
    a, b, c, d = np.maximum(matrix, 0).ravel().tolist()
    return (a + d) / 2 + math.hypot((a - d) / 2, math.sqrt(b) * math.sqrt(c))
