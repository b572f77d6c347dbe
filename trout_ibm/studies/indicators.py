"""The numbers that options are judged by, their names, and the targets that they may meet."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np

from ipm_reference.parameters import InputError, nearest
from trout_ibm.model import bill_of
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.estimates import Array, Estimate, Finding, Spread
from trout_ibm.studies.levers import is_number

GROWTH = ("lambda", "r0")
MET, UNCLEAR, NOT_MET = "met", "too close to call", "not met"
SAFE_RISK = 0.05  # the most, where nobody has set a limit

_NAME = re.compile(
    r"(?P<median>median_)?(?P<statistic>[a-z0]+)(?:_(?P<measure>(?u:\w)+?))??"
    r"(?:_(?P<side>below|above)_(?P<level>-?\d+\.?\d*(?:e[-+]?\d+)?))?"
    r"(?:_(?P<window>(?:first|last|in|from_\d{1,9}_to)_\d{1,9}))?",
    re.ASCII,
)
_SIDES = {"risk": "below", "share": "above", "chance": "above", "recovery": "above"}
_OF_A_MEASURE = (*_SIDES, "min", "final", "mean", "change")
_WITH_A_WINDOW = ("risk", "share", "chance", "min", "mean", "change")
_WITH_A_MEDIAN = ("min", "final", "mean", "share", "change", "cost")
_LOSSES = ("risk", "recovery", "change", "cost")
_UNWANTED = ("_dead", "closed", "_released", "inbreeding", "phos", "domestication_mean")


@dataclass(frozen=True)
class Indicator:
    """One number about a scenario. Two names for the same number give equal indicators."""

    name: str = field(compare=False)
    statistic: str  # the name's first word, after any "median"
    measure: str = ""
    level: float = math.inf  # of the measure, which it is below or above
    window: str = ""  # as in the name: first_5, last_20, in_2040 or from_2030_to_2039
    whole: bool = False  # whether the measure counts whole fish
    median: bool = False  # over the replicates, in place of their mean
    signed: bool = False  # whether the measure can be negative

    @property
    def is_growth(self) -> bool:
        """Whether it is a property of the IPM's kernel, and so exact on either engine."""
        return self.statistic in GROWTH

    @property
    def is_chance(self) -> bool:
        """Whether each replicate gives yes or no."""
        return self.statistic in ("risk", "chance")

    @property
    def is_bounded(self) -> bool:
        """Whether each replicate gives a number from 0 to 1."""
        return self.is_chance or self.statistic == "share"

    @property
    def is_whole_risk(self) -> bool:
        """Whether it is that of ever crossing a threshold."""
        return self.statistic == "risk" and not self.window

    @property
    def is_share(self) -> bool:
        """Whether it is shown in percent."""
        return self.is_bounded or self.statistic == "change" or self.measure == "closed"

    @property
    def is_loss(self) -> bool:
        """Whether less is better."""
        return self.statistic in _LOSSES or self.measure.endswith(_UNWANTED)

    @property
    def limits(self) -> tuple[float, float]:
        """The least and the most that it can be."""
        if self.statistic == "cost" or (self.signed and self.statistic not in _SIDES):
            return -math.inf, math.inf
        return 0, 1 if self.is_share and self.statistic != "change" else math.inf

    @property
    def scale(self) -> float:
        """What it is multiplied by to be shown."""
        return 100 if self.is_share else 1

    def censuses(self, scenario: Scenario) -> range:
        """Those that it is taken over, counted from 0."""
        kind, *rest = self.window.split("_")
        numbers, years = [int(part) for part in rest[::2]], scenario.census_years
        first, last = 1, scenario.years
        if kind == "first":
            last = numbers[0]
        elif kind == "last":
            first = last - numbers[0] + 1
        elif kind:
            first, last = numbers[0] - years[0], numbers[-1] - years[0]
        elif self.statistic in ("final", "chance"):
            first = last
        if not 1 <= first <= last <= scenario.years:
            raise InputError(
                f"{self.name} asks for years that this run lacks. It simulates {scenario.years}, "
                f"from {years[1]} to {years[-1]}."
            )
        if self.statistic == "chance" and first < last:
            raise InputError(f"{self.name}: a chance is of one year. For several, use share_.")
        if self.statistic == "change" and first == last:
            raise InputError(f"{self.name}: a change from year to year needs two years or more.")
        from_the_start = self.statistic in ("risk", "recovery") and kind in ("", "first")
        return range(0 if from_the_start else first, last + 1)

    @classmethod
    def named(cls, name: str, scenario: Scenario) -> Self:
        """Read a name such as lambda, risk_spawners_below_50 or mean_harvested_kg_last_20."""
        parts = _NAME.fullmatch(str(name))
        if switch := parts and scenario.switch_for(parts["measure"]):
            raise InputError(f"{name} needs {switch}, which {scenario.name} does not have.")
        if not (found := parts and cls._of(parts, scenario)):
            raise InputError(_unknown(str(name), scenario))
        if found.statistic == "cost" and bill_of(scenario) is None:
            raise InputError(f"{name} needs prices, and none is built in. Give them in [costs].")
        found.censuses(scenario)
        return found

    @classmethod
    def _of(cls, parts: re.Match[str], scenario: Scenario) -> Self | None:
        median, statistic, measure, side, number, window = parts.groups("")
        level = float(number or "inf")
        if statistic == "risk" and not (measure or side) and scenario.thresholds:
            first = scenario.thresholds[0]
            measure, side, level = first.measure, "below", first.below
        its = next((one for one in scenario.measures if one.name == measure), None)
        whole, signed = (its.whole, its.signed) if its else (False, False)
        if statistic in _OF_A_MEASURE:
            known = its and (statistic in ("final", "mean") or its.has_thresholds)
        else:
            of_the_ipm = statistic in GROWTH and bool(scenario.ipm_measures)
            known = not measure and (of_the_ipm or statistic == "cost")
        if (
            known
            and side == _SIDES.get(statistic, "")
            and (statistic != "change" if signed else level > 0)
            and (statistic in _WITH_A_WINDOW or not window)
            and (statistic in _WITH_A_MEDIAN or not median)
        ):
            middle = bool(median) or statistic == "recovery"
            return cls(parts[0], statistic, measure, level, window, whole, middle, signed)
        return None


Indicators = Sequence[Indicator]


def names_of(given: Iterable[str]) -> list[str]:
    """Take one name for a list of one, not for a list of letters."""
    return [given] if isinstance(given, str) else list(given)


def chosen(names: Iterable[str], scenario: Scenario) -> list[Indicator]:
    """The indicators of these names, in order, and each under the first of its names."""
    return list(dict.fromkeys(Indicator.named(name, scenario) for name in names))


def usual(*scenarios: Scenario) -> list[str]:
    """The names of the risk of every threshold, and of what else the model is judged by."""
    first = scenarios[0]
    levels = [level for scenario in scenarios for level in scenario.thresholds]
    risks = [f"risk_{level.measure}_below_{level.below:.15g}" for level in levels]
    more = [late_catch(first)] if first.catch else []
    more += ["cost"] if bill_of(first) else []
    has_ipm = all(scenario.ipm_measures for scenario in scenarios)
    own = (name for name in first.usual_indicators if has_ipm or name not in GROWTH)
    return [*(["risk"] if risks else []), *risks, *own, *more]


def common(names: Iterable[str], scenarios: Sequence[Scenario]) -> list[str]:
    """Without those whose measure one of the scenarios has switched off."""
    measures = {name: (parts := _NAME.fullmatch(name)) and parts["measure"] for name in names}
    return [name for name, of in measures.items() if not any(p.switch_for(of) for p in scenarios)]


def late_catch(scenario: Scenario) -> str:
    """The catch that lasts. The mean of all years flatters a plan that empties the river."""
    return f"mean_{scenario.catch}_last_{min(10, math.ceil(scenario.years / 5))}"


def _unknown(name: str, scenario: Scenario) -> str:
    measures = [one.name for one in scenario.measures if one.name not in scenario.absent_measures]
    plain = [*(GROWTH if scenario.ipm_measures else ()), "risk", "cost"]
    known = [*plain, *(f"{kind}_{one}" for kind in ("final", "mean") for one in measures)]
    return (
        f"{name!r} is not an indicator of the {scenario.model} model.{nearest(name, known)} Use "
        f"{', '.join(plain)}, final_MEASURE or mean_MEASURE; or, for an amount, min_MEASURE, "
        "change_MEASURE, risk_MEASURE_below_NUMBER, or share_, chance_ or "
        "recovery_MEASURE_above_NUMBER. For some years only, end a mean, risk or share with "
        f"_first_5, _last_20, _in_YEAR or _from_YEAR_to_YEAR. The measures are: "
        f"{', '.join(measures)}."
    )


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


def objectives_of(*scenarios: Scenario, among: Indicators = ()) -> list[Target]:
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
