"""A scenario as a function from its fitted keys and year effects to its fish."""

from copy import copy
from typing import Self

import jax
import numpy as np

import ipm_reference as ipm
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import State
from ipm_reference.states import Array
from ipm_reference.year import Fish
from trout_ibm.fitting.counts.model import start
from trout_ibm.fitting.counts.model.bins import Waters
from trout_ibm.fitting.counts.model.effects import YearEffects
from trout_ibm.fitting.counts.model.measures import Course
from trout_ibm.fitting.counts.model.projection import Years, parameters
from trout_ibm.fitting.counts.model.timeline import Timeline, Traced
from trout_ibm.fitting.counts.problem import Problem

# Rounds of iteration, from the IPM's answer at the priors' medians.
_TO_STABLE_START, _TO_EQUILIBRIUM, _TO_GROWTH_RATE = 30, 150, 120


class Process:
    """The process of the state-space model, up to the census of step `last`."""

    def __init__(self, problem: Problem, last: int) -> None:
        self.central, self.priors = central, priors = problem.central, problem.priors
        self.burn_in = central.start.burn_in_years
        every_step = range(-self.burn_in - 1, central.years + 1)
        self.timeline = Timeline.of(central, priors.medians, priors.ratios, every_step)
        self.waters = Waters.suiting([held for _, held in central.periods()])
        self._start = start.from_ipm(problem.first_fish(), self.waters)
        self._end_at(last)

    def until(self, last: int) -> Self:
        """The same process, up to another census."""
        other = copy(self)
        other._end_at(last)
        return other

    def _end_at(self, last: int) -> None:
        self.steps = range(-self.burn_in, last)
        stated = self.timeline.at(self.priors.medians, self.steps)
        self.effects, self._discharge = (
            YearEffects.of(self.central, stated),
            self._discharge_series(),
        )

    @property
    def shape(self) -> tuple[int, int]:
        """That of the shocks: [step, rate]."""
        return len(self.steps), len(self.effects.rates)

    def value_of(self, name: str, values: Traced) -> Traced:
        """A key that is the same in every year."""
        if name not in self.priors.ratios:
            return self.central.get(name)
        position, ratio = self.priors.ratios[name]
        return values[position] * ratio

    def course(self, values: Traced, shocks: Traced) -> Course:
        v = self.timeline.at(values, self.steps)
        in_sds = self.effects.in_sds(v, shocks)
        usual, (summer, autumn) = parameters(v).discharge, self._discharge
        effects = self.effects.on_link_scale(v, in_sds)
        now = Conditions(usual.summer + summer, usual.autumn + autumn, effects)
        years, (first, lingering) = Years.of(v, self.waters, now), self.start(values)
        fish, seen = years.project(years.filled(first, self.waters), len(self.steps))
        by_census = self.timeline.at(values, range(self.steps.start - 1, self.steps.stop))
        return Course(fish, lingering, seen, years.year, now, in_sds, v, by_census, self.waters)

    def start(self, values: Traced) -> tuple[Fish, Fish]:
        """The fish before any burn-in, and the adults that linger beside them."""
        match self.central.start.state:
            case "stable":
                years = self._in_step(values, 0, wild=True)
                guess = years.filled(self._start, self.waters)
                shares = start.stable(guess, years, _TO_STABLE_START)[0]
                fish = jax.tree.map(lambda n: n * self.value_of("start.females", values), shares)
            case "equilibrium":
                years = self._in_step(values, -1)
                guess = years.filled(self._start, self.waters)
                fish = start.equilibrium(guess, years, _TO_EQUILIBRIUM)
            case _:
                return self._start, {}
        return fish, years.year.lingering_beside(fish)

    def growth_rate(self, values: Traced, step: int) -> Traced:
        """λ of wild fish in average years at their best density, under the values of one step."""
        years = self._in_step(values, step, wild=True)
        young = {State("wild", "juveniles", "below"): np.zeros(self.waters.river.number)}
        even = jax.tree.map(np.ones_like, years.filled(young, self.waters))
        return start.best_growth_rate(even, years, _TO_GROWTH_RATE)

    def _in_step(self, values: Traced, step: int, *, wild: bool = False) -> Years:
        v = self.timeline.at(values, range(step, step + 1))
        return Years.of(v, self.waters, wild=wild).only()

    def _discharge_series(self) -> tuple[Array | float, Array | float]:
        """Beyond the scenario's constant."""
        rule = self.central.discharge
        if not (rule.series_years or rule.trend):
            return 0.0, 0.0
        known = ipm.draw_environment(
            self.central,
            years=self.steps.stop,
            burn_in=self.burn_in,
            seed=np.random.SeedSequence(0),
        )
        return known.summer[:, None] - rule.summer, known.autumn[:, None] - rule.autumn
