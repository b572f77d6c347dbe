"""95% intervals over replicates. Those that share a parameter draw are one observation.

`draws` numbers each replicate's draw. A replicate without a value (NaN) is left out.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array = NDArray[np.float64]
Draws = NDArray[np.intp]
Interval = tuple[float, float]

_HEAVIEST_TAIL = 3.0


def share_interval(values: NDArray[np.generic], draws: Draws, least: float = 0) -> Interval:
    """For the mean of values from `least` to 1. For independent events it is Clopper-Pearson's."""
    means, sizes = _by_draw(values, draws)
    return -_upper(-means, sizes, -least), _upper(means, sizes, 1)


def mean_interval(values: Array, draws: Draws) -> Interval:
    """Student's interval, widened on each side by what the sample's tail says it may lack."""
    means, sizes = _by_draw(values, draws)
    if len(means) < 2:
        return -math.inf, math.inf
    mean = float(np.average(means, weights=sizes))
    margin = _margin(means, sizes)
    lower, upper = -_upper(-means, sizes, _unseen(-means)), _upper(means, sizes, _unseen(means))
    return min(lower, mean - margin), max(upper, mean + margin)


def median_interval(values: Array, draws: Draws) -> Interval:
    """The sign test's, for as many independent replicates as these are worth."""
    known = np.flatnonzero(~np.isnan(values))
    order, n = known[np.argsort(values[known], kind="stable")], len(known)
    shares, sizes = _by_draw(np.arange(n) < n / 2, draws[order])
    worth = n * n / np.square(sizes).sum()  # if a draw's replicates were all alike
    if 1 < len(sizes) < n:
        worth = np.clip(1 / max(_margin(shares, sizes), 1 / n) ** 2, worth, n)
    size = int(worth)
    rank = np.count_nonzero(special.bdtr(np.arange(size), size, 0.5) <= 0.025) * n // size
    return (values[order[rank - 1]], values[order[-rank]]) if rank else (-math.inf, math.inf)


def _by_draw(values: NDArray[np.generic], draws: Draws) -> tuple[Array, Array]:
    """Each draw's mean, and its number of replicates."""
    known = ~np.isnan(numbers := values.astype(float))
    sums, sizes = np.bincount(draws[known], numbers[known]), np.bincount(draws[known])
    return sums[sizes > 0] / sizes[sizes > 0], sizes[sizes > 0].astype(float)


def _margin(means: Array, sizes: Array) -> float:
    """Half of Student's interval."""
    weights, n = sizes / sizes.sum(), len(means)
    error = math.hypot(*(weights * (means - weights @ means))) * math.sqrt(n / (n - 1))
    return float(special.stdtrit(n - 1, 0.975) * error)


def _upper(means: Array, sizes: Array, unseen: float) -> float:
    """Gaffke's bound: the Bayesian bootstrap with one more draw, of the value `unseen`.

    The bootstrap's distribution is taken as the beta with its mean and variance.
    """
    values, weights = np.append(means, unseen), np.append(sizes, sizes.max())
    low, width = values.min(), np.ptp(values)
    if not width:
        return float(low)
    scaled, weights = (values - low) / width, weights / weights.sum()
    mean = weights @ scaled
    variance = np.square(weights * (scaled - mean)).sum() * len(values) / (len(values) + 1)
    size = mean * (1 - mean) / variance - 1
    return float(low + width * special.betaincinv(mean * size, (1 - mean) * size, 0.975))


def _unseen(means: Array) -> float:
    """A value two steps beyond the largest, along a Pareto tail with Hill's index."""
    base = np.quantile(means, 0.25, method="lower")
    above = np.sort(means[means > base] - base)
    top = above[-min(math.isqrt(len(means)), (len(above) + 1) // 2) - 1 :]
    index = np.log(top[1:] / top[0]).mean() if len(top) > 1 else 1.0
    return float(base + top.max(initial=0) * math.exp(2 * min(index, _HEAVIEST_TAIL)))
