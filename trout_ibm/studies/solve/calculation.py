"""Trying values of a key on either engine, until it is clear where they meet the target."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.record import RECORD
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.loading import parse_value
from trout_ibm.studies import draws, levers
from trout_ibm.studies.estimates import Finding, Sample
from trout_ibm.studies.indicators import GROWTH, MET, NOT_MET, Indicator, Target, verdict
from trout_ibm.studies.levers import Point, blaming, typed
from trout_ibm.studies.solve import limits
from trout_ibm.studies.solve.search import Crossing, Curve, Search
from trout_ibm.studies.study import Study, check_points, choose_engine, kept
from trout_ibm.studies.variants import (
    DRAWS,
    ESTIMATES,
    Variant,
    by_draw,
    drawn_in,
    keep,
    samples,
    shows_draws,
)
from trout_ibm.trout.outlook import Outlook


@dataclass(frozen=True)
class Question:
    scenario: Scenario
    key: str
    search: Search
    target: Target

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        vary: Mapping[str, Any],
        target: Mapping[str, Any] | Target,
        engine: str | None = None,
    ) -> Self:
        key, ends = _only("--vary", vary, "harvest.intensity=0:1")
        aim = target if isinstance(target, Target) else _target(scenario, target)
        varies = levers.lever(scenario, key)
        key, kind, indicator = varies.name, levers.kind_of(varies), aim.indicator
        if kind not in (int, float):
            raise InputError(f"{key} is not a number, so it has no range to search. Use sweep.")
        low, high = levers.span(key, ends)
        for end in (low, high):
            with blaming({key: end}):
                varied = scenario.replace({key: end})
        engine = choose_engine(engine, scenario, [indicator], [key])
        noisy = engine == "ibm" and not indicator.is_growth
        if noisy:  # a chance is that of all the draws together
            over_draws = shows_draws(varied, indicator) and not indicator.is_chance
        else:
            over_draws = draws.matter(varied, [indicator])
        return cls(scenario, key, Search(low, high, kind is int, noisy, over_draws), aim)

    def within(self, folder: Folder) -> Self:
        """As far as saved results can answer it. Those of the first formats have no draws."""
        over_draws = self.search.over_draws and folder.has(DRAWS)
        return replace(self, search=replace(self.search, over_draws=over_draws))

    @property
    def indicator(self) -> Indicator:
        return self.target.indicator

    @cached_property
    def current(self) -> float | None:
        """The scenario's own value of the key, if it lies in the range."""
        own = levers.lever(self.scenario, self.key).value
        inside = levers.is_number(own) and self.search.low <= own <= self.search.high
        return float(own) if inside else None

    @property
    def plan(self) -> dict[str, str]:
        by_choice = self.search.noisy and self.indicator.statistic != "risk"
        return {
            **({"engine": "ibm"} if by_choice else {}),
            "range": f"{self.key}={typed(self.search.low)}:{typed(self.search.high)}",
            "target": f"{self.indicator.name}={typed(self.target.level)}",
        }

    def check(self, compute: Compute) -> None:
        """Raise every refusal that the values of the first scan could meet."""
        scenario, indicator, level = self.scenario, self.indicator, self.target.level
        if indicator.statistic == "risk":
            needed = math.ceil(math.log(0.025) / math.log1p(-level))
            if scenario.replicates < (needed := needed * scenario.uncertainty.nested.per_draw):
                raise InputError(
                    f"replicates = {scenario.replicates:,} cannot show that a risk is under "
                    f"{level:g}, even if none is lost. That takes at least {needed:,}, and a "
                    "narrow interval several times as many."
                )
        points = [{self.key: value} for value in self.search.scan]
        check_points("ibm" if self.search.noisy else "ipm", scenario, points, [indicator], compute)
        levers.check_effect(scenario, [self.key], points)
        if indicator.is_growth and not Outlook(scenario).enters_growth_rate(self.key):
            raise InputError(
                f"{indicator.name} does not depend on {self.key}: it is the growth of wild fish "
                "under the first year's management, at the best density. Set a target on risk or "
                "on numbers, such as risk=0.05 or final_spawners=200."
            )


def _only(option: str, given: Mapping[str, Any], example: str) -> tuple[str, Any]:
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"solve needs exactly one {option}, such as {example}.")
    return next(iter(given.items()))


def _target(scenario: Scenario, target: Mapping[str, Any]) -> Target:
    name, given = _only("--target", target, "lambda=1")
    if name in GROWTH and not scenario.ipm_measures:
        raise InputError(
            f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM to give "
            "that. Set a target on risk, such as risk=0.05."
        )
    level = parse_value(given) if isinstance(given, str) else given
    return Target.given(Indicator.named(name, scenario), level, f"--target {name}={given}")


_FEWEST_DRAWS = 40  # in a first look at a value
_BEYOND_DOUBT = 0.0005
_REACHES_BEYOND_DOUBT = 3  # of a mean's interval; about 6 SE, as numbers of fish are skewed


@dataclass(frozen=True)
class Solution:
    """What the values tried so far say. They are in rising order."""

    question: Question
    tried: Mapping[float, Variant]
    drawn: pd.DataFrame | None = None  # the keys of the IPM's draws

    @classmethod
    def read(cls, folder: Folder, question: Question) -> Self:
        """What `search_into` kept."""
        one, table = question.indicator, folder.table(ESTIMATES)
        values, estimates = table["at"].tolist(), table.add_prefix(f"{one.name}_")
        points = ({question.key: value} for value in values)
        variants = kept(folder, question.scenario, [one], points, estimates, table.get("run", ()))
        tried = dict(zip(values, variants, strict=True))
        return cls(question.within(folder), tried, drawn_in(folder))

    @cached_property
    def findings(self) -> dict[float, Finding]:
        one, simulated = self.question.indicator, self.question.search.by_intervals
        return {at: x.finding(one) if simulated else x.spreads[one] for at, x in self.tried.items()}

    @cached_property
    def curve(self) -> Curve:
        return {at: self.question.target.excess(found) for at, found in self.findings.items()}

    @cached_property
    def excesses(self) -> limits.Excesses:
        """Wherever each draw has its own result."""
        one, target = self.question.indicator, self.question.target
        return {
            at: target.excesses(x.spreads[one]) for at, x in self.tried.items() if one in x.spreads
        }

    @cached_property
    def chances(self) -> dict[float, float]:
        """The share of the draws that meet the target."""
        return {at: float(np.mean(x <= 0)) for at, x in self.excesses.items() if len(x) > 1}

    @property
    def draws(self) -> int | None:
        return max(map(len, self.excesses.values())) if self.chances else None

    @cached_property
    def crossings(self) -> list[Crossing]:
        if (search := self.question.search).by_intervals:
            return search.crossings(self.curve)
        return limits.crossings(search, self.excesses)

    @cached_property
    def safe(self) -> list[limits.Limit]:
        """Where 95% of the draws just meet the target."""
        return limits.limits(self.question.search, self.excesses if self.draws else {}, limits.SAFE)

    @property
    def status(self) -> Literal["found", "not met", "met everywhere", "undecided"]:
        if self.question.search.over_draws:
            always = min(self.chances.values()) >= limits.SAFE
            never = self.curve[self.best].value > 0
        else:
            verdicts = set(map(verdict, self.curve.values()))
            always, never = verdicts == {MET}, verdicts == {NOT_MET}
        if self.crossings:
            return "found"
        return "not met" if never else "met everywhere" if always else "undecided"

    @property
    def best(self) -> float:
        def rank(at: float) -> tuple[float, ...]:
            # Below an Allee threshold every value fails alike, but λ still differs.
            plain = self.question.target.excess(self.findings[at].estimate)
            return self.curve[at].value, self.curve[at].upper, plain.value

        return min(self.findings, key=rank)

    @property
    def closest(self) -> float:
        """The value tried that comes nearest to the target, from either side."""
        return min(self.curve, key=lambda at: abs(self.curve[at].value))

    def next_values(self) -> Iterable[float]:
        if (search := self.question.search).by_intervals:
            return search.next_values(self.curve)
        return limits.next_values(search, self.excesses)


def search_into(study: Study, question: Question) -> None:
    found = (on_ibm if question.search.noisy else _on_ipm)(question, study)
    tried = pd.DataFrame({"at": at, **x.estimate._asdict()} for at, x in found.findings.items())
    if question.search.noisy:
        sizes = [one.point["replicates"] for one in found.tried.values()]
        tried = tried.assign(replicates=sizes, run=tried["at"])
    keep(study.folder, tried, [*found.tried.values()], found.drawn)


def _on_ipm(question: Question, study: Study) -> Solution:
    scenario, key, wanted = question.scenario, question.key, [question.indicator]
    drawn = study.draws_for(scenario, {key: question.search.scan}, wanted)
    draws = drawn.index.tolist()
    found = _explore(
        question, lambda at: study.project(scenario, [{key: x} for x in at], wanted, draws)
    )
    return Solution(found.question, found.tried, drawn)


def on_ibm(question: Question, study: Study) -> Solution:
    """Each value gets more replicates only while it could still be near the target."""
    one, varied = question.indicator, question.scenario.replace({question.key: question.search.low})
    each_draw, per_draw = shows_draws(varied, one), varied.uncertainty.nested.per_draw
    most = varied.replicates // per_draw
    early = [most // part for part in (16, 4) if most // part >= _FEWEST_DRAWS and not each_draw]

    def simulate(value: float, looks: Sequence[int] = (*early, most)) -> Variant:
        for look in looks:
            sample = _sample(question, study, value, look * per_draw)
            if _beyond_doubt(sample, question.target):
                break
        point = {question.key: value, "replicates": len(sample.values)}
        spreads = {one: by_draw(varied, sample)} if each_draw else {}
        return Variant(question.scenario, point=point, simulated={one: sample}, spreads=spreads)

    found = _explore(question, lambda values: map(simulate, values))
    if early and not found.crossings:
        found = Solution(question, {**found.tried, found.best: simulate(found.best, [most])})
    study.keep_runs(found.tried)
    return found


def solve_again(question: Question, found: float, guess: Point) -> float:
    """On the IPM, under other values of some keys: the solution beside the one that was `found`.

    With none, it is infinite if the whole range meets the target, and else NaN.
    """
    search = question.search

    @cache
    def excess(value: float) -> float:
        point = {**guess, question.key: round(value) if search.whole else value}
        spread = draws.spread_of(question.scenario.replace(point), question.indicator, drawn=False)
        return math.atan(question.target.excess(spread).value)  # which may be infinite

    for end in (search.low, search.high):
        if (excess(found) > 0) != (excess(end) > 0):
            return optimize.brentq(excess, found, end, xtol=1e-5 * (search.high - search.low))
    return math.inf if excess(found) <= 0 else math.nan


def _explore(question: Question, find: Callable[[Sequence[float]], Iterable[Variant]]) -> Solution:
    """With draws, the chance at the scenario's own value is wanted too."""
    search = question.search
    own = [question.current] if search.over_draws and question.current is not None else []
    tried = search.explore(
        find, lambda x: Solution(question, x).next_values(), [*search.scan, *own]
    )
    return Solution(question, tried)


def _sample(question: Question, study: Study, value: float, replicates: int) -> Sample:
    """The first so many replicates, of a run that may have more from before a --resume."""
    run, folder = f"runs/{value}", study.folder
    is_begun = (folder.path / run / RECORD).exists()
    begun = folder.inner(run).record["replicates"][1] if is_begun else 0
    with blaming(point := {question.key: value}):
        changed = question.scenario.replace({**point, "replicates": max(replicates, begun)})
        results = study.simulate(value, changed)
    (sample,) = samples(changed, results, [question.indicator]).values()
    return replace(sample, values=sample.values[:replicates], draws=sample.draws[:replicates])


def _beyond_doubt(sample: Sample, target: Target) -> bool:
    """Far stricter than the 95% interval, so that stopping early costs it next to no coverage."""
    (value, lower, upper), level = sample.estimate, target.level
    if not target.indicator.is_chance:
        reach = abs((upper if level > value else lower) - value)
        return 0 < _REACHES_BEYOND_DOUBT * reach < abs(value - level)
    size = len(np.unique(sample.draws))
    as_few = stats.binom.cdf(math.ceil(value * size), size, level)
    as_many = stats.binom.sf(math.floor(value * size) - 1, size, level)
    return bool(min(as_few, as_many) < _BEYOND_DOUBT)
