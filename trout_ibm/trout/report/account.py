"""What the words of a trout scenario need worked out: its plan, its guesses and their weight."""

import re
from collections import defaultdict
from contextlib import suppress
from functools import cached_property, partial
from itertools import groupby, pairwise
from typing import Any

import ipm_reference as ipm
from ipm_reference.environment import Index, indices
from ipm_reference.mesh import FEW_STREAMS, widest_bin
from ipm_reference.parameters import InputError, Key, Parameters
from ipm_reference.parameters.paths import FACTORS, TIMES, in_stream
from ipm_reference.parameters.shifts import SCALES
from ipm_reference.parameters.streams import QUOTAS, Stream
from ipm_reference.year_effects import SPREADS
from trout_ibm.report import assumptions
from trout_ibm.report.account import Account, Leverage
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Result
from trout_ibm.trout.keys.scenario import OCCUPIED, TroutScenario
from trout_ibm.trout.outlook import Outlook
from trout_ibm.trout.report.doubts import Doubts, diaries

_SHIFT = 0.15  # which takes the published survival of juveniles from 0.353 to 0.30
_LEVELS = re.compile(r"\.(\w*survival|hazard(_wild)?|eggs)$")  # not slopes, spreads or centres
_BIN_MM = 20.0
_OF_RECRUITMENT = ("recruitment.", "density.early.", "mortality.juvenile.")


class TroutAccount(Account):
    scenario: TroutScenario

    def file(self, name: str, **facts: Any) -> Words:
        """One of the files of words in this folder."""
        p = self.scenario
        facts |= {"outlook": Outlook(p), "years_differ": partial(ipm.years_differ, p)}
        facts |= {"borrowed": partial(assumptions.borrowed, p), "scales": SCALES}
        return Words(f"trout/report/{name}.jinja", scenario=p, account=self, **facts)

    def say(self, macro: str, *arguments: Any) -> list[str]:
        return self._words.each(macro, *arguments)

    @cached_property
    def _words(self) -> Words:
        return self.file("account")

    def doubts(self, macro: str, *arguments: Any) -> list[str]:
        return self.file("doubts", found=Doubts(self.scenario)).each(macro, *arguments)

    def warnings(self, run: Result | None = None) -> list[str]:
        own = self.doubts("of_a_run", run, diaries(run)) if run else self.doubts("of_the_ipm")
        return [*super().warnings(run), *own, *self.say("moving_nothing")]

    def words(self, key: str, *, unit: bool = True) -> str:
        """A change goes by its year, a stream by its name, and a covariate or a walk by its key."""
        item, _, last = key.rpartition(".")
        if re.fullmatch(r"(covariate|lasting_change|observed)\[\d+\]\.(slope|sd|cv)", key):
            return self.said(f"{last}_of", self.scenario.get(item))
        if item == "own":
            return f"parameter {last}"
        stream, own = in_stream(key)
        if stream:
            own = f"{own.removeprefix(FACTORS)}.{TIMES}" if own.startswith(FACTORS) else own
            words = self.words(own, unit=unit) if own not in Stream.model_fields else own
            return f"{words} in {self.scenario.get(f'stream.{stream}.name')}"
        inside = re.fullmatch(r"change\[(\d+)\]\.(\w+\..+)", key)
        if inside and int(inside[1]) <= len(changes := self.scenario.change):
            step = changes[int(inside[1]) - 1].year - self.scenario.year_zero
            return f"{self.words(inside[2], unit=unit)} from {self.year(step)}"
        return self.scenario.worded(super().words(key, unit=unit))

    def phrase(self, key: str, value: Any) -> str:
        stream, own = in_stream(key)
        said = "" if own.startswith(FACTORS) else super().phrase(own, value)
        name = stream and self.scenario.get(f"stream.{stream}.name")
        return f"{said} in {name}" if said and name else said

    def event(self, measure: str, below: float) -> str:
        if measure == OCCUPIED and below == len(self.scenario.stream):
            return "A stream without fish"
        if measure.startswith("total_") and below <= 1:
            return self.noun(measure).replace("females", "Extinction", 1)
        return super().event(measure, below)

    def measures_taken(self, held: Parameters) -> list[Key]:
        """The keys of harvest and mitigation that are not as today in one period."""
        keys = (*held.harvest.walk("harvest."), *held.mitigation.walk("mitigation."))
        derived = held.derived_keys()
        return [key for key in keys if key.value != key.field.default and key.name not in derived]

    def in_streams(self, held: Parameters) -> dict[str, list[str]]:
        """Each way in which some streams are managed unlike the others, with their names."""
        found = defaultdict(list)
        for one in held.stream:
            for name in (*one.values, *one.factors):
                value = held.get(one.prefix + name)
                is_shared = name not in QUOTAS and value == held.get(name)
                if name.startswith(("stocking.", "harvest.")) and not is_shared:
                    found[self.setting(name, value)].append(one.name)
        return found

    def rule_over(self, key: str) -> int | None:
        """The place of the first rule that sets a key."""
        names, rules = {key, *self.scenario.rivals(key)}, enumerate(self.scenario.responses, 1)
        return next((place for place, keys in rules if not names.isdisjoint(keys)), None)

    def growth_by_period(self) -> list[tuple[str, str]]:
        """Years that each have their own values, as in a ramp, are one period with two ends."""
        p = self.scenario
        starts = [step for step, _ in p.periods() if step < p.years]
        if (len(starts) == 1 and not p.rule) or not p.ipm_measures:
            return []
        spans = (range(*ends) for ends in pairwise([*starts, p.years]))
        rate_in: dict[int, str] = {}
        for moving, group in groupby(spans, lambda span: len(span) == 1):
            some = list(group)
            for span in [range(some[0].start, some[-1].stop)] if moving else some:
                ends = (span[0], span[-1]) if moving else (span[0],)
                rate_in |= dict.fromkeys(span, _rates(*map(p.in_year, ends)))
        rows = []
        for rate, alike in groupby(rate_in, rate_in.__getitem__):
            steps = list(alike)
            rows.append((self.said("period", steps[0], steps[-1]), rate))
        for place, rule in enumerate(p.rule, 1):  # each is added to the last period
            first, *others = rule.extremes()
            ruled = _rates(*map(p.in_year(starts[-1]).setting, (first, *others[-1:])))
            if ruled != rate or " to " in ruled:
                rows.append((self.said("period", steps[0], steps[-1], place), ruled))
        return rows if len(rows) > 1 or " to " in rate else []

    @property
    def heritable(self) -> list[str]:
        """The traits that have genetic variance, by their names among the measures."""
        g, growth = self.scenario.genetics, self.scenario.growth
        variances = {
            "domestication": g.domestication.heritability,
            "river_growth": g.growth.heritability * growth.river.individual_variance,
            "lake_growth": g.growth.heritability * growth.lake.individual_variance,
            "maturation": g.maturation.heritability * g.maturation.sd,
        }
        shown = (trait for trait in variances if not self.scenario.is_foreign(trait))
        return [trait for trait in shown if variances[trait] and g.enabled]

    @property
    def has_year_effects(self) -> bool:
        return self.scenario.variation.year_effects and self.scenario.ever(*SPREADS.values())

    @property
    def covariates(self) -> list[Index]:
        return [*indices(self.scenario)][: len(self.scenario.covariate)]

    @property
    def recruitment_varies(self) -> bool:
        p, sds = self.scenario, (f"variation.{age}_mortality_sd" for age in ("early", "juvenile"))
        driven = (one.key.startswith(_OF_RECRUITMENT) for one in (*p.covariate, *p.lasting_change))
        return (p.variation.year_effects and any(map(p.can_be, sds))) or any(driven)

    @cached_property
    def guesses(self) -> dict[str, float]:
        """Those that are drawn are in the spread of the results already."""
        drawn = self.scenario.uncertainty.drawn_keys
        return {
            key.name: key.value
            for key, _ in self.unmeasured
            if isinstance(key.value, float) and key.value > 0 and key.name not in drawn
        }

    def leverage(self) -> list[Leverage]:
        return self._leverage

    @cached_property
    def _leverage(self) -> list[Leverage]:
        levels = {name: value for name, value in self.guesses.items() if _LEVELS.search(name)}
        if len(self.scenario.stream) > FEW_STREAMS:  # each costs two solves, and matters little
            levels = {name: x for name, x in levels.items() if not name.startswith("stream.")}
        if not (levels and self.scenario.ipm_measures):
            return []
        plain = {"ipm.bin_mm": widest_bin(self.scenario, _BIN_MM), "ipm.mesh": "fine"}
        coarse = self.scenario.in_year(0).unjudged().replace(plain)
        now, found = ipm.growth_rate(coarse), []
        for name, value in levels.items():
            ends = (value * (1 - _SHIFT), value * (1 + _SHIFT))
            ends = (ends[0], min(ends[1], 1)) if name.endswith("survival") else ends
            with suppress(InputError):  # such as a survival of 1, with which no fish would die
                gains = ipm.growth_rates(coarse.as_drawn({name: end}) for end in ends) - now
                (loss, worse), (gain, better) = sorted(zip(gains, ends, strict=True))
                if gain - loss > 1e-4 and coarse.get(name) == value:
                    found.append(Leverage(name, value, worse, better, loss, gain))
        return sorted(found, key=lambda one: round(one.if_worse, 9))  # or rounding would break ties


def _rates(*periods: Parameters) -> str:
    return " to ".join(dict.fromkeys(f"{ipm.growth_rate(held):.3f}" for held in periods))
