"""The tables of `life`, put to work on NumPy or JAX: a step forwards, and its transpose."""

from collections.abc import Mapping, Sequence
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, Self

import numpy as np

from ipm_reference.arrays import Numbers, always, maximum
from ipm_reference.life import cycle
from ipm_reference.life.cycle import Brood, Hazards, Release, Transition
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import CERTAIN_DEATH, Conditions, Grid, Rates
from ipm_reference.life.states import CENSUS, State
from ipm_reference.parameters import Parameters

Fish = dict[State, Numbers]  # by length: their number, or what one is worth. Missing means 0.


class Link(NamedTuple):
    """The transitions that share a target and a growth step, which is then taken only once."""

    target: State
    growth: Any
    chances: dict[State, Numbers]  # by source

    def push(self, fish: Fish, into: Fish, factor: float = 1.0) -> None:
        moving = [chance * fish[one] for one, chance in self.chances.items() if one in fish]
        if moving:
            moved = sum(moving[1:], moving[0])
            moved = self.growth.forward(moved) if self.growth else moved
            add(into, self.target, moved if factor == 1 else moved * factor)

    def pull(self, values: Fish, into: Fish, factor: float = 1.0) -> None:
        """The transpose of `push`."""
        if self.target in values:
            value = values[self.target] if factor == 1 else values[self.target] * factor
            value = self.growth.backward(value) if self.growth else value
            for source, chance in self.chances.items():
                add(into, source, chance * value)


class Year(NamedTuple):
    """All that happens from one census to the next."""

    links: list[Link]  # those into a state that is passed through come before those out of it
    hazards: dict[State, Hazards]
    survival: Fish
    broods: dict[State, Brood]
    releases: dict[State, Release]

    @classmethod
    def of(
        cls, p: Parameters, now: Conditions, origins: Sequence[str], river: Grid, lake: Grid
    ) -> Self:
        """The first of the origins is the wild one."""
        rates = [Rates(p, origin, now, river, lake) for origin in origins]
        hazards = {state: own for r in rates for state, own in cycle.hazards(r)}
        rows = [
            row
            for r in rates
            for row in cycle.transitions(r)
            if not (always(row.chance, 0) or always(hazards[row.source].natural, CERTAIN_DEATH))
        ]
        return cls(
            _linked(rows, river, lake),
            hazards,
            _survival(hazards),
            dict(cycle.broods(rates[0], origins)),
            {state: release for r in rates for state, release in cycle.releases(r)},
        )

    def step(self, fish: Fish) -> tuple[Fish, Fish]:
        """The fish at the next census, and all that were in each state during the step."""
        after, seen = self.survivors(fish | self.released())
        recruits = self.recruits(fish)
        for young, born in self.newborn(recruits).items():
            add(after, young, born)
            seen[young._replace(stage="recruits")] = born
        return after, seen

    def survivors(self, fish: Fish) -> tuple[Fish, Fish]:
        """The same without new fish."""
        after: Fish = {}
        seen, alive = dict(fish), {state: n * self.survival[state] for state, n in fish.items()}
        for link in self.links:
            link.push(alive, after if link.target in CENSUS else seen)
            if link.target not in CENSUS and link.target in seen:
                alive[link.target] = seen[link.target] * self.survival[link.target]
        return after, seen

    def values(self, later: Fish, rewards: Fish | None = None) -> Fish:
        """The transpose: what a fish in each state can expect of `later`, at the next census.

        She also collects the `rewards` of the states that she is in on her way.
        """
        worth, onward = dict(rewards or {}), dict[State, Numbers]()

        def settle(state: State) -> None:
            if state in onward:
                add(worth, state, self.survival[state] * onward.pop(state))

        for link in reversed(self.links):
            if link.target not in CENSUS:
                settle(link.target)
            link.pull(later if link.target in CENSUS else worth, onward)
        for state in list(onward):
            settle(state)
        return worth

    def recruits(self, fish: Fish) -> Fish:
        """The number of their daughters, by the state that those start in."""
        recruits: Fish = {}
        for mother, brood in self.broods.items():
            if mother in fish:
                add(recruits, brood.young, fish[mother] @ brood.eggs * brood.survival())
        return recruits

    def newborn(self, recruits: Fish) -> Fish:
        lengths = {brood.young: brood.lengths for brood in self.broods.values()}
        return {young: number[..., None] * lengths[young] for young, number in recruits.items()}

    def released(self) -> Fish:
        return {state: females * lengths for state, (females, lengths) in self.releases.items()}

    def lingering_beside(self, fish: Fish) -> Fish:
        """For a first census, to which no step leads: as if last year's spawners were like these.

        The number that linger stands beside the state of those that live on.
        """
        chances, found = chances_of("lingering", self.hazards), {}
        for resting in (state for state in fish if state.stage == "resting"):
            own = [one for one in chances if one in fish and one.origin == resting.origin]
            lingering = total({one: fish[one] * chances[one] for one in own})
            surviving = total({one: fish[one] * self.survival[one] for one in own})
            found[resting] = fish[resting].sum() * lingering / maximum(surviving, 1e-100)
        return found

    def crowded(self, density: DensityDependence, fish: Fish) -> Self:
        """Under the density dependence that these fish bring about."""
        year = self
        if density.form != "none" or density.has_allee_effect:
            year = self._replace(broods=density.on_broods(self.broods, fish))
        if density.juvenile is None:
            return year
        juveniles = [state for state in self.hazards if state.stage == "juveniles"]
        counts: dict[str, Numbers] = dict.fromkeys((state.reach for state in juveniles), 0.0)
        for state in filter(fish.__contains__, juveniles):
            counts[state.reach] += fish[state].sum()
        factors = {reach: density.on_juveniles(reach, count) for reach, count in counts.items()}
        return year.scaling("natural", {state: factors[state.reach] for state in juveniles})

    def scaling(self, hazard: str, factors: Mapping[State, Numbers]) -> Self:
        """With the "natural" or the "fishing" hazard of some states multiplied."""
        new = {}
        for state, factor in factors.items():
            own = self.hazards[state]
            new[state] = own._replace(**{hazard: getattr(own, hazard) * factor})
        survival = self.survival | _survival(new)
        return self._replace(hazards=self.hazards | new, survival=survival)


def total(fish: Fish) -> Numbers:
    return sum((n.sum() for n in fish.values()), 0.0)


def add(fish: dict[Any, Numbers], state: Any, more: Numbers) -> None:
    fish[state] = fish[state] + more if state in fish else more


def _survival(hazards: Mapping[State, Hazards]) -> Fish:
    """States with the very same hazards share one array, which shortens the fit's loop."""
    keys = {
        state: (id(own.natural), id(own.fishing), id(own.legal), own.catastrophe)
        for state, own in hazards.items()
    }
    distinct = {key: hazards[state] for state, key in keys.items()}
    survival = {key: own.survival() for key, own in distinct.items()}
    return {state: survival[key] for state, key in keys.items()}


def _linked(rows: list[Transition], river: Grid, lake: Grid) -> list[Link]:
    links: dict[tuple[State, int], Link] = {}
    steps: dict[tuple[int, int, int], Any] = {}
    for source, target, chance, growth in rows:
        step = None
        if growth:
            old, new = (river if state.is_small else lake for state in (source, target))
            if (step := steps.get(way := (id(growth), id(old), id(new)))) is None:
                step = steps[way] = new.growth_from(old, growth)
        links.setdefault((target, id(step)), Link(target, step, {})).chances[source] = chance
    order = _in_turn(tuple(row[:2] for row in rows if row.target not in CENSUS))
    return sorted(links.values(), key=lambda link: order.get(link.target, np.inf))


@lru_cache(maxsize=64)
def _in_turn(ways: tuple[tuple[State, State], ...]) -> dict[State, int]:
    """The states that are passed through, each after those that lead to it."""
    sorter = TopologicalSorter[State]()
    for source, target in ways:
        sorter.add(target, source)
    return {state: turn for turn, state in enumerate(sorter.static_order()) if state not in CENSUS}
