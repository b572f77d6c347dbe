"""The tables of `life`, put to work on NumPy or JAX: a step forwards, and its transpose."""

from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, Self

import numpy as np

from ipm_reference.arrays import Numbers, always, maximum, times
from ipm_reference.life import cycle
from ipm_reference.life.cycle import Brood, Hazards, To, of_each
from ipm_reference.life.density import Crowding, DensityDependence
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import CERTAIN_DEATH, Conditions, Rates
from ipm_reference.life.states import Detail, Fish, Grid, Growth, Space, State, add, total
from ipm_reference.parameters import ORIGINS, Parameters


class Link(NamedTuple):
    """The transitions that share a target and a growth step, which is then taken only once."""

    target: State
    growth: Any
    chances: Fish  # by source
    uncrowded: Growth | None = None  # where crowding slows that step


class Year(NamedTuple):
    """All that happens from one census to the next."""

    space: Space
    links: list[Link]  # those into a state that is passed through come before those out of it
    hazards: dict[State, Hazards]  # of every state
    survival: Fish
    broods: dict[State, Brood]  # by mother
    releases: dict[State, Brood]
    lengths: Fish  # of those that enter the population in a state
    uncrowded: dict[State, Growth]  # what gives those lengths, where crowding slows it

    @classmethod
    def of(
        cls,
        p: Parameters,
        now: Conditions,
        origins: Sequence[str],
        river: Grid,
        lake: Grid,
        detail: Detail,
        among: Iterable[State] | None = None,
    ) -> Self:
        """With the states that recruits, releases and the fish of `among` can come to.

        By default those are fish of every stage, where there is no more to tell.
        """
        space, states = Space(detail, river, lake), detail.states
        rates = {origin: Rates(p, origin, now, space) for origin in origins}
        if among is None:
            stages = states.stages if detail.is_plain else ()
            among = [State(origin, x.life.name, x.reach) for origin in origins for x in stages]
        releases = {
            brood.young: brood
            for reach in (states.reaches if "stocked" in rates else ())
            for brood in cycle.releases(rates["stocked"], reach)
        }
        reaches = dict.fromkeys(stage.reach for stage in states.occurring if stage.reach)
        young = [cycle.recruit(rates["wild"], reach) for reach in reaches]
        hazards, broods, rows = _follow(rates, [*young, *releases, *among])
        young += [brood.young for brood in broods.values()]
        first = {state: cycle.first_length(rates["wild"], state) for state in (*young, *releases)}
        distinct = {id(growth): growth for growth in first.values()}
        lengths = {key: river.normal(x.gain, x.variance) for key, x in distinct.items()}
        return cls(
            space,
            _linked(rows, space),
            hazards,
            of_each(Hazards.survival, hazards),
            broods,
            releases,
            {state: lengths[id(growth)] for state, growth in first.items()},
            {state: growth for state, growth in first.items() if growth.loss is not None},
        )

    @property
    def states(self) -> list[State]:
        """Those of a census, by origin and stage."""
        place = {name: number for number, name in enumerate(self.space.detail.states.names)}
        counted = (state for state in self.hazards if state.is_counted)
        return sorted(counted, key=lambda x: (ORIGINS.index(x.origin), place[x.name], x))

    @property
    def young(self) -> list[State]:
        """The states that a wild life can start in."""
        return [state for state in self.lengths if state.origin == "wild"]

    def step(self, fish: Fish) -> tuple[Fish, Fish]:
        """The fish at the next census, and all that were in each state during the step."""
        after, seen = self.survivors(fish | self.released())
        for young, born in self.newborn(self.recruits(fish)).items():
            add(after, young, born)
            seen[State("wild", "recruits", young.reach)] = born
        return after, seen

    def survivors(self, fish: Fish) -> tuple[Fish, Fish]:
        """The same without new fish."""
        after: Fish = {}
        seen, alive = dict(fish), {one: times(self.survival[one], n) for one, n in fish.items()}
        for target, growth, chances, _ in self.links:
            if moving := [times(chance, alive[x]) for x, chance in chances.items() if x in alive]:
                moved, into = sum(moving[1:], moving[0]), after if target.is_counted else seen
                add(into, target, growth.forward(moved) if growth else moved)
            if not target.is_counted and target in seen:
                alive[target] = times(self.survival[target], seen[target])
        return after, seen

    def values(self, later: Fish, rewards: Fish | None = None) -> Fish:
        """The transpose: what a fish in each state can expect of `later`, at the next census.

        She also collects the `rewards` of the states that she is in on her way.
        """
        worth = dict(rewards or {})
        for target, growth, chances, _ in reversed(self.links):
            if target in (known := later if target.is_counted else worth):
                value = growth.backward(known[target]) if growth else known[target]
                for source, chance in chances.items():
                    add(worth, source, times(times(chance, self.survival[source]), value))
        return worth

    def recruits(self, fish: Fish) -> Fish:
        """The number of their daughters, by the state that those start in."""
        recruits: Fish = {}
        for mother, brood in self.broods.items():
            if mother in fish:
                add(recruits, brood.young, fish[mother] @ brood.eggs * brood.survival())
        return recruits

    def arrivals(self) -> Fish:
        """The same of the hatchery."""
        return {state: brood.eggs * brood.survival() for state, brood in self.releases.items()}

    def newborn(self, numbers: Fish) -> Fish:
        return {
            young: (n * np.ones(()))[..., None] * self.lengths[young]
            for young, n in numbers.items()
        }

    def released(self) -> Fish:
        return self.newborn(self.arrivals())

    def lingering_beside(self, fish: Fish) -> Fish:
        """For a first census, to which no step leads: as if last year's spawners were like these.

        The number that linger stands beside the state of those that live on.
        """
        chances, found = chances_of("lingering", self.hazards), {}
        for origin in ORIGINS if chances else ():
            own = {one: fish[one] for one in chances if one in fish and one.origin == origin}
            lingering, surviving = total(own, chances), total(own, self.survival)
            for resting in (state for state in fish if state[:2] == (origin, "resting")):
                found[resting] = fish[resting].sum() * lingering / maximum(surviving, 1e-100)
        return found

    def crowded(self, density: DensityDependence, fish: Fish) -> Self:
        """Under all the density dependence that the fish of a census bring about."""
        return self.under(density, self.crowding(density, fish)).breeding(density, fish)

    def crowding(self, density: DensityDependence, fish: Fish) -> Crowding:
        crowding = density.counts(fish)
        if not (fishers := density.fishers):
            return crowding
        effort, runs = fishers.effort(fish, self.space), dict[State, Numbers]()
        pressures, fishers = fishers.at_census(self.hazards, fish, effort)
        if fishers.has_limit and any(x.runs and own.is_fished for x, own in self.hazards.items()):
            runs = self.under(density, crowding | pressures).survivors(fish)[1]
        return crowding | pressures | fishers.on_runs(self.hazards, runs, effort)

    def under(self, density: DensityDependence, crowding: Crowding) -> Self:
        """With the hazards and the growth that follow from it."""
        if not crowding:
            return self
        factors = density.on_juveniles(crowding)
        juveniles = (x for x in self.hazards if x.stage == "juveniles" and x.reach in factors)
        year = self.scaling("natural", {state: factors[state.reach] for state in juveniles})
        if fishers := density.fishers:
            fished = {x: fishers.fishery_of(x) for x, own in self.hazards.items() if own.is_fished}
            pressures = {state: crowding[key] for state, key in fished.items() if key in crowding}
            year = year.scaling("fishing", pressures)
        return year._slowed(density, crowding)

    def breeding(self, density: DensityDependence, fish: Fish) -> Self:
        """With the early survival that these mothers and the hatchery leave to each other."""
        if not (changed := density.on_broods(self.broods | self.releases, fish)):
            return self
        broods, releases = (
            {state: changed.get(state, brood) for state, brood in own.items()}
            for own in (self.broods, self.releases)
        )
        return self._replace(broods=broods, releases=releases)

    def scaling(self, hazard: str, factors: Mapping[State, Numbers]) -> Self:
        """With the "natural" or the "fishing" hazard of some states multiplied."""
        new, products = {}, {}
        for state, factor in factors.items():
            old = getattr(self.hazards[state], hazard)
            if (key := (id(old), id(factor))) not in products:
                products[key] = old * factor
            new[state] = self.hazards[state]._replace(**{hazard: products[key]})
        survival = self.survival | of_each(Hazards.survival, new)
        return self._replace(hazards=self.hazards | new, survival=survival) if new else self

    def _slowed(self, density: DensityDependence, crowding: Crowding) -> Self:
        slower: dict[Any, Growth] = {}
        steps: dict[Any, Any] = {}

        def slowed(growth: Growth, into: State) -> Growth:
            key = id(growth.gain), id(growth.more), growth.shrinks, into.reach
            if key not in slower:
                slower[key] = growth.slowed(density.on_growth(crowding, into))
            return slower[key]

        def relinked(link: Link) -> Link:
            if not link.uncrowded:
                return link
            source, growth = next(iter(link.chances)), slowed(link.uncrowded, link.target)
            return link._replace(growth=self.space.step(source, link.target, growth, steps))

        first = {state: slowed(growth, state) for state, growth in self.uncrowded.items()}
        lengths = {state: self.space.river.normal(x.gain, x.variance) for state, x in first.items()}
        return self._replace(links=[*map(relinked, self.links)], lengths=self.lengths | lengths)


def _follow(
    rates: Mapping[str, Rates], states: list[State]
) -> tuple[dict[State, Hazards], dict[State, Brood], list[tuple[State, State, To]]]:
    """Read the tables for these states, and for all that they lead to."""
    hazards: dict[State, Hazards] = {}
    broods, rows, alike = {}, [], {}
    for state in states:  # which grows meanwhile
        if state in hazards:
            continue
        own = rates[state.origin]
        hazards[state] = cycle.hazards(own, state)
        if state.spawns:
            if (kind := state if "eggs" in own.own_rates else state[:3]) not in alike:
                alike[kind] = cycle.brood(rates["wild"], state)
            broods[state] = alike[kind]
            states.append(broods[state].young)
        if not always(hazards[state].natural, CERTAIN_DEATH):
            for to in cycle.transitions(own, state):
                if not always(to.chance, 0):
                    states.append(own.space.detail.after(state, to.stage, to.reach))
                    rows.append((state, states[-1], to))
    return hazards, broods, rows


def _linked(rows: list[tuple[State, State, To]], space: Space) -> list[Link]:
    links: dict[Any, Link] = {}
    steps: dict[Any, Any] = {}
    for source, target, (_, _, chance, growth) in rows:
        step = growth and space.step(source, target, growth, steps)
        if (key := (target, id(step))) not in links:
            uncrowded = growth if growth and growth.loss is not None else None
            links[key] = Link(target, step, {}, uncrowded)
        links[key].chances[source] = chance
    order = _in_turn(tuple(row[:2] for row in rows if not row[1].is_counted))
    return sorted(links.values(), key=lambda link: order.get(link.target, np.inf))


@lru_cache(maxsize=64)
def _in_turn(ways: tuple[tuple[State, State], ...]) -> dict[State, int]:
    """The states that are passed through, each after those that lead to it."""
    sorter = TopologicalSorter[State]()
    for source, target in ways:
        sorter.add(target, source)
    return {state: turn for turn, state in enumerate(sorter.static_order()) if not state.is_counted}
