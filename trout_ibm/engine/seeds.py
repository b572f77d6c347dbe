"""Seeds that cost next to nothing. NumPy's take as long as some years of a small river."""

import hashlib
from typing import Any, NamedTuple

import numpy as np


class Key(NamedTuple):
    """What names a stream of random numbers, as in NumPy's `SeedSequence`."""

    entropy: Any
    spawn_key: tuple[int, ...] = ()


Seed = Key | np.random.SeedSequence


def child(seed: Seed, *purpose: int) -> Key:
    return Key(seed.entropy, (*seed.spawn_key, *purpose))


def random_bytes(seed: Seed, n: int) -> bytes:
    """The first n of its stream."""
    return hashlib.shake_128(" ".join(map(str, (seed.entropy, *seed.spawn_key))).encode()).digest(n)


def for_numpy(seed: Seed, *purpose: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed.entropy, spawn_key=(*seed.spawn_key, *purpose))
