"""What a comparison has to say."""

import math
from collections.abc import Iterator
from functools import partial
from itertools import combinations

from trout_ibm.report import assumptions
from trout_ibm.report.trend import Trend
from trout_ibm.report.views import Chart, View
from trout_ibm.scenario.writing import differences
from trout_ibm.studies import wording as words
from trout_ibm.studies.compare import figures, tables
from trout_ibm.studies.compare.calculation import Comparison, given_anyway
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.indicators import Indicator, late_catch
from trout_ibm.studies.objectives import MET, UNCLEAR, overall

_MOST_PAIRS = 6


def view(comparison: Comparison) -> View:
    scenarios, catch = list(comparison.options.values()), _catch(comparison)
    extra = [one.name for one in comparison.indicators if one.name not in given_anyway(scenarios)]
    command = ["trout-ibm compare", *(f"runs/{n + 1}" for n in range(len(scenarios)))]
    return View(
        title=f"{len(scenarios)} options compared over {words.run_length(comparison.scenario)}",
        answer=[*_decision(comparison), *_answer(comparison, catch)],
        tables=list(tables.all_of(comparison)),
        warnings=list(_warnings(comparison)),
        notes=list(_notes(comparison)),
        simulated=f"{len(scenarios)} options, each with {words.futures(comparison.scenario)}.",
        sure=words.sureness(comparison.scenario),
        method=" ".join(_method(comparison)),
        charts=list(_charts(comparison, catch)),
        scenarios=scenarios,
        command=" ".join([*command, *(f"--indicator {name}" for name in extra), "--out again"]),
    )


def _catch(comparison: Comparison) -> Indicator:
    """What options are weighed on against their risk."""
    scenario = comparison.scenario
    name = late_catch(scenario) if scenario.catch else scenario.usual_indicators[-1]
    return Indicator.named(name, scenario)


def _decision(comparison: Comparison) -> Iterator[str]:
    if not comparison.aims:
        return
    by_verdict: dict[str, list[str]] = {}
    for name in comparison.runs:
        each = (aim.verdict(comparison.findings(aim.indicator)[name]) for aim in comparison.aims)
        by_verdict.setdefault(overall(each), []).append(name)
    met, unclear = by_verdict.get(MET, []), by_verdict.get(UNCLEAR, [])
    said = f"No option {'clearly meets' if unclear else 'meets'} every objective."
    if met:
        said = f"Every objective is met by {comparison.quoted(*met)}."
    yield said + (f" It is too close to call for {comparison.quoted(*unclear)}." if unclear else "")


def _answer(comparison: Comparison, catch: Indicator) -> Iterator[str]:
    """Growth and decline are told from the simulated numbers, as λ is only one year's."""
    scenario, baseline, risk = comparison.scenario, comparison.baseline, comparison.indicators[0]
    risks, quoted = comparison.estimates(risk), comparison.quoted
    ranked = sorted(risks, key=lambda name: risks[name].value)
    listed = (f"{quoted(name)} {words.worded(risk, risks[name])}" for name in ranked)
    yield f"{words.label(risk, scenario)}, from the lowest: {'; '.join(listed)}."
    stock = scenario.amount(scenario.stock, 0).removeprefix("0 ")
    late = f"the mean yearly catch of {words.years(scenario, catch.censuses(scenario))}"
    for name, run in comparison.runs.items():
        said = f"Under {quoted(name)}, median {stock} {Trend.of(run, scenario.stock)}."
        if name != baseline:
            first, second = (
                _effect(one, comparison.change(one, name, baseline), what)
                for one, what in (
                    (risk, f"the chance of {words.lower_first(words.heading(risk, scenario))}"),
                    (catch, late),
                )
            )
            said += f" Against the first option, it {first}, and {second}."
        yield said


def _effect(indicator: Indicator, change: Estimate, what: str) -> str:
    """What an option does to one number, claiming no more than the interval shows."""
    is_kg = indicator.measure.endswith("kg")
    unit = " percentage points" if indicator.is_share else " kg" if is_kg else ""
    size = words.sizes(indicator, change)
    if change.lower == change.upper == 0:
        return f"leaves {what} exactly as it is"
    if not (change.lower > 0 or change.upper < 0):
        return f"makes no clear difference to {what}"
    verb = "raises" if change.lower > 0 else "lowers"
    if not math.isfinite(change.value + change.upper - change.lower):
        return f"{verb} {what}"
    near, far = sorted((change.lower, change.upper), key=abs)
    return f"{verb} {what} by {size(change.value)}{unit} ({size(near)}-{size(far)})"


def _warnings(comparison: Comparison) -> Iterator[str]:
    said = {}
    for name, option in comparison.options.items():
        differing = differences(option, comparison.scenario)
        caveats = (
            option.caveat(key.name) for key in differing if not key.name.startswith(option.planned)
        )
        said[name] = [*words.run_warnings(option, comparison.runs[name]), *filter(None, caveats)]
    yield from comparison.attributed(said)
    if (scenario := comparison.scenario).catch:
        names = (f"mean_{scenario.catch}", late_catch(scenario))
        whole, late = (comparison.estimates(Indicator.named(name, scenario)) for name in names)
        if fading := [name for name in whole if words.fades(whole[name], late[name])]:
            yield f"{comparison.quoted(*fading)}: {words.FADING}"


def _notes(comparison: Comparison) -> Iterator[str]:
    first = comparison.scenario
    yield (
        f"Brackets hold 95% intervals. Each option has {first.replicates:,} replicates with seed "
        f"{first.seed}, so they share their years and parameter draws, and changes are paired."
    )
    if first.ipm_measures:
        yield f"Counts are {first.counted}, and weights are assumed. {words.LAMBDA}"
    if first.ipm_measures and any(
        one.uncertainty.drawn_keys for one in comparison.options.values()
    ):
        yield "Where parameters are drawn, λ is their median, with the middle 95% of the draws."
    remarks = {name: assumptions.remarks(option) for name, option in comparison.options.items()}
    yield from comparison.attributed(remarks)


def _method(comparison: Comparison) -> Iterator[str]:
    first, (_, *others) = comparison.scenario, comparison.options.items()
    yield (
        f"We compared {len(comparison.options)} options with {words.replicated(first)}. They "
        "shared their sequences of years and their parameter draws, so differences were paired."
    )
    for name, option in others:
        if plan := option.plan():
            yield f"The option {comparison.quoted(name)} was as follows. {' '.join(plan)}"
    if comparison.aims:
        yield words.JUDGED


def _charts(comparison: Comparison, catch: Indicator) -> Iterator[Chart]:
    bars = "Bars are 95% intervals. An option that has no value is left out."
    yield Chart(
        "plans",
        "Each option through time. Lines are medians of numbers of fish, and means of the catch. "
        "Bands hold the middle 50% of the replicates.",
        partial(figures.course, comparison),
    )
    aimed_at = dict.fromkeys(aim.indicator for aim in comparison.aims)
    if pairs := list(combinations(aimed_at, 2)):
        some = (
            f" These are {_MOST_PAIRS} of {len(pairs)} pairs." if len(pairs) > _MOST_PAIRS else ""
        )
        yield Chart(
            "trade-offs",
            f"Each objective against each other, with its target dashed. {bars}{some}",
            partial(figures.trade_offs, comparison, pairs[:_MOST_PAIRS]),
        )
    yield Chart(
        "risk-and-catch",
        f"Risk against the catch that lasts. Better options lie lower and further right. {bars}",
        partial(figures.trade_offs, comparison, [(catch, x) for x in figures.risks_of(comparison)]),
    )
    yield Chart(
        "risk",
        "The chance of having been below each threshold by each year. Bands are 95% intervals.",
        partial(figures.risk_curves, comparison),
    )
    yield Chart(
        "population",
        "The population under each option. Lines are medians, and bands hold the middle 50%.",
        partial(figures.population, comparison),
    )
