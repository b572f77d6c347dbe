"""Which value of one key meets a target on any indicator?"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Self

from ipm_reference.parameters import InputError
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.loading import parse_value
from trout_ibm.studies import draws, engines, levers
from trout_ibm.studies.indicators import GROWTH, Indicator
from trout_ibm.studies.levers import blaming, typed
from trout_ibm.studies.samples import shows_draws
from trout_ibm.studies.solve.search import Search
from trout_ibm.studies.targets import Target
from trout_ibm.studies.variants import DRAWS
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
        engine = engines.choose(engine, scenario, [indicator], [key])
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
        engines.check("ibm" if self.search.noisy else "ipm", scenario, points, [indicator], compute)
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
