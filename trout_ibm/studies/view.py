"""What the studies' views share. The sentences that they share are in words.jinja."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from ipm_reference.parameters.paths import split
from trout_ibm.model import bill_of
from trout_ibm.report import assumptions
from trout_ibm.report.account import account_of
from trout_ibm.report.views import Grid
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Run
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import levers, wording
from trout_ibm.studies.engines import growth
from trout_ibm.studies.estimates import Finding
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.levers import Point
from trout_ibm.studies.samples import samples
from trout_ibm.studies.targets import Target, objectives_of

_SPELLING = (
    wording.level,
    wording.share,
    wording.sizes,
    wording.worded,
    levers.brief,
    levers.typed,
)
_GROUPS = {"lambda": "risk", "r0": "risk", "min": "risk"}


def words_of(
    study: str, scenario: Scenario, varied: Collection[str] = (), /, **facts: Any
) -> Words:
    """The words.jinja in a study's folder, with all that the shared one needs."""
    return Words(
        f"studies/{study}/words.jinja",
        scenario=scenario,
        fixed_years=not {"years", "first_year"} & set(varied),
        varied=[split(name)[0] for name in varied],
        cut_short=levers.cut_short(scenario, varied),
        lever=partial(levers.lever, scenario),
        bill=bill_of(scenario),
        describe=levers.describe,
        **{spell.__name__: spell for spell in _SPELLING},
        **facts,
    )


def groups(indicators: Iterable[Indicator]) -> dict[str, list[Indicator]]:
    """A table for each kind, so that none is too wide to read."""
    found: dict[str, list[Indicator]] = {x: [] for x in ("risk", "final", "mean", "cost", "other")}
    for one in indicators:
        kind = _GROUPS.get(one.statistic, one.statistic)
        found[kind if kind in found and not one.window else "other"].append(one)
    return {kind: some for kind, some in found.items() if some}


def objectives_grid(say: Words, objectives: Sequence[Target]) -> Grid:
    rows = [(one.name, say("meaning", one)) for one in objectives]
    return Grid("The objectives", ("Objective", "Meaning"), rows)


def judge(scenario: Scenario, results: Run) -> Iterator[Grid]:
    """One run against its objectives, if it has any."""
    if objectives := objectives_of(scenario):
        say, rows = words_of(".", scenario), []
        sampled = samples(scenario, results, (aim.indicator for aim in objectives))
        for aim in objectives:
            found = sampled.get(aim.indicator) or growth(scenario, aim.indicator)
            rows.append((aim.name, say("meaning", aim), wording.judged(aim, found)))
        yield Grid("The objectives", ("Objective", "Meaning", "Result"), rows, say("verdicts"))


def fades(whole: Finding, late: Finding) -> bool:
    """Whether the catch of all years flatters a plan."""
    return late.estimate.value < whole.estimate.value / 4


def remarks(scenario: Scenario, points: Sequence[Point], *, draws: bool) -> list[str]:
    """What to know about the inputs, where it holds at the first point and the last alike."""
    if not draws:
        scenario = scenario.replace({"uncertainty": type(scenario.uncertainty)()})
    first, last = (assumptions.remarks(scenario.replace(points[end])) for end in (0, -1))
    return [remark for remark in first if remark in last]


def pooled_warnings(
    scenario: Scenario, runs: Iterable[tuple[Point, Run]]
) -> list[list[tuple[Point, str]]]:
    """For each kind of warning, the points that gave it."""
    kinds = defaultdict(list)
    for point, results in runs:
        for warning in account_of(scenario.replace(point)).warnings(results):
            kinds[re.sub(r"[\d,.]+", "", warning)].append((point, warning))
    return list(kinds.values())


def ipm_warnings(scenarios: Iterable[Scenario], indicators: Sequence[Indicator]) -> list[str]:
    """Each warning once about the IPM's projections, if there are any."""
    if all(one.is_growth for one in indicators):
        return []
    return list(dict.fromkeys(said for one in scenarios for said in account_of(one).warnings()))
