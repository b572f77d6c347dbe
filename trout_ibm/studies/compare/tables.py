"""The tables of a comparison, in words."""

import math
from collections.abc import Iterator, Sequence

from trout_ibm.report import assumptions
from trout_ibm.report.views import Grid
from trout_ibm.scenario.writing import differences
from trout_ibm.studies import objectives
from trout_ibm.studies import wording as words
from trout_ibm.studies.compare.calculation import Comparison
from trout_ibm.studies.indicators import Indicator, chosen

_SHOWN_ELSEWHERE = (
    *assumptions.LABELS,
    "objective",
    "replaced",
    "taken_over",
    "uncertainty.overridden",
)


def all_of(comparison: Comparison) -> Iterator[Grid]:
    scenario = comparison.scenario
    if comparison.aims:
        yield _decision(comparison)
        yield objectives.meanings(comparison.aims, scenario)
    yield _plans(comparison)
    for title, some in words.groups(comparison.indicators, scenario).items():
        shown = list(dict.fromkeys(map(comparison.shown, some)))
        if shown[0].statistic == "cost":
            yield _money(comparison, shown[0])
        elif told := [one for one in shown if not _hidden(comparison, one)]:
            yield (_long if title == words.OTHERS else _wide)(comparison, title, told)
    if 0 < comparison.known_years < scenario.years:
        yield _before_the_cap(comparison)
    yield from _growth(comparison)


def _hidden(comparison: Comparison, indicator: Indicator) -> bool:
    """Whether so many were capped that even a median is unknown for all but one option."""
    found = comparison.estimates(indicator).values()
    known = sum(one.at_least == one.at_most or one.at_most != math.inf for one in found)
    return indicator.statistic in ("final", "mean") and known < 2


def _decision(comparison: Comparison) -> Grid:
    aims, labels = comparison.aims, comparison.labels
    found = [comparison.estimates(aim.indicator) for aim in aims]
    rows = [
        (
            label,
            *(aim.cell(each[name]) for aim, each in zip(aims, found, strict=True)),
            "; ".join(labels[other] for other in comparison.beaten_by(name)) or "none",
        )
        for name, label in labels.items()
    ]
    beaten = "An option is beaten by one that does as well on all, and clearly better on one."
    header = ("Option", *(aim.heading for aim in aims), "Beaten by")
    title, note = "Which option meets which objective", f"{objectives.VERDICTS} {beaten}"
    return Grid(title, header, rows, note, comparison.objective_table())


def _plans(comparison: Comparison) -> Grid:
    """Each one's management in full, and whatever else sets it apart from the first."""
    first = comparison.scenario
    rows: list[tuple[str, str]] = []
    for number, (name, option) in enumerate(comparison.options.items(), 1):
        derived, apart = option.derived_keys(), (*option.planned, "costs.")
        others = [
            f"Unlike the first option: {words.setting(option, key.name, key.value)}."
            for key in differences(option, first)
            if key.name not in (*_SHOWN_ELSEWHERE, *derived) and not key.name.startswith(apart)
        ]
        said = [*option.plan(), *others] or [
            "As the first option." if number > 1 else "The baseline."
        ]
        rows += zip([comparison.labels[name], *[""] * len(said)], said, strict=False)
    folders = (f"{name} in runs/{number}" for number, name in enumerate(comparison.options, 1))
    note = f"In the files, these go by their names: {', '.join(folders)}."
    return Grid("The options", ("Option", "Plan"), rows, note)


def _change(comparison: Comparison, indicator: Indicator, name: str) -> str:
    if name == comparison.baseline:
        return ""
    return words.worded_difference(
        indicator, comparison.change(indicator, name, comparison.baseline)
    )


def _wide(comparison: Comparison, title: str, shown: Sequence[Indicator]) -> Grid:
    """A column for each indicator."""
    scenario, labels = comparison.scenario, comparison.labels
    found = {one: comparison.estimates(one) for one in shown}
    rows = [(labels[name], *(words.worded(x, found[x][name]) for x in shown)) for name in labels]
    rows.append(("Change from the first option:", *[""] * len(shown)))
    rows += [(labels[name], *(_change(comparison, x, name) for x in shown)) for name in labels][1:]
    note = "Changes in chances and shares are in percentage points. " * any(
        x.is_share for x in shown
    )
    note += scenario.limits() * any(one.statistic == "risk" for one in shown)
    first_only = " at the start" * bool(comparison.growth_by_period)
    header = ("Option", *(words.heading(x, scenario) + first_only * x.is_growth for x in shown))
    return Grid(title, header, rows, note.strip(), comparison.numbers(shown))


def _long(comparison: Comparison, title: str, shown: Sequence[Indicator]) -> Grid:
    """Rows for each indicator, whose names are too long for columns."""
    rows = [
        (
            words.label(one, comparison.scenario) * (name == comparison.baseline),
            comparison.labels[name],
            words.worded(one, found),
            _change(comparison, one, name),
        )
        for one in shown
        for name, found in comparison.estimates(one).items()
    ]
    header = ("Indicator", "Option", "Value", "Change from the first option")
    return Grid(title, header, rows, "", comparison.numbers(shown))


def _before_the_cap(comparison: Comparison) -> Grid:
    scenario, known = comparison.scenario, comparison.known_years
    last = scenario.census_years[known]
    hidden = [one for one in comparison.indicators if comparison.shown(one) != one]
    names = [
        f"mean_{one.measure}_{f'in_{last}' if one.statistic == 'final' else f'first_{known}'}"
        for one in hidden
        if one.statistic in ("final", "mean") and not one.window
    ]
    year = words.years(scenario, range(known, known + 1))
    title = f"Means up to {year}, the last that every replicate reached"
    grid = _long(comparison, title, chosen(names, scenario))
    return grid._replace(note="Numbers that capped replicates hide for later years are left out.")


def _money(comparison: Comparison, cost: Indicator) -> Grid:
    def per_gain(name: str) -> str:
        found = comparison.cost_per_gain(name, comparison.baseline)
        return "no clear gain" if math.isnan(found.at_most) else words.worded(cost, found)

    rows = [
        (
            comparison.labels[name],
            words.worded(cost, found),
            _change(comparison, cost, name),
            per_gain(name) if name != comparison.baseline else "",
        )
        for name, found in comparison.estimates(cost).items()
    ]
    label = words.label(cost, comparison.scenario)
    header = ("Option", label, "Change from the first", "Cost per spawner gained")
    note = (
        "The catch's worth is taken off, so a negative cost is a net gain. The cost per spawner is "
        "the change in cost over the extra female spawners of all years together."
    )
    prices = {name: option.prices() for name, option in comparison.options.items()}
    return Grid("Money", header, rows, " ".join([*comparison.attributed(prices), note]))


def _growth(comparison: Comparison) -> Iterator[Grid]:
    rows = [
        (comparison.labels[name] * (place == 0), *period)
        for name, periods in comparison.growth_by_period.items()
        for place, period in enumerate(periods)
    ]
    if rows:
        note = "Each is the growth that wild fish would settle at if that management lasted."
        yield Grid("Growth rate λ of the options that change", ("Option", "When", "λ"), rows, note)
