"""Where the fish of any model are kept: numbered pools, with a record for each fish.

A pool is a float32 array with a row for each trait that it carries and a column for each fish.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy import float32, int8
from numpy.typing import NDArray

from trout_ibm.engine.blocks import BYTES
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ZERO
from trout_ibm.engine.numbering import numbering
from trout_ibm.engine.random import Floats, Random
from trout_ibm.engine.references import floats_at
from trout_ibm.engine.simd import CAN_PACK, LANES, count_bits, pack

# How far a pool's fish have come in the step. Taking them out of turn raises an error.
_turns = numbering()
COUNTED, SURVIVED, ARRIVED = next(_turns), next(_turns), next(_turns)
_NO_FATE = -1
Route = tuple[int, int]  # a fate, and the pool that it leads to
# A trait that any pool gains past max_fish: the log of the number of fish that a record stands for.
WEIGHT = 1 << 62
BOOK = np.dtype(
    [(name, "i8") for name in ("traits", "count", "turn", "latest", "address", "capacity", "most")]
)


class Stock(NamedTuple):
    """All the fish of one replicate, and the space to work on a block of them."""

    pools: list[Floats]  # it owns the arrays, which are reached through their books
    books: NDArray[Any]  # a BOOK for each pool
    fates: NDArray[int8]
    shares: NDArray[np.float64]  # in place of `fates` for weighted records: fish by [fate, record]
    scratch: Floats
    zeros: Floats
    random: Random
    kernels: NDArray[np.int64]  # the addresses of a user's own rates, or 0
    facts: NDArray[np.float64]  # what those read, besides the fish
    spare: Floats  # a second `scratch`


class Fish(NamedTuple):
    """Some fish that lie next to each other in a pool."""

    address: int  # of the first one's first trait
    capacity: int  # of the pool, and so the distance from one trait to the next
    traits: int
    pool: int
    n: int


@inlined
def has(fish: Fish, which: int) -> bool:
    return fish.traits & which != 0


@inlined
def trait(fish: Fish, which: int) -> Floats:
    """One trait of these fish, to read or to set."""
    if not fish.traits & which:
        raise KeyError("These fish do not carry that trait.")
    row = count_bits(fish.traits & (which - 1))
    return floats_at(fish.address + BYTES * row * fish.capacity, fish.n)


@inlined
def some(fish: Fish, first: int, n: int) -> Fish:
    return Fish(fish.address + BYTES * first, fish.capacity, fish.traits, fish.pool, n)


@inlined
def padded(fish: Fish) -> Fish:
    """A block with the rest of its last vector, to read only. Its loops then have no slow end."""
    return some(fish, 0, (fish.n + LANES - 1) // LANES * LANES)


@inlined
def first_alike(fish: Fish, which: int) -> tuple[float32, Fish, Fish]:
    """The first fish's value of a trait, those next to her who share it, and the rest."""
    values, n = trait(fish, which), 1
    while n < fish.n and values[n] == values[0]:
        n += 1
    return values[0], some(fish, 0, n), some(fish, n, fish.n - n)


@inlined
def multiply(values: Floats, fish: Fish, which: int) -> None:
    """A block's values by a trait, if the fish carry it."""
    if has(fish, which):
        hers = trait(padded(fish), which)
        for i in range(len(hers)):
            values[i] *= hers[i]


@inlined
def scale(values: Floats, fish: Fish, factor: float32) -> None:
    for i in range(padded(fish).n if factor != 1 else 0):
        values[i] *= factor


@inlined
def effects(stock: Stock, fish: Fish, which: int) -> Floats:
    """A trait of a block of fish, which is 0 if they do not carry it."""
    return trait(padded(fish), which) if has(fish, which) else stock.zeros


@inlined
def fill(values: NDArray[Any], n: int, value: Any) -> None:
    for i in range(n):
        values[i] = value


@compiled
def set_all(fish: Fish, traits: int, value: float32) -> None:
    """Give every fish this value of those of the traits that they carry."""
    left = traits & fish.traits
    while left:
        fill(trait(fish, left & -left), fish.n, value)
        left &= left - 1


@inlined
def count(stock: Stock, pool: int) -> int:
    return stock.books[pool].count


@inlined
def everyone(stock: Stock, pool: int) -> Fish:
    book = stock.books[pool]
    return Fish(book.address, book.capacity, book.traits, pool, book.count)


@inlined
def in_turn(stock: Stock, pool: int, turn: int) -> Fish:
    """The fish of a pool, which must have come just so far in this step."""
    if count(stock, pool) and stock.books[pool].turn != turn:
        raise RuntimeError("The events of the year are out of order.")
    return everyone(stock, pool)


@inlined
def take_out(stock: Stock, pool: int, turn: int) -> Fish:
    """Empty a pool, and return the fish that were in it, to be `split` block by block."""
    fish = in_turn(stock, pool, turn)
    stock.books[pool].count, stock.books[pool].turn = 0, min(turn + 1, ARRIVED)
    return fish


@inlined
def begin_step(stock: Stock, passing: int) -> None:
    """Empty the first so many pools, such as the last catch. The others hold the census."""
    for pool, book in enumerate(stock.books):
        book.turn = COUNTED
        if pool < passing:
            book.count, book.traits = 0, book.traits & ~WEIGHT


@inlined
def newborn(fish: Fish) -> None:
    """Give a block of fish that were just added every trait at 0."""
    set_all(fish, ~WEIGHT, ZERO)


@inlined
def add(stock: Stock, pool: int, n: int) -> Fish:
    """Add n fish to a pool. Each block of them needs `newborn`."""
    book, fish = stock.books[pool], on_trial(stock, pool, n)
    book.latest, book.count, book.turn = book.count, book.count + n, ARRIVED
    set_all(fish, WEIGHT, ZERO)
    return fish


@inlined
def on_trial(stock: Stock, pool: int, n: int) -> Fish:
    """Room for fish that join a pool only if `split` sends them there."""
    book = stock.books[pool]
    if book.count + n + LANES > book.capacity:  # vector instructions run past the last fish
        _enlarge(stock, pool, book.count + n + LANES, book.traits)
    return some(everyone(stock, pool), book.count, n)


@inlined
def admit(stock: Stock, fish: Fish, n: int) -> Fish:
    """Let the first n of the fish `on_trial` join their pool at once. The rest are returned."""
    stock.books[fish.pool].count += n
    return some(fish, n, fish.n - n)


@inlined
def weigh(stock: Stock, pool: int) -> None:
    """Let a pool's records stand for more than one fish."""
    book = stock.books[pool]
    if not book.traits & WEIGHT:
        _enlarge(stock, pool, book.count, book.traits | WEIGHT)
        set_all(everyone(stock, pool), WEIGHT, ZERO)


@inlined
def split(stock: Stock, fish: Fish, one: Route, other: Route = (_NO_FATE, -1)) -> None:
    """Send a block's fish to their next pools, by their `stock.fates`. The rest die.

    A fish keeps each trait that her new pool carries, and one that is new to her is 0.
    """
    if one[1] == fish.pool:  # those who stay overwrite the block, so they go last
        one, other = other, one
    if one[0] != _NO_FATE:
        _move(stock, fish, *one)
    if other[0] != _NO_FATE:
        _move(stock, fish, *other)


@inlined
def arrivals(stock: Stock, pool: int) -> Fish:
    """The fish that the latest `split` sent to this pool."""
    fish, first = everyone(stock, pool), stock.books[pool].latest
    return some(fish, first, fish.n - first)


@inlined
def take_back(stock: Stock, pool: int) -> Fish:
    """Take out the `arrivals`, to `split` them further."""
    fish = arrivals(stock, pool)
    stock.books[pool].count -= fish.n
    return fish


@inlined
def send(stock: Stock, fish: Fish, i: int, pool: int, number: float) -> None:
    """Like `split` for so many of one record's fish, where there are many pools to choose from.

    The pool must carry no trait that is new to them.
    """
    if not number:
        return
    if has(fish, WEIGHT):
        weigh(stock, pool)
    to, left = on_trial(stock, pool, 1), stock.books[pool].traits
    while left:
        which = left & -left
        trait(to, which)[0] = float32(np.log(number)) if which == WEIGHT else trait(fish, which)[i]
        left ^= which
    stock.books[pool].count += 1
    stock.books[pool].turn = ARRIVED


@compiled
def _move(stock: Stock, fish: Fish, fate: int, pool: int) -> None:
    if has(fish, WEIGHT):
        weigh(stock, pool)
        weights = trait(fish, WEIGHT)
        for i in range(fish.n):
            weights[i] = np.log(stock.shares[fate, i])
            stock.fates[i] = fate if stock.shares[fate, i] else _NO_FATE
    book, to, fates = stock.books[pool], on_trial(stock, pool, fish.n), stock.fates
    kept, n = fish.traits & to.traits, 0
    fill(fates[fish.n :], LANES, _NO_FATE)
    while kept:
        which = kept & -kept
        n = _copy_chosen(trait(fish, which), fates, int8(fate), trait(to, which))
        kept ^= which
    book.latest, book.count = book.count, book.count + n
    if pool != fish.pool:
        book.turn = ARRIVED
        if to.traits & ~fish.traits:
            set_all(some(to, 0, n), ~fish.traits, ZERO)


@compiled
def _enlarge(stock: Stock, pool: int, needed: int, traits: int) -> None:
    book, old = stock.books[pool], everyone(stock, pool)
    capacity = (needed + needed // 4) // LANES * LANES + 4 * LANES
    memory = np.empty(count_bits(traits) * capacity + LANES, float32)
    address = np.int64(memory.ctypes.data)
    book.address = address + -address % (BYTES * LANES)  # so that no vector straddles cache lines
    book.capacity, book.traits = capacity, traits
    for row in range(count_bits(old.traits)):
        source = floats_at(old.address + BYTES * row * old.capacity, old.n)
        target = floats_at(book.address + BYTES * row * capacity, old.n)
        for i in range(old.n):
            target[i] = source[i]
    stock.pools[pool] = memory


@inlined
def _pack_plainly(old: Floats, fates: NDArray[int8], fate: int8, new: Floats) -> int:
    moved = 0
    for i in range(len(old)):  # without a branch, which chance would make unpredictable
        new[np.uint64(moved)] = old[i]
        moved += fates[i] == fate
    return moved


_copy_chosen = pack if CAN_PACK else _pack_plainly
