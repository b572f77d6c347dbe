"""The value of one key that meets a target on any indicator."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self, cast

import numpy as np
import pandas as pd
from scipy import stats

from ipm_reference.parameters import InputError
from trout_ibm.model import Model
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.record import RECORD
from trout_ibm.runs.results import Results
from trout_ibm.scenario.loading import parse_value
from trout_ibm.studies import deterministic, draws, levers
from trout_ibm.studies.estimates import Array, Estimate, Finding, Sample, Spread, centre
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import Point, blaming, typed
from trout_ibm.studies.samples import by_draw, samples, shows_draws
from trout_ibm.studies.solve import limits
from trout_ibm.studies.solve.crossings import Crossing, Curve, Search, verdict
from trout_ibm.studies.study import ESTIMATES, drop_other_runs, run_in
from trout_ibm.studies.wording import heading

Status = Literal["found", "not met", "met everywhere", "undecided"]

_FEWEST_DRAWS = 40  # in a first look at a value
_BEYOND_DOUBT = 0.0005
_REACHES_BEYOND_DOUBT = 3  # of a mean's interval; about 6 SE, as numbers of fish are skewed


@dataclass(frozen=True)
class Question:
    """Which value of `key` gives an indicator of at least `level`, or for a loss at most that?"""

    scenario: Model
    key: str
    search: Search
    indicator: Indicator
    level: float

    @classmethod
    def of(
        cls,
        scenario: Model,
        vary: Mapping[str, Any],
        target: Mapping[str, Any],
        engine: str | None = None,
    ) -> Self:
        key, ends = _only("--vary", vary, "harvest.intensity=0:1")
        indicator, level = _target(scenario, *_only("--target", target, "lambda=1"))
        kind = levers.kind_of(levers.lever(scenario, key))
        if kind not in (int, float):
            raise InputError(f"{key} is not a number, so it has no range to search. Use sweep.")
        low, high = levers.span(key, ends)
        for end in (low, high):
            with blaming({key: end}):
                scenario.replace({key: end})
        engine = deterministic.choose_engine(engine, scenario, [indicator], [key])
        noisy, varied = engine == "ibm" and not indicator.is_growth, scenario.replace({key: low})
        if noisy:  # a chance is that of all the draws together
            over_draws = shows_draws(varied, indicator) and not indicator.is_chance
        else:
            over_draws = draws.matter(varied, [indicator])
        return cls(
            scenario, key, Search(low, high, kind is int, noisy, over_draws), indicator, level
        )

    @cached_property
    def current(self) -> float | None:
        """The scenario's own value of the key, if it lies in the range."""
        own = levers.lever(self.scenario, self.key).value
        inside = levers.is_number(own) and self.search.low <= own <= self.search.high
        return float(own) if inside else None

    @property
    def is_loss(self) -> bool:
        """Whether less is better."""
        return self.indicator.is_loss

    @property
    def plan(self) -> dict[str, Any]:
        by_choice = self.search.noisy and self.indicator.statistic != "risk"
        return {
            **({"engine": "ibm"} if by_choice else {}),
            "range": f"{self.key}={typed(self.search.low)}:{typed(self.search.high)}",
            "target": f"{self.indicator.name}={typed(self.level)}",
        }

    @property
    def announcement(self) -> str:
        if not self.search.noisy:
            return ""
        return (
            f"Simulating {len(self.search.scan)} values of {self.key} on the IBM, then more near "
            f"the target, with up to {self.scenario.replicates:,} replicates each."
        )

    def excess(self, found: Finding) -> Estimate:
        return found.excess(self.level, self.is_loss)

    def excesses(self, spread: Spread) -> Array:
        return spread.excesses(self.level, self.is_loss)

    def explore(self, find: Callable[[Sequence[float]], Sequence[Finding]]) -> None:
        """Have `find` try values until the answer is clear."""
        if not self.search.over_draws:
            self.search.explore(lambda values: [self.excess(one) for one in find(values)])
            return
        limits.explore(
            self.search,
            lambda values: [self.excesses(cast(Spread, one)) for one in find(values)],
            also=[] if self.current is None else [self.current],
        )


@dataclass(frozen=True)
class Solution:
    """A finished search."""

    folder: Folder
    question: Question
    tried: pd.DataFrame  # the key's value `at`, the Estimate, and on the IBM `replicates` and `run`
    spreads: Mapping[float, Spread]  # by value, wherever each draw has its own result

    @classmethod
    def saved(cls, folder: Folder, scenario: Model) -> Self:
        plan, tried = folder.record["plan"], folder.table(ESTIMATES)
        vary, target = (dict([plan[name].split("=")]) for name in ("range", "target"))
        question = Question.of(scenario, vary, target, plan.get("engine"))
        if not (spreads := draws.kept(folder).get(question.indicator.name, [])):  # before format 3
            question = replace(question, search=replace(question.search, over_draws=False))
        return cls(folder, question, tried, dict(zip(tried["at"], spreads, strict=False)))

    @cached_property
    def findings(self) -> Mapping[float, Finding]:
        search = self.question.search
        if self.spreads and (search.over_draws or not search.noisy):
            return self.spreads
        worst = "at_most" if self.question.is_loss else "at_least"  # columns before format 3
        tried = self.tried.assign(value=self.tried.get(worst, self.tried["value"]))
        rows = tried[["at", *Estimate._fields]].to_numpy().tolist()
        return {at: Estimate(*fields) for at, *fields in rows}

    @cached_property
    def curve(self) -> Curve:
        return {at: self.question.excess(found) for at, found in self.findings.items()}

    @cached_property
    def excesses(self) -> limits.Excesses:
        """Each draw's, if there are draws."""
        return {at: self.question.excesses(one) for at, one in self.spreads.items() if one.drawn}

    @cached_property
    def chances(self) -> dict[float, float]:
        """The share of the draws that meet the target, at each value."""
        return {at: float(np.mean(each <= 0)) for at, each in self.excesses.items()}

    @property
    def chance(self) -> float | None:
        """That share at the scenario's own value."""
        return None if self.question.current is None else self.chances.get(self.question.current)

    @cached_property
    def crossings(self) -> list[Crossing]:
        search = self.question.search
        if search.over_draws:
            return limits.crossings(search, self.excesses)
        return search.crossings(self.curve)

    @cached_property
    def safe(self) -> list[limits.Limit]:
        """Where 95% of the draws just meet the target."""
        return limits.limits(self.question.search, self.excesses, limits.SAFE)

    @property
    def status(self) -> Status:
        verdicts = set(map(verdict, self.curve.values()))
        if self.crossings:
            return "found"
        if self.question.search.over_draws:
            if self.curve[self.best].value > 0:
                return "not met"
            return "met everywhere" if min(self.chances.values()) >= limits.SAFE else "undecided"
        if verdicts == {"meets"}:
            return "met everywhere"
        return "not met" if verdicts == {"fails"} else "undecided"

    @property
    def best(self) -> float:
        """The value tried that does best."""
        return _best(self.question, self.findings)

    def table(self) -> pd.DataFrame:
        name, search = self.question.indicator.name, self.question.search
        names = {"at": self.question.key, "value": name}
        if search.slow:
            names |= {"lower": f"{name}_lower", "upper": f"{name}_upper"}
        if search.noisy:
            names |= {"replicates": "replicates", "run": "run"}
        more = {"chance": list(self.chances.values())} if self.chances else {}
        verdicts = [verdict(excess) for excess in self.curve.values()]
        return self.tried[list(names)].rename(columns=names).assign(**more, verdict=verdicts)

    def runs(self) -> Iterator[tuple[Point, Results]]:
        for row in self.tried.itertuples() if self.question.search.noisy else ():
            point = {self.question.key: row.at}
            scenario = self.question.scenario.replace({**point, "replicates": row.replicates})
            yield point, Results(scenario, self.folder.inner(f"runs/{row.run}"))


def on_ipm(question: Question, folder: Folder, compute: Compute) -> None:
    scenario, key, search = question.scenario, question.key, question.search
    wanted, spreads = [question.indicator], dict[float, Spread]()
    usual = search.middle(search.low, search.high) if question.current is None else question.current
    chosen = draws.for_study(scenario.replace({key: usual}), wanted, len(search.scan))

    def find(values: Sequence[float]) -> list[Spread]:
        points = [{key: value} for value in values]
        found = deterministic.evaluate(scenario, points, wanted, folder, compute, chosen)
        spreads.update((value, spread) for value, (spread,) in zip(values, found, strict=True))
        return [spreads[value] for value in values]

    question.explore(find)
    _keep(question, folder, spreads, spreads)


def on_ibm(question: Question, folder: Folder, compute: Compute) -> None:
    """Each value gets more replicates only while it could still be near the target."""
    scenario, key, indicator = question.scenario, question.key, question.indicator
    per_draw = scenario.uncertainty.nested.per_draw
    varied = scenario.replace({key: question.search.low})
    each_draw, most = shows_draws(varied, indicator), scenario.replicates // per_draw
    early = [most // part for part in (16, 4) if most // part >= _FEWEST_DRAWS and not each_draw]
    findings: dict[float, Finding] = {}
    sampled: dict[float, Sample] = {}

    def simulate(value: float, looks: Sequence[int]) -> Finding:
        for look in looks:
            sample = sampled[value] = _sample(question, value, look * per_draw, folder, compute)
            if _beyond_doubt(found := centre(sample), sample, question):
                break
        findings[value] = by_draw(varied, sample) if question.search.over_draws else found
        return findings[value]

    question.explore(lambda values: [simulate(value, [*early, most]) for value in values])
    curve = {value: question.excess(findings[value]) for value in sorted(findings)}
    if early and not question.search.crossings(curve):
        simulate(_best(question, findings), [most])
    spreads = {value: by_draw(varied, one) for value, one in sampled.items() if each_draw}
    sizes = [len(sampled[value].values) for value in curve]
    _keep(question, folder, findings, spreads, replicates=sizes, run=list(curve))
    drop_other_runs(folder, curve)


def _sample(
    question: Question, value: float, replicates: int, folder: Folder, compute: Compute
) -> Sample:
    """The first so many replicates, of a run that may have more from before a --resume."""
    run = f"runs/{value}"
    begun = (
        folder.inner(run).record["replicates"][1] if (folder.path / run / RECORD).exists() else 0
    )
    with blaming(point := {question.key: value}):
        changed = question.scenario.replace({**point, "replicates": max(replicates, begun)})
        results = run_in(folder, value, changed, compute)
    (sample,) = samples(changed, results, [question.indicator]).values()
    return sample._replace(values=sample.values[:replicates], draws=sample.draws[:replicates])


def _keep(
    question: Question,
    folder: Folder,
    findings: Mapping[float, Finding],
    spreads: Mapping[float, Spread],
    **columns: Sequence[float],
) -> None:
    rows = [(value, *findings[value].estimate) for value in sorted(findings)]
    tried = pd.DataFrame(rows, columns=["at", *Estimate._fields]).assign(**columns)
    folder.keep({ESTIMATES: tried}, csv=False)
    draws.keep(folder, [{question.indicator.name: spreads[value]} for value in sorted(spreads)])


def _beyond_doubt(found: Estimate, sample: Sample, question: Question) -> bool:
    """Far stricter than the 95% interval, so that stopping early costs it next to no coverage."""
    level, size = question.level, len(np.unique(sample.draws))
    if not question.indicator.is_chance:
        reach = abs((found.upper if level > found.value else found.lower) - found.value)
        return 0 < _REACHES_BEYOND_DOUBT * reach < abs(found.value - level)
    as_few = stats.binom.cdf(math.ceil(found.value * size), size, level)
    as_many = stats.binom.sf(math.floor(found.value * size) - 1, size, level)
    return bool(min(as_few, as_many) < _BEYOND_DOUBT)


def _best(question: Question, findings: Mapping[float, Finding]) -> float:
    def rank(value: float) -> tuple[float, ...]:
        excess = question.excess(findings[value])
        # Below an Allee threshold every value fails alike, but λ still differs.
        return excess.value, excess.upper, question.excess(findings[value].estimate).value

    return min(sorted(findings), key=rank)


def _only(option: str, given: Mapping[str, Any], example: str) -> tuple[str, Any]:
    if not isinstance(given, Mapping) or len(given) != 1:
        raise InputError(f"solve needs exactly one {option}, such as {example}.")
    return next(iter(given.items()))


def _target(scenario: Model, name: str, given: Any) -> tuple[Indicator, float]:
    if name in GROWTH and not scenario.ipm_measures:
        raise InputError(
            f"{scenario.name} is a {scenario.model} scenario, and only trout have an IPM to give "
            "that. Set a target on risk, such as risk=0.05."
        )
    indicator = Indicator.named(name, scenario)
    level, (low, high) = parse_value(given) if isinstance(given, str) else given, indicator.limits
    if not levers.is_number(level) or not low < level < high:
        allowed = " above 0" if low == 0 else ""
        allowed = " between 0 and 1, such as 0.05 for 5%" if high == 1 else allowed
        raise InputError(f"--target {name}={given}: the target must be a number{allowed}.")
    return indicator, float(level)


def check(question: Question, compute: Compute) -> None:
    """Raise every refusal that the values of the first scan could meet."""
    scenario, key = question.scenario, question.key
    points = [{key: value} for value in question.search.scan]
    indicator, noisy = question.indicator, question.search.noisy
    deterministic.check(scenario, points, [] if noisy else [indicator])
    levers.check_effect(scenario, [key], points)
    if indicator.is_growth and not scenario.enters_growth_rate(key):
        raise InputError(
            f"{heading(indicator, scenario)} does not depend on {key}: it is the growth of wild "
            "fish under the first year's management, at the best density. Set a target on risk "
            "or on numbers, such as risk=0.05 or final_spawners=200."
        )
    if not noisy:
        return
    per_draw = scenario.uncertainty.nested.per_draw
    if indicator.statistic == "risk" and scenario.replicates < (
        needed := per_draw * math.ceil(math.log(0.025) / math.log1p(-question.level))
    ):
        raise InputError(
            f"replicates = {scenario.replicates:,} cannot show that a risk is under "
            f"{question.level:g}, even if none is lost. That takes at least {needed:,}, and a "
            "narrow interval several times as many."
        )
    levers.check_runs(scenario, points, [indicator], compute)
