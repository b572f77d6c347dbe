"""What is counted. A measure is the number of some fish, each times a worth by her length."""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache, lru_cache

import numpy as np

from ipm_reference.arrays import Numbers, always, exp, or_else
from ipm_reference.life.cycle import Hazards, of_each
from ipm_reference.life.own import eggs_of
from ipm_reference.life.rates import Conditions, Rates, eggs, kilograms
from ipm_reference.life.states import (
    COUNTED,
    SPAWNING,
    Fish,
    Lengths,
    Space,
    State,
    by_reach,
    side_of,
    total,
)
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.parameters.measures import Counted, measures_of
from ipm_reference.parameters.stages import LIFE_STAGES, States

Worth = Callable[[Parameters, Lengths], Numbers]


def _one(p: Parameters, grid: Lengths) -> Numbers:
    return 1.0


def _large(p: Parameters, grid: Lengths) -> Numbers:
    return grid.share_between(p.lengths.large_mm, math.inf)


def _small(p: Parameters, grid: Lengths) -> Numbers:
    return 1 - _large(p, grid)


def _weighing(worth: Worth) -> Worth:
    return lambda p, grid: worth(p, grid) * kilograms(p, grid)


_IN_LADDER = SPAWNING - {"resident_spawners"}  # and above the dam

AT_A_CENSUS: dict[str, tuple[frozenset[str], Worth]] = {
    "total": (COUNTED, _one),
    "large": (COUNTED, _large),
    "spawners": (SPAWNING, _one),
    # To these come the `lingering` of the step before.
    "adults": (frozenset(life.name for life in LIFE_STAGES if life.spawnings), _one),
    "spawner_kg": (SPAWNING, kilograms),
    "eggs": (SPAWNING, eggs),
    "ladder_count": (_IN_LADDER, lambda p, _: 1 / p.ladder.female_share),
    "ladder_counter": (_IN_LADDER, lambda p, _: p.ladder.counter_factor / p.ladder.female_share),
    **{stage: (frozenset([stage]), _one) for stage in COUNTED},
}
# Each counts the fish that one of the events of `chances_of` befalls.
IN_A_STEP: dict[str, tuple[str, Worth]] = {
    **{event: (event, _one) for event in ("recruits", "smolts", "returns", "lingering")},
    **{event: (event, _one) for event in ("harvested", "river_catch", "released_dead")},
    "harvested_kg": ("harvested", kilograms),
    "harvested_small": ("harvested", _small),
    "harvested_large": ("harvested", _large),
    "harvested_small_kg": ("harvested", _weighing(_small)),
    "harvested_large_kg": ("harvested", _weighing(_large)),
}
LINGERING = {one.name: one for one in (Counted("lingering", origin) for origin in ("", *ORIGINS))}
EVENTS = list(dict.fromkeys(event for event, _ in IN_A_STEP.values()))
_QUANTITIES = {what: ("census", worth) for what, (_, worth) in AT_A_CENSUS.items()} | IN_A_STEP
_WORTHS = list(dict.fromkeys(worth for _, worth in _QUANTITIES.values()))


def chances_of(event: str, hazards: Mapping[State, Hazards]) -> Fish:
    """For a fish in each state, during the step. The states where it cannot happen are left out."""
    fished = {state: own for state, own in hazards.items() if own.is_fished}
    match event:
        case "recruits":
            return {State("wild", "recruits", state.reach): 1.0 for state in hazards if state.reach}
        case "smolts":
            return {state: 1.0 for state in hazards if state[:2] == ("wild", "smolts")}
        case "returns":  # before they choose any stream, and again in it
            return {state: 1.0 for state in hazards if state.runs}
        case "harvested":
            return of_each(Hazards.kept, fished)
        case "river_catch":
            in_river = {state: own for state, own in fished.items() if own.fishery != "harvest"}
            return of_each(Hazards.kept, in_river)
        case "released_dead":
            harmed = {x: own for x, own in fished.items() if not always(own.after_release, 0)}
            return of_each(Hazards.released_dead, harmed)
        case "lingering":
            for_two_years = {state: own for state, own in hazards.items() if own.years > 1}
            return of_each(Hazards.lingering, for_two_years)
    raise ValueError(event)


def parts_with(state: State, what: str, states: States) -> set[Counted]:
    """The parts of a quantity that she adds to, apart from the `total` of a migrant's home."""
    if what in AT_A_CENSUS and state.stage not in AT_A_CENSUS[what][0]:
        return set()
    if what.startswith("ladder") and side_of(state.reach, states) != "above":
        return set()
    if what == "returns" and state.reach:
        return {Counted(what, reach=state.reach)}
    age = min(state.sea_age if what == "returns" else state.age, states.oldest_age)
    parts = Counted(what, state.origin), Counted(what, reach=state.reach), Counted(what, age=age)
    return {Counted(what), *parts}


def weights(
    measure: str,
    p: Parameters,
    space: Space,
    hazards: Mapping[State, Hazards],
    power: int = 1,
    now: Conditions | None = None,
) -> Fish:
    """What a fish in each state is expected to add to a measure, or to a power of it."""
    states, found = space.detail.states, {}
    one, places = LINGERING.get(measure) or measures_of(states)[measure], by_reach(p, states)
    if one.what in IN_A_STEP:
        event, worth = IN_A_STEP[one.what]
        chances = chances_of(event, hazards)
    else:
        worth, chances = AT_A_CENSUS[one.what][1], {x: 1.0 for x in hazards if x.is_counted}
    for state, chance in chances.items():
        if one in parts_with(state, one.what, states):
            each = worth(places.get(state.reach, p), space.grid(state))
            if one.what == "eggs" and p.own_rate:
                each = eggs_of(Rates(p, state.origin, now or Conditions(), space), state)
            found[state] = chance * each**power
        elif one.what == "total" and one.reach and not state.reach:
            found[state] = 1.0 * (space.by_home.homes == states.reaches.index(one.reach))
    return found


class Tally:
    """All measures at once, from one pass over the states. Those that nobody adds to are 0."""

    def __init__(self, p: Parameters, space: Space) -> None:
        self.p, self._space, self._terms = p, space, _terms_of(p.states)
        self._places, self._worths = by_reach(p, p.states), dict[str, Numbers]()

    def census(self, fish: Fish, lingering: Numbers, now: Conditions) -> dict[str, float]:
        found, homes = self.of({"census": fish}, now), self.p.states.reaches
        for n in (n for state, n in fish.items() if self.p.stream and not state.reach):
            for home, number in zip(homes, n.reshape(len(homes), -1).sum(axis=1), strict=True):
                found[f"total_{home}"] += number
        for origin, number in zip(ORIGINS, lingering.tolist(), strict=True):
            found[f"{origin}_adults"] += number
            found["adults"] += number
        return found

    def of(self, befallen: dict[str, Fish], now: Conditions) -> dict[str, float]:
        """From the fish that each event befalls."""
        found = defaultdict[str, float](float)
        for event, fish in befallen.items():
            for state, n in fish.items():
                sums = self._sums(state, n, now)
                for name, worth in self._terms(event, state):
                    found[name] += sums[worth]
        return found

    def _sums(self, state: State, n: Numbers, now: Conditions) -> list[float]:
        """Of each worth."""
        bins, place = self._space.lake, state.reach if self.p.stream else ""
        if place not in self._worths:
            p, ones = self._places.get(place, self.p), np.ones(len(bins.lengths))
            self._worths[place] = np.array([worth(p, bins) * ones for worth in _WORTHS])
        by_length = n.reshape(-1, len(bins.lengths)).sum(axis=0) if self.p.stream else n
        sums = (self._worths[place] @ by_length).tolist()
        if self.p.own_rate and state.spawns:  # her eggs may go by more than length
            rates = Rates(self.p, state.origin, now, self._space)
            sums[_WORTHS.index(eggs)] = n @ eggs_of(rates, state)
        return sums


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


def census_for_own_rates(
    p: Parameters,
    now: Conditions,
    space: Space,
    hazards: Mapping[State, Hazards],
    seen: Fish,
    after: Fish,
) -> dict[str, Numbers]:
    """The measures that they read `after` a step, in which those `seen` were in each state."""
    known = measures_of(space.detail.states) | LINGERING

    def measured(name: str) -> Numbers:
        one = known.get(name)  # None if it is of a stream that is left out
        if one is None or (one.is_of_a_step and not seen):
            return 0.0
        if one.is_of_a_step and one.what not in IN_A_STEP:
            return managed(p, now, space.detail.states)[name]
        fish = seen if one.what in IN_A_STEP else after
        each = weights(name, p, space, hazards, now=now._replace(census={}))
        lingering = measured(name.replace("adults", "lingering")) if one.what == "adults" else 0
        return total(fish, each) + lingering

    return {name: measured(name) for name in p.own_census}


def managed(p: Parameters, now: Conditions, states: States) -> dict[str, Numbers]:
    """The measures of a step that do not depend on the fish."""
    released = (
        getattr(own.stocking, f"smolts_{side_of(reach, states)}_dam")
        * exp(now.in_stream(reach).effect("releases"))
        for reach, own in by_reach(p, states).items()
    )
    return {
        "smolts_released": sum(released),
        **{
            f"{young}_released": sum(getattr(own.stocking, young) for own in p.streams or [p])
            for young in ("eggs", "fry", "parr")
        },
        "closed": 1.0 * (p.harvest.intensity * or_else(p.harvest.quota, 1.0) == 0),
    }
