"""All that the IPM says of one scenario."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
import pandas as pd

import ipm_reference as model
from ipm_reference.parameters import ORIGINS, InputError
from trout_ibm.studies import draws
from trout_ibm.studies.estimates import ALLEE, Estimate, Spread
from trout_ibm.studies.indicators import Indicator, Target
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.outlook import Outlook
from trout_ibm.trout.start import earlier_counts, expected_start

Value = TypeVar("Value")


def _of_scenario(compute: Callable[[TroutScenario], Value]) -> cached_property[Value]:
    found = cached_property(lambda analysis: compute(analysis.scenario))
    found.__doc__ = compute.__doc__
    return found


class Analysis:
    """All but `equilibrium` and `projection` are for wild fish under the management of year 0.

    Under parameter draws, λ and R0 are their medians, and the rest is at the central values.
    """

    scenario: TroutScenario
    central_growth_rate = _of_scenario(model.growth_rate)
    central_r0 = _of_scenario(model.net_reproductive_rate)
    generation_time = _of_scenario(model.generation_time)
    damping_ratio = _of_scenario(model.damping_ratio)
    demographic_variance = _of_scenario(model.demographic_variance)
    stable = _of_scenario(model.stable_distribution)
    equilibrium = _of_scenario(model.equilibrium)
    stochastic_growth = _of_scenario(lambda scenario: Outlook(scenario).stochastic_growth())
    life_history = _of_scenario(model.life_history)
    _density_keys = _of_scenario(lambda scenario: model.active_feedbacks(scenario.in_year(0)))

    @cached_property
    def draws(self) -> pd.DataFrame:
        """A row for each parameter draw, with its λ and R0."""
        chosen = draws.all_of(self.scenario)
        rows = []
        for number, one in zip(chosen, draws.each(self.scenario, chosen), strict=False):
            rates = model.growth_rate(one.scenario), model.net_reproductive_rate(one.scenario)
            rows.append((number, *rates, one.below_allee_threshold()))
        return pd.DataFrame(rows, columns=["draw", "lambda", "r0", ALLEE])

    @property
    def growth_rate(self) -> float:
        """λ, the yearly growth of wild fish. Under parameter draws it is their median."""
        return self._spread("lambda").estimate.value

    @property
    def r0(self) -> float:
        """The same growth per generation."""
        return self._spread("r0").estimate.value

    @property
    def chance(self) -> float | None:
        """The share of the draws in which λ is at least 1, and the fish are enough to reach it."""
        return self._chance_of(1) if len(self.draws) else None

    def _chance_of(self, rate: float) -> float:
        return Target(Indicator("lambda", "lambda"), rate).chance(self._spread("lambda"))

    def _spread(self, name: str) -> Spread:
        if self.draws.empty:
            return Spread(np.array([self.central_r0 if name == "r0" else self.central_growth_rate]))
        return Spread(self.draws[name].to_numpy(), self.draws[ALLEE].to_numpy())

    @cached_property
    def _some_draws(self) -> list[Outlook]:
        """For what takes too long to compute for them all."""
        if self.draws.empty:
            return []
        numbers, rates = self.draws["draw"].tolist(), self.draws["lambda"].tolist()
        return list(draws.each(self.scenario, draws.by_rank(numbers, rates, draws.FEW)))

    @cached_property
    def equilibria(self) -> pd.DataFrame:
        """A row for each of some draws: 0 where the fish die out, inf where nothing holds them."""
        rows = []
        for p in self._some_draws:
            if (fish := model.equilibrium(p.scenario)) is not None:
                rows.append((fish.total, fish.spawners.sum()))
            else:
                rows.append(
                    (math.inf, math.inf) if model.growth_rate(p.scenario) > 1 else (0.0, 0.0)
                )
        return pd.DataFrame(rows, columns=["total", "spawners"])

    @property
    def _equilibrium_range(self) -> dict[str, Estimate]:
        return {name: Spread(fish.to_numpy()).estimate for name, fish in self.equilibria.items()}

    @cached_property
    def projection_range(self) -> pd.DataFrame:
        """A row for each year and measure: the median and the middle 95% over some draws."""
        courses = [p.expected(self.scenario.years) for p in self._some_draws]
        rows = [
            (year, name, *Spread(np.array([one[name][census] for one in courses])).estimate)
            for name in (courses[0] if courses else ())
            for census, year in enumerate(self.scenario.census_years)
        ]
        return pd.DataFrame(rows, columns=["year", "measure", "median", "lower", "upper"])

    @cached_property
    def lengths(self) -> pd.DataFrame:
        """By stage and length: stable share, reproductive value, and females at equilibrium."""
        stages, lengths = self.scenario.states.in_files, self.stable.mesh.lengths
        where = pd.MultiIndex.from_product([stages, lengths], names=["stage", "length_mm"])
        columns = {
            "stable_share": self.stable.females[0],
            "reproductive_value": model.reproductive_values(self.scenario),
        }
        if self.equilibrium is not None:
            for origin, females in zip(ORIGINS, self.equilibrium.females, strict=True):
                columns[f"equilibrium_{origin}"] = females
        frame = pd.DataFrame({name: values.ravel() for name, values in columns.items()}, where)
        return frame.loc[self._stages].reset_index()

    @property
    def _stages(self) -> list[str]:
        """A stream of residents has no others."""
        p = self.scenario
        named = zip(p.states.in_files, p.states.stages, strict=True)
        return [name for name, x in named if p.migrates or (x.occurs and not x.life.migrates)]

    @cached_property
    def streams(self) -> pd.DataFrame:
        """Each one's λ and R0 without straying, and its spawners at the whole's equilibrium."""
        fish = self.equilibrium
        rows = [
            {"stream": name, "lambda": model.growth_rate(p), "r0": model.net_reproductive_rate(p)}
            for name, p in model.streams_alone(self.scenario).items()
        ]
        return pd.DataFrame(rows).assign(spawners=math.nan if fish is None else fish.spawners)

    @cached_property
    def stages(self) -> pd.DataFrame:
        """The same by stage, with lengths and values as means over the stable distribution."""
        means = ["length_mm", "reproductive_value"]
        weighted = self.lengths.copy()
        weighted[means] = weighted[means].mul(weighted.stable_share, axis=0)
        sums = weighted.groupby("stage", sort=False).sum()
        sums[means] = sums[means].div(sums.stable_share.where(sums.stable_share > 1e-20), axis=0)
        return sums.reset_index()

    @cached_property
    def ages(self) -> pd.DataFrame:
        """Of one recruit: the share alive, her length, and the shares that smolt or mature."""
        names = ["alive", "length_mm", "smolts", "first_spawners"]
        names = [name for name in names if not self.scenario.is_foreign(name)]
        frame = pd.DataFrame({name: getattr(self.life_history, name) for name in names})
        return frame.set_axis(frame.index + 1).reset_index(names="age")

    @cached_property
    def hazards(self) -> pd.DataFrame:
        """Sensitivities and elasticities of λ and, without density dependence, of equilibria."""
        found = {"lambda": model.growth_rate_sensitivities(self.scenario)}
        if self.equilibrium is not None and not self._density_keys:
            by_origin = model.equilibrium_sensitivities(self.scenario)
            found |= {f"equilibrium_{origin}": part for origin, part in by_origin.items()}
        columns = {f"{of}_{kind}": x for of in found for kind, x in found[of]._asdict().items()}
        frame = pd.DataFrame(columns).rename_axis("hazard").reset_index()
        if self.scenario.migrates or self.scenario.dam:
            return frame
        own = frame[frame.lambda_sensitivity != 0].reset_index(drop=True)
        return own if self.scenario.stream else own.replace("_below$", "", regex=True)

    @cached_property
    def projection(self) -> pd.DataFrame:
        """Expected numbers in average years from the scenario's start.

        Without density dependence or rules, `extinct` has the exact chance that no female is alive.
        """
        p, start = self.scenario, expected_start(self.scenario)
        span: dict[str, Any] = {"years": p.years, "burn_in": p.start.burn_in_years}
        span["environment"] = model.known_years(p, **span)
        frame = model.project(p, start, earlier=earlier_counts(p), **span).table
        span["counts"] = "exact" if p.start.state == "file" else "poisson"
        with suppress(InputError):  # where fish affect each other
            frame["extinct"] = model.extinction_curve(p, start, **span)
        return frame.drop(columns=[*p.absent_measures])
