"""Sums over a fish's remaining life, by a few banded solves instead of one dense inverse.

Life runs one way through its parts. A part is a state that a fish is in once, or some states that
she may go round, such as those of spawning and rest. Every round passes one of the part's pivots,
so only those need to be solved for.
"""

import math
from collections import defaultdict
from collections.abc import Container, Iterable, Sequence
from functools import cached_property, lru_cache
from graphlib import TopologicalSorter
from typing import Any, NamedTuple, Self

import numpy as np
from scipy.linalg import lapack

from ipm_reference.arrays import Array, Numbers, times
from ipm_reference.life.states import ByHome, Fish, Space, State, add
from ipm_reference.year import Year

# Once glibc has freed an array this large, it keeps the memory of smaller ones. Otherwise each
# solve may fault its matrices in anew, which doubles the time that λ takes.
np.empty(2**20)


class EndlessError(Exception):
    """The fish reach a loop that loses them too slowly for their censuses to have a sum."""


class Flow(NamedTuple):
    """A chance or a growth step. Fish that share a step are pooled, under a number, before it."""

    source: Any
    target: Any
    chance: Numbers = 1.0
    growth: Any = None
    years: int = 0  # the censuses that it leads to


class Part(NamedTuple):
    flows: list[Flow]  # in the order in which fish take them. Those into a pivot are last.
    pivots: Sequence[State] = ()
    between: Iterable[Any] = ()  # the other states and the pools
    rounds: Sequence[Flow] = ()  # from pivot to pivot, which are given by their places


class Lifetime:
    """The inverse of (rate - P). It takes what it can from one that it is `like`.

    At rate 1 it counts all the censuses of a life. At another rate each further year is
    discounted by it.
    """

    def __init__(self, year: Year, rate: float = 1.0, like: Self | None = None) -> None:
        self.year, self.rate, self.young = year, rate, year.young
        self._parts: list[Part] = like._parts if like and like.year is year else _parts_of(year)
        self._loops: dict[Any, Loop] = {}
        self._inherited: dict[Any, Loop] = like._loops if like and like.rate == rate else {}

    def censuses(self, entering: Fish) -> Fish:
        """How often the `entering` fish are in each state, this time included."""
        return self._follow(self._discounted(entering), backwards=False)

    def value(self, rewards: Fish) -> Fish:
        """The transpose: what a fish in each state will collect. An endless loop is left out."""
        return self._discounted(self._follow(dict(rewards), backwards=True))

    @cached_property
    def next_generation(self) -> Array:
        """A recruit's lifetime daughters: [their kind, her kind]. The kinds are `young`."""
        daughters = {young: np.zeros(len(self.young)) for young in self.young}
        for mother, brood in self.year.broods.items():
            daughters[brood.young] += self._collected(mother, brood.eggs) * brood.survival()
        return np.array([*daughters.values()])

    def per_generation(self) -> tuple[float, Array, Array]:
        """Her daughters in the long run, and the stable mix and the worth of the recruits."""
        try:
            if (matrix := np.maximum(self.next_generation, 0)).max() < math.inf:
                roots, _, left, right, _ = lapack.dgeev(matrix)
                largest = roots.argmax()
                return float(roots[largest]), np.abs(right[:, largest]), np.abs(left[:, largest])
        except EndlessError:
            pass
        return math.inf, np.zeros(0), np.zeros(0)

    def lives(self, recruits: Array) -> Fish:
        """The censuses of so many recruits of each kind."""
        has_homes = self.year.space.has_homes
        return {
            state: (recruits[:, None] * n).ravel() if has_homes(state) else recruits @ n
            for state, n in self._cohorts.items()
        }

    def recruits(self, fish: Fish) -> Array:
        """Their daughters of each kind."""
        born = self.year.recruits(fish)
        return np.array([born.get(young, 0.0) for young in self.young])

    def descendants(self, fish: Fish) -> Fish:
        """The censuses of their daughters, and of all who descend from those."""
        lost = np.eye(len(self.young)) - self.next_generation
        return self.lives(np.linalg.solve(lost, self.recruits(fish)).astype(float))

    def with_descendants(self, entering: Fish) -> Fish:
        """The inverse of (rate - K): the censuses of these fish and all their line."""
        fish = at_censuses(self.censuses(entering))
        for state, n in self.descendants(fish).items():
            add(fish, state, n)
        return fish

    def value_with_descendants(self, rewards: Fish) -> Fish:
        """The transpose: what a fish and all her line will collect."""
        own = sum(map(self._collected, rewards, rewards.values()), np.zeros(len(self.young)))
        lost, rewards = np.eye(len(own)) - self.next_generation, dict(rewards)
        worth = dict(zip(self.young, np.linalg.solve(lost.T, own), strict=True))
        for mother, brood in self.year.broods.items():
            add(rewards, mother, brood.eggs * brood.survival() * worth[brood.young])
        return self.value(rewards)

    @cached_property
    def _cohorts(self) -> Fish:
        """The censuses of one recruit of each kind, by [her kind, bin]."""
        kinds = dict(zip(self.young, np.eye(len(self.young)), strict=True))
        if not self.year.space.detail.homes:
            return at_censuses(self.censuses(self.year.newborn(kinds)))
        # Her kind is her home, which she keeps. So one pass follows them all.
        lives = at_censuses(self.censuses(self.year.newborn(dict.fromkeys(kinds, 1.0))))
        homes = {young.reach: kind for young, kind in kinds.items()}
        return {
            state: np.outer(homes[state.reach], n) if state.in_stream else n.reshape(len(kinds), -1)
            for state, n in lives.items()
        }

    def _collected(self, state: State, rewards: Array) -> Numbers:
        """What a recruit of each kind collects in a state, over her life."""
        n = self._cohorts.get(state)
        return 0.0 if n is None else np.vecdot(n, rewards.reshape(-1, n.shape[1]))

    def _discounted(self, fish: Fish) -> Fish:
        return {state: n / self.rate if state.is_counted else n for state, n in fish.items()}

    def _follow(self, fish: Fish, *, backwards: bool) -> Fish:
        for flows, pivots, between, rounds in self._parts[:: -1 if backwards else 1]:
            if first := {state: fish[state] for state in between if state in fish}:
                self._carry(flows, first, backwards)  # to the first pivot that each comes to
            if first or not fish.keys().isdisjoint(pivots):
                arriving = [fish.pop(pivot, 0.0) + first.get(pivot, 0.0) for pivot in pivots]
                if (loop := self._loop(rounds, len(pivots))).converges:
                    fish.update(zip(pivots, loop.solve(arriving, backwards), strict=True))
                elif not backwards:
                    raise EndlessError
            self._carry(flows, fish, backwards, but=pivots)
        return {state: n for state, n in fish.items() if isinstance(state, State)}

    def _carry(
        self, flows: list[Flow], fish: Fish, backwards: bool, but: Container[State] = ()
    ) -> None:
        for source, target, chance, growth, years in reversed(flows) if backwards else flows:
            source, target = (target, source) if backwards else (source, target)
            if source in fish and target not in but:
                move = growth and (growth.backward if backwards else growth.forward)
                n = move(fish[source]) if move else times(chance, fish[source])
                add(fish, target, n / self.rate if years and self.rate != 1 else n)

    def _loop(self, rounds: Sequence[Flow], pivots: int) -> "Loop":
        """Parts that are alike, as the reaches' juveniles often are, share one."""
        key = tuple((i, j, chance.tobytes(), *way) for i, j, chance, *way in rounds)
        if key not in self._loops:
            self._loops[key] = self._inherited.get(key) or Loop(rounds, pivots, self.rate)
        return self._loops[key]


class Loop:
    """Pivots that a fish may come back to. It sums her visits to them.

    Bin by bin the pivots take turns, which keeps the matrix banded. LAPACK is given it back to
    front: fish gain more bins than they lose, and its work goes with the lower part of the band.
    """

    def __init__(self, rounds: Sequence[Flow], pivots: int, rate: float) -> None:
        bands, size = [one.growth.band for one in rounds], len(rounds[0].chance)
        lower, upper = (pivots * (max(band[end] for band in bands) + 1) - 1 for end in (1, 2))
        matrix = np.zeros((size * pivots, 2 * lower + upper + 1))
        by_home = matrix.reshape(-1, len(bands[0][0]), pivots, matrix.shape[1])
        staying = np.zeros((pivots, size))
        for source, target, chance, growth, years in rounds:
            (band, _, gained), middle = growth.band, lower + upper + target - source
            own = by_home[:, :, source, middle - pivots * gained :: pivots][..., : band.shape[1]]
            minus = chance[::-1].reshape(-1, len(band), 1) / -(rate**years)
            # With one round there is nothing to add to, which saves a pass over a large array.
            if len(rounds) == 1:
                np.multiply(band, minus, out=own)
            else:
                own += band * minus
            staying[source] -= minus.ravel()
        matrix[:, lower + upper] += 1
        self._widths = lower, upper
        self._lu, self._swaps, singular = lapack.dgbtrf(matrix.T, lower, upper, overwrite_ab=True)
        self.converges = bool(staying.max() < 1 - 1e-9)
        if not (self.converges or singular):
            visits = np.array(self.solve([np.ones(size)] * pivots, backwards=False))
            self.converges = bool(visits.min() > 0 and visits.max() < np.inf)

    def solve(self, by_pivot: Sequence[Array], backwards: bool) -> list[Array]:
        """The visits of the fish that enter each, or the value of a reward for each visit."""
        n, like = len(by_pivot), np.broadcast(*by_pivot)
        known = np.empty((*like.shape[:-1], n * like.shape[-1]))
        for pivot, own in enumerate(by_pivot):
            known[..., pivot::n][..., ::-1] = own
        found = lapack.dgbtrs(self._lu, *self._widths, known.T, self._swaps, trans=backwards)[0].T
        return [found[..., pivot::n][..., ::-1].copy() for pivot in range(n)]


def at_censuses(fish: Fish) -> Fish:
    return {state: n for state, n in fish.items() if state.is_counted}


def _parts_of(year: Year) -> list[Part]:
    into, edges, parts = defaultdict[State, list[Flow]](list), [], []
    for pool, (target, growth, chances, _) in enumerate(year.links):
        for source, chance in chances.items():
            alive = times(year.survival[source], chance)
            end, years = (pool, False) if growth else (target, target.is_counted)
            into[target].append(Flow(source, end, alive, None, years))
            edges.append((source, target, bool(growth), not isinstance(alive, float)))
        if growth:
            into[target].append(Flow(pool, target, 1.0, growth, target.is_counted))
    for pivots, others in _layout(tuple(edges)):
        inside, flows = {*others, *pivots}, [flow for x in (*others, *pivots) for flow in into[x]]
        entries, within = list[Flow](), list[Flow]()
        for flow in sorted(flows, key=lambda flow: flow.target in pivots):
            (within if pivots and (flow.growth or flow.source in inside) else entries).append(flow)
        parts.append(Part(entries))
        if pivots:
            between = {flow.source for flow in within}.difference(pivots)
            parts.append(Part(within, pivots, between, _rounds(pivots, within, year.space)))
    return parts


def _rounds(pivots: list[State], flows: list[Flow], space: Space) -> list[Flow]:
    """Follow each pivot's fish until they are at a pivot again."""
    rounds: dict[Any, Array] = {}
    for start, pivot in enumerate(pivots):
        # The chance of each way to a state, by its growth and its years so far.
        ways = defaultdict[Any, Any](dict, {pivot: {(None, 0): np.ones(space.size(pivot))}})
        for source, target, chance, growth, years in flows:
            growth = growth.step if isinstance(growth, ByHome) else growth
            for (grown, before), share in ways[source].items():
                way = grown.then(growth) if grown and growth else grown or growth, before + years
                if target in pivots:
                    add(rounds, (start, pivots.index(target), *way), chance * share)
                else:
                    add(ways[target], way, chance * share)
    return [Flow(i, j, chance, growth, years) for (i, j, growth, years), chance in rounds.items()]


@lru_cache(maxsize=64)
def _layout(edges: tuple[tuple[State, State, bool, bool], ...]) -> list[tuple[list[State], ...]]:
    """The pivots and the other states of each part, all in the order in which fish reach them.

    An edge is a source, a target, whether she grows, and whether its chance depends on length.
    """
    states = dict.fromkeys(state for edge in edges for state in edge[:2])
    # The states that each can lead to, as bits. Those of one part have the same.
    ahead, before = {state: 1 << place for place, state in enumerate(states)}, None
    while ahead != before:
        before = dict(ahead)
        for source, target, _, _ in reversed(edges):
            ahead[source] |= ahead[target]
    inner = [edge for edge in edges if ahead[edge[0]] == ahead[edge[1]]]
    # A state that fish grow into is a pivot, unless all lengths pass on alike to other pivots.
    pivots = dict.fromkeys(target for _, target, grows, _ in inner if grows)
    for state in list(pivots):
        out = (edge for edge in inner if edge[0] == state)
        if all(state != target in pivots and not by_length for _, target, _, by_length in out):
            del pivots[state]
    order = TopologicalSorter[int](dict.fromkeys(ahead.values(), ()))
    turns = TopologicalSorter[State](dict.fromkeys(states, ()))
    for source, target, _, _ in edges:
        if ahead[source] != ahead[target]:
            order.add(ahead[target], ahead[source])
        elif target not in pivots:
            turns.add(target, source)
    parts = {part: (list[State](), list[State]()) for part in order.static_order()}
    for state in turns.static_order():
        parts[ahead[state]][state not in pivots].append(state)
    return [*parts.values()]
