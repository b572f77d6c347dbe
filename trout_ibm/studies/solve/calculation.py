"""Trying values of a key on either engine, until it is clear where they meet the target."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import optimize, stats

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.record import RECORD
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.loading import parse_value
from trout_ibm.studies import draws, levers, variants
from trout_ibm.studies.estimates import Sample
from trout_ibm.studies.indicators import GROWTH, MET, NOT_MET, Indicator, Target, verdict
from trout_ibm.studies.solve.search import SAFE, Search
from trout_ibm.studies.study import Engine, Study, check_points, kept
from trout_ibm.studies.variants import Variant
from trout_ibm.trout.outlook import Outlook

_FEWEST_DRAWS = 40  # in a first look at a value
_BEYOND_DOUBT = 0.0005
_REACHES_BEYOND_DOUBT = 3  # of a mean's interval; about 6 SE, as numbers of fish are skewed


@dataclass(frozen=True)
class Question:
    """Which value of one key meets a target on any indicator?"""

    scenario: Scenario
    key: str
    search: Search
    target: Target

    @classmethod
    def of(cls, scenario: Scenario, vary: Any, target: Any, engine: str | None = None) -> Self:
        """From the arguments of `solve`, or with a ready `Target`."""
        key, ends = _only("--vary", vary, "harvest.intensity=0:1")
        aim = target if isinstance(target, Target) else _target(scenario, target)
        varies = levers.lever(scenario, key)
        key, kind, indicator = varies.name, levers.kind_of(varies), aim.indicator
        if kind not in (int, float):
            raise InputError(f"{key} is not a number, so it has no range to search. Use sweep.")
        low, high = levers.span(key, ends)
        for end in (low, high):
            with levers.blaming({key: end}):
                varied = scenario.replace({key: end})
        on_ibm = Engine.of(engine, scenario, [indicator], [key]).name == "ibm"
        if noisy := on_ibm and not indicator.is_growth:  # a chance is of all the draws together
            over_draws = variants.shows_draws(varied, indicator) and not indicator.is_chance
        else:
            over_draws = draws.matter(varied, [indicator])
        return cls(scenario, key, Search(low, high, kind is int, noisy, over_draws), aim)

    def within(self, folder: Folder) -> Self:
        """As far as saved results can answer it. Those of the first formats have no draws."""
        over_draws = self.search.over_draws and folder.has(variants.DRAWS)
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
        low, high, level = map(levers.typed, (self.search.low, self.search.high, self.target.level))
        plan = {"range": f"{self.key}={low}:{high}", "target": f"{self.indicator.name}={level}"}
        by_choice = self.search.noisy and self.indicator.statistic != "risk"
        return {"engine": "ibm", **plan} if by_choice else plan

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
        check_points(scenario, points, [indicator], compute if self.search.noisy else None)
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


class Solution:
    """What the values tried so far say. They are in rising order."""

    def __init__(self, question: Question, tried: dict[float, Variant], drawn: Any = None) -> None:
        """`drawn` has the keys of the IPM's draws."""
        self.question, self.tried, self.drawn = question, tried, drawn
        one, target, search = question.indicator, question.target, question.search
        spreads = {at: x.spreads[one] for at, x in tried.items() if one in x.spreads}
        simulated = {at: x.finding(one) for at, x in tried.items()}
        self.findings = simulated if search.by_intervals else {**spreads}
        self.curve = {at: target.excess(found) for at, found in self.findings.items()}
        self.excesses = {at: target.excesses(spread) for at, spread in spreads.items()}
        # The share of the draws that meet the target.
        self.chances = {at: target.chance(spread) for at, spread in spreads.items() if spread.drawn}
        self.draws = max(map(len, self.excesses.values())) if self.chances else None
        self.safe = search.limits(self.excesses, SAFE) if self.draws else []
        if search.by_intervals:
            self.crossings = search.crossings(self.curve)
        else:
            self.crossings = search.median_limits(self.excesses)
        self.closest = min(self.curve, key=lambda at: abs(self.curve[at].value))  # from either side

    @classmethod
    def read(cls, folder: Folder, question: Question) -> Self:
        """What `search_into` kept."""
        one, table = question.indicator, folder.table(variants.ESTIMATES)
        points = [{question.key: value} for value in table["at"].tolist()]
        columns = {part: f"{one.name}_{part}" for part in ("value", "lower", "upper")}
        found = kept(folder, question.scenario, [one], points, table.rename(columns=columns))
        tried = {variant.point[question.key]: variant for variant in found}
        return cls(question.within(folder), tried, variants.drawn_in(folder))

    @property
    def status(self) -> str:
        if self.question.search.over_draws:
            always, never = min(self.chances.values()) >= SAFE, self.curve[self.best].value > 0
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


def search_into(study: Study, question: Question) -> None:
    scenario, key, wanted, drawn = question.scenario, question.key, [question.indicator], None
    if question.search.noisy:
        found = on_ibm(question, study)
    else:
        drawn = study.draws_for(scenario, {key: question.search.scan}, wanted)
        project = partial(study.project, scenario, indicators=wanted, chosen=drawn.index.tolist())
        found = _explore(question, lambda values: project([{key: value} for value in values]))
    table = pd.DataFrame({"at": at, **x.estimate._asdict()} for at, x in found.findings.items())
    if question.search.noisy:
        sizes = [one.point["replicates"] for one in found.tried.values()]
        table = table.assign(replicates=sizes, run=table["at"])
    study.keep(table, [*found.tried.values()], drawn)


def on_ibm(question: Question, study: Study) -> Solution:
    """Each value gets more replicates only while it could still be near the target."""
    one, varied = question.indicator, question.scenario.replace({question.key: question.search.low})
    each_draw, per_draw = variants.shows_draws(varied, one), varied.uncertainty.nested.per_draw
    most = varied.replicates // per_draw
    early = [most // part for part in (16, 4) if most // part >= _FEWEST_DRAWS and not each_draw]

    def simulate(value: float, looks: Sequence[int] = (*early, most)) -> Variant:
        point, run = {question.key: value}, f"runs/{value}"
        is_begun = (study.folder.path / run / RECORD).exists()  # as before a --resume
        begun = study.folder.inner(run).record["replicates"][1] if is_begun else 0
        for size in (look * per_draw for look in looks):
            with levers.blaming(point):
                changed = question.scenario.replace(point | {"replicates": max(size, begun)})
                sample = variants.samples(study.simulate(value, changed), [one])[one]
            sample = replace(sample, values=sample.values[:size], draws=sample.draws[:size])
            if _beyond_doubt(sample, question.target):
                break
        point["replicates"] = size
        spreads = {one: variants.by_draw(varied, sample)} if each_draw else {}
        return Variant(question.scenario, point=point, simulated={one: sample}, spreads=spreads)

    found = _explore(question, lambda values: map(simulate, values))
    if early and not found.crossings:
        found = Solution(question, {**found.tried, found.best: simulate(found.best, [most])})
    study.keep_runs(found.tried)
    return found


def _explore(question: Question, find: Callable[[Sequence[float]], Iterable[Variant]]) -> Solution:
    """With draws, the chance at the scenario's own value is wanted too."""
    search = question.search
    own = [question.current] if search.over_draws and question.current is not None else []

    def next_values(tried: dict[float, Variant]) -> Iterable[float]:
        if search.by_intervals:
            return search.next_values(Solution(question, tried).curve)
        return search.next_limits(Solution(question, tried).excesses)

    return Solution(question, search.explore(find, next_values, [*search.scan, *own]))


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


def solve_again(question: Question, found: float, guess: levers.Point) -> float:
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
