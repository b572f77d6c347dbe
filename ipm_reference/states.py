"""Where origins and stages sit in an array of females."""

import numpy as np
from numpy.typing import NDArray

from ipm_reference.life.states import CENSUS
from ipm_reference.parameters import ORIGINS, STAGES

Array = NDArray[np.float64]

WILD, STOCKED = ORIGINS.index("wild"), ORIGINS.index("stocked")
SUBADULTS = STAGES.index("subadults")
JUVENILES = sorted({place[1] for state, place in CENSUS.items() if state.stage == "juveniles"})
SPAWNERS = sorted({place[1] for state, place in CENSUS.items() if state.spawns})
