"""Options side by side, on shared years and parameter draws."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Self

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.model import Model
from trout_ibm.report.text import listed
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import Results, as_saved, saved_scenario
from trout_ibm.runs.risk import Level
from trout_ibm.runs.simulate import identity
from trout_ibm.scenario.writing import spell
from trout_ibm.studies.deterministic import growth
from trout_ibm.studies.estimates import (
    Estimate,
    Finding,
    Sample,
    Spread,
    centre,
    difference,
    fewest,
    ratio,
)
from trout_ibm.studies.indicators import Indicator, chosen, common, usual
from trout_ibm.studies.objectives import MET, NOT_MET, Aim, aims_of
from trout_ibm.studies.samples import samples

Estimates = dict[str, dict[str, Estimate]]  # by option and indicator

PER_GAIN = "cost_per_spawner"  # exists only as a difference

# Replicate n of each option has the same years and draws only if these are the same.
_SHARED = (
    *("model", "seed", "years", "first_year", "replicates"),
    *("uncertainty.nested.sequences", "uncertainty.nested.repeats"),
)


@dataclass(frozen=True)
class Comparison:
    """Finished runs by name. The first is the baseline."""

    folder: Folder
    options: Mapping[str, Model]
    runs: Mapping[str, Results]
    indicators: Sequence[Indicator]
    titled: bool = True  # false where the caller named the options
    _samples: dict[Indicator, dict[str, Sample]] = field(default_factory=dict)
    _rates: dict[tuple[Indicator, str], Spread] = field(default_factory=dict)

    @classmethod
    def saved(cls, folder: Folder) -> Self:
        record, options, runs = folder.record, {}, {}
        for number, then in enumerate(record["identities"], 1):
            inner = folder.inner(f"runs/{number}")
            option = saved_scenario(inner, SCHEMAS)
            whole = inner.record["tables"]["replicates"] == [0, record["replicates"]]
            if inner.record["scenario_identity"] != then or not whole:
                raise InputError(f"{inner.place} has been run anew, so it no longer pairs up.")
            options[option.name], runs[option.name] = option, Results(option, inner)
        indicators = chosen(record["indicators"], next(iter(options.values())))
        return cls(folder, options, runs, indicators, record.get("titled", True))

    @property
    def baseline(self) -> str:
        return next(iter(self.runs))

    @property
    def scenario(self) -> Model:
        """The baseline's, for what all options share."""
        return self.options[self.baseline]

    @cached_property
    def labels(self) -> dict[str, str]:
        """What readers know each option by: its title, unless it has none of its own."""
        titles = {
            name: (self.titled and one.account().title()) or name
            for name, one in self.options.items()
        }
        uses = Counter(titles.values())
        return {name: title if uses[title] == 1 else name for name, title in titles.items()}

    def quoted(self, *names: str) -> str:
        """Some options within a sentence, where a title needs quotes."""
        labels = self.labels
        return listed(name if labels[name] == name else f"“{labels[name]}”" for name in names)

    def attributed(self, said: Mapping[str, Sequence[str]]) -> Iterable[str]:
        """Each remark once, after the options that it is of, unless that is all of them."""
        for remark in dict.fromkeys(remark for some in said.values() for remark in some):
            names = [name for name, some in said.items() if remark in some]
            yield remark if len(names) == len(said) else f"{self.quoted(*names)}: {remark}"

    @cached_property
    def aims(self) -> list[Aim]:
        return aims_of(*self.options.values(), among=self.indicators)

    @cached_property
    def growth_by_period(self) -> dict[str, list[tuple[str, str]]]:
        """For the options whose λ changes."""
        return {n: rates for n, one in self.options.items() if (rates := one.growth_by_period())}

    def findings(self, indicator: Indicator) -> Mapping[str, Finding]:
        """By option. Any indicator can be had from the saved runs."""
        if (self.baseline, indicator.name, "") in self._then:
            return {name: self._then[name, indicator.name, ""] for name in self.runs}
        if indicator.is_growth:
            return {name: self._rate(indicator, name) for name in self.runs}
        return {name: centre(sample) for name, sample in self._sampled(indicator).items()}

    def estimates(self, indicator: Indicator) -> dict[str, Estimate]:
        return {name: found.estimate for name, found in self.findings(indicator).items()}

    def change(self, indicator: Indicator, name: str, baseline: str) -> Estimate:
        """One option less another."""
        if then := self._then.get((name, indicator.name, baseline)):
            return then
        if indicator.is_growth:
            rates = [self._rate(indicator, one).values for one in (name, baseline)]
            ours, theirs = (np.resize(one, max(map(len, rates))) for one in rates)
            with np.errstate(invalid="ignore"):  # R0 can be infinite
                return Spread(ours - theirs).estimate
        pair = [self._sampled(indicator)[one] for one in (name, baseline)]
        if self._identities[name] == self._identities[baseline] and indicator.statistic != "cost":
            # One scenario twice: what more replicates would add is the same too.
            return Estimate.exactly(math.nan if math.isnan(centre(pair[0]).value) else 0.0)
        return difference(*pair)

    def cost_per_gain(self, name: str, baseline: str) -> Estimate:
        """The extra net present cost of each extra spawner, summed over the years."""
        cost, gain = (
            self._sampled(one)[name].values - self._sampled(one)[baseline].values
            for one in chosen(["cost", f"mean_{self.scenario.stock}"], self.scenario)
        )
        draws = fewest(self.runs[name].draws, self.runs[baseline].draws)
        return ratio(cost, gain * self.scenario.years, draws)

    def beaten_by(self, name: str) -> list[str]:
        """The options that do at least as well on every objective, and clearly better on one."""

        def gains(other: str) -> Iterable[tuple[float, float]]:
            """What it gains as simulated, and the least within the interval."""
            for aim in self.aims:
                change = self.change(aim.indicator, other, name)
                ours, theirs = (self.estimates(aim.indicator)[one].value for one in (name, other))
                met = (aim.verdict(self.findings(aim.indicator)[one]) for one in (name, other))
                if list(met) == [MET, NOT_MET]:  # as with a higher λ below an Allee threshold
                    yield -1, -1
                elif ours == theirs:
                    yield 0, 0
                elif aim.at_most:
                    yield -change.value, -change.upper
                else:
                    yield change.value, change.lower

        found = {other: list(gains(other)) for other in self.runs if other != name}
        return [
            other
            for other, each in found.items()
            if all(gain >= 0 for gain, _ in each) and any(sure > 0 for _, sure in each)
        ]

    def numbers(self, indicators: Sequence[Indicator]) -> pd.DataFrame:
        """A row for each option and indicator, with its change from the baseline."""
        changes, both = _tidy(self._changes(indicators, self.baseline)), ["option", "indicator"]
        return self._levels(indicators).merge(changes, "left", both, suffixes=("", "_of_change"))

    def objective_table(self) -> pd.DataFrame:
        beaten = {name: "; ".join(self.beaten_by(name)) for name in self.runs}
        rows = [
            (
                *(name, aim.name, aim.indicator.name, aim.bound, aim.level),
                *(*found.estimate, aim.verdict(found), beaten[name]),
            )
            for name in self.runs
            for aim in self.aims
            for found in [self.findings(aim.indicator)[name]]
        ]
        columns = ["option", "objective", "indicator", "bound", "level", *Estimate._fields]
        return pd.DataFrame(rows, columns=[*columns, "verdict", "beaten_by"])

    def table(self) -> pd.DataFrame:
        saved = as_saved(self.folder, "comparison.csv")
        return self._levels(self.indicators) if saved is None else saved

    def difference_table(self, baseline: str) -> pd.DataFrame:
        if baseline not in self.runs:
            raise InputError(f"{baseline!r} is not one of the options: {', '.join(self.runs)}.")
        saved = as_saved(self.folder, "differences.csv")
        if saved is not None and baseline == self.baseline:
            return saved
        changes = self._changes(self.indicators, baseline)
        for name in changes if self.scenario.bill() else ():
            changes[name][PER_GAIN] = self.cost_per_gain(name, baseline)
        table = _tidy(changes).rename(columns={"value": "difference"})
        table.insert(1, "baseline", baseline)
        return table

    @cached_property
    def risk(self) -> pd.DataFrame:
        """Every option's risk table, for the thresholds of them all."""
        risks = [one for one in self.indicators if one.statistic == "risk"]
        levels = dict.fromkeys(Level(one.measure, one.level) for one in risks)
        curves = {
            name: pd.concat([run.risk_of(level) for level in levels])
            for name, run in self.runs.items()
        }
        return pd.concat(curves, names=["option"]).reset_index("option").reset_index(drop=True)

    def _levels(self, indicators: Sequence[Indicator]) -> pd.DataFrame:
        found = {one.name: self.estimates(one) for one in indicators}
        return _tidy({name: {one: found[one][name] for one in found} for name in self.runs})

    def _changes(self, indicators: Sequence[Indicator], baseline: str) -> Estimates:
        return {
            name: {one.name: self.change(one, name, baseline) for one in indicators}
            for name in self.runs
            if name != baseline
        }

    def _sampled(self, indicator: Indicator) -> dict[str, Sample]:
        if indicator not in self._samples:
            # The saved ones come from one pass over each run.
            new = [
                one
                for one in {*self.indicators, indicator} - set(self._samples)
                if not one.is_growth
            ]
            found = {name: samples(self.options[name], run, new) for name, run in self.runs.items()}
            self._samples.update(
                {one: {name: found[name][one.name] for name in found} for one in new}
            )
        return self._samples[indicator]

    def _rate(self, indicator: Indicator, name: str) -> Spread:
        if (indicator, name) not in self._rates:
            self._rates[indicator, name] = growth(self.options[name], indicator)
        return self._rates[indicator, name]

    @cached_property
    def _then(self) -> dict[tuple[str, str, str], Estimate]:
        """By option, indicator and any baseline: what an earlier format saved."""
        tables = (as_saved(self.folder, name) for name in ("comparison.csv", "differences.csv"))
        rows = (row for table in tables if table is not None for row in table.to_dict("records"))
        return {
            (str(row["option"]), row["indicator"], str(row.get("baseline", ""))): Estimate(
                row.get("value", row.get("difference")), row["lower"], row["upper"]
            )
            for row in rows
        }

    @cached_property
    def _identities(self) -> dict[str, str]:
        return {name: identity(run.scenario) for name, run in self.runs.items()}


def given_anyway(options: Sequence[Model]) -> list[str]:
    """The names of the indicators that need no asking."""
    finer = [name for option in options for name in option.finer_indicators]
    return [
        *common([*usual(*options), *finer], options),
        *(aim.indicator.name for aim in aims_of(*options)),
    ]


def named_apart(options: Sequence[Model]) -> list[Model]:
    """Two options called slot become "slot" and "slot (2)"."""
    if len(options) < 2:
        raise InputError("A comparison needs at least two scenarios.")
    named: dict[str, Model] = {}
    for option in options:
        stem = option.name or "option"
        names = (stem if n == 1 else f"{stem} ({n})" for n in count(1))
        name = next(name for name in names if name not in named)
        named[name] = option.replace({"name": name})
    return list(named.values())


def check_paired(options: Sequence[Model]) -> None:
    first, *others = ({key.name: key.value for key in option.walk()} for option in options)
    for other in others:
        for key in _SHARED:
            if other.get(key) != first.get(key):
                advice = f" Add --set {key}={first[key]}, or change one." if key != "model" else ""
                raise InputError(
                    f"{first['name']} has {key} = {spell(first[key])}, and {other['name']} has "
                    f"{spell(other[key])}. Options are compared replicate by replicate, so they "
                    f"must share it.{advice}"
                )


def _tidy(estimates: Estimates) -> pd.DataFrame:
    rows = [
        (option, indicator, *estimate)
        for option, by_indicator in estimates.items()
        for indicator, estimate in by_indicator.items()
    ]
    return pd.DataFrame(rows, columns=["option", "indicator", *Estimate._fields])
