"""The fish that a replicate starts with."""

from typing import NamedTuple, Self

import numpy as np
from numpy import float32
from numpy.typing import ArrayLike, NDArray

from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.pools import Stock, add, n_blocks, newborn, set_all, some, trait, weigh
from trout_ibm.engine.random import poisson, uniforms
from trout_ibm.engine.weights import has_room, stand_for
from trout_ibm.trout import growth
from trout_ibm.trout.fish import (
    BORN,
    LENGTH,
    N_LIVING,
    N_STAGES,
    RESTING,
    SPAWNINGS,
    WILD,
    fewest_spawnings,
)
from trout_ibm.trout.schedule import Model

_RECORDS = 16  # for each group, in a start that is past max_fish


class Founders(NamedTuple):
    """Groups of fish that share a pool and an age, with lengths spread evenly over a range."""

    pool: NDArray[np.int64]
    shortest: NDArray[np.float64]
    longest: NDArray[np.float64]
    age: NDArray[np.float64]  # NaN if unknown
    females: NDArray[np.float64]
    exact: bool  # otherwise `females` is the mean of a Poisson count
    lingering: tuple[float, float] = (0.0, 0.0)  # by origin, for each resting fish

    @classmethod
    def around(
        cls, females: NDArray[np.float64], edges: NDArray[np.float64], lingering: ArrayLike = 0.0
    ) -> Self:
        """Poisson counts around the expected females by origin, stage and length bin.

        The `lingering` adults, by origin, will die before they spawn again, and are only counted.
        """
        by_pool = females.reshape(-1, len(edges) - 1)
        pool, bin_ = (np.ascontiguousarray(index) for index in np.nonzero(by_pool > 0))
        unknown = np.full(len(pool), np.nan)
        resting = np.resize(by_pool[RESTING::N_STAGES].sum(axis=1), 2)
        wild, stocked = (lingering / np.maximum(resting, 1e-100)).tolist()
        lengths = edges[bin_], edges[bin_ + 1]
        return cls(pool, *lengths, unknown, by_pool[pool, bin_], False, (wild, stocked))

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
        """These very fish. Origins and stages are positions in ORIGINS and STAGES."""
        pool = np.asarray(origin) * N_STAGES + np.asarray(stage)
        columns = np.array(np.broadcast_arrays(np.atleast_1d(pool), length, age, females), float)
        pools, lengths, ages, counts = columns[:, np.argsort(columns[0], kind="stable")].copy()
        return cls(pools.astype(np.int64), lengths, lengths, ages, counts, True)


@compiled
def found(stock: Stock, p: Model, founders: Founders, year: float) -> None:
    """Fill an empty stock. The groups must be in the order of their pools."""
    groups, counts = _draw_counts(stock.random.generator, founders)
    totals, fish_in_all = np.zeros(N_LIVING, np.int64), 0.0
    for count in counts:
        fish_in_all += count
    single = has_room(stock, WILD, fish_in_all)
    for place, group in enumerate(groups):
        totals[founders.pool[group]] += counts[place] if single else min(counts[place], _RECORDS)
    place = group = left = count = records = 0
    for pool in range(N_LIVING):
        if not single:
            weigh(stock, pool)
        everyone = add(stock, pool, totals[pool])
        for index in range(n_blocks(everyone)):
            fish = newborn(everyone, index)
            places, done = uniforms(stock.random, fish.n), 0
            while done < fish.n:
                while not left:
                    count, group, place = counts[place], groups[place], place + 1
                    left = records = count if single else min(count, _RECORDS)
                n = min(left, fish.n - done)
                alike = some(fish, done, n)
                if not single:
                    stand_for(alike, float(count), records, records - left)
                set_all(alike, BORN, float32(year - founders.age[group]))
                low, high = float32(founders.shortest[group]), founders.longest[group]
                lengths, width, own_places = (
                    trait(alike, LENGTH),
                    float32(high) - low,
                    places[done:],
                )
                for i in range(n):
                    lengths[i] = low + width * own_places[i]
                done, left = done + n, left - n
            growth.draw_effects(stock, fish, p)
            set_all(fish, SPAWNINGS, float32(fewest_spawnings(pool % N_STAGES)))


@compiled
def _draw_counts(
    generator: np.random.Generator, founders: Founders
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The groups that have any fish, and their numbers."""
    groups, counts, n = np.empty_like(founders.pool), np.empty_like(founders.pool), 0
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
