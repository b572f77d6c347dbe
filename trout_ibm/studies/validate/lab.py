"""Running the IBM for a check: seeds, threads, years, and how much to simulate."""

import math
import zlib
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.eigen import Eigen
from ipm_reference.environment import forecasts_err
from ipm_reference.life.states import Fish
from ipm_reference.parameters import Environment
from trout_ibm.report.words import Words
from trout_ibm.runs.compute import Workers
from trout_ibm.studies.validate.comparisons import require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lengths import Lengths, Weigh
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule

Found = TypeVar("Found")
Living = TypeVar("Living", bound=Population)

design = Words("studies/validate/designs.jinja")  # says what each check simulated

MOST_FISH = 20_000_000  # in one replicate; the checks aim far below it
_FISH_YEARS = 1.5e9  # for one check at effort 1
_REPLICATES, _PEAK = 200, 400_000
_OVERHEAD = 100_000  # what it costs to set up a replicate, in fish-years


class LongRun(NamedTuple):
    """Wild fish alone, under the management of year 0, starting from their stable distribution."""

    river: Experiment
    rate: float  # λ
    values: Fish  # reproductive values, on the start's mesh

    def years(self, most_change: float) -> int:
        """Up to 12, but too few for numbers to change by more than this factor."""
        return max(1, int(min(12, math.log(most_change) / (abs(math.log(self.rate)) or 1e-9))))

    def worth(self, population: Population, weigh: Weigh | None = None) -> float:
        """The total reproductive value of the living fish."""
        fish = Lengths.of(population, self.river.detail, weigh).on(self.river.start.mesh).fish
        return float(sum(n @ self.values[x] for x, n in fish.items() if x in self.values))


@dataclass(frozen=True, eq=False)
class Lab:
    """A scenario under validation. No result depends on `threads`."""

    scenario: Experiment
    seed: int
    effort: float = 1.0
    threads: int = 1
    dearer = 1  # what a female costs to simulate

    @cached_property
    def linear(self) -> Experiment:
        """The scenario without density dependence, where the IPM is the IBM's exact mean."""
        return self.scenario.without_density_dependence()

    @cached_property
    def wild(self) -> Experiment:
        """The same for one year, under the management of year 0 but without stocking."""
        return self.linear.held().without_stocking().lasting(1)

    @property
    def fish_years(self) -> float:
        """What one check may spend."""
        return _FISH_YEARS * self.effort / self.dearer

    @property
    def fine_mm(self) -> float:
        """The bins of the starts and weights that the IBM takes from the IPM."""
        narrow = self.scenario.growth_sd < 8 or self.effort > 10
        return 0.5 if narrow else min(self.scenario.p.ipm.bin_mm, 1.0 if self.effort > 0.1 else 2.0)

    @cached_property
    def long_run(self) -> LongRun:
        kernel = ipm.Kernel.of(self.wild.on_bins(self.fine_mm).p, detail=self.wild.detail, among=())
        eigen = Eigen(kernel)
        require(eigen.rate >= 0.01, "λ is below 0.01, so too few fish live to measure it by.")
        stable = self.wild.starting(kernel.distribution(eigen.stable))
        return LongRun(stable, eigen.rate, kernel.split(eigen.values))

    def in_drawn_years(self, river: Experiment) -> Experiment:
        """The river in one sequence of years. A catastrophe that did not strike is made to."""
        p, span = river.p, {"years": river.years, "burn_in": river.burn_in}
        if not (ipm.years_differ(p) or forecasts_err(p)):
            return river

        def draw(*catastrophes: object) -> Environment:
            chosen = p.model_copy(update={"catastrophe": catastrophes})
            return ipm.draw_environment(chosen, seed=self.stream("years"), **span)

        drawn = draw(*p.catastrophe)
        for number, one in enumerate(p.catastrophe):
            silenced = [other.replace({"chance": 0.0}) for other in p.catastrophe[:number]]
            alone, always = draw(*silenced, one), draw(one.replace({"chance": 1.0}))
            if one.chance and not (alone.stage_hazard.any() or alone.egg_hazard.any()):
                step = river.burn_in + (river.years // 3 + number) % river.years
                drawn.stage_hazard[step] += always.stage_hazard[step]
                drawn.egg_hazard[step] += always.egg_hazard[step]
        return replace(river, environment=drawn)

    def stream(self, *purpose: object) -> np.random.SeedSequence:
        key = tuple(zlib.crc32(str(word).encode()) for word in ("validate", *purpose))
        return np.random.SeedSequence(self.seed, spawn_key=key)

    def each(self, work: Callable[[Any], Found], items: Sequence[Any]) -> list[Found]:
        if self.threads == 1:
            return [work(item) for item in items]
        numbered = Workers(self.threads).map(lambda n: (n, work(items[n])), iter(range(len(items))))
        with closing(numbered):
            return [found for _, found in sorted(numbered, key=itemgetter(0))]

    def sized(self, river: Experiment, share: float = 1.0) -> tuple[Experiment, int]:
        """Scale a density-independent river to suit the effort, and choose how many replicates."""
        most, cost = _PEAK / river.peak, river.workload.sum()
        scaled = river.scaled(min(share * self.fish_years / _REPLICATES / cost, most))
        return scaled, self.affordable(cost * scaled.size / river.size, _REPLICATES, share)

    def affordable(self, fish_years: float, at_least: int, share: float = 1.0) -> int:
        """How many replicates of this cost a check may run."""
        return max(at_least, int(share * self.fish_years / (fish_years + _OVERHEAD)))

    def replicates(
        self,
        purpose: str,
        river: Experiment,
        n: int,
        observe: Callable[[Any], Any],
        founders: Founders | None = None,
    ) -> NDArray[Any]:
        """Found n populations, by default from the river's start, and stack what is observed."""
        found = partial(self.founding(river), founders or river.fish)
        return np.array(self.each(lambda i: observe(found(self.stream(purpose, i))), range(n)))

    def measured(
        self, purpose: str, river: Experiment, n: int, *names: str, founders: Founders | None = None
    ) -> Array:
        """By [replicate, year, measure]."""
        return self.replicates(purpose, river, n, lambda x: live(x).measured(*names), founders)

    def founding(self, river: Experiment) -> Callable[..., Population]:
        """What makes a replicate from its founders and its seed."""
        return partial(Population, schedule_of(river), max_fish=MOST_FISH)


def schedule_of(river: Experiment) -> Schedule:
    span = {"years": river.years, "burn_in": river.burn_in}
    plan = Schedule.of(river.p, references=river.references, **span)
    return plan.under(river.environment) if river.environment else plan


def live(population: Living, to_year: int | None = None) -> Living:
    """Advance, by default to the end."""
    population.advance(to_year)
    too_many = f"A replicate passed {MOST_FISH:,} fish, too many to follow."
    require(population.size <= MOST_FISH, too_many)
    return population
