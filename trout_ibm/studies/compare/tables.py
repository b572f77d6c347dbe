"""The tables of a comparison."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import chain

from trout_ibm.report.account import account_of
from trout_ibm.report.assumptions import LABELS
from trout_ibm.report.text import chance
from trout_ibm.report.views import Grid
from trout_ibm.report.words import Words
from trout_ibm.scenario.writing import differences
from trout_ibm.studies.compare.calculation import Comparison
from trout_ibm.studies.compare.information import ALL_KEYS, Choice
from trout_ibm.studies.compare.ranking import Ranking
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.view import grid, plain, share, verdicts, worded, worded_difference

_SHOWN_ELSEWHERE = (*LABELS, "objective", "replaced", "taken_over", "own_rate", "uncertainty")


def main(comparison: Comparison, ranking: Ranking, say: Words) -> Iterator[Grid]:
    options, aims = comparison.options, comparison.objectives
    columns = {"Option": [one.label for one in options]}
    if aims:
        better = [
            "; ".join(x.label for x in comparison.beaten_by(one)) or "none" for one in options
        ]
        judged = columns | verdicts(say, options, aims) | {"Beaten by": better}
        yield grid("Which option meets which objective", judged, say("objectives_note"))
    else:
        columns["Safe"] = [say("is_safe", one) for one in ranking.verdicts.values()]
    for risk in ranking.risks:
        columns[say("subject", risk)] = [worded(risk, one.finding(risk)) for one in options]
    for amount in (ranking.stock, *ranking.catches):
        columns[say("heading", amount)] = [plain(amount, one.value(amount)) for one in options]
    yield grid(say("main_title"), columns)
    yield Grid("The options", ("Option", "Plan"), list(_plans(comparison, say)))


def more(
    comparison: Comparison,
    choices: Mapping[Indicator, Choice],
    shown: Sequence[Indicator],
    say: Words,
) -> Iterator[Grid]:
    yield from _of_parts(comparison, say)
    yield from _of_information([one.label for one in comparison.options], choices, say)
    yield from _of_indicators(comparison, shown, say)


def _of_indicators(
    comparison: Comparison, shown: Sequence[Indicator], say: Words
) -> Iterator[Grid]:
    first, *others = options = comparison.options
    names = {"Indicator": [say("label", one) for one in shown]}
    levels = {x.label: [worded(one, x.finding(one)) for one in shown] for x in options}
    yield grid("Every indicator", names | levels, say("levels_note", shown))
    changes = {
        x.label: [worded_difference(one, x.change(one, first)) for one in shown] for x in others
    }
    for cost in (one for one in shown if one.statistic == "cost"):
        names["Indicator"].append("Cost per spawner gained")
        for option in others:
            changes[option.label].append(say("per_gain", cost, option.cost_per_gain(first)))
    yield grid(say("changes_title"), names | changes, say("changes_note"))
    periods = [
        (x.label, *row) for x in options for row in account_of(x.scenario).growth_by_period()
    ]
    if periods:
        yield Grid(say("periods_title"), ("Option", "When", "λ"), periods)


def _of_parts(comparison: Comparison, say: Words) -> Iterator[Grid]:
    """The risks of each part of the population that all the options have."""
    options, account = comparison.options, account_of(comparison.scenario)
    own = [list(chain(*one.scenario.local_thresholds.values())) for one in options]
    shared = (level for level in own[0] if all(level in levels for levels in own))
    ends = {level: [one.run.risk_of(*level).iloc[-1] for one in options] for level in shared}
    if ends := {level: row for level, row in ends.items() if any(x.probability for x in row)}:
        rows = [(account.event(*level), *map(chance, row)) for level, row in ends.items()]
        yield Grid(say("parts_title"), ("Event", *(one.label for one in options)), rows)


def _of_information(
    labels: Sequence[str], choices: Mapping[Indicator, Choice], say: Words
) -> Iterator[Grid]:
    for one, choice in choices.items():
        losses = (say("loss", one, choice.loss(place)) for place in range(len(labels)))
        columns = {"Best in": map(share, choice.chances), "Expected loss": losses}
        yield grid(say("choices_title", one), {"Option": labels, **columns}, say("choices_note"))
        whole = choice.values[ALL_KEYS].value
        rows = [
            (say("known", key), say("loss", one, found), share(found.value / whole))
            for key, found in choice.values.items()
            if found.value > 0
        ]
        if rows:
            header = ("If this were known", "Loss removed", "Share of the loss")
            yield Grid(say("information_title", one), header, rows, say("information_note"))


def _plans(comparison: Comparison, say: Words) -> Iterator[tuple[str, str]]:
    """Each one's management in full, and whatever else sets it apart from the first."""
    for option in comparison.options:
        scenario = option.scenario
        shown = (*_SHOWN_ELSEWHERE, *scenario.planned, "costs.")
        keys = (
            key
            for key in differences(scenario, comparison.scenario)
            if not key.name.startswith(shown)
        )
        others = [key for key in keys if key.name not in scenario.derived_keys()]
        yield option.label, say("described", option, others)
