"""Where the fish live: the reaches, the keys that hold in each, and a year's conditions there."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import RATES
from ipm_reference.parameters.stages import LIFE_STAGES
from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.numbering import numbering

# Each stream is a reach, and a single river has one above its dam and one below. The lake has
# none, so its fish are kept and counted with the first.
ABOVE = LAKE = next(numbering())

# What sets one step apart, in one reach.
YEAR = np.dtype(
    [
        ("reach", "i8"),
        ("above_dam", "i8"),
        ("attraction", "f8"),  # of a stream, to strays
        ("step", "i8"),  # counted from the first of the burn-in
        ("number", "f8"),  # of the census that the step begins at
        ("period", "i8"),  # which `Models` hold
        ("managed_ahead", "i8"),  # whether an empty river still has something to record
        ("effect", [(rate, "f8") for rate in RATES]),
        ("catastrophe", "f8", len(LIFE_STAGES)),  # the hazards that they add
        ("egg_catastrophe", "f8"),
        # The numbers at which the proportional form, and the fishers' effort, are as stated.
        *((f"usual_{counted}", "f8") for counted in ("spawners", "juveniles", "large")),
    ]
)

# Type checkers cannot see the fields of a NumPy record, so these names are for the reader.
Model: TypeAlias = Any  # a `Parameters` as a record, with the management of one step
Models: TypeAlias = NDArray[Any]  # the same by place: the lake's, then that of each [[stream]]
Year: TypeAlias = Any  # a record of YEAR
Years: TypeAlias = NDArray[Any]  # the same, by reach
Census: TypeAlias = NDArray[np.float64]  # by [reach, origin, column of `measures`]


@inlined
def place_of(models: Models, reach: int) -> int:
    """Whose keys hold in a reach. A river that is not several streams has those of the lake."""
    return min(reach + 1, len(models) - 1)
