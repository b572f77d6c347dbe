"""The fish that a replicate starts with."""

from typing import Any, NamedTuple, Self

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike, NDArray

from ipm_reference.parameters import ORIGINS
from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.pools import Stock, add, everyone, newborn, set_all, some, trait, weigh
from trout_ibm.engine.random import poisson, uniforms
from trout_ibm.engine.weights import has_room, stand_for
from trout_ibm.trout.life import growth
from trout_ibm.trout.life.fish import (
    BORN,
    FEWEST_SPAWNINGS,
    LENGTH,
    PASSING,
    SPAWNINGS,
    Model,
    stage_in,
)

Array = NDArray[np.float64]
_RECORDS = 16  # for each group, in a start that is past max_fish


class Founders(NamedTuple):
    """Groups of fish that share a state and an age, with lengths spread evenly over a range."""

    origin: NDArray[np.int64]
    stage: NDArray[np.int64]  # among the scenario's
    shortest: Array
    longest: Array
    age: Array  # NaN if unknown
    females: Array
    exact: bool  # otherwise `females` is the mean of a Poisson count
    lingering: Array  # by origin: adults that will die before they spawn again, and have no record

    @classmethod
    def around(cls, females: Array, edges: Array, lingering: ArrayLike = 0.0) -> Self:
        """Poisson counts around the expected females by origin, stage and length bin."""
        origin, stage, bin_ = map(np.ascontiguousarray, np.nonzero(females > 0))
        lengths, unknown = (edges[bin_], edges[bin_ + 1]), np.full(len(bin_), np.nan)
        others = np.zeros(len(ORIGINS)) + np.asarray(lingering)
        return cls(origin, stage, *lengths, unknown, females[origin, stage, bin_], False, others)

    @classmethod
    def exactly(
        cls,
        *,
        origin: ArrayLike,
        stage: ArrayLike,
        length: ArrayLike,
        females: ArrayLike,
        age: ArrayLike = np.nan,
    ) -> Self:
        """These very fish."""
        table = np.array(np.broadcast_arrays(np.atleast_1d(origin), stage, length, age, females))
        table = table[:, np.lexsort((table[1], table[0]))].astype(float, order="C")
        (origins, stages), (lengths, ages, counts) = table[:2].astype(np.int64), table[2:]
        return cls(origins, stages, lengths, lengths, ages, counts, True, np.zeros(len(ORIGINS)))


@compiled
def found(stock: Stock, p: Model, founders: Founders, pools: NDArray[Any], year: float) -> None:
    """Fill an empty stock. The groups must be in the order of `pools`, by [origin, stage]."""
    groups, counts = _draw_counts(stock.random.generator, founders)
    totals, fish_in_all = np.zeros(len(stock.books), np.int64), 0.0
    for count in counts:
        fish_in_all += count
    single = has_room(stock, PASSING, fish_in_all)
    for place, group in enumerate(groups):
        pool = pools[founders.origin[group], founders.stage[group]]
        totals[pool] += counts[place] if single else min(counts[place], _RECORDS)
    place = group = left = count = records = 0
    for pool in pools.ravel():
        if not single:
            weigh(stock, pool)
        for fish in blocks(add(stock, pool, totals[pool])):
            newborn(fish)
            places, done = uniforms(stock.random, fish.n), 0
            while done < fish.n:
                while not left:
                    count, group, place = counts[place], groups[place], place + 1
                    left = records = count if single else min(count, _RECORDS)
                alike = some(fish, done, min(left, fish.n - done))
                if not single:
                    stand_for(alike, float(count), records, records - left)
                set_all(alike, BORN, float32(year - founders.age[group]))
                low, lengths = float32(founders.shortest[group]), trait(alike, LENGTH)
                width, own_places = float32(founders.longest[group]) - low, places[done:]
                for i in range(alike.n):
                    lengths[i] = low + width * own_places[i]
                done, left = done + alike.n, left - alike.n
            growth.draw_effects(stock, fish, p)
        set_all(everyone(stock, pool), SPAWNINGS, float32(FEWEST_SPAWNINGS[stage_in(pool)]))


@compiled
def _draw_counts(
    generator: np.random.Generator, founders: Founders
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The groups that have any fish, and their numbers."""
    groups, counts, n = np.empty_like(founders.stage), np.empty_like(founders.stage), 0
    # The fish are points of a Poisson process along the groups, so empty groups cost no draw.
    to_next_fish = -np.log(1 - generator.random())
    for group, females in enumerate(founders.females):
        if founders.exact:
            groups[n], counts[n], n = group, females, n + 1
        elif to_next_fish >= females:
            to_next_fish -= females
        else:
            groups[n], counts[n], n = group, 1 + poisson(generator, females - to_next_fish), n + 1
            to_next_fish = -np.log(1 - generator.random())
    return groups[:n], counts[:n]
