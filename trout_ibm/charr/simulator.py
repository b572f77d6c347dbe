"""One charr replicate, and the model as `runs` drives it."""

from functools import lru_cache
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.charr.measures import MEASURES, TOTAL
from trout_ibm.charr.parameters import Parameters
from trout_ibm.charr.rates import growing_time
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.year import AGE, CARRIED, CATCH, LAKE, LENGTH, MATURE, found, step, take_census
from trout_ibm.engine import population
from trout_ibm.engine.compiling import entry_point
from trout_ibm.engine.pools import Stock
from trout_ibm.engine.random import Floats
from trout_ibm.engine.records import as_records
from trout_ibm.engine.references import by_reference
from trout_ibm.engine.seeds import Seed
from trout_ibm.engine.weights import numbers, outgrown
from trout_ibm.runs.protocol import Outcome, Simulator, Trial

# A record takes 20 bytes. The rest is spare room, and the copy made while the records move.
_BYTES_PER_FISH = 50


class Lake(NamedTuple):
    """A scenario in the form that compiled code reads."""

    parameters: NDArray[np.void]
    growing_times: Floats  # of the year that ends at each census

    @classmethod
    def of(cls, scenario: CharrScenario) -> Self:
        daily = scenario.daily_celsius(scenario.census_years)
        times = np.array([growing_time(scenario.growth, days) for days in daily], float32)
        return cls(as_records([scenario], Parameters), times)


class Population(population.Population):
    """The charr of one replicate."""

    total, passing = TOTAL, LAKE

    def __init__(self, lake: Lake, seed: Seed, max_fish: int = population.NO_LIMIT) -> None:
        censuses = np.zeros((len(lake.growing_times), len(MEASURES)))
        super().__init__(CARRIED, censuses, seed, max_fish)
        self._lake = lake
        _found(self._stock, lake, censuses)
        self._regroup()

    @property
    def censuses(self) -> NDArray[np.float64]:
        """By [year, measure] so far."""
        return self._censuses[: self.steps + 1]

    def by_age(self) -> dict[str, NDArray[Any]]:
        """The living fish and the latest catch, at every age that has any."""
        living, catch = self.pool(LAKE), self.pool(CATCH)
        ages = np.union1d(living[AGE], catch[AGE]).astype(np.intp)

        def tally(fish: dict[int, Floats], each: Any = 1) -> NDArray[np.float64]:
            places = np.searchsorted(ages, fish[AGE])
            return np.bincount(places, numbers(fish) * each, len(ages)).astype(float)

        with np.errstate(invalid="ignore"):
            return {
                "age": ages,
                "fish": tally(living),
                "mature": tally(living, living[MATURE]),
                "mean_length_cm": tally(living, living[LENGTH]) / tally(living),
                "caught": tally(catch),
            }

    def _live(self, until: int) -> int:
        return _live(self._stock, self._lake, self._censuses, self.steps, until)


class CharrSimulator(Simulator):
    """A charr scenario that is ready to run."""

    def __init__(self, scenario: CharrScenario) -> None:
        self._scenario = scenario
        self._lake = lru_cache(maxsize=8)(lambda drawn: Lake.of(scenario.as_drawn(dict(drawn))))
        self.bytes_needed = float(_BYTES_PER_FISH * scenario.max_fish)

    def warm_up(self) -> None:
        empty = self._scenario.replace({"start.fish": 0, "years": 1})
        population = Population(Lake.of(empty), np.random.SeedSequence(0))
        population.live_until(1)
        population.by_age()

    def run(self, trial: Trial) -> Outcome:
        scenario = self._scenario
        lake = self._lake(tuple(trial.drawn.items()))
        population = Population(lake, trial.fish_seed, scenario.max_fish)
        snapshots = []
        for year in scenario.saved_years:
            population.live_until(year - scenario.first_year, trial.stop)
            by_age = population.by_age()
            snapshots.append({"year": np.full(len(by_age["age"]), year), **by_age})
        ages = {name: np.concatenate([one[name] for one in snapshots]) for name in snapshots[0]}
        return Outcome(population.censuses, tables={"ages": ages})


@entry_point
def _found(whole: Stock, lake: Lake, censuses: NDArray[Any]) -> None:
    stock = by_reference(whole)
    found(stock, lake.parameters[0], lake.growing_times[0])
    take_census(stock, lake.parameters[0], censuses[0])


@entry_point
def _live(whole: Stock, lake: Lake, censuses: NDArray[Any], done: int, until: int) -> int:
    stock, work = by_reference(whole), 0.0
    while done < until and work < population.FISH_YEARS_PER_CALL:
        work += censuses[done, TOTAL]
        done += 1
        step(stock, lake.parameters[0], lake.growing_times[done], censuses[done])
        if outgrown(stock, censuses[done, TOTAL]):
            break
    return done
