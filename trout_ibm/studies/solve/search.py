"""Finding where a curve crosses a target, when it may be noisy and need not be monotone.

Everything here is about the excess: how far an estimate is on the wrong side of the target.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from scipy.optimize import isotonic_regression

from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.indicators import UNCLEAR, verdict
from trout_ibm.studies.levers import spaced

Curve = Mapping[float, Estimate]  # the excess at each value that was tried, in rising order
Found = TypeVar("Found")
Side = Literal["below", "above"]


class Crossing(NamedTuple):
    """Where the target is just met. An end of the interval that the range cuts off is infinite."""

    value: float
    lower: float
    upper: float
    meets: Side


@dataclass(frozen=True)
class Search:
    """Scan a range, and then halve the gaps that still matter."""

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
        """Whether each value has one estimate, and not a number for each draw as in limits.py."""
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
        found: dict[float, Found] = {}
        todo = sorted({*first})
        for _ in range(12 if self.over_draws else 20 if self.noisy else 80):
            found = dict(sorted((found | dict(zip(todo, find(todo), strict=True))).items()))
            if not (todo := sorted({*next_values(found)} - set(found))):
                break
        return found

    def next_values(self, curve: Curve) -> list[float]:
        if (gaps := list(self._open_gaps(curve))) or self.crossings(curve):
            return [self.middle(*gap) for gap in gaps]
        return self.beside_the_closest({value: one.value for value, one in curve.items()})

    def crossings(self, curve: Curve) -> list[Crossing]:
        found = (self._crossing(curve, stretch) for stretch in _stretches(curve))
        return [crossing for crossing in found if crossing]

    def _open_gaps(self, curve: Curve) -> Iterator[tuple[float, float]]:
        """Where the verdict changes, until that is small beside the stretch that is in doubt."""
        for stretch in _stretches(curve):
            for a, b in pairwise(stretch):
                enough = max((stretch[-1] - stretch[0]) / 5, 1e-3 * max(abs(a), abs(b)))
                if verdict(curve[a]) != verdict(curve[b]) and b - a > enough:
                    yield a, b

    def beside_the_closest(self, excess: Mapping[float, float]) -> list[float]:
        """With no crossing in sight, one may hide in a peak beside the closest value."""
        closest = min(excess, key=lambda value: abs(excess[value]))
        if self.slow and closest in (self.low, self.high):
            return []
        enough = (self.high - self.low) / (15 if self.slow else 2000)
        return [
            self.middle(a, b) for a, b in pairwise(excess) if closest in (a, b) and b - a > enough
        ]

    def middle(self, a: float, b: float) -> float:
        return float((a + b) // 2) if self.whole else spaced(a, b, 3)[1]

    def _crossing(self, curve: Curve, stretch: list[float]) -> Crossing | None:
        first, last = curve[stretch[0]], curve[stretch[-1]]
        rising = first.value <= 0 < last.value
        if not (rising or last.value <= 0 < first.value):
            return None
        outwards = stretch if rising else stretch[::-1]  # from meeting the target to failing it
        fitted = isotonic_regression([curve[value].value for value in outwards]).x
        if not fitted[0] <= 0 < fitted[-1]:
            return None
        value = float(np.interp(0, fitted, outwards))
        if self.whole:
            value = math.floor(value) if rising else math.ceil(value)
        lower = -math.inf if verdict(first) == UNCLEAR else stretch[0]
        upper = math.inf if verdict(last) == UNCLEAR else stretch[-1]
        return Crossing(value, lower, upper, "below" if rising else "above")


def _stretches(curve: Curve) -> list[list[float]]:
    """From each value with a clear verdict, or end of the range, to the next."""
    values = list(curve)
    clear = {i for i, value in enumerate(values) if verdict(curve[value]) != UNCLEAR}
    return [values[i : j + 1] for i, j in pairwise(sorted({0, *clear, len(values) - 1}))]
