"""Each fish's own luck decides her fate. These are for a block of fish at a time."""

from numpy import float32, int8

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.elementary import ONE
from trout_ibm.engine.pools import WEIGHT, Fish, Stock, fill, has, padded, trait
from trout_ibm.engine.random import Floats, normals, uniform, words
from trout_ibm.engine.simd import LANES, STEPS, choose, count_bits
from trout_ibm.engine.weights import share_out


@inlined
def toss(stock: Stock, fish: Fish, fate: int, otherwise: int) -> None:
    """By each fish's chance of the first fate, which is in `stock.scratch`."""
    _toss(stock, fish, int8(fate), int8(otherwise))  # more then fit in a vector


@compiled
def _toss(stock: Stock, fish: Fish, fate: int8, otherwise: int8) -> None:
    chances, fates = stock.scratch, stock.fates
    if has(fish, WEIGHT):
        for i in range(fish.n):
            share_out(stock, fish, i, (fate, chances[i]), (otherwise, ONE))
        return
    luck = words(stock.random, padded(fish).n // 2)
    for first in range(0, fish.n, LANES):
        ties = choose(luck, chances, fates, first, fate, otherwise)
        while ties:  # one fish in STEPS needs more luck, for the rest of her chance
            i, ties = first + count_bits((ties & -ties) - 1), ties & (ties - 1)
            if i < fish.n:
                steps = chances[i] * STEPS
                if uniform(stock.random) < steps - min(int(steps), STEPS - 1):
                    fates[i] = fate


@compiled
def toss_alike(stock: Stock, fish: Fish, chance: float, fate: int, otherwise: int) -> None:
    """By one chance for them all. A certain fate takes no random number."""
    if (chance == 0 or chance == 1) and not has(fish, WEIGHT):
        fill(stock.fates, padded(fish).n, int8(fate if chance else otherwise))
    else:
        fill(stock.scratch, padded(fish).n, float32(chance))
        toss(stock, fish, fate, otherwise)


@compiled
def deviations(stock: Stock, fish: Fish) -> Floats:
    """A standard normal for each record. Many fish would average out, so theirs come as + and -."""
    z = normals(stock.random, fish.n)
    if has(fish, WEIGHT):
        many = trait(fish, WEIGHT)
        for i in range(1, fish.n, 2):
            z[i] = -z[i - 1] if many[i] and many[i - 1] else z[i]
    return z
