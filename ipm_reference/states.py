"""Where each stage, origin and reach sits in an array."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

WILD, STOCKED = range(2)
ABOVE, BELOW = range(2)
(
    JUVENILES_ABOVE,
    JUVENILES_BELOW,
    SUBADULTS,
    FIRST_ABOVE,
    FIRST_BELOW,
    RESTING,
    REPEAT_ABOVE,
    REPEAT_BELOW,
) = range(8)

# Each of these has a row for above the dam and a row for below it.
JUVENILES = slice(JUVENILES_ABOVE, JUVENILES_BELOW + 1)
FIRST = slice(FIRST_ABOVE, FIRST_BELOW + 1)
REPEAT = slice(REPEAT_ABOVE, REPEAT_BELOW + 1)

SPAWNERS = [FIRST_ABOVE, FIRST_BELOW, REPEAT_ABOVE, REPEAT_BELOW]
ADULTS = slice(FIRST_ABOVE, None)


def by_reach(by_stage: Array) -> Array:
    """Add first-time and repeat spawners, along a last axis of stages."""
    return by_stage[..., FIRST] + by_stage[..., REPEAT]
