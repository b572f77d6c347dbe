"""What a female can be, and the vector of her state.

That has a number for each length. For migrants of streams the lake's bins are repeated, home by
home. So a chance by home is like a chance by length, and the number of states grows only in step
with the number of streams.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, Protocol, Self

import numpy as np

from ipm_reference.arrays import Numbers, minimum
from ipm_reference.parameters import Parameters
from ipm_reference.parameters.measures import measures_of
from ipm_reference.parameters.own_rates import MOST_SPAWNINGS
from ipm_reference.parameters.stages import LIFE_STAGES, PUBLISHED, States

COUNTED = frozenset(life.name for life in LIFE_STAGES)
SPAWNING = frozenset(life.name for life in LIFE_STAGES if life.spawns)
_YOUNG = {"eggs", "fry", "parr", "recruits", "juveniles", "at_dam", "smolts"}
_ANY_SPAWNINGS = ("resting", "later_run", "resident_spawners")
_SPAWNED = {"first_spawners": 1, "repeat_spawners": 2} | dict.fromkeys(_ANY_SPAWNINGS, 2)


class State(NamedTuple):
    """A number is 0 where it is not told apart, and the highest stands for all above it."""

    origin: str
    stage: str
    reach: str = ""
    age: int = 0  # at her last census
    sea_age: int = 0  # her censuses as a subadult
    spawnings: int = 0

    @property
    def name(self) -> str:
        """As in `States.names`."""
        return f"{self.stage}_{self.reach}" if self.reach else self.stage

    @property
    def label(self) -> str:
        numbers = zip(self._fields[3:], self[3:], strict=True)
        return " ".join([self.name, *(f"{trait}={n}" for trait, n in numbers if n)])

    @property
    def is_counted(self) -> bool:
        """At a census. Any other state is passed through between two, as the run is."""
        return self.stage in COUNTED

    @property
    def in_stream(self) -> bool:
        """Whether she has never been in the lake."""
        return self.stage in _YOUNG or self.stage == "resident_spawners"

    @property
    def spawns(self) -> bool:
        return self.stage in SPAWNING

    @property
    def runs(self) -> bool:
        return self.stage.endswith("_run")

    @property
    def spawned(self) -> int:
        """How often, as far as any harvest rule of the scenario can tell."""
        return self.spawnings or _SPAWNED.get(self.stage, 0)


Fish = dict[State, Numbers]  # vectors of their number, or of what one is worth. Missing means 0.


def total(fish: Fish, weights: Fish | None = None) -> Numbers:
    """With `weights`, each fish counts for her own."""
    each = (
        fish.values() if weights is None else (fish[x] * weights[x] for x in weights if x in fish)
    )
    return sum((n.sum() for n in each), 0.0)


def add(fish: dict[Any, Numbers], state: Any, more: Numbers) -> None:
    fish[state] = fish[state] + more if state in fish else more


class Detail(NamedTuple):
    """How far fish of one stage are told apart. Each number is the highest, or 0 for not at all."""

    states: States = PUBLISHED
    homes: int = 0  # the number of streams
    river_age: int = 0  # of juveniles and smolts
    age: int = 0  # of all others
    sea_age: int = 0  # of subadults
    run_age: int = 0  # the sea age of a first run, until it chooses a stream
    spawnings: int = 0

    @classmethod
    def full(cls, p: Parameters) -> Self:
        """Enough for every measure."""
        return cls.of(p, measures_of(p.states))

    @classmethod
    def of(cls, p: Parameters, measures: Iterable[str] = ()) -> Self:
        """Enough for the rates at any time, and for these measures."""
        return cls.for_rates(p, at_any_time(p)).for_measures(measures)

    @classmethod
    def for_rates(cls, p: Parameters, places: Sequence[Parameters] = ()) -> Self:
        """Enough for the rates of one period, or else for those of some `places`."""
        states, places = p.states, places or (p, *p.streams)
        in_river = max(max(len(p.smolting.by_age), len(p.residents.by_age)) for p in places)
        at_sea = max(len(p.maturation.by_sea_age) for p in places)
        if any(p.mortality.subadult.first_year_survival is not None for p in places):
            at_sea = max(at_sea, 2)
        # Otherwise only spawners are fished, whose stage tells whether they have spawned twice.
        unclear = any(p.adults.yearly or p.harvest.takes_from_run for p in places)
        protects = any(p.harvest.protect_until_spawnings == 2 for p in places)
        spawnings = 2 if protects and (unclear or states.has_residents) else 0
        age = states.oldest_age if places[0].own_reads("fish.age") else 0
        return cls(
            states,
            homes=len(states.streams),
            river_age=max(in_river if in_river > 1 else 0, age),
            age=age,
            sea_age=at_sea if at_sea > 1 else 0,
            spawnings=MOST_SPAWNINGS if places[0].own_reads("fish.spawnings") else spawnings,
        ).for_measures(places[0].own_census)

    def for_measures(self, measures: Iterable[str]) -> Self:
        known, oldest = measures_of(self.states), self.states.oldest_age
        asked = [known[name] for name in measures if name in known and known[name].age]

        def needed_by(*kinds: str) -> int:
            return max((min(one.age + 1, oldest) for one in asked if one.what in kinds), default=0)

        return self._replace(
            river_age=max(self.river_age, needed_by("juveniles", "smolts", "spawners")),
            age=max(self.age, needed_by("spawners")),
            sea_age=max(self.sea_age, needed_by("returns")),
            run_age=max(self.run_age, needed_by("returns")),
        )

    @property
    def is_plain(self) -> bool:
        return not any(self[1:])

    def shared_with(self, other: Self) -> Self:
        return type(self)(self.states, *map(min, self[1:], other[1:]))

    def kept(self, state: State) -> State:
        """Without what is not told apart."""
        origin, stage, reach, age, sea_age, spawnings = state
        age = min(age, self.river_age if stage in _YOUNG else self.age)
        at_sea = self.run_age if stage == "first_run" and not reach else 0
        sea_age = min(sea_age, self.sea_age if stage == "subadults" else at_sea)
        unclear = stage in _ANY_SPAWNINGS or (stage == "repeat_spawners" and self.spawnings > 2)
        spawnings = min(spawnings, self.spawnings) if unclear else 0
        return State(origin, stage, reach, age, sea_age, spawnings)

    def after(self, state: State, stage: str, reach: str) -> State:
        """Her state when she has moved on to this stage."""
        age, sea_age = state.age + (stage in COUNTED), state.sea_age + (stage == "subadults")
        spawnings = state.spawned + (stage in SPAWNING)
        return self.kept(State(state.origin, stage, reach, age, sea_age, spawnings))


def periods_of(p: Parameters) -> list[Parameters]:
    """The history, and then each that is planned."""
    return [p.in_year(-1), *(held for _, held in p.periods())]


def at_any_time(p: Parameters) -> list[Parameters]:
    """All the values that can hold, in the lake or in a stream."""
    return [place for held in (*periods_of(p), *p.under_rules()) for place in (held, *held.streams)]


def by_reach(p: Parameters, states: States) -> dict[str, Parameters]:
    """The values that hold in each."""
    if states.streams:
        return dict(zip(states.reaches, p.streams, strict=True))
    return dict.fromkeys(states.reaches, p)


def side_of(reach: str, states: States) -> str:
    """The side of the dam whose keys a reach has."""
    return "below" if states.streams else reach


class Growth(NamedTuple):
    """Her new length is normal around `gain + kept · length`."""

    gain: Numbers
    kept: Numbers
    variance: Numbers
    shrinks: bool
    usual: tuple[Numbers, Numbers]  # `gain` and `kept` without the year effect and crowding
    loss: Numbers = None  # of `gain`, for each unit of crowding
    most_crowding: Numbers = 1.0
    more: Numbers = None  # by her length: what a user's own rate adds to the mean

    def means(self, lengths: Numbers) -> Numbers:
        usual = self.gain + self.kept * lengths
        return usual if self.more is None else usual + self.more

    def slowed(self, crowding: Numbers) -> Self:
        return self._replace(gain=self.gain - self.loss * minimum(crowding, self.most_crowding))


class Grid(Protocol):
    """The bins of the river or the lake."""

    @property
    def lengths(self) -> Numbers:
        """Those at which rates are taken."""

    @property
    def within(self) -> Numbers:
        """Where in a bin, from its middle, to try a rate that may jump. None if it is narrow."""

    def share_between(self, shortest: Numbers, longest: Numbers) -> Numbers:
        """How much of each bin lies between two lengths."""

    def normal(self, mean: Numbers, variance: Numbers) -> Numbers:
        """The shares of a normal distribution that is truncated to the bins."""

    def growth_from(self, old: Any, growth: Growth) -> Any:
        """What takes fish from the bins of `old` to these, with its method `forward`."""


class Repeated:
    """A grid, once for each home."""

    def __init__(self, grid: Grid, homes: int) -> None:
        self.homes, self._bins = np.indices((homes, len(grid.lengths))).reshape(2, -1)
        self._grid, self.lengths = grid, grid.lengths[self._bins]

    def share_between(self, shortest: Numbers, longest: Numbers) -> Numbers:
        return self._grid.share_between(shortest, longest)[..., self._bins]


Lengths = Grid | Repeated


class ByHome(NamedTuple):
    """A growth step of fish that keep their homes."""

    step: Any
    homes: int

    def forward(self, fish: Numbers) -> Numbers:
        by_home = fish.reshape(-1, fish.shape[-1] // self.homes)
        return self.step.forward(by_home).reshape(*fish.shape[:-1], -1)

    def backward(self, values: Numbers) -> Numbers:
        by_home = values.reshape(-1, values.shape[-1] // self.homes)
        return self.step.backward(by_home).reshape(values.shape)


class FromHome(NamedTuple):
    """The growth step of the smolts of one stream, which is their home from then on."""

    step: Any
    home: int
    homes: int

    def forward(self, fish: Numbers) -> Numbers:
        is_home = np.arange(self.homes)[:, None] == self.home
        return (is_home * self.step.forward(fish)[..., None, :]).reshape(*fish.shape[:-1], -1)

    def backward(self, values: Numbers) -> Numbers:
        by_home = values.reshape(*values.shape[:-1], self.homes, -1)
        return self.step.backward(by_home[..., self.home, :])


@dataclass(frozen=True, eq=False)
class Space:
    """All that a fish can be."""

    detail: Detail
    river: Grid
    lake: Grid

    @cached_property
    def by_home(self) -> Repeated:
        return Repeated(self.lake, self.detail.homes)

    @property
    def of_migrants(self) -> Lengths:
        return self.by_home if self.detail.homes else self.lake

    def has_homes(self, state: State) -> bool:
        return bool(self.detail.homes) and not state.in_stream

    def grid(self, state: State) -> Lengths:
        return self.river if state.in_stream else self.of_migrants

    def size(self, state: State) -> int:
        return len(self.grid(state).lengths)

    def step(self, source: State, target: State, growth: Growth, known: dict[Any, Any]) -> Any:
        """What grows the fish of one state into another. Those that are `known` are shared."""
        old, new = (self.river if state.in_stream else self.lake for state in (source, target))
        if (way := (id(growth), id(old), id(new))) not in known:
            step = new.growth_from(old, growth)
            known[way] = step, ByHome(step, self.detail.homes)
        step, by_home = known[way]
        if not self.has_homes(target):
            return step
        if self.has_homes(source):
            return by_home
        return FromHome(step, self.detail.states.reaches.index(source.reach), self.detail.homes)
