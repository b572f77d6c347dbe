"""Running the IBM for a check, and sorting its fish into the IPM's states."""

import math
import zlib
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Self

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.distribution import state_at
from ipm_reference.eigen import Eigen
from ipm_reference.environment import forecasts_err
from ipm_reference.life.states import Detail, Fish, State
from ipm_reference.parameters import ORIGINS, Environment
from trout_ibm.engine.pools import WEIGHT
from trout_ibm.engine.weights import numbers
from trout_ibm.report.words import Words
from trout_ibm.runs.compute import Workers
from trout_ibm.studies.validate.comparisons import require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.trout.life.fish import BORN, HOME, LENGTH, SMOLTED, SPAWNINGS
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule

design = Words("studies/validate/designs.jinja")  # says what each check simulated

MOST_FISH = 20_000_000  # in one replicate; the checks aim far below it
_FISH_YEARS = 1.5e9  # for one check at effort 1
_REPLICATES, _PEAK = 200, 400_000
_OVERHEAD = 100_000  # what it costs to set up a replicate, in fish-years
_CELLS_PER_MM = 8
_OLDEST = 1000, 1000, 1000  # more years, years at sea and spawnings than are ever told apart


class LongRun(NamedTuple):
    """Wild fish alone, under the management of year 0, starting from their stable distribution."""

    river: Experiment
    rate: float  # λ
    values: Fish  # reproductive values, on the start's mesh

    def years(self, most_change: float) -> int:
        """Up to 12, but too few for numbers to change by more than this factor."""
        return max(1, int(min(12, math.log(most_change) / (abs(math.log(self.rate)) or 1e-9))))

    def worth(self, population: Population, weigh: Callable[..., Array] | None = None) -> float:
        """The total reproductive value of the living fish."""
        fish = Lengths.of(population, self.river.detail, weigh).on(self.river.start.mesh).fish
        return float(sum(n @ self.values[x] for x, n in fish.items() if x in self.values))


@dataclass(frozen=True, eq=False)
class Lab:
    """A river under validation. No result depends on `threads`."""

    river: Experiment
    effort: float = 1.0
    threads: int = 1
    dearer = 1  # what a female costs to simulate

    @cached_property
    def linear(self) -> Experiment:
        """The river without density dependence, where the IPM is the IBM's exact mean."""
        return self.river.without_density_dependence()

    @cached_property
    def wild(self) -> Experiment:
        """The same for one year, under the management of year 0 but without stocking."""
        return self.linear.held().without_stocking().lasting(1)

    @cached_property
    def long_run(self) -> LongRun:
        kernel = ipm.Kernel.of(self.wild.on_bins(self.fine_mm).p, detail=self.wild.detail, among=())
        eigen = Eigen(kernel)
        require(eigen.rate >= 0.01, "λ is below 0.01, so too few fish live to measure it by.")
        stable = self.wild.starting(kernel.distribution(eigen.stable))
        return LongRun(stable, eigen.rate, kernel.split(eigen.values))

    @cached_property
    def crowded(self) -> Experiment:
        """The river with its density dependence and rules."""
        held = [p for since, p in self.river.p.periods() if since < self.river.years]
        acts = self.river.p.rule or any(map(ipm.active_feedbacks, held))
        require(acts, "No rate depends on the number of fish in the years compared.")
        return self.in_drawn_years(self.river).within_reach()

    @property
    def fish_years(self) -> float:
        """What one check may spend."""
        return _FISH_YEARS * self.effort / self.dearer

    @property
    def fine_mm(self) -> float:
        """The bins of the starts and weights that the IBM takes from the IPM."""
        narrow = self.river.growth_sd < 8 or self.effort > 10
        return 0.5 if narrow else min(self.river.p.ipm.bin_mm, 1.0 if self.effort > 0.1 else 2.0)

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
        return np.random.SeedSequence(self.river.scenario.seed, spawn_key=key)

    def each(self, work: Callable[[Any], Any], items: Iterable[Any]) -> list[Any]:
        if self.threads == 1:
            return [work(item) for item in items]
        numbered = Workers(self.threads).map(lambda x: (x[0], work(x[1])), enumerate(items))
        with closing(numbered):
            return [found for _, found in sorted(numbered)]

    def sized(self, river: Experiment, share: float = 1.0) -> tuple[Experiment, int]:
        """Scale a density-independent river to suit the effort, and choose how many replicates."""
        most, cost = _PEAK / river.peak, river.workload.sum()
        scaled = river.scaled(min(share * self.fish_years / _REPLICATES / cost, most))
        return scaled, self.affordable(cost * scaled.size / river.size, _REPLICATES, share)

    def affordable(self, fish_years: float, at_least: int, share: float = 1.0) -> int:
        """How many replicates of this cost a check may run."""
        return max(at_least, int(share * self.fish_years / (fish_years + _OVERHEAD)))

    def founding(self, river: Experiment) -> Callable[..., Any]:
        """What makes a population from its founders and its seed."""
        return partial(Population, self._schedule(river), max_fish=MOST_FISH)

    def replicates(
        self, purpose: str, river: Experiment, n: int, observe: Callable[..., Any], fish: Any = None
    ) -> Array:
        """Found n populations, by default with the river's `fish`, and stack what is observed."""
        found = partial(self.founding(river), fish or river.fish)
        return np.array(self.each(lambda i: observe(found(self.stream(purpose, i))), range(n)))

    def measured(
        self, purpose: str, river: Experiment, n: int, *names: str, fish: Any = None
    ) -> Any:
        """By [replicate, year, measure]."""
        return self.replicates(purpose, river, n, lambda x: live(x).measured(*names), fish)

    def _schedule(self, river: Experiment) -> Schedule:
        span = {"years": river.years, "burn_in": river.burn_in}
        plan = Schedule.of(river.p, references=river.references, **span)
        return plan.under(river.environment) if river.environment else plan


def live(population: Population, to_year: int | None = None) -> Any:
    """Advance, by default to the end."""
    population.advance(to_year)
    too_many = f"A replicate passed {MOST_FISH:,} fish, too many to follow."
    require(population.size <= MOST_FISH, too_many)
    return population


class Lengths(NamedTuple):
    """The fish of each state, counted by home in cells of an eighth of a millimetre."""

    cells: dict[State, tuple[Any, ...]]  # the homes, cells and counts of those that have fish
    detail: Detail

    @classmethod
    def of(cls, population: Population, detail: Detail, weigh: Any = None) -> Self:
        """With `weigh`, each fish counts by what that function makes of her records."""
        found = cls({}, detail)
        for origin, stage in np.ndindex(len(ORIGINS), len(detail.states.stages)):
            if len((fish := population.fish(origin, stage))[LENGTH]):
                weights = weigh(fish) if weigh else numbers(fish) if WEIGHT in fish else None
                found._add(fish, weights, state_at(origin, stage, detail.states), population.year)
        return found

    def on(self, mesh: ipm.Mesh) -> ipm.Distribution:
        """A cell that lies across an edge is shared between its two bins."""
        tops, fish = np.r_[mesh.edges[1:-1] * _CELLS_PER_MM, np.inf], {}
        for state, (homes, cells, counts) in self.cells.items():
            bins = np.searchsorted(tops, cells, side="right")
            over = counts * np.maximum(cells + 1 - tops[bins], 0)
            places, size = homes * len(mesh) + bins, homes_of(state, self.detail) * len(mesh)
            fish[state] = np.bincount(places, counts - over, size)
            fish[state][1:] += np.bincount(places, over, size)[:-1]
        return ipm.Distribution(mesh, fish, self.detail)

    def _add(self, fish: dict[int, Any], weights: Array | None, stage: State, year: int) -> None:
        """Those of one origin and stage. Each gets one number, whose digits are her traits."""
        age, sea_age, spawnings = self.detail.kept(State(*stage[:3], *_OLDEST))[3:]
        shape = age + 1, sea_age + 1, spawnings + 1, homes_of(stage, self.detail)
        places = (fish[LENGTH] * _CELLS_PER_MM).astype(np.int32)
        cells = step = int(places.max()) + 1
        for trait, base in zip((HOME, SPAWNINGS, SMOLTED, BORN), shape[::-1], strict=True):
            if base > 1:
                digit = year - fish[trait] if trait in (SMOLTED, BORN) else fish[trait]
                places += step * np.minimum(digit, base - 1).astype(np.int32)
            step *= base
        if is_sparse := len(places) < step / 16:  # then sorting is quicker
            distinct, places = np.unique(places, return_inverse=True)
        counts = np.bincount(places, weights)
        filled = np.flatnonzero(counts != 0)
        kinds, rest = np.divmod(distinct[filled] if is_sparse else filled, shape[-1] * cells)
        for kind in np.unique(kinds):
            past, own = map(int, np.unravel_index(kind, shape[:-1])), kinds == kind
            self.cells[State(*stage[:3], *past)] = *np.divmod(rest[own], cells), counts[filled[own]]


def homes_of(state: State, detail: Detail) -> int:
    """How many the IPM tells apart."""
    return 1 if state.in_stream else detail.homes or 1
