"""One replicate of any model, as Python sees it. It is a value: it can be copied and pickled."""

import copy
import threading
from collections.abc import Sequence
from typing import Any, Self

import numpy as np
from numba.typed import List
from numpy import float32
from numpy.typing import NDArray

from trout_ibm.engine import weights
from trout_ibm.engine.compiling import entry_point, remember_type
from trout_ibm.engine.pools import BOOK, WEIGHT, Stock, add
from trout_ibm.engine.random import BLOCK, Floats, aligned, new_random, restart
from trout_ibm.engine.seeds import Key, Seed
from trout_ibm.engine.simd import LANES

# Compiled code cannot be interrupted, so a model returns to Python after this much work.
FISH_YEARS_PER_CALL = 20_000_000
NO_LIMIT = 2**62
_MOST_FATES, _KERNELS, _FACTS = 6, 32, 16
_ZEROS = np.zeros(BLOCK, float32)

Spares = dict[tuple[int, ...], list[Stock]]  # by the traits of their pools


class Population:
    """A model gives the traits of each pool and room for its censuses, and implements `_live`."""

    total: int  # the column of a census that counts every fish
    passing: int  # the first so many pools hold fish only during a step
    kinds = 0  # the traits, such as a year of birth, whose every value keeps its number of fish

    def __init__(
        self,
        traits: Sequence[int],
        censuses: NDArray[np.float64],
        seed: Seed,
        max_fish: int,
        spares: Spares | None = None,
    ) -> None:
        self._spares = [] if spares is None else spares.setdefault(tuple(traits), [])
        try:
            self._stock = self._spares.pop()
            self._stock.books["count"] = 0
            restart(self._stock.random, seed)
        except IndexError:
            self._stock = _empty_stock(len(traits), seed)
        self._censuses, self.max_fish, self.steps = censuses, min(max_fish, NO_LIMIT), 0
        self._stock.books["traits"], self._stock.books["most"] = traits, self.max_fish

    @property
    def size(self) -> float:
        """The fish at the latest census."""
        return float(self._censuses[self.steps, ..., self.total].sum())

    @property
    def capped(self) -> bool:
        """Whether the latest census passed max_fish, so that a record stands for many fish."""
        return self.size > self.max_fish

    def live_until(self, steps: int, stop: threading.Event | None = None) -> None:
        """Live until this many steps are taken in all, unless told to stop."""
        until = min(steps, len(self._censuses) - 1)
        while self.steps < until and not (stop and stop.is_set()):
            self.steps = self._live(until)
            self._regroup()

    def pool(self, pool: int) -> dict[int, Floats]:
        """The fish's own records, by trait. They are valid until the next step."""
        carried, count, _, _, address, capacity, _ = self._stock.books.item(pool)
        traits = (1 << bit for bit in range(carried.bit_length()) if carried >> bit & 1)
        memory = item(self._stock.pools, pool)
        rows = memory[max(address - memory.ctypes.data, 0) // memory.itemsize :]
        return {one: rows[row * capacity :][:count] for row, one in enumerate(traits)}

    def close(self) -> None:
        """Leave its memory among the `spares`, for a later replicate. The censuses remain."""
        self._spares.append(vars(self).pop("_stock"))

    def reseeded(self, seed: Seed) -> Self:
        """A copy that goes on with other luck."""
        other = copy.copy(self)
        restart(other._stock.random, seed)
        return other

    def _live(self, until: int) -> int:
        """Take some steps, until the stock is `outgrown` at most. Return the steps in all."""
        raise NotImplementedError

    def _regroup(self) -> None:
        """Keep the records few past max_fish, and go back to single fish below it."""
        if self.steps == len(self._censuses) - 1:
            return
        if self.capped:
            books = self._stock.books[self.passing :]
            luck = np.random.default_rng(self._stock.random.state)
            wanting = np.flatnonzero((books["count"] > 0) | (books["traits"] & WEIGHT == 0))
            for pool in (self.passing + wanting).tolist():
                self.fill(pool, weights.grouped(self.pool(pool), luck, self.kinds))
        else:
            weighted = np.flatnonzero(self._stock.books["traits"][self.passing :] & WEIGHT)
            for pool in (self.passing + weighted).tolist():
                self.fill(pool, weights.singled(self.pool(pool)))

    def fill(self, pool: int, records: dict[int, Floats]) -> None:
        """Put these fish in place of a pool's."""
        self._stock.books[["traits", "count", "capacity"]][pool] = sum(records), 0, 0
        _add(self._stock, pool, len(records[min(records)]))
        for which, values in self.pool(pool).items():
            values[:] = records[which]

    def __getstate__(self) -> dict[str, Any]:
        fish = [self.pool(pool) for pool in range(len(self._stock.books))]
        stock = fish, self._stock.random.state
        return {**vars(self), "_stock": stock, "_spares": [], "_censuses": self._censuses.copy()}

    def __setstate__(self, state: dict[str, Any]) -> None:
        fish, lanes = state["_stock"]
        vars(self).update(state, _stock=_empty_stock(len(fish), Key(0)))
        self._stock.books["most"], self._stock.random.state[:] = self.max_fish, lanes
        for pool, records in enumerate(fish):
            self.fill(pool, records)


def _empty_stock(pools: int, seed: Seed) -> Stock:
    fates, shares = np.empty(BLOCK + LANES, np.int8), np.zeros((_MOST_FATES, BLOCK))
    workspace = fates, shares, aligned(BLOCK + LANES, float32), _ZEROS
    own = np.zeros(_KERNELS, np.int64), np.zeros(_FACTS), aligned(BLOCK + LANES, float32)
    memory, books = new_list(np.empty(0, float32), pools), np.zeros(pools, BOOK)
    remember_type(stock := Stock(memory, books, *workspace, new_random(seed), *own))
    return stock


@entry_point
def new_list(first: NDArray[Any], n: int) -> list[NDArray[Any]]:
    """Of n arrays for compiled code to replace. The later ones are empty.

    Numba's own methods of such a list would be compiled anew in each process.
    """
    arrays: list[NDArray[Any]] = List()
    for place in range(n):
        arrays.append(first[:0] if place else first)
    return arrays


@entry_point
def item(arrays: list[NDArray[Any]], place: int) -> NDArray[Any]:
    return arrays[place]


@entry_point
def _add(stock: Stock, pool: int, n: int) -> None:
    add(stock, pool, n)
