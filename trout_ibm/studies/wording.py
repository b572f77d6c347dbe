"""Indicators in words, and the cautions that comparisons, sweeps and searches share."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from ipm_reference.parameters import InputError
from trout_ibm.inputs.cells import counted
from trout_ibm.model import Model
from trout_ibm.report import assumptions
from trout_ibm.report.text import capital, chance
from trout_ibm.runs.results import Results
from trout_ibm.studies.estimates import Estimate, Finding, Spread
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import Point, brief, describe, lever

LAMBDA = (
    "λ is the IPM's: the yearly growth of wild fish under the first year's management, in "
    "average years, at the density that is best for growth, without stocking."
)
ALLEE = "Fish that start below their Allee threshold die out whatever λ is, so they meet no target."
FADING = (
    "The mean catch of all years comes from the early ones. By the end, under a quarter of that is "
    "landed, so judge it on the last years' catch."
)
JUDGED = "An objective counted as met where the whole 95% interval of its indicator met it."
OTHERS = "Other indicators"
_LONGEST_LIST = 12
_WHOLE_RUN = ("years", "first_year")


def heading(indicator: Indicator, scenario: Model, varied: Iterable[str] = ()) -> str:
    """For a column, under a title that says which years, unless it has a window of its own."""
    if indicator.window or indicator.statistic in ("share", "chance", "recovery", "change", "cost"):
        return label(indicator, scenario, varied)
    return _subject(indicator, scenario) + (", median" if indicator.median else "")


def label(indicator: Indicator, scenario: Model, varied: Iterable[str] = ()) -> str:
    """For an axis or a sentence."""
    what, fixed = _subject(indicator, scenario), set(varied).isdisjoint(_WHOLE_RUN)
    span, statistic = indicator.censuses(scenario), indicator.statistic
    if fixed or indicator.window.startswith(("in", "from")):
        when, last = years(scenario, span), years(scenario, span[-1:])
    elif indicator.window:
        when = last = f"the {indicator.window.replace('_', ' ')} years"
    else:
        when = last = "the last year"
    within = f" in {when}" if indicator.window else ""
    if statistic == "mean" and indicator.window and len(span) == 1:
        statistic = "final"
    text = {
        "lambda": "Growth rate λ",
        "r0": "Growth per generation R0",
        "risk": f"Chance of {lower_first(what)}" + (within if span[0] else f" by {last}"),
        "min": what + (f" ({scenario.counted})" if indicator.measure == "total" else "") + within,
        "final": f"{what} in {when}",
        "mean": f"{what}, mean of {when if indicator.window else 'all years'}",
        "share": f"Share of years with {what}{within}",
        "chance": f"Chance of {what} in {when}",
        "recovery": f"Years until there are {what} for good",
        "change": f"{what}, change from year to year{within}",
        "cost": what,
    }[statistic]
    return f"{text}, median" if indicator.median else text


def _subject(indicator: Indicator, scenario: Model) -> str:
    match indicator.statistic:
        case "lambda":
            return "λ"
        case "r0":
            return "R0"
        case "cost":
            return "Net present cost" + (f" ({scenario.currency})" if scenario.currency else "")
        case "risk":
            return scenario.event(indicator.measure, indicator.level)
        case "share" | "chance" | "recovery":
            return f"at least {scenario.amount(indicator.measure, indicator.level)}"
        case "min" if indicator.measure == "total":
            return "Expected minimum abundance"
    measure = measure_label(scenario, indicator.measure)
    return f"Expected minimum: {lower_first(measure)}" if indicator.statistic == "min" else measure


def measure_label(scenario: Model, name: str) -> str:
    return next(one.label for one in scenario.measures if one.name == name)


def years(scenario: Model, censuses: range) -> str:
    """As in "year 20", "years 41-50" or "2064-2073"."""
    first, last = (scenario.census_years[censuses[end]] for end in (0, -1))
    unit = "" if scenario.census_years[0] else "year " if first == last else "years "
    return f"{unit}{first}-{last}" if first < last else f"{unit}{first}"


def run_length(scenario: Model) -> str:
    first, last = scenario.census_years[0], scenario.census_years[-1]
    return f"{first}-{last}" if first else counted(scenario.years, "year")


def futures(scenario: Model) -> str:
    return (
        f"{counted(scenario.replicates, 'simulated future')} of {counted(scenario.years, 'year')}"
    )


def replicated(scenario: Model) -> str:
    """For a methods paragraph."""
    return (
        f"{counted(scenario.replicates, 'replicate')} of {counted(scenario.years, 'year')} each in "
        f"an individual-based model (seed {scenario.seed})"
    )


def sureness(scenario: Model) -> list[str]:
    return [
        *(scenario.account().limits() or [scenario.limits()]),
        "Brackets hold 95% intervals for the chance in the simulation. Errors in the model itself "
        "would come on top.",
    ]


def fades(whole: Estimate, late: Estimate) -> bool:
    """Whether the catch of all years flatters a plan."""
    return late.value < whole.value / 4


def setting(scenario: Model, name: str, value: Any) -> str:
    """A key and its value in full, in words."""
    if said := scenario.phrase(name, value):
        return said
    words = scenario.account().words(name)
    if isinstance(value, tuple) and len(value) > _LONGEST_LIST:
        return f"{words}: the {len(value):,} entries in scenario.toml"
    return f"{words} = {brief(value)}"


def axis_label(indicator: Indicator, scenario: Model, varied: Iterable[str] = ()) -> str:
    suffix = " (%)" if indicator.is_share else ""
    suffix = " (factor a year)" if indicator.statistic == "lambda" else suffix
    return label(indicator, scenario, varied) + suffix


def groups(
    indicators: Iterable[Indicator], scenario: Model, varied: Iterable[str] = ()
) -> dict[str, list[Indicator]]:
    """By the title of a table, so that none is too wide to read."""
    fixed = set(varied).isdisjoint(_WHOLE_RUN)
    last = years(scenario, range(scenario.years + 1)[-1:]) if fixed else "the last year"
    titles = dict.fromkeys(("risk", "min", *GROWTH), f"Risk by {last}")
    titles |= {"final": f"In {last}", "mean": "Over all years", "cost": "Money"}
    found: dict[str, list[Indicator]] = {title: [] for title in titles.values()}
    for one in indicators:
        title = OTHERS if one.window else titles.get(one.statistic, OTHERS)
        found.setdefault(title, []).append(one)
    if all(one.is_growth for one in found[titles["risk"]]):
        found = {"Growth rate": found.pop(titles["risk"]), **found}
    return {title: some for title, some in found.items() if some}


def key_label(scenario: Model, name: str) -> str:
    """For an axis or a column."""
    key = lever(scenario, name)
    multiplies = (key.field.description or "").startswith("Multiplies")
    unit = key.unit or ("multiplier" if multiplies else "")
    words = capital(scenario.account().words(name))
    return (
        words
        if not unit or "(" in words or unit.split("/")[0] in words.lower()
        else f"{words} ({unit})"
    )


def described(scenario: Model, point: Point) -> str:
    """A point of a grid, within a sentence."""
    return ", ".join(setting(scenario, name, value) for name, value in point.items())


def scale(indicator: Indicator) -> float:
    """Figures show chances and shares in percent."""
    return 100 if indicator.is_share else 1


def lower_first(text: str) -> str:
    return text[:1].lower() + text[1:]


def level(indicator: Indicator, value: float) -> str:
    """A target or a contour."""
    return f"{100 * value:.10g}%" if indicator.is_share else f"{value:,.10g}"


def check_level(indicator: Indicator, value: float) -> None:
    """Refuse a level that the indicator cannot take, such as a percentage for a share."""
    low, high = indicator.limits
    if indicator.is_share and not 0 <= value <= min(high, 2):
        raise InputError(f"{indicator.name} is a share, so {value:g} is no level. 5% is 0.05.")
    if value < low:
        raise InputError(f"{indicator.name} cannot be negative, so {value:g} is no level.")


def share(chance: float) -> str:
    """Of some hundred draws, so whole percents do, unless they would say all or none."""
    return f"{chance:.1%}" if 0 < min(chance, 1 - chance) < 0.01 else f"{chance:.0%}"


def worded(indicator: Indicator, found: Finding) -> str:
    """An estimate with its interval, or the median of the draws with their range."""
    value, lower, upper = estimate = found.estimate
    if indicator.is_chance and isinstance(found, Estimate) and not math.isnan(value):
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


def worded_difference(indicator: Indicator, estimate: Estimate) -> str:
    """A difference with its sign. One of chances or shares is in percentage points."""
    size = sizes(indicator, estimate)
    if math.isinf(estimate.value):
        return "higher" if estimate.value > 0 else "lower"
    return _spelt(estimate, lambda x: f"{'+' if x > 0 else '-'}{size(x)}" if x else "0", "", " to ")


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


def sizes(indicator: Indicator, estimate: Estimate) -> Callable[[float], str]:
    """Write numbers without their sign, to the decimals that suit this estimate."""
    finite = [abs(one) * scale(indicator) for one in estimate if math.isfinite(one)]
    decimals = max(0, 2 - math.floor(math.log10(max(finite)))) if any(finite) else 0
    if indicator.is_growth:
        decimals = 4 if estimate.lower == estimate.upper else 3
    elif indicator.statistic == "recovery":
        decimals = 0
    elif indicator.is_share:
        decimals = min(max(decimals - 1, 1), 4)
    else:
        decimals = min(decimals, 1 if indicator.whole else 3)
    return lambda value: f"{abs(value) * scale(indicator):,.{decimals}f}"


def remarks(scenario: Model, points: Sequence[Point], *, draws: bool) -> list[str]:
    """What to know about the inputs, where it holds at the first point and the last alike."""
    if not draws:
        scenario = scenario.replace({"uncertainty": type(scenario.uncertainty)()})
    first, last = (assumptions.remarks(scenario.replace(points[end])) for end in (0, -1))
    return [remark for remark in first if remark in last]


def run_warnings(scenario: Model, results: Results) -> Iterator[str]:
    if (
        results.folder.record["format_version"] < 3
        and results.replicates["first_year_capped"].count()
    ):
        yield (
            "The version that saved these results stopped replicates at max_fish, so some numbers "
            "have no value or are only bounds. Repeat the work, and they are followed to the end."
        )
    yield from scenario.warnings(results)


def pooled_warnings(scenario: Model, runs: Iterable[tuple[Point, Results]]) -> Iterator[str]:
    """Each kind of warning once, with how many points gave it."""
    kinds, points = defaultdict(list), 0
    for point, results in runs:
        points += 1
        for warning in run_warnings(scenario.replace(point), results):
            kinds[re.sub(r"[\d,.]+", "", warning)].append((point, warning))
    for (point, warning), *others in kinds.values():
        more = f" (and likewise at {len(others)} more of the {points} points)" if others else ""
        yield f"At {describe(point)}{more}: {warning}"


def ipm_notes(scenario: Model, indicators: Sequence[Indicator]) -> Iterator[str]:
    """What the IPM's numbers are."""
    if any(one.is_growth for one in indicators):
        yield LAMBDA
    if not all(one.is_growth for one in indicators):
        yield "Numbers of fish are the IPM's projection through average years."
    yield from scenario.ipm_notes()


def over_draws(spread: Spread, *, simulated: bool) -> str:
    """What a range over the draws is."""
    luck = ", each with the years and luck of its own replicates" if simulated else ""
    return f"A range is the middle 95% of {len(spread.values):,} parameter draws{luck}."


def ipm_warnings(scenarios: Iterable[Model], indicators: Sequence[Indicator]) -> Iterator[str]:
    """Each warning once about the IPM's projections, if there are any."""
    if not all(one.is_growth for one in indicators):
        yield from dict.fromkeys(said for one in scenarios for said in one.ipm_warnings())
