"""Finding where a curve crosses a target, when it may be noisy and need not be monotone.

Everything here is about the excess: how far an estimate is on the wrong side of the target. At each
value that was tried, in rising order, a `Curve` has its interval, and `Excesses` that of each
parameter draw. Where nothing is drawn, there is one draw.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import isotonic_regression

from trout_ibm.studies.estimates import Array, Estimate, quantile
from trout_ibm.studies.indicators import UNCLEAR, verdict
from trout_ibm.studies.levers import spaced

Curve = Mapping[float, Estimate]
Excesses = Mapping[float, Array]
Found = TypeVar("Found")
Side = Literal["below", "above"]

SAFE = 0.95  # a share of the draws


class Crossing(NamedTuple):
    """Where the target is just met. An end of the interval that the range cuts off is infinite."""

    value: float
    lower: float
    upper: float
    meets: Side


@dataclass(frozen=True)
class Search:
    """Scan a range, and then narrow the gaps that still matter."""

    low: float
    high: float
    whole: bool  # the key takes whole numbers only
    noisy: bool
    over_draws: bool = False

    @property
    def slow(self) -> bool:
        return self.noisy or self.over_draws

    @property
    def by_intervals(self) -> bool:
        """Whether it follows a `Curve`, and not `Excesses`."""
        return self.noisy and not self.over_draws

    @property
    def scan(self) -> list[float]:
        values = spaced(self.low, self.high, 6 if self.slow else 21)
        return sorted({float(round(value)) for value in values}) if self.whole else values

    def explore(
        self,
        find: Callable[[Sequence[float]], Iterable[Found]],
        next_values: Callable[[dict[float, Found]], Iterable[float]],
        first: Iterable[float],
    ) -> dict[float, Found]:
        """All that `find` gave, in rising order of the values tried."""
        found, todo = dict[float, Found](), sorted({*first})
        for _ in range(12 if self.over_draws else 20 if self.noisy else 80):
            found = dict(sorted((found | dict(zip(todo, find(todo), strict=True))).items()))
            if not (todo := sorted({*next_values(found)} - set(found))):
                break
        return found

    def crossings(self, curve: Curve) -> list[Crossing]:
        found = []
        for stretch in _stretches(curve):
            first, last = curve[stretch[0]], curve[stretch[-1]]
            rising = first.value <= 0 < last.value
            outwards = stretch if rising else stretch[::-1]  # from meeting the target to failing it
            fitted = isotonic_regression([curve[value].value for value in outwards]).x
            if (rising or last.value <= 0 < first.value) and fitted[0] <= 0 < fitted[-1]:
                value = float(np.interp(0, fitted, outwards))
                if self.whole:
                    value = math.floor(value) if rising else math.ceil(value)
                lower = -math.inf if verdict(first) == UNCLEAR else stretch[0]
                upper = math.inf if verdict(last) == UNCLEAR else stretch[-1]
                found.append(Crossing(value, lower, upper, "below" if rising else "above"))
        return found

    def next_values(self, curve: Curve) -> list[float]:
        """Where the verdict changes, until that gap is small beside the stretch in doubt."""
        middles = []
        for stretch in _stretches(curve):
            for a, b in pairwise(stretch):
                enough = max((stretch[-1] - stretch[0]) / 5, 1e-3 * max(abs(a), abs(b)))
                if verdict(curve[a]) != verdict(curve[b]) and b - a > enough:
                    middles.append(self._middle(a, b))
        if middles or self.crossings(curve):
            return middles
        return self._beside_the_closest({value: one.value for value, one in curve.items()})

    def limits(self, draws: Excesses, share: float) -> list[Crossing]:
        """Where this share of the draws just meet the target, between the values on either side."""
        found, excess = [], {value: quantile(each, share) for value, each in draws.items()}
        for a, b in pairwise(excess):
            if (excess[a] > 0) != (excess[b] > 0):
                met, failed = (b, a) if excess[a] > 0 else (a, b)
                ahead, behind = excess[met], excess[failed]
                step = (ahead / (ahead - behind) if ahead > -math.inf else 0) * (failed - met)
                value = met + (math.trunc(step) if self.whole else step)
                found.append(Crossing(value, a, b, "below" if met == a else "above"))
        return found

    def median_limits(self, draws: Excesses) -> list[Crossing]:
        """Each between the nearest limits of 2.5% and of 97.5% of the draws."""
        found, few, most = [], self.limits(draws, 0.025), self.limits(draws, 0.975)
        for value, _, _, meets in self.limits(draws, 0.5):
            under, over = (most, few) if meets == "below" else (few, most)
            lower = (end.value for end in under if end.meets == meets and end.value <= value)
            upper = (end.value for end in over if end.meets == meets and end.value >= value)
            ends = max(lower, default=-math.inf), min(upper, default=math.inf)
            found.append(Crossing(value, *ends, meets))
        return found

    def own_limits(self, draws: Excesses, meets: Side) -> Iterator[float]:
        """Each draw's, which is infinite if it lies outside the range."""
        for own in np.transpose([*draws.values()]):
            found = self.limits(dict(zip(draws, own[:, None], strict=True)), 0.5)
            outside = math.inf if (own[0] <= 0) == (meets == "below") else -math.inf
            yield next((one.value for one in found if one.meets == meets), outside)

    def next_limits(self, draws: Excesses) -> Iterator[float]:
        """Where each share's limit seems to lie, until it is known as well as the draws allow."""
        precision = 0.02 if self.noisy else 0.001 if self.over_draws else 1e-7
        for share in (0.025, 0.5, SAFE, 0.975):
            for value, a, b, _ in self.limits(draws, share):
                miss = min(abs(np.mean(draws[end] <= 0) - share) for end in (a, b))
                error = math.sqrt(share * (1 - share) / len(draws[a]))  # of a share of so many
                if miss > error / 2 and b - a > precision * max(abs(a), abs(b)):
                    margin = (b - a) / (2 if value in (a, b) else 10)  # so that the gap must shrink
                    digits = 0 if self.whole else 2 - math.floor(math.log10(b - a))
                    yield round(float(np.clip(value, a + margin, b - margin)), digits)
        if not self.limits(draws, 0.5):
            yield from self._beside_the_closest({x: quantile(draws[x], 0.5) for x in draws})

    def rounded(self, value: float, towards: str) -> float:
        """To three digits, or to a thousandth of the range if that is finer."""
        size = min(abs(value) or math.inf, (self.high - self.low) * 0.999)
        digits = 0 if self.whole else int(np.clip(2 - math.floor(math.log10(size)), 0, 12))
        rounding = {"nearest": np.rint, "below": np.floor, "above": np.ceil}[towards]
        return float(rounding(round(value * 10**digits, 6)) / 10**digits + 0)

    def _beside_the_closest(self, excess: Mapping[float, float]) -> list[float]:
        """With no crossing in sight, one may hide in a peak beside the closest value."""
        closest = min(excess, key=lambda value: abs(excess[value]))
        if self.slow and closest in (self.low, self.high):
            return []
        enough = (self.high - self.low) / (15 if self.slow else 2000)
        gaps = (gap for gap in pairwise(excess) if closest in gap)
        return [self._middle(a, b) for a, b in gaps if b - a > enough]

    def _middle(self, a: float, b: float) -> float:
        return float((a + b) // 2) if self.whole else spaced(a, b, 3)[1]


def _stretches(curve: Curve) -> list[list[float]]:
    """From each value with a clear verdict, or end of the range, to the next."""
    values = list(curve)
    clear = {i for i, value in enumerate(values) if verdict(curve[value]) != UNCLEAR}
    return [values[i : j + 1] for i, j in pairwise(sorted({0, *clear, len(values) - 1}))]
