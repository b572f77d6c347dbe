"""Where the fish are kept: a pool for each origin and stage, with a record for each female.

A pool is a float32 array with a row for each trait and a column for each fish.
"""

from collections.abc import Iterable
from typing import NamedTuple, cast

import numpy as np
from numba.typed import List
from numpy import float32, int32
from numpy.typing import NDArray

from ipm_reference.parameters import ORIGINS, REACHES, STAGES
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.random import BLOCK, Floats, Random
from trout_ibm.engine.simd import CAN_PACK, LANES, borrowed, pack


def _constants(numbers: Iterable[int]) -> tuple[int, ...]:
    """NumPy integers, because Numba compiles a function anew for each Python one."""
    return cast(tuple[int, ...], tuple(map(np.int64, numbers)))


WILD, STOCKED = _constants(range(len(ORIGINS)))
ABOVE, BELOW = _constants(range(len(REACHES)))
# A stage that has reaches is the one above the dam; add BELOW for the other.
JUVENILES, SUBADULTS, FIRST_SPAWNERS, RESTING, REPEAT_SPAWNERS = _constants(
    STAGES.index(stage)
    for stage in (
        "juveniles_above",
        "subadults",
        "first_spawners_above",
        "resting",
        "repeat_spawners_above",
    )
)
SPAWNERS = tuple(stage + reach for stage in (FIRST_SPAWNERS, REPEAT_SPAWNERS) for reach in (0, 1))
N_STAGES = len(STAGES)
# After the pools of the stages come those that fish pass through in a step, and the step's catch.
N_LIVING = len(ORIGINS) * N_STAGES
SMOLTS, MIGRATING, CATCH, N_POOLS = _constants(range(N_LIVING, N_LIVING + 4))

# A pool holds only the first so many traits: juveniles have not spawned, and few runs tag.
LENGTH, BORN, GROWTH_EFFECT, SPAWNINGS, TAG = _constants(range(5))

DIES, SURVIVES, KEPT, DIES_RELEASED, STAYS, MOVES_ON = np.arange(6, dtype=int32)


class Stock(NamedTuple):
    """All the fish of one replicate, and the space to work on a block of them."""

    pools: list[Floats]
    counts: NDArray[np.int64]
    fates: NDArray[int32]
    scratch: Floats
    random: Random


class Fish(NamedTuple):
    """Some fish that lie next to each other in a pool."""

    records: Floats
    start: int
    n: int


@inlined
def pool_of(origin: int, stage: int) -> int:
    return origin * N_STAGES + stage


@inlined
def trait(fish: Fish, row: int) -> Floats:
    """One trait of these fish, to read or to set."""
    return fish.records[row, fish.start : fish.start + fish.n]


@inlined
def has(fish: Fish, row: int) -> bool:
    return row < len(fish.records)


@compiled
def set_all(fish: Fish, row: int, value: float32) -> None:
    values = trait(fish, row)
    for i in range(fish.n):
        values[i] = value


@inlined
def everyone(stock: Stock, pool: int) -> Fish:
    return Fish(borrowed(stock.pools[pool]), 0, stock.counts[pool])


@inlined
def take_out(stock: Stock, pool: int) -> Fish:
    """Empty a pool, and return the fish that were in it.

    Their records are still in the pool's array. So go through them block by block, and put no
    more fish into the pool than have been dealt with.
    """
    fish = everyone(stock, pool)
    stock.counts[pool] = 0
    return fish


@inlined
def n_blocks(fish: Fish) -> int:
    return (fish.n + BLOCK - 1) // BLOCK


@inlined
def block(fish: Fish, index: int) -> Fish:
    return Fish(fish.records, fish.start + index * BLOCK, min(BLOCK, fish.n - index * BLOCK))


@inlined
def add(stock: Stock, pool: int, n: int) -> Fish:
    """Add n fish to a pool. Their traits are yet to be set."""
    start = stock.counts[pool]
    records = make_room(stock.pools, pool, start, n)
    stock.counts[pool] += n
    return Fish(records, start, n)


@compiled
def move(stock: Stock, fish: Fish, fate: int32, pool: int) -> Fish:
    """Add to a pool those of a block whose entry in `stock.fates` is `fate`, and return them."""
    start = stock.counts[pool]
    records = make_room(stock.pools, pool, start, fish.n)
    moved = _copy_chosen(fish, stock.fates, fate, records, start, stock.scratch)
    stock.counts[pool] += moved
    return Fish(records, start, moved)


@compiled
def move_all(stock: Stock, fish: Fish, pool: int) -> Fish:
    """Add a whole block to a pool, and return it there."""
    set_fates(stock, fish, MOVES_ON)
    return move(stock, fish, MOVES_ON, pool)


@compiled
def set_fates(stock: Stock, fish: Fish, fate: int32) -> None:
    fates = stock.fates
    for i in range(fish.n):
        fates[i] = fate


@compiled
def how_many(stock: Stock, fish: Fish, fate: int32) -> int:
    """Count the fish of a block that have this fate."""
    fates, count = stock.fates, 0
    for i in range(fish.n):
        count += fates[i] == fate
    return count


@compiled
def new_pools(juvenile_traits: int, lake_traits: int) -> list[Floats]:
    pools: list[Floats] = List()
    for pool in range(N_POOLS):
        traits = lake_traits
        if pool < SUBADULTS:
            traits = juvenile_traits
        elif pool == SMOLTS:  # their river growth effect is behind them
            traits = BORN + 1
        elif pool == CATCH and lake_traits <= TAG:  # they are only weighed
            traits = LENGTH + 1
        pools.append(np.empty((traits, 0), float32))
    return pools


@compiled
def make_room(pools: list[Floats], pool: int, count: int, more: int) -> Floats:
    """The pool's array, enlarged if it cannot hold `more` fish after its first `count`."""
    records = borrowed(pools[pool])
    traits, capacity = records.shape
    needed = count + more + LANES  # vector instructions run past the last fish
    if needed <= capacity:
        return records
    capacity = (needed + needed // 4) // LANES * LANES + 4 * LANES
    memory = np.empty(traits * capacity + LANES, float32)
    first = -np.int64(memory.ctypes.data // 4) % LANES  # so that no vector straddles cache lines
    larger = memory[first : first + traits * capacity].reshape((traits, capacity))
    for row in range(traits):
        old, new = records[row], larger[row]
        for i in range(count):
            new[i] = old[i]
    pools[pool] = larger
    return borrowed(larger)


@inlined
def _copy_by_vector(
    fish: Fish, fates: NDArray[int32], fate: int32, to: Floats, start: int, scratch: Floats
) -> int:
    for spare in range(LANES):
        fates[fish.n + spare] = DIES
    return pack(fish.records, fish.start, fates[: fish.n], fate, to, start)


@inlined
def _copy_by_index(
    fish: Fish, fates: NDArray[int32], fate: int32, to: Floats, start: int, scratch: Floats
) -> int:
    chosen, moved = scratch.view(np.uint32), np.uint64(0)
    for i in range(fish.n):  # without a branch, which chance would make unpredictable
        chosen[moved] = i
        moved += np.uint64(fates[i] == fate)
    for row in range(min(len(fish.records), len(to))):
        old, new = trait(fish, row), to[row, start:]
        for i in range(int(moved)):
            new[i] = old[chosen[i]]
    return np.int64(moved)  # type: ignore[return-value]


_copy_chosen = _copy_by_vector if CAN_PACK else _copy_by_index
