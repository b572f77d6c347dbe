"""The charr model, as `runs` drives it."""

from functools import lru_cache

import numpy as np

from trout_ibm.charr.population import Lake, Population
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.runs.protocol import Outcome, Simulator, Trial

# A record takes 20 bytes. The rest is spare room, and the copy made while the records move.
_BYTES_PER_FISH = 50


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
