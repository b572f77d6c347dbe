"""One replicate, as Python sees it: found it, let years pass, and look at the fish."""

import threading
from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.charr.fish import AGE, LENGTH, MATURE, Fish, count, nobody
from trout_ibm.charr.parameters import Parameters
from trout_ibm.charr.rates import growing_time
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.charr.year import CENSUS, Counts, found, step, take_census
from trout_ibm.engine.compiling import entry_point
from trout_ibm.engine.random import Floats, Random, new_random
from trout_ibm.engine.records import as_records

# Compiled code cannot be interrupted, so it returns to Python after this much work.
_FISH_YEARS_PER_CALL = 20_000_000


class Lake(NamedTuple):
    """A scenario in the form that compiled code reads."""

    parameters: NDArray[np.void]
    growing_times: Floats  # of the year that ends at each census
    max_fish: int

    @classmethod
    def of(cls, scenario: CharrScenario) -> Self:
        daily = scenario.daily_celsius(scenario.census_years)
        times = np.array([growing_time(scenario.growth, days) for days in daily], float32)
        return cls(as_records([scenario], Parameters), times, min(scenario.max_fish, 2**62))


class Population:
    """The charr of one replicate."""

    def __init__(self, lake: Lake, seed: np.random.SeedSequence) -> None:
        self._lake, self._random = lake, new_random(seed)
        self._censuses = np.zeros(len(lake.growing_times), CENSUS)
        oldest = int(lake.parameters["start"]["oldest_age"][0]) + len(self._censuses)
        self._caught_by_age = np.zeros(oldest, np.int64)
        self._fish = _found(nobody(), lake, self._random, self._censuses)
        self.steps = 0

    @property
    def capped(self) -> bool:
        """Whether the latest step passed max_fish, after which no year passes."""
        return bool(self._censuses["total"][self.steps] > self._lake.max_fish)

    @property
    def censuses(self) -> NDArray[Any]:
        """The records of CENSUS so far, without one that passed max_fish."""
        return self._censuses[: self.steps + 1 - self.capped]

    @property
    def traits(self) -> Floats:
        """The living fish's own records, a row per trait. They are valid until `advance`."""
        return self._fish.traits[:, : self._fish.end]

    def advance(self, until: int, stop: threading.Event | None = None) -> None:
        """Live until this many steps are taken in all, unless capped or told to stop."""
        until = min(until, len(self._censuses) - 1)
        while self.steps < until and not self.capped and not (stop and stop.is_set()):
            self._fish, self.steps = _advance(
                self._fish,
                self._lake,
                self._random,
                self._censuses,
                self._caught_by_age,
                self.steps,
                until,
            )

    def by_age(self) -> dict[str, NDArray[Any]]:
        """The living fish and the latest catch, at every age that has any."""
        traits, size = self.traits, len(self._caught_by_age)
        ages = traits[AGE].astype(np.intp)
        fish = np.bincount(ages, minlength=size)
        with np.errstate(invalid="ignore"):
            lengths = np.bincount(ages, traits[LENGTH], size) / fish
        columns = {
            "age": np.arange(size),
            "fish": fish,
            "mature": np.bincount(ages[traits[MATURE] == 1], minlength=size),
            "mean_length_cm": lengths,
            "caught": self._caught_by_age,
        }
        present = fish + self._caught_by_age > 0
        return {name: values[present] for name, values in columns.items()}


@entry_point
def _found(fish: Fish, lake: Lake, random: Random, censuses: NDArray[Any]) -> Fish:
    fish = found(fish, lake.parameters[0], lake.growing_times[0], random)
    take_census(fish, lake.parameters[0], random, censuses[0])
    return fish


@entry_point
def _advance(
    fish: Fish,
    lake: Lake,
    random: Random,
    censuses: NDArray[Any],
    caught_by_age: Counts,
    done: int,
    until: int,
) -> tuple[Fish, int]:
    """Take steps, and return the fish and how many steps have been taken in all."""
    work, p = 0, lake.parameters[0]
    while done < until and work < _FISH_YEARS_PER_CALL and censuses[done].total <= lake.max_fish:
        done += 1
        work += count(fish)
        time = lake.growing_times[done]
        fish = step(fish, p, time, random, lake.max_fish, censuses[done], caught_by_age)
    return fish, done
