"""One charr replicate: found it, let years pass, and look at the fish."""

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
            by_age = np.bincount(
                fish[AGE].astype(np.intp), numbers(fish) * each, ages.max(initial=0) + 1
            )
            return by_age[ages].astype(float)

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
