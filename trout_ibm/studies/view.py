"""What the studies' views share. The sentences that they share are in words.jinja."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters.paths import split
from trout_ibm.model import bill_of
from trout_ibm.report import assumptions
from trout_ibm.report.hinge import hinge
from trout_ibm.report.text import chance
from trout_ibm.report.views import Grid
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Result
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import levers
from trout_ibm.studies.draws import spread_of
from trout_ibm.studies.estimates import Estimate, Finding, Spread
from trout_ibm.studies.indicators import Indicator, Target, objectives_of
from trout_ibm.studies.variants import Variant, samples

Remarks = Callable[[Variant], Iterable[str]]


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


def words_of(study: str, scenario: Scenario, keys: Collection[str] = (), /, **facts: Any) -> Words:
    """The words.jinja in a study's folder, with what the shared one needs. `keys` are varied."""
    return Words(
        f"studies/{study}/words.jinja",
        scenario=scenario,
        fixed_years=not {"years", "first_year"} & set(keys),
        varied=[split(name)[0] for name in keys],
        cut_short=levers.cut_short(scenario, keys),
        lever=partial(levers.lever, scenario),
        bill=bill_of(scenario),
        typed=levers.typed,
        **{f.__name__: f for f in (judged, level, plain, share, worded, worded_difference)},
        **{"on_ibm": False} | facts,
    )


def grid(title: str, columns: Mapping[str, Iterable[str]], note: str = "") -> Grid:
    """From the cells under each heading."""
    return Grid(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def verdicts(say: Words, tried: Sequence[Variant], aims: list[Target]) -> dict[str, list[str]]:
    """A column for each objective."""
    return {say("objective", x): [judged(x, y.finding(x.indicator)) for y in tried] for x in aims}


def judge(run: Result) -> Iterator[Grid]:
    """One run against its objectives, if it has any."""
    if objectives := objectives_of(scenario := run.scenario):
        say, rows = words_of(".", scenario, on_ibm=True), []
        sampled = samples(run, (aim.indicator for aim in objectives))
        for aim in objectives:
            found = sampled.get(aim.indicator) or spread_of(scenario, aim.indicator)
            rows.append((aim.name, say("meaning", aim), judged(aim, found)))
        yield Grid("The objectives", ("Objective", "Meaning", "Result"), rows, say("verdicts"))


def hinge_at(variant: Variant, one: Indicator, what: str, drawn: pd.DataFrame | None) -> str:
    """What moves one of its indicators most. `drawn` has the keys of the IPM's draws."""
    if variant.run and not one.is_growth:
        values = samples(variant.run, [one])[one].values
        drawn = variant.run.replicates
    else:
        values = variant.spreads[one].values
    outcome = values > 0 if one.is_chance else values
    return hinge(variant.scenario, what, outcome, drawn, partial(plain, one))


def fades(variant: Variant, whole: Indicator, late: Indicator) -> bool:
    """Whether the catch of all years flatters a plan."""
    return variant.value(late) < variant.value(whole) / 4


def pooled(variants: Iterable[Variant], remarks: Remarks = attrgetter("warnings")) -> list[Any]:
    """For each kind of warning or other remark, whatever its numbers, the variants that have it."""
    kinds: dict[str, dict[Variant, str]] = defaultdict(dict)
    for variant in variants:
        for remark in remarks(variant):
            kinds[re.sub(r"[\d,.]+", "", remark)][variant] = remark
    return list(kinds.values())


def remarks_of(variants: Sequence[Variant]) -> list[str]:
    """Those on the user's keys that hold at the first point and the last alike."""
    first, last = (assumptions.remarks(variants[end].scenario) for end in (0, -1))
    return [remark for remark in first if remark in last]
