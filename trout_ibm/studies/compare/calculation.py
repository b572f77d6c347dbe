"""Options side by side, on shared years and parameter draws."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs.files import Folder
from trout_ibm.runs.simulate import identity
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import indicators, variants
from trout_ibm.studies.compare.information import FEWEST_DRAWS, Choice, Doubt
from trout_ibm.studies.draws import spread_of
from trout_ibm.studies.estimates import Array, Estimate, Finding, ratio
from trout_ibm.studies.indicators import MET, NOT_MET, UNCLEAR, Indicator, Target, chosen
from trout_ibm.studies.run import Result

_LONGEST_LABEL = 40  # characters of a title that can stand in a sentence


@dataclass(eq=False)
class Option(variants.Variant):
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
            self.simulated |= variants.samples(self.run, new)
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
        record, runs = folder.record, []
        for number, then in enumerate(record["identities"], 1):
            runs.append(Result(inner := folder.inner(f"runs/{number}")))
            whole = inner.record["tables"]["replicates"] == [0, record["replicates"]]
            if inner.record["scenario_identity"] != then or not whole:
                raise InputError(f"{inner.place} has been run anew, so it no longer pairs up.")
        self.scenarios, self.scenario = [run.scenario for run in runs], runs[0].scenario
        self.indicators = chosen(record["indicators"], self.scenario)
        self.objectives = indicators.objectives_of(*self.scenarios, among=self.indicators)
        self.options = [Option(run.scenario, run, usual=self.indicators) for run in runs]
        self.baseline, self.named = self.options[0], {one.name: one for one in self.options}
        # They are not titled where the caller named the options.
        titles = [one.title if record.get("titled", True) else "" for one in self.scenarios]
        for option, title in zip(self.options, titles, strict=True):
            serves = 0 < len(title) <= _LONGEST_LABEL and titles.count(title) == 1
            option.label = title if serves else option.name
        for table in map(folder.as_saved, ("comparison.csv", "differences.csv")):
            for row in () if table is None else table.to_dict("records"):
                value, key = row.get("value", row.get("difference")), row.get("baseline", "")
                found = Estimate(value, row["lower"], row["upper"])
                self.named[row["option"]].saved[row["indicator"], key] = found

    def beaten_by(self, option: Option) -> list[Option]:
        return [one for one in self.options if one.beats(option, self.objectives)]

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


class Ranking:
    """The decision: which options are safe, and which of those gives most.

    Safe is to meet the objectives, or with none to keep every risk within `SAFE_RISK`.
    """

    def __init__(self, comparison: Comparison) -> None:
        options, scenario = comparison.options, comparison.scenario
        risks = [one for one in comparison.indicators if one.is_whole_risk]
        aims = comparison.objectives or [Target(x, indicators.SAFE_RISK, True) for x in risks]
        self.verdicts = {option: option.verdict(aims) for option in options}
        limits = [aim for aim in aims if aim.indicator.statistic == "risk"]
        judged = [aim.indicator for aim in limits] or risks
        self.risk = variants.most_telling(options, judged) if judged else None
        self.risks = [x for x in risks if x == self.risk or variants.worth_showing(options, x)]
        self.riskiest = max(options, key=lambda one: one.value(self.risk) if self.risk else 0)
        self.stock, *catches = chosen(_in_the_answer(scenario), scenario)
        self.catches = catches if any(variants.worth_showing(options, x) for x in catches) else []
        # What the options are weighed on against their risk.
        self.gain = self.catches[0] if self.catches else self.stock

        def rank(option: Option) -> tuple[float, ...]:
            place = (MET, UNCLEAR, NOT_MET).index(self.verdicts[option])
            too_risky = option.verdict(limits) == NOT_MET
            danger = option.value(self.risk) if self.risk and too_risky else 0
            return place, too_risky, danger, -option.value(self.gain)

        self.best, self.runner_up, *_ = sorted(options, key=rank)
        self.peers = [one for one in options if rank(one)[:-1] == rank(self.best)[:-1]]
        # What sets those two apart, and whom the best one's first years are set against.
        by_risk = self.best.verdict(limits) == NOT_MET and self.runner_up not in self.peers
        self.on = self.risk if self.risk and by_risk else self.gain
        self.leads: Array = self.best.each(self.on).minus(self.runner_up.each(self.on)).values
        self.other = self.runner_up if self.best is comparison.baseline else comparison.baseline

    def having(self, verdict: str) -> list[Option]:
        return [option for option, own in self.verdicts.items() if own == verdict]


def given_anyway(options: Sequence[Scenario]) -> list[str]:
    """The names of the indicators that need no asking."""
    usual = [*indicators.usual(*options), *(x for one in options for x in one.finer_indicators)]
    aimed_at = [aim.indicator.name for aim in indicators.objectives_of(*options)]
    return [*indicators.common(usual, options), *aimed_at, *_in_the_answer(options[0])]


def _in_the_answer(scenario: Scenario) -> list[str]:
    """The names of the stock at the end, and of any lasting catch and that of the first years."""
    early = f"mean_{scenario.catch}_first_{min(5, math.ceil(scenario.years / 5))}"
    catch = [indicators.late_catch(scenario), early] if scenario.catch else []
    return [f"median_final_{scenario.stock}", *catch]
