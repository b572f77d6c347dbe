"""One replicate with both sexes and genes, as Python sees it."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError, Parameters, References
from trout_ibm.engine import population
from trout_ibm.engine.compiling import entry_point
from trout_ibm.engine.pools import Stock, block, everyone, n_blocks
from trout_ibm.engine.random import Floats
from trout_ibm.engine.references import by_reference
from trout_ibm.engine.weights import outgrown
from trout_ibm.runs.measure import Measure
from trout_ibm.trout import genetic_measures as measures
from trout_ibm.trout import measures as counted
from trout_ibm.trout.census import note_management, take_census
from trout_ibm.trout.fish import N_LIVING, N_STAGES, STOCKED, WILD
from trout_ibm.trout.founding import Founders
from trout_ibm.trout.genetics import census, heredity
from trout_ibm.trout.genetics.genome import Genome
from trout_ibm.trout.genetics.hatchery import Hatchery
from trout_ibm.trout.genetics.year import Lineage, found, name, step
from trout_ibm.trout.managers import Rules, observe, this_years
from trout_ibm.trout.population import Population
from trout_ibm.trout.schedule import Schedule, records_of

_MALES = 1  # the stream of the fish's seed


class TooManyFishError(InputError):
    """A population with genes has passed max_fish."""


class Heritage(NamedTuple):
    """What the replicates of one scenario share, besides their schedule."""

    genome: Genome
    male_models: NDArray[np.void]
    generation_years: float

    @classmethod
    def of(cls, p: Parameters, costs: dict[str, float], generation_years: float) -> Self:
        periods, own = [p.in_year(-1), *(held for _, held in p.periods())], p.genetics.males.values
        models = records_of([held.setting(own) if own else held for held in periods])
        return cls(Genome.of(p, costs), models, generation_years)


class Breeding(Population):
    """A population that mates. Without `males`, they start like the females."""

    measures: Sequence[Measure] = (*counted.MEASURES, *measures.MEASURES)

    def __init__(
        self,
        schedule: Schedule,
        founders: Founders,
        seed: np.random.SeedSequence,
        *,
        heritage: Heritage,
        males: Founders | None = None,
        max_fish: int = population.NO_LIMIT,
        traits: int = 0,
        spares: population.Spares | None = None,
    ) -> None:
        self.heritage, genome = heritage, heritage.genome
        options: dict[str, Any] = {"traits": traits, "carried": genome.carried, "spares": spares}
        super().__init__(schedule, founders, seed, max_fish=max_fish, **options)
        self.males = Population(schedule, males or founders, _males_of(seed), **options)
        self._lineage = Lineage(genome, Hatchery.of(schedule, genome), np.zeros(1, np.int64))
        self._genetic = np.zeros((len(self._censuses), len(measures.MEASURES)))
        _found((self._stock, self.males._stock), self._lineage, self._genetic)

    @property
    def values(self) -> NDArray[np.float64]:
        genetic = self._genetic[: self.steps + 1].copy()
        kept = genetic[:, measures.HETEROZYGOSITY] / self._founders_heterozygosity()
        # A year's wobble, within the first generation, must not be scaled up to a whole one's loss.
        generations = np.fmax(np.arange(len(genetic)) / self.heritage.generation_years, 1)
        with np.errstate(divide="ignore", invalid="ignore"):
            size = np.where(kept >= 1, np.inf, 0.5 / (1 - kept ** (1 / generations)))
        genetic[:, measures.INBREEDING] = 1 - kept
        genetic[:, measures.EFFECTIVE_SIZE] = np.minimum(size, measures.LARGEST_EFFECTIVE_SIZE)
        genetic = genetic[self.schedule.burn_in :]
        genetic[:1, [one.step for one in measures.MEASURES]] = np.nan
        return np.hstack([super().values, genetic])

    def male_fish(self, origin: int, stage: int) -> dict[int, Floats]:
        return self.males.pool(origin * N_STAGES + stage)

    def close(self) -> None:
        super().close()
        self.males.close()

    def reseeded(self, seed: np.random.SeedSequence) -> Self:
        other = super().reseeded(seed)
        other.males = other.males.reseeded(_males_of(seed))
        return other

    def _regroup(self) -> None:
        if self.capped:
            raise TooManyFishError(
                f"A population passed max_fish = {self.max_fish:,} females, after {self.steps} "
                "years. With genes every fish needs her own record, since a sample of them would "
                "add drift. Add density dependence, or raise max_fish if memory allows.",
                "max_fish",
            )

    def _founders_heterozygosity(self) -> float:
        """In a river that starts empty, that of the outside stock."""
        first = self._genetic[0, measures.HETEROZYGOSITY]
        return first if first > 0 else 0.5

    def _live(self, until: int) -> int:
        plan = self.schedule
        return _live(
            (self._stock, self.males._stock),
            (plan.models, self.heritage.male_models),
            *(plan.years, plan.references, plan.rules, self._lineage, self.diary),
            (self._censuses, self.males._censuses),
            *(self._genetic, self.steps, until),
        )

    def __getstate__(self) -> dict[str, Any]:
        own = {name: copy.deepcopy(vars(self)[name]) for name in ("_lineage", "_genetic")}
        return {**super().__getstate__(), **own, "males": copy.copy(self.males)}


def _males_of(seed: np.random.SeedSequence) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, _MALES))


@entry_point
def _found(stocks: tuple[Stock, Stock], line: Lineage, genetic: NDArray[Any]) -> None:
    sexes, lineage = (by_reference(stocks[0]), by_reference(stocks[1])), by_reference(line)
    for stock in sexes:
        for pool in range(N_LIVING):
            for index in range(n_blocks(everyone(stock, pool))):
                fish = block(everyone(stock, pool), index)
                found(stock, fish, lineage.genome)
                name(fish, lineage)
                heredity.express(stock, fish, lineage.genome)
    census.take_census(sexes, lineage.genome, genetic[0])


@entry_point
def _live(
    stocks: tuple[Stock, Stock],
    models: tuple[NDArray[Any], NDArray[Any]],
    years: NDArray[Any],
    references: References,
    rules: Rules,
    line: Lineage,
    diary: NDArray[Any],
    censuses: tuple[NDArray[Any], NDArray[Any]],
    genetic: NDArray[Any],
    done: int,
    until: int,
) -> int:
    sexes, lineage = (by_reference(stocks[0]), by_reference(stocks[1])), by_reference(line)
    work = 0.0
    hers, his = np.empty(1, models[0].dtype), np.empty(1, models[1].dtype)
    while done < until and work < population.FISH_YEARS_PER_CALL / 10:
        year, now, tallies = (
            years[done],
            censuses[0][done],
            (censuses[0][done + 1], censuses[1][done + 1]),
        )
        total = now[WILD, counted.TOTAL] + now[STOCKED, counted.TOTAL]
        observe(rules, diary, done, now)
        p = this_years(rules, diary, done, year.number, models[0][year.period], hers)
        both = p, this_years(rules, diary, done, year.number, models[1][year.period], his)
        note_management(p, year, tallies[0])
        step(sexes, both, year, references, lineage, done, now, tallies, genetic[done + 1])
        take_census(sexes[0], p, tallies[0])
        census.take_census(sexes, lineage.genome, genetic[done + 1])
        done, work = done + 1, work + total
        if outgrown(sexes[0], tallies[0][WILD, counted.TOTAL] + tallies[0][STOCKED, counted.TOTAL]):
            break
    return done
