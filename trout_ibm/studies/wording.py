"""An indicator's numbers as text."""

import math
from collections.abc import Callable

import numpy as np

from trout_ibm.report.text import chance
from trout_ibm.studies.estimates import Estimate, Finding, Spread
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.targets import Target

__all__ = ["judged", "level", "plain", "share", "sizes", "worded", "worded_difference"]


def level(target: Target) -> str:
    return f"{100 * target.level:.10g}%" if target.indicator.is_share else f"{target.level:,.10g}"


def share(chance: float) -> str:
    """Of some hundred draws, so whole percents do, unless they would say all or none."""
    return f"{chance:.1%}" if 0 < min(chance, 1 - chance) < 0.01 else f"{chance:.0%}"


def worded(indicator: Indicator, found: Finding) -> str:
    """An estimate with its interval, or the median of the draws with their range."""
    value, lower, upper = estimate = found.estimate
    if indicator.is_chance and not isinstance(found, Spread) and not math.isnan(value):
        return chance({"probability": value, "lower": lower, "upper": upper})
    if value == math.inf:
        return "not within the run" if indicator.statistic == "recovery" else "infinite"
    size, unit = sizes(indicator, estimate), "%" if indicator.is_share else ""
    to = " to " if lower < 0 else "-"
    said = _spelt(estimate, lambda x: f"-{size(x)}" if x < 0 else size(x), unit, to)
    if isinstance(found, Spread) and (too_few := float(np.mean(found.too_few))):
        said += ", but below the Allee threshold"
        said += f" in {share(too_few)} of draws" if found.drawn else ""
    return said


def plain(indicator: Indicator, value: float) -> str:
    """A value with no interval."""
    return share(value) if indicator.is_chance else worded(indicator, Estimate.exactly(value))


def worded_difference(indicator: Indicator, estimate: Estimate) -> str:
    """A difference with its sign. One of chances or shares is in percentage points."""
    size = sizes(indicator, estimate)
    if math.isinf(estimate.value):
        return "higher" if estimate.value > 0 else "lower"
    return _spelt(estimate, lambda x: f"{'+' if x > 0 else '-'}{size(x)}" if x else "0", "", " to ")


def judged(target: Target, found: Finding) -> str:
    """A finding after its verdict."""
    said = f"{target.verdict(found)}: {worded(target.indicator, found)}"
    if isinstance(found, Spread) and found.drawn:
        said += f", reached in {share(target.chance(found))} of draws"
    return said


def sizes(indicator: Indicator, estimate: Estimate) -> Callable[[float], str]:
    """Write numbers without their sign, to the decimals that suit this estimate."""
    finite = [abs(one) * indicator.scale for one in estimate if math.isfinite(one)]
    decimals = max(0, 2 - math.floor(math.log10(max(finite)))) if any(finite) else 0
    if indicator.is_growth:
        decimals = 4 if estimate.lower == estimate.upper else 3
    elif indicator.statistic == "recovery":
        decimals = 0
    elif indicator.is_share:
        decimals = min(max(decimals - 1, 1), 4)
    else:
        decimals = min(decimals, 1 if indicator.whole else 3)
    return lambda value: f"{abs(value) * indicator.scale:,.{decimals}f}"


def _spelt(estimate: Estimate, write: Callable[[float], str], unit: str, to: str) -> str:
    value, lower, upper = estimate
    if math.isnan(value):
        return "no value"
    centre = f"{write(value)}{unit}"
    if lower == upper or (math.isinf(upper) and lower <= 0) or (math.isinf(lower) and upper >= 0):
        return centre
    if math.isinf(upper - lower):
        end = f"{write(lower)} or more" if math.isinf(upper) else f"{write(upper)} or less"
        return f"{centre} ({end})"
    return f"{centre} ({write(lower)}{to}{write(upper)})"
