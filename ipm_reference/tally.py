"""Every measure at once, from one pass over the states."""

from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from ipm_reference.arrays import Array
from ipm_reference.banded import Bins
from ipm_reference.life.measures import AT_A_CENSUS, IN_A_STEP, LINGERING, parts_with
from ipm_reference.life.own import eggs_of
from ipm_reference.life.rates import Conditions, Rates
from ipm_reference.life.space import Fish, Space
from ipm_reference.life.states import Detail, State, by_reach
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.parameters.measures import measures_of
from ipm_reference.parameters.stages import States

_CENSUS = ""  # as an event
_QUANTITIES = {what: (_CENSUS, worth) for what, (_, worth) in AT_A_CENSUS.items()} | IN_A_STEP
_WORTHS = list(dict.fromkeys(worth for _, worth in _QUANTITIES.values()))
_EGGS = _WORTHS.index(AT_A_CENSUS["eggs"][1])
EVENTS = list(dict.fromkeys(event for event, _ in IN_A_STEP.values()))


class Tally:
    """Under the weights and fecundities of one period."""

    def __init__(self, p: Parameters, mesh: Mesh, detail: Detail) -> None:
        self.p, self._space = p, Space(detail, Bins(mesh), Bins(mesh))
        self._places, self._worths = by_reach(p, p.states), dict[str, Array]()
        self._terms, known = _terms_of(p.states), measures_of(p.states) | LINGERING
        self._of_census = {name: 0.0 for name, one in known.items() if one.what in AT_A_CENSUS}
        self._of_step = {name: 0.0 for name in known if name not in self._of_census}

    def census(self, fish: Fish, lingering: Array, now: Conditions) -> dict[str, float]:
        found, streams = dict(self._of_census), self.p.states.streams and self.p.states.reaches
        for state, n in fish.items():
            sums = self._sums(state, n)
            if state.spawns and "eggs" in self.p.own_rates:  # which may go by more than length
                sums[_EGGS] = n @ eggs_of(Rates(self.p, state.origin, now, self._space), state)
            for name, worth in self._terms(_CENSUS, state):
                found[name] += sums[worth]
            if streams and not state.reach:
                for home, number in zip(streams, n.reshape(len(streams), -1).sum(1), strict=True):
                    found[f"total_{home}"] += number
        for origin, number in zip(ORIGINS, lingering.tolist(), strict=True):
            found[f"{origin}_adults"] += number
            found["adults"] += number
        return found

    def step(self, befallen: dict[str, Fish]) -> dict[str, float]:
        """From the fish that each of `EVENTS` befalls."""
        found = dict(self._of_step)
        for event, fish in befallen.items():
            for state, n in fish.items():
                sums = self._sums(state, n)
                for name, worth in self._terms(event, state):
                    found[name] += sums[worth]
        return found

    def _sums(self, state: State, n: Array) -> list[float]:
        """Of each worth."""
        bins, place = self._space.lake, state.reach if self.p.stream else ""
        if place not in self._worths:
            p, ones = self._places.get(place, self.p), np.ones(len(bins.lengths))
            self._worths[place] = np.array([worth(p, bins) * ones for worth in _WORTHS])
        by_length = n.reshape(-1, len(bins.lengths)).sum(axis=0) if self.p.stream else n
        return (self._worths[place] @ by_length).tolist()


@lru_cache(maxsize=8)
def _terms_of(states: States) -> Callable[[str, State], list[tuple[str, int]]]:
    """The measures that an event of a fish adds to, each with the place of her worth."""
    known = {*measures_of(states).values(), *LINGERING.values()}

    @cache
    def terms(event: str, state: State) -> list[tuple[str, int]]:
        return [
            (one.name, _WORTHS.index(worth))
            for what, (own, worth) in _QUANTITIES.items()
            if own == event
            for one in parts_with(state, what, states) & known
        ]

    return terms
