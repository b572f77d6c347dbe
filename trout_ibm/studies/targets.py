"""Judging findings against a level: a scenario's objective, a search's target or a contour."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from ipm_reference.parameters import InputError
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.estimates import Array, Estimate, Finding, Spread
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.levers import is_number

MET, UNCLEAR, NOT_MET = "met", "too close to call", "not met"
SAFE_RISK = 0.05  # the most, where nobody has set a limit


class Target(NamedTuple):
    """A finding's excess is how far it is on the wrong side, so it is met up to an excess of 0."""

    indicator: Indicator
    level: float
    at_most: bool = False
    name: str = ""

    @classmethod
    def given(cls, indicator: Indicator, level: Any, what: str) -> Self:
        """A level that can be crossed, in the indicator's usual direction."""
        low, high = indicator.limits
        if not (is_number(level) and low < level < high):
            allowed = " above 0" if low == 0 else ""
            allowed = " between 0 and 1, such as 0.05 for 5%" if high == 1 else allowed
            raise InputError(f"{what}: a level of {indicator.name} must be a number{allowed}.")
        return cls(indicator, float(level), indicator.is_loss)

    @property
    def bound(self) -> str:
        return "at most" if self.at_most else "at least"

    def excess(self, found: Finding) -> Estimate:
        """What has no value meets no target."""
        if isinstance(found, Spread):
            return Spread(self.excesses(found)).estimate
        value, lower, upper = (field - self.level for field in found.estimate)
        if math.isnan(value):
            return Estimate.exactly(math.inf)
        return Estimate(value, lower, upper) if self.at_most else Estimate(-value, -upper, -lower)

    def excesses(self, spread: Spread) -> Array:
        fails = np.isnan(spread.values) | (spread.too_few & (not self.at_most))
        over = spread.values - self.level
        return np.where(fails, np.inf, over if self.at_most else -over)

    def chance(self, spread: Spread) -> float:
        """The share of the draws that meet it."""
        return float(np.mean(self.excesses(spread) <= 0))

    def verdict(self, found: Finding) -> str:
        return verdict(self.excess(found))


def verdict(excess: Estimate) -> str:
    """Whether the whole 95% interval is on one side."""
    return MET if excess.upper <= 0 else NOT_MET if excess.lower > 0 else UNCLEAR


def overall(verdicts: Iterable[str]) -> str:
    """The worst of them."""
    return max(verdicts, key=(MET, UNCLEAR, NOT_MET).index, default=MET)


def objectives_of(*scenarios: Scenario, among: Sequence[Indicator] = ()) -> list[Target]:
    """Those of them all, each once. `among` has the names that results go by."""
    found: dict[object, Target] = {}
    for scenario in scenarios:
        for number, one in enumerate(scenario.objective, 1):
            try:
                indicator = Indicator.named(one.indicator, scenario)
                _check_level(indicator, one.level)
            except InputError as error:
                raise InputError(f"{scenario.name}: objective[{number}]: {error}") from None
            if indicator.name == "risk" and scenario is not scenarios[0]:  # whose own may differ
                name = f"risk_{indicator.measure}_below_{indicator.level:.15g}"
                indicator = replace(indicator, name=name)
            indicator = next((same for same in among if same == indicator), indicator)
            aim = (indicator, one.level, one.at_most is not None)
            found.setdefault(aim, Target(*aim, one.name or f"Objective {len(found) + 1}"))
    return list(found.values())


def _check_level(indicator: Indicator, level: float) -> None:
    low, high = indicator.limits
    if indicator.is_share and not 0 <= level <= min(high, 2):
        raise InputError(f"{indicator.name} is a share, so {level:g} is no level. 5% is 0.05.")
    if level < low:
        raise InputError(f"{indicator.name} cannot be negative, so {level:g} is no level.")
