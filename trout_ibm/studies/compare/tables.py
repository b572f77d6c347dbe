"""The tables of a comparison, in words."""

import math
from collections.abc import Iterator, Sequence

from trout_ibm.report import assumptions
from trout_ibm.report.views import Grid
from trout_ibm.scenario.writing import differences
from trout_ibm.studies import objectives
from trout_ibm.studies import wording as words
from trout_ibm.studies.compare.calculation import Comparison
from trout_ibm.studies.indicators import Indicator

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
        if some[0].statistic == "cost":
            yield _money(comparison, some[0])
        else:
            yield (_long if title == words.OTHERS else _wide)(comparison, title, some)
    yield from _growth(comparison)


def _decision(comparison: Comparison) -> Grid:
    aims, labels = comparison.aims, comparison.labels
    found = [comparison.findings(aim.indicator) for aim in aims]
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
    found = {one: comparison.findings(one) for one in shown}
    rows = [(labels[name], *(words.worded(x, found[x][name]) for x in shown)) for name in labels]
    rows.append(("Change from the first option:", *[""] * len(shown)))
    rows += [(labels[name], *(_change(comparison, x, name) for x in shown)) for name in labels][1:]
    note = ""
    if any(one.is_share for one in shown):
        note += "Changes in chances and shares are in percentage points. "
    if any(one.statistic == "risk" for one in shown):
        note += scenario.limits()
    start = " at the start" if comparison.growth_by_period else ""
    header = (
        "Option",
        *(words.heading(x, scenario) + (start if x.is_growth else "") for x in shown),
    )
    return Grid(title, header, rows, note.strip(), comparison.numbers(shown))


def _long(comparison: Comparison, title: str, shown: Sequence[Indicator]) -> Grid:
    """Rows for each indicator, whose names are too long for columns."""
    rows = [
        (
            words.label(one, comparison.scenario) if name == comparison.baseline else "",
            comparison.labels[name],
            words.worded(one, found),
            _change(comparison, one, name),
        )
        for one in shown
        for name, found in comparison.findings(one).items()
    ]
    header = ("Indicator", "Option", "Value", "Change from the first option")
    return Grid(title, header, rows, "", comparison.numbers(shown))


def _money(comparison: Comparison, cost: Indicator) -> Grid:
    def per_gain(name: str) -> str:
        found = comparison.cost_per_gain(name, comparison.baseline)
        return "no clear gain" if math.isnan(found.value) else words.worded(cost, found)

    rows = [
        (
            comparison.labels[name],
            words.worded(cost, found),
            _change(comparison, cost, name),
            per_gain(name) if name != comparison.baseline else "",
        )
        for name, found in comparison.findings(cost).items()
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
        ("" if place else comparison.labels[name], *period)
        for name, periods in comparison.growth_by_period.items()
        for place, period in enumerate(periods)
    ]
    if rows:
        note = "Each is the growth that wild fish would settle at if that management lasted."
        yield Grid("Growth rate λ of the options that change", ("Option", "When", "λ"), rows, note)
