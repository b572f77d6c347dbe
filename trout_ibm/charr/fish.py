"""Where the fish are kept: a row per trait and a column per fish, with room to spare."""

from typing import NamedTuple

import numpy as np
from numpy import float32

from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.random import BLOCK, Floats

# MAX_RATE is her own Kmax. MATURE and FEMALE are 0 or 1.
LENGTH, MAX_RATE, AGE, MATURE, FEMALE = range(N_TRAITS := 5)


class Fish(NamedTuple):
    """The columns of `traits` from `first` up to `end`."""

    traits: Floats
    first: int
    end: int


def nobody() -> Fish:
    return Fish(np.empty((N_TRAITS, 0), float32), 0, 0)


@inlined
def count(fish: Fish) -> int:
    return fish.end - fish.first


@inlined
def trait(fish: Fish, which: int) -> Floats:
    return fish.traits[which][fish.first : fish.end]


@inlined
def block_at(fish: Fish, first: int) -> Fish:
    """As many fish from `first` on as one block of random numbers serves."""
    return Fish(fish.traits, first, min(first + BLOCK, fish.end))


@compiled
def with_room(fish: Fish, more: int) -> Fish:
    """The same fish, followed by blank records for some more."""
    traits, end = fish.traits, fish.end + more
    if end > traits.shape[1]:
        traits = np.empty((N_TRAITS, end + end // 2), float32)
        for which in range(N_TRAITS):
            for i in range(fish.end):
                traits[which, i] = fish.traits[which, i]
    return Fish(traits, fish.first, end)


@inlined
def copy(traits: Floats, source: int, target: int) -> None:
    for which in range(N_TRAITS):
        traits[which, target] = traits[which, source]
