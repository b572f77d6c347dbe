"""A population as expected numbers of females, and what a start leaves unknown of them."""

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ipm_reference.arrays import Array
from ipm_reference.life.measures import Tally
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Detail, Fish, Space, State, add
from ipm_reference.lifetime import Lifetime, at_censuses
from ipm_reference.mesh import Mesh
from ipm_reference.parameters import ORIGINS, InputError, Parameters, nearest
from ipm_reference.parameters.measures import measures_of
from ipm_reference.parameters.stages import PUBLISHED, States
from ipm_reference.year import Year

_YOUNGEST = {"juveniles": 1, "resident_spawners": 2, "subadults": 2, "first_spawners": 3}
_NEXT_BEST = 1e-12  # the weight of what serves only where there is nothing better
_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples spread most evenly from 0 to 1


@dataclass(frozen=True, eq=False)
class Distribution:
    """Females by state and length. `females` has them by [origin, stage, bin].

    Under the two-year cycle, these leave out the adults that will die before they spawn again, as
    the papers do. They are `lingering`, by origin, and count only as `adults`.
    """

    mesh: Mesh
    fish: Fish
    detail: Detail = field(default_factory=Detail)
    lingering: Array = field(default_factory=lambda: np.zeros(len(ORIGINS)))

    @classmethod
    def of_stages(cls, mesh: Mesh, females: Array, states: States = PUBLISHED) -> Self:
        """From an array like `females`. Ages and homes are then unknown."""
        shape = (len(ORIGINS), len(states.stages), len(mesh))
        if females.shape != shape:
            raise InputError(
                f"females has shape {females.shape}. It must be {shape}: [origin, stage, bin]."
            )
        if not (np.isfinite(females) & (females >= 0)).all():
            raise InputError("Every number in females must be finite and at least 0.")
        filled = np.argwhere(females.any(axis=-1))
        fish = {state_at(origin, x, states): females[origin, x] for origin, x in filled}
        return cls(mesh, fish, Detail(states))

    @classmethod
    def of_fish(
        cls,
        mesh: Mesh,
        *,
        length_mm: ArrayLike,
        stage: ArrayLike,
        origin: ArrayLike = "wild",
        count: ArrayLike = 1,
        age: ArrayLike = 0,
        p: Parameters | None = None,
    ) -> Self:
        """Bin a list of fish. Stages and origins are names; a single value serves for all.

        With `p`, the stages are its own, and each fish gets any age or home that it needs.
        """
        lengths, counts = np.asarray(length_mm, dtype=float), np.asarray(count, dtype=float)
        outside = lengths[~((lengths >= 0) & (lengths <= mesh.edges[-1]))]
        if outside.size:
            raise InputError(f"length_mm = {outside[0]:g} must be from 0 to {mesh.edges[-1]:g}.")
        if (counts < 0).any():
            raise InputError(f"count = {counts.min():g} must be at least 0.")
        p = p or Parameters()
        origins = np.vectorize(lambda name: position(name, ORIGINS), otypes=[int])(origin)
        stages = np.vectorize(lambda name: position(name, p.states.names), otypes=[int])(stage)
        columns = np.broadcast_arrays(origins, stages, age, mesh.bin_of(lengths), counts)
        *known, bins, counts = map(np.ravel, columns)
        detail, fish = Detail.full(p), dict[State, Array]()
        for state, home, rows, numbers in whole_fish(p, mesh, known, bins, counts):
            homes = 1 if state.in_stream else detail.homes or 1
            vector = fish.setdefault(state, np.zeros(homes * len(mesh)))
            np.add.at(vector, home * len(mesh) + bins[rows], numbers)
        return cls(mesh, fish, detail)

    @cached_property
    def females(self) -> Array:
        """By [origin, stage, bin], in the orders of `ORIGINS` and of the scenario's stages."""
        females = np.zeros((len(ORIGINS), len(self._places), len(self.mesh)))
        for state, n in self.by_home.items():
            females[ORIGINS.index(state.origin), self._places[state.name]] += n.sum(axis=0)
        return females

    @property
    def by_home(self) -> Fish:
        """Each state by [home, bin], with one row where her home is unknown or is her reach."""
        return {state: n.reshape(-1, len(self.mesh)) for state, n in self.fish.items()}

    @property
    def total(self) -> float:
        return float(self.counts.sum())

    @property
    def counts(self) -> Array:
        """Females by [origin, stage]."""
        counts = np.zeros((len(ORIGINS), len(self._places)))
        for state, n in self.fish.items():
            counts[ORIGINS.index(state.origin), self._places[state.name]] += n.sum()
        return counts

    @property
    def by_stage(self) -> dict[str, float]:
        return dict(zip(self.detail.states.names, self.counts.sum(axis=0).tolist(), strict=True))

    @property
    def by_origin(self) -> dict[str, float]:
        return dict(zip(ORIGINS, self.counts.sum(axis=1).tolist(), strict=True))

    @property
    def spawners(self) -> Array:
        """By reach: above and below the dam, or in each stream."""
        return self._by_reach("spawners")

    @property
    def juveniles(self) -> Array:
        """By reach."""
        return self._by_reach("juveniles")

    def at_least(self, length_mm: float) -> float:
        """Females of this length and up."""
        return float(self.females[..., self.mesh.lengths >= length_mm].sum())

    def measures(self, p: Parameters) -> dict[str, float]:
        """Everything that a census reports."""
        tally = Tally(p, Space(Detail.full(p), self.mesh, self.mesh))
        found = tally.census(self.in_detail(p).fish, self.lingering, Conditions())
        return {
            name: found[name] for name, x in measures_of(p.states).items() if not x.is_of_a_step
        }

    def times(self, factor: float) -> Self:
        fish = {state: n * factor for state, n in self.fish.items()}
        return replace(self, fish=fish, lingering=self.lingering * factor)

    def scaled_to(self, total: float) -> Self:
        if not self.total:
            raise InputError("An empty population cannot be scaled.")
        return self.times(total / self.total)

    def on(self, mesh: Mesh) -> Self:
        """The same fish on another mesh, taking lengths as uniform within each bin."""
        old = self.mesh.edges
        if np.array_equal(old, mesh.edges):
            return replace(self, mesh=mesh)
        if self.females[..., old[1:] > mesh.edges[-1]].any():
            raise InputError(f"Some fish are longer than lengths.max_mm = {mesh.edges[-1]:g}.")
        upper, lower = np.minimum.outer(old[1:], mesh.edges[1:]), mesh.edges[:-1]
        shares = np.maximum(upper - np.maximum.outer(old[:-1], lower), 0) / np.diff(old)[:, None]
        fish = {state: (n @ shares).ravel() for state, n in self.by_home.items()}
        return replace(self, mesh=mesh, fish=fish)

    def in_detail(self, p: Parameters, detail: Detail | None = None) -> Self:
        """Told apart as `p` needs. What is unknown is shared out as in a cohort of the model."""
        detail = detail or Detail.full(p)
        if self.detail == detail:
            return self
        names = detail.states.names
        for name in {state.name for state in self.fish}.difference(names):
            position(name, names)
        shared, fish = detail.shared_with(self.detail), dict[State, Array]()
        for state, n in self.by_home.items():
            add(fish, shared.kept(state), n if shared.homes else n.sum(axis=0, keepdims=True))
        if shared != detail:
            cohort = _Cohort(p, self.mesh, detail, fish)
            fish = {
                x: share * fish[one]
                for one in fish
                for x, share in cohort.shares(one, shared).items()
            }
        return replace(self, fish={state: n.ravel() for state, n in fish.items()}, detail=detail)

    @cached_property
    def _places(self) -> dict[str, int]:
        return {name: number for number, name in enumerate(self.detail.states.names)}

    def _by_reach(self, kind: str) -> Array:
        found = dict.fromkeys(self.detail.states.reaches, 0.0)
        for state, n in self.fish.items():
            if state.stage.endswith(kind):
                found[state.reach] += n.sum()
        return np.array([*found.values()])


def state_at(origin: int, stage: int, states: States, age: int = 0) -> State:
    """From their places in `females`."""
    life, reach = states.stages[stage][:2]
    return State(ORIGINS[origin], life.name, reach, age)


def position(name: str, known: tuple[str, ...]) -> int:
    """Find a stage, origin or measure by name."""
    if name not in known:
        hint = nearest(str(name), known)
        raise InputError(f'"{name}" is unknown.{hint} It must be one of: {", ".join(known)}.')
    return known.index(name)


def whole_fish(
    p: Parameters, mesh: Mesh, known: ArrayLike, bins: NDArray[np.intp], counts: Array
) -> Iterator[tuple[State, int, NDArray[np.intp], Array]]:
    """Share out the rows of a list in whole fish. Each state and home has some rows and counts.

    The rows of `known` are their origins, stages and ages. An age below 1 is unknown.
    """
    detail, groups = Detail.full(p), defaultdict(list)
    aged = Detail(detail.states, river_age=detail.river_age, age=detail.age)
    for row, (origin, stage, age) in enumerate(np.transpose(known).astype(int).tolist()):
        groups[aged.kept(state_at(origin, stage, p.states, max(age, 0)))].append(row)
    if detail.is_plain:
        yield from ((state, 0, np.array(rows), counts[rows]) for state, rows in groups.items())
        return
    cohort = _Cohort(p, mesh, detail, {state: counts[rows] for state, rows in groups.items()})
    for state, own in groups.items():
        rows, shares = np.array(own), cohort.shares(state, aged if state.age else Detail())
        running = np.vstack([*shares.values()])[:, bins[rows]].cumsum(axis=0) * counts[rows]
        running = np.minimum(np.floor(running + (0.5 + rows * _GOLDEN) % 1), counts[rows])
        numbers = np.diff(running[:-1], axis=0, prepend=0, append=counts[None, rows])
        kinds = ((exact, home) for exact, share in shares.items() for home in range(len(share)))
        for (exact, home), n in zip(kinds, numbers, strict=True):
            if n.any():
                yield exact, home, rows[n > 0], n[n > 0]


def youngest(state: State, detail: Detail) -> State:
    """With the least that her stage allows of each number that is unknown."""
    age = state.age or _YOUNGEST.get(state.stage, 4)
    spawnings = state.spawnings or (2 if state.stage == "repeat_spawners" else 1)
    return detail.kept(State(*state[:3], age, state.sea_age or 1, spawnings))


class _Cohort:
    """The ages, homes and spawnings that a start does not give are shared out as in this.

    She is like its fish of her origin, stage and length. Each stream's part of it goes by the fish
    that the start has there.
    """

    def __init__(self, p: Parameters, mesh: Mesh, detail: Detail, start: Fish) -> None:
        self._detail, self._bins = detail, len(mesh)
        year = Year.of(p.in_year(-1), Conditions(), ORIGINS, mesh, mesh, detail)
        in_reach = defaultdict[str, float](float)
        for state, n in start.items():
            in_reach[state.reach] += n.sum()
        recruits = {young: in_reach[young.reach] + _NEXT_BEST for young in year.young}
        # The slight discount keeps the sums finite even if no adult dies.
        lives = Lifetime(year, 1.001).censuses(year.newborn(recruits) | year.released())
        self._fish: dict[str, Fish] = defaultdict(dict)
        for state, n in at_censuses(lives).items():
            self._fish[state.name][state] = np.maximum(n, 0).reshape(-1, len(mesh))

    def shares(self, state: State, known: Detail) -> Fish:
        """Of each state that she may be in, by [home, bin]."""
        reaches = np.array(self._detail.states.reaches)[:, None]
        has_homes = self._detail.homes and not state.in_stream
        homes = (reaches == state.reach) + _NEXT_BEST if has_homes else np.ones((1, 1))
        alike: Fish = {}
        for other, n in self._fish[state.name].items():
            if known.kept(hers := other._replace(origin=state.origin)) == state:
                n = n + _NEXT_BEST * n.mean(axis=1, keepdims=True)
                add(alike, hers, n if other == hers else _NEXT_BEST * n)
        if not (alike and np.sum([*alike.values()], axis=0).all()):
            add(alike, youngest(state, self._detail), 1e-200 * homes * np.ones(self._bins))
        everyone = np.sum([*alike.values()], axis=0 if known.homes else (0, 1))
        return {exact: n / everyone for exact, n in alike.items()}
