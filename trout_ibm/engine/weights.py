"""Past max_fish, a record stands for many fish of one length.

Each of them still meets her own fate, so their numbers have the mean and the variance of single
fish. They share only their luck in growing, which thousands of records average out.
"""

import math

import numpy as np
from numpy import float32, float64, int8
from numpy.typing import NDArray

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, add, has, trait, weigh
from trout_ibm.engine.random import BLOCK, Floats, Random, binomial, normal, poisson
from trout_ibm.engine.simd import add_up

MOST_YOUNG = 1e140  # in a year, so that the squares of all numbers stay finite
_CLASSES, _RECORDS = 64, 64  # of length in a pool, and in each of those
_CELLS = _CLASSES * _RECORDS
Chance = tuple[int | int8, float | float32]  # a fate, and its chance
_FEW = 25  # from this mean on, a binomial count is as good as normal


@inlined
def stands_for(fish: Fish, i: int) -> float:
    return np.rint(math.exp(float64(trait(fish, WEIGHT)[i]))) if has(fish, WEIGHT) else 1.0


@compiled
def number_of(fish: Fish) -> float:
    """How many fish these records are."""
    if not has(fish, WEIGHT):
        return float(fish.n)
    total = 0.0
    for i in range(fish.n):
        total += stands_for(fish, i)
    return total


@compiled
def sum_of(fish: Fish, values: Floats) -> float:
    """Over all the fish of a block, from a value for each record."""
    if not has(fish, WEIGHT):
        return add_up(values, fish.n)
    total = 0.0
    for i in range(fish.n):
        total += stands_for(fish, i) * values[i]
    return total


@compiled
def how_many(stock: Stock, fish: Fish, fate: int) -> float:
    """The fish of a block that have this fate."""
    fates, single, total = stock.fates, 0, 0.0
    if not has(fish, WEIGHT):
        for i in range(fish.n):
            single += fates[i] == fate
        return float(single)
    for i in range(fish.n):
        total += stock.shares[fate, i]
    return total


@inlined
def draw_young(random: Random, mean: float) -> float:
    """A Poisson count, however large."""
    return float(poisson(random, mean)) if mean < 1e15 else min(mean, MOST_YOUNG)


@inlined
def has_room(stock: Stock, pool: int, number: float) -> bool:
    """Whether so many new fish can each have a record."""
    return number <= stock.books[pool].most and not stock.books[pool].traits & WEIGHT


@compiled
def add_fish(stock: Stock, pool: int, number: float) -> Fish:
    """Like `add`, for any number."""
    if has_room(stock, pool, number):
        return add(stock, pool, int(number))
    weigh(stock, pool)
    fish = add(stock, pool, int(min(number, BLOCK)))
    stand_for(fish, number, fish.n, 0)
    return fish


@compiled
def stand_for(fish: Fish, number: float, records: int, first: int) -> None:
    """Share whole fish evenly among some records, of which these come after the `first`."""
    weights, each = trait(fish, WEIGHT), number / records
    for i in range(fish.n):
        weights[i] = math.log(np.rint((first + i + 1) * each) - np.rint((first + i) * each))


@compiled
def share_out(stock: Stock, fish: Fish, i: int, one: Chance, other: Chance) -> None:
    """Give one record's fish either of two fates, each with its chance. The rest die."""
    (first, chance), (second, other_chance) = one, other
    random, number = stock.random, stands_for(fish, i)
    for fate in range(len(stock.shares)):
        stock.shares[fate, i] = 0
    stock.shares[first, i] = lucky = some_of(random, number, float64(chance))
    stock.shares[second, i] = some_of(random, number - lucky, float64(other_chance) / (1 - chance))


@compiled
def some_of(random: Random, number: float, chance: float) -> float:
    """A binomial count, however large."""
    if not number * min(chance, 1 - chance) >= _FEW:
        return binomial(random, number, chance)
    sd = math.sqrt(number * chance * (1 - chance))
    return min(max(np.rint(number * chance + sd * normal(random)), 0.0), number)


@compiled
def outgrown(stock: Stock, total: float) -> bool:
    """Whether the fish must be regrouped before the next step."""
    weighted = False
    for book in stock.books:
        weighted |= book.traits & WEIGHT != 0
    return weighted or total > stock.books[0].most


def numbers(records: dict[int, Floats]) -> NDArray[np.float64]:
    """How many fish each record is."""
    logs = records.get(WEIGHT, np.zeros(len(records[min(records)])))
    return np.rint(np.exp(logs, dtype=float))


def singled(records: dict[int, Floats]) -> dict[int, Floats]:
    """A record for each fish."""
    repeats = numbers(records).astype(np.intp)
    return {which: values.repeat(repeats) for which, values in records.items() if which != WEIGHT}


def grouped(
    records: dict[int, Floats], luck: np.random.Generator, kinds: int = 0
) -> dict[int, Floats]:
    """As many fish on a few records for each length, so that those of a rare length stay single.

    Length is the first trait. Fish that differ in one of the traits `kinds` are kept apart.
    """
    lengths, fish = records[min(records)], numbers(records)
    if not len(fish):
        return records | {WEIGHT: lengths}
    kind = np.zeros(len(fish), np.intp)
    for values in (values for which, values in records.items() if which & kinds):
        known, places = np.unique(values, return_inverse=True)
        kind = np.unique(kind * len(known) + places, return_inverse=True)[1]
    places = (lengths - lengths.min()) / (np.ptp(lengths) + 1e-3)
    cells = np.minimum(places * _CELLS, _CELLS - 1).astype(np.intp) + kind * _CELLS
    order = np.argsort(cells.astype(np.min_scalar_type(cells.max())), kind="stable")
    (classes,) = (in_class := np.bincount(cells // _RECORDS, fish)).nonzero()
    in_class, of_kind = in_class[classes], np.bincount(kind, fish)
    parts = np.ceil(_RECORDS * np.sqrt(of_kind / of_kind.sum()))[classes // _CLASSES, None]
    edges = np.rint(in_class[:, None] * np.minimum(np.arange(_RECORDS + 1) / parts, 1))
    sizes, starts = np.diff(edges), edges[:, :-1] + (in_class.cumsum() - in_class)[:, None]
    sizes, starts = sizes[sizes > 0], starts[sizes > 0]
    ranks = fish[order].cumsum().searchsorted(starts + sizes * luck.random(len(sizes)), "right")
    chosen = order[np.minimum(ranks, len(order) - 1)]
    weights = {WEIGHT: np.log(sizes).astype(float32)}
    return {which: values[chosen] for which, values in records.items()} | weights
