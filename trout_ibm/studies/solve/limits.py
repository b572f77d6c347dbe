"""Where a share of the parameter draws meet a target: half of them, 95%, or the ends of the range.

A share of the draws meet it wherever that quantile of their excess is at most 0. Where nothing is
drawn, there is one draw.
"""

import math
from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from trout_ibm.studies.estimates import Array, quantile
from trout_ibm.studies.solve.search import Crossing, Search, Side

Excesses = Mapping[float, Array]  # of each draw, at each value that was tried, in rising order

SAFE = 0.95
_SHARES = (0.025, 0.5, SAFE, 0.975)


class Limit(NamedTuple):
    """Where a share just meet the target, between two values that were tried."""

    value: float
    meets: Side
    gap: tuple[float, float]


def limits(search: Search, curve: Excesses, share: float) -> list[Limit]:
    found = []
    excess = {value: quantile(draws, share) for value, draws in curve.items()}
    for a, b in pairwise(excess):
        if (excess[a] > 0) != (excess[b] > 0):
            met, failed = (b, a) if excess[a] > 0 else (a, b)
            part = excess[met] / (excess[met] - excess[failed]) if excess[met] > -math.inf else 0
            step = part * (failed - met)
            value = met + (math.trunc(step) if search.whole else step)
            found.append(Limit(value, "below" if met == a else "above", (a, b)))
    return found


def crossings(search: Search, curve: Excesses) -> list[Crossing]:
    """Those of the median, each between the nearest of 2.5% and of 97.5% of the draws."""
    few, most = (limits(search, curve, share) for share in (0.025, 0.975))
    found = []
    for value, meets, _ in limits(search, curve, 0.5):
        under, over = (most, few) if meets == "below" else (few, most)
        lower = (end.value for end in under if end.meets == meets and end.value <= value)
        upper = (end.value for end in over if end.meets == meets and end.value >= value)
        ends = max(lower, default=-math.inf), min(upper, default=math.inf)
        found.append(Crossing(value, *ends, meets))
    return found


def of_each_draw(search: Search, curve: Excesses, meets: Side) -> Iterator[float]:
    """Each draw's own limit, which is infinite if it lies outside the range."""
    for own in np.transpose([*curve.values()]):
        found = limits(search, dict(zip(curve, own[:, None], strict=True)), 0.5)
        outside = math.inf if (own[0] <= 0) == (meets == "below") else -math.inf
        yield next((one.value for one in found if one.meets == meets), outside)


def next_values(search: Search, curve: Excesses) -> Iterator[float]:
    """Where each share's limit seems to lie, until it is known as well as the draws allow."""
    precision = 0.02 if search.noisy else 0.001 if search.over_draws else 1e-7
    for share in _SHARES:
        for value, _, (a, b) in limits(search, curve, share):
            miss = min(abs(np.mean(curve[end] <= 0) - share) for end in (a, b))
            error = math.sqrt(share * (1 - share) / len(curve[a]))  # of a share of so many draws
            if miss > error / 2 and b - a > precision * max(abs(a), abs(b)):
                margin = (b - a) / (2 if value in (a, b) else 10)  # so that the gap must shrink
                digits = 0 if search.whole else 2 - math.floor(math.log10(b - a))
                yield round(float(np.clip(value, a + margin, b - margin)), digits)
    if not limits(search, curve, 0.5):
        medians = {value: quantile(draws, 0.5) for value, draws in curve.items()}
        yield from search.beside_the_closest(medians)
