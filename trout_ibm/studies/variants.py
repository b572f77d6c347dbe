"""The scenarios that a study tried, and what each replicate and parameter draw gave of them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from trout_ibm.model import Bill, bill_of
from trout_ibm.report.account import account_of
from trout_ibm.runs.files import Folder
from trout_ibm.runs.intervals import Draws
from trout_ibm.runs.results import Result
from trout_ibm.runs.seeds import Trials
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies.estimates import ALLEE, Array, Finding, Sample, Spread
from trout_ibm.studies.indicators import MET, NOT_MET, UNCLEAR, Indicator, Target
from trout_ibm.studies.levers import Point

ESTIMATES, DRAWS, DRAWN = "estimates", "draws", "drawn"  # the tables that a report is made from
_FEWEST_FOR_A_CHANCE = 20  # replicates of one draw


@dataclass(eq=False)
class Variant:
    """A scenario, with the keys of a `point` set."""

    base: Scenario
    run: Result | None = None
    point: Point = field(default_factory=dict)
    label: str = ""  # what readers know it by, if not by its point
    simulated: dict[Indicator, Finding] = field(default_factory=dict)
    spreads: dict[Indicator, Spread] = field(default_factory=dict)  # each draw's own result

    @cached_property
    def scenario(self) -> Scenario:
        return self.base.replace(self.point) if self.point else self.base

    @cached_property
    def warnings(self) -> list[str]:
        """Of its run or projection. λ alone has none."""
        projected = self.run or not all(one.is_growth for one in self.spreads)
        return account_of(self.scenario).warnings(self.run) if projected else []

    def finding(self, indicator: Indicator) -> Finding:
        """What it is judged on: the IBM's estimate, or the IPM's draws."""
        return self.simulated.get(indicator) or self.spreads[indicator]

    def value(self, indicator: Indicator) -> float:
        return self.finding(indicator).estimate.value

    def verdict(self, aims: Iterable[Target]) -> str:
        """The worst of those on each."""
        verdicts = (aim.verdict(self.finding(aim.indicator)) for aim in aims)
        return max(verdicts, key=(MET, UNCLEAR, NOT_MET).index, default=MET)

    def columns(self, indicators: Iterable[Indicator]) -> dict[str, float]:
        """The estimates, as NAME_value, NAME_lower and NAME_upper."""
        found = {one.name: self.finding(one).estimate._asdict() for one in indicators}
        return {f"{name}_{part}": x for name in found for part, x in found[name].items()}


def worth_showing(variants: Sequence[Variant], one: Indicator) -> bool:
    """Whether it is anything but 0 somewhere. A catch is not, where nothing is fished."""
    return any(abs(variant.value(one)) > 0 for variant in variants)


def most_telling(variants: Sequence[Variant], risks: Iterable[Indicator]) -> Indicator:
    """The risk that differs most between them, or else the highest."""
    values = {one: [variant.value(one) for variant in variants] for one in risks}
    return max(values, key=lambda one: (np.ptp(values[one]), max(values[one])))


def draws_table(variants: Iterable[Variant], points: pd.DataFrame) -> pd.DataFrame:
    """Each draw's values, beside the columns of its variant."""
    rows = [
        (*point, number, indicator.name, *draw)
        for point, variant in zip(points.itertuples(index=False), variants, strict=True)
        for indicator, spread in variant.spreads.items()
        for number, draw in enumerate(np.broadcast(spread.values, spread.too_few))
    ]
    return pd.DataFrame(rows, columns=[*points, "draw", "indicator", "value", ALLEE])


def drawn_in(folder: Folder) -> pd.DataFrame | None:
    """The keys of each draw that the IPM answered over."""
    return folder.table(DRAWN) if folder.has(DRAWN) else None


def samples(run: Result, wanted: Iterable[Indicator]) -> dict[Indicator, Sample]:
    """Each replicate's number for all but λ and R0, from one pass over the trajectories."""
    numbers: dict[Indicator, list[float]] = {one: [] for one in wanted if not one.is_growth}
    bills = _bills(run) if any(one.statistic == "cost" for one in numbers) else []
    priced = {measure for bill in bills for measure in bill.each}
    names, followed = sorted({"total", *(x.measure for x in numbers if x.measure), *priced}), True
    for values in run.blocks(names):
        rows = dict(zip(names, values, strict=True))
        followed &= not np.isnan(rows["total"]).any()  # the rest alone would mislead
        for one, found in numbers.items():
            if one.measure:
                found += _numbers(one, run.scenario, rows[one.measure]).tolist()
            else:
                for course in values.swapaxes(0, 1):
                    found.append(bills[len(found)].total(dict(zip(names, course, strict=True))))
    known = {one: np.where(followed, found, np.nan) for one, found in numbers.items()}
    return {x: Sample(known[x], run.draws, x.limits, x.is_bounded, x.median) for x in known}


def shows_draws(scenario: Scenario, indicator: Indicator) -> bool:
    """Whether each parameter draw has a value of its own. A chance takes many replicates."""
    if not scenario.uncertainty.drawn_keys:
        return False
    needed = _FEWEST_FOR_A_CHANCE if indicator.is_chance else 1
    return 1 < len(np.unique(_draws(scenario))) <= scenario.replicates / needed


def by_draw(scenario: Scenario, sample: Sample) -> Spread:
    """Each draw's mean or median over its own replicates."""
    groups = pd.Series(sample.values).groupby(_draws(scenario))
    return Spread((groups.median() if sample.median else groups.mean()).to_numpy())


def _draws(scenario: Scenario) -> Draws:
    """Replicates with one row of a table still differ if other keys are drawn too."""
    if scenario.uncertainty.parameter:
        return np.arange(scenario.replicates) // scenario.uncertainty.nested.per_draw
    return Trials(scenario).draws(range(scenario.replicates))


def _numbers(indicator: Indicator, scenario: Scenario, course: Array) -> Array:
    """From its measure by [replicate, year]."""
    measure = next(one for one in scenario.measures if one.name == indicator.measure)
    years = indicator.censuses(scenario)
    rows, under = course[:, years], measure.is_below(indicator.level, course)[:, years]
    match indicator.statistic:
        case "risk":
            return under.any(axis=1).astype(float)
        case "share" | "chance":
            return (~under).mean(axis=1)
        case "recovery":  # the census after the last one under the level
            after = (under * np.arange(1, len(years) + 1)).max(axis=1)
            return np.where(under[:, -1], np.inf, after)
        case "min":
            return np.fmin.reduce(rows, axis=1)
        case "change":
            level = rows.mean(axis=1)
            return abs(np.diff(rows)).mean(axis=1) / np.where(level, level, np.nan)
    counted = (~np.isnan(rows)).sum(axis=1)
    return np.nansum(rows, axis=1) / np.where(counted, counted, np.nan)


def _bills(run: Result) -> list[Bill]:
    """One for each replicate. Prices are drawn anew, as they may have changed since the run."""
    scenario, replicates = run.scenario, run.replicates["replicate"]
    if not (priced := [x for x in scenario.uncertainty.drawn_keys if x.startswith("costs.")]):
        return [bill] * len(replicates) if (bill := bill_of(scenario)) else []
    trials = map(Trials(scenario).__getitem__, replicates)
    each = (bill_of(scenario, {name: trial.drawn[name] for name in priced}) for trial in trials)
    return [bill for bill in each if bill]
