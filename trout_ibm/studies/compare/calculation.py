"""Options side by side, on shared years and parameter draws."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count, starmap
from typing import Any, Self

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.runs.simulate import identity
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Level
from trout_ibm.scenario.writing import spell
from trout_ibm.studies.compare.information import ALL_KEYS, FEWEST_DRAWS, Choice, Doubt
from trout_ibm.studies.draws import spread_of
from trout_ibm.studies.estimates import Estimate, Finding, ratio
from trout_ibm.studies.indicators import (
    MET,
    NOT_MET,
    Indicator,
    Target,
    chosen,
    common,
    late_catch,
    objectives_of,
    usual,
)
from trout_ibm.studies.run import Result
from trout_ibm.studies.variants import Variant, samples
from trout_ibm.trout.prices import priced_alike

LEVELS, DIFFERENCES = "comparison.csv", "differences.csv"
_LONGEST_LABEL = 40  # characters of a title that can stand in a sentence

# Replicate n of each option has the same years and draws only if these are the same.
_SHARED = (
    *("model", "seed", "years", "first_year", "replicates"),
    *("uncertainty.nested.sequences", "uncertainty.nested.repeats"),
)


@dataclass(eq=False)
class Option(Variant):
    """A finished run, from which any indicator can be had."""

    run: Result
    usual: Sequence[Indicator] = ()  # are all read in the first pass over the run
    # What its folder says where today's rules might not, by indicator and any baseline.
    saved: dict[tuple[str, str], Estimate] = field(default_factory=dict)

    @property
    def name(self) -> str:
        return self.scenario.name

    def finding(self, indicator: Indicator) -> Finding:
        return self.saved.get((indicator.name, "")) or self.each(indicator)

    def each(self, indicator: Indicator) -> Any:
        """The `Spread` of λ or R0, and the `Sample` of any other."""
        if indicator.is_growth and indicator not in self.spreads:
            self.spreads[indicator] = spread_of(self.scenario, indicator)
        elif not indicator.is_growth and indicator not in self.simulated:
            new = {*self.usual, indicator} - self.simulated.keys()
            self.simulated |= samples(self.scenario, self.run, new)
        return super().finding(indicator)

    def change(self, indicator: Indicator, baseline: Self) -> Estimate:
        if saved := self.saved.get((indicator.name, baseline.name)):
            return saved
        ours, theirs = self.each(indicator), baseline.each(indicator)
        if indicator.measure and self._identity == baseline._identity:
            # One scenario twice: what more replicates would add is the same too.
            return Estimate.exactly(math.nan if math.isnan(ours.estimate.value) else 0.0)
        return ours.minus(theirs).estimate

    def cost_per_gain(self, baseline: Self) -> Estimate:
        """The extra net present cost of each extra spawner, summed over the years."""
        both = chosen(["cost", f"mean_{self.scenario.stock}"], self.scenario)
        cost, gain = (self.each(one).minus(baseline.each(one)) for one in both)
        return ratio(cost.values, gain.values * self.scenario.years, cost.draws)

    def beats(self, other: Self, objectives: Sequence[Target]) -> bool:
        """Whether it does at least as well on every objective, and clearly better on one."""
        clearly = False
        for aim in objectives:
            if (self.verdict([aim]), other.verdict([aim])) == (NOT_MET, MET):
                return False  # as with a higher λ below an Allee threshold
            if self.value(aim.indicator) != other.value(aim.indicator):
                loss = aim._replace(level=0).excess(self.change(aim.indicator, other))
                if loss.value > 0:
                    return False
                clearly |= loss.upper < 0
        return clearly

    @cached_property
    def _identity(self) -> str:
        return identity(self.scenario)


class Comparison:
    """The finished options in a folder. The first is the baseline."""

    def __init__(self, folder: Folder) -> None:
        self.folder, runs = folder, list(_paired_runs(folder))
        self.indicators = chosen(folder.record["indicators"], runs[0][0])
        self.options = [Option(*run, usual=self.indicators) for run in runs]
        self.baseline, self.scenario = self.options[0], self.options[0].scenario
        self.objectives = objectives_of(*(run[0] for run in runs), among=self.indicators)
        titled = folder.record.get("titled", True)  # false where the caller named the options
        titles = [one.title if titled else "" for one, _ in runs]
        for option, title in zip(self.options, titles, strict=True):
            serves = 0 < len(title) <= _LONGEST_LABEL and titles.count(title) == 1
            option.label = title if serves else option.name
        for table in (folder.as_saved(LEVELS), folder.as_saved(DIFFERENCES)):
            for row in () if table is None else table.to_dict("records"):
                found = Estimate(
                    row.get("value", row.get("difference")), row["lower"], row["upper"]
                )
                key = row["indicator"], str(row.get("baseline", ""))
                self.named(str(row["option"])).saved[key] = found

    def named(self, name: str) -> Option:
        options = {option.name: option for option in self.options}
        if name not in options:
            raise InputError(f"{name!r} is not one of the options: {', '.join(options)}.")
        return options[name]

    def beaten_by(self, option: Option) -> list[Option]:
        return [one for one in self.options if one.beats(option, self.objectives)]

    def levels(self, indicators: Sequence[Indicator]) -> pd.DataFrame:
        rows = [
            (option.name, one.name, *option.finding(one).estimate)
            for option in self.options
            for one in indicators
        ]
        return pd.DataFrame(rows, columns=["option", "indicator", *Estimate._fields])

    def differences(self, indicators: Sequence[Indicator], baseline: Option) -> pd.DataFrame:
        rows = []
        for option in (one for one in self.options if one is not baseline):
            changes = {one.name: option.change(one, baseline) for one in indicators}
            if "cost" in changes:
                changes["cost_per_spawner"] = option.cost_per_gain(baseline)
            rows += [(option.name, baseline.name, name, *one) for name, one in changes.items()]
        columns = ["option", "baseline", "indicator", "difference", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    def objective_table(self) -> pd.DataFrame:
        rows = []
        for option in self.options:
            better = "; ".join(one.name for one in self.beaten_by(option))
            for aim in self.objectives:
                found = option.finding(aim.indicator)
                stated = (aim.name, aim.indicator.name, aim.bound, aim.level)
                rows.append((option.name, *stated, *found.estimate, aim.verdict(found), better))
        columns = ["option", "objective", "indicator", "bound", "level", *Estimate._fields]
        return pd.DataFrame(rows, columns=[*columns, "verdict", "beaten_by"])

    @cached_property
    def choices(self) -> dict[Indicator, Choice]:
        """On each simulated mean that the options differ in, if there are draws enough."""
        per_draw, drawn = self.scenario.uncertainty.nested.per_draw, dict[str, pd.Series]()
        for option in self.options:
            for key in option.scenario.uncertainty.drawn_keys:
                drawn.setdefault(key, option.run.replicates[key][::per_draw])
        doubt, choices = Doubt(pd.DataFrame(drawn)), {}
        if not doubt.each or len(doubt.together) < FEWEST_DRAWS:
            return {}
        at_most = {aim.indicator: aim.at_most for aim in self.objectives}
        for one in (x for x in self.indicators if not (x.is_growth or x.median)):
            values = np.array([option.each(one).values for option in self.options]).T
            worth = values.reshape(-1, per_draw, len(self.options)).mean(axis=1)
            if np.isfinite(worth).all() and np.ptp(worth, axis=1).any():
                choices[one] = Choice(-worth if at_most.get(one, one.is_loss) else worth, doubt)
        return choices

    def choice_table(self) -> pd.DataFrame:
        rows = [
            (one.name, option.name, choice.chances[place], *choice.loss(place))
            for one, choice in self.choices.items()
            for place, option in enumerate(self.options)
        ]
        columns = ["indicator", "option", "chance_best", "expected_loss", "lower", "upper"]
        return pd.DataFrame(rows, columns=columns)

    def information_table(self) -> pd.DataFrame:
        rows = [
            (one.name, key, *found, found.value / (choice.values[ALL_KEYS].value or math.nan))
            for one, choice in self.choices.items()
            for key, found in choice.values.items()
        ]
        return pd.DataFrame(rows, columns=["indicator", "key", *Estimate._fields, "share"])

    @cached_property
    def risk(self) -> pd.DataFrame:
        """Every option's risk table, for the thresholds of them all."""
        risks = [one for one in self.indicators if one.statistic == "risk"]
        levels = dict.fromkeys(Level(one.measure, one.level) for one in risks)
        curves = {one.name: pd.concat(starmap(one.run.risk_of, levels)) for one in self.options}
        return pd.concat(curves, names=["option"]).reset_index("option").reset_index(drop=True)


def given_anyway(options: Sequence[Scenario]) -> list[str]:
    """The names of the indicators that need no asking."""
    finer = [name for option in options for name in option.finer_indicators]
    aimed_at = [aim.indicator.name for aim in objectives_of(*options)]
    return [*common([*usual(*options), *finer], options), *aimed_at, *in_the_answer(options[0])]


def in_the_answer(scenario: Scenario) -> list[str]:
    """The names of the stock at the end, and of any lasting catch and that of the first years."""
    early = f"mean_{scenario.catch}_first_{min(5, math.ceil(scenario.years / 5))}"
    catch = [late_catch(scenario), early] if scenario.catch else []
    return [f"median_final_{scenario.stock}", *catch]


def paired(options: Sequence[Scenario]) -> list[Scenario]:
    """Ready to compare: with shared prices, and with "slot" and "slot (2)" for two of one name."""
    if len(options) < 2:
        raise InputError("A comparison needs at least two scenarios.")
    named: dict[str, Scenario] = {}
    for option in options:
        stem = option.name or "option"
        names = (stem if n == 1 else f"{stem} ({n})" for n in count(1))
        name = next(name for name in names if name not in named)
        named[name] = option.replace({"name": name})
        for key in (key for key in _SHARED if hasattr(option, key.partition(".")[0])):
            if (ours := option.get(key)) != (theirs := options[0].get(key)):
                advice = f" Add --set {key}={theirs}, or change one." if key != "model" else ""
                raise InputError(
                    f"{next(iter(named))} has {key} = {spell(theirs)}, and {name} has "
                    f"{spell(ours)}. Options are compared replicate by replicate, so they must "
                    f"share it.{advice}"
                )
    return priced_alike([*named.values()])


def _paired_runs(folder: Folder) -> Iterator[tuple[Scenario, Result]]:
    for number, then in enumerate(folder.record["identities"], 1):
        inner = folder.inner(f"runs/{number}")
        scenario = saved_scenario(inner, SCHEMAS)
        whole = inner.record["tables"]["replicates"] == [0, folder.record["replicates"]]
        if inner.record["scenario_identity"] != then or not whole:
            raise InputError(f"{inner.place} has been run anew, so it no longer pairs up.")
        yield scenario, Result(inner, scenario)
