"""What the studies' views share. The sentences that they share are in words.jinja."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from operator import attrgetter
from typing import Any

import pandas as pd

from ipm_reference.parameters.paths import split
from trout_ibm.model import bill_of
from trout_ibm.report import assumptions
from trout_ibm.report.hinge import hinge
from trout_ibm.report.views import Grid
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Run
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import levers, wording
from trout_ibm.studies.engines import spread_of
from trout_ibm.studies.indicators import Indicator
from trout_ibm.studies.samples import samples
from trout_ibm.studies.targets import Target, objectives_of
from trout_ibm.studies.variants import Variant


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
        typed=levers.typed,
        **{name: getattr(wording, name) for name in wording.__all__},
        **{"on_ibm": False} | facts,
    )


def grid(title: str, columns: Mapping[str, Iterable[str]], note: str = "") -> Grid:
    """From the cells under each heading."""
    return Grid(title, list(columns), list(zip(*columns.values(), strict=True)), note)


def verdicts(
    say: Words, variants: Sequence[Variant], aims: Iterable[Target]
) -> dict[str, list[str]]:
    """A column for each objective."""
    return {
        say("objective", aim): [wording.judged(aim, one.finding(aim.indicator)) for one in variants]
        for aim in aims
    }


def judge(scenario: Scenario, results: Run) -> Iterator[Grid]:
    """One run against its objectives, if it has any."""
    if objectives := objectives_of(scenario):
        say, rows = words_of(".", scenario, on_ibm=True), []
        sampled = samples(scenario, results, (aim.indicator for aim in objectives))
        for aim in objectives:
            found = sampled.get(aim.indicator) or spread_of(scenario, aim.indicator)
            rows.append((aim.name, say("meaning", aim), wording.judged(aim, found)))
        yield Grid("The objectives", ("Objective", "Meaning", "Result"), rows, say("verdicts"))


def hinge_at(variant: Variant, one: Indicator, what: str, drawn: pd.DataFrame | None) -> str:
    """What moves one of its indicators most. `drawn` has the keys of the IPM's draws."""
    if variant.run and not one.is_growth:
        values = samples(variant.scenario, variant.run, [one])[one].values
        drawn = variant.run.replicates
    else:
        values = variant.spreads[one].values
    outcome = values > 0 if one.is_chance else values
    return hinge(variant.scenario, what, outcome, drawn, partial(wording.plain, one))


def fades(variant: Variant, whole: Indicator, late: Indicator) -> bool:
    """Whether the catch of all years flatters a plan."""
    return variant.value(late) < variant.value(whole) / 4


def pooled(
    variants: Iterable[Variant],
    remarks: Callable[[Variant], Iterable[str]] = attrgetter("warnings"),
) -> list[dict[Variant, str]]:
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
