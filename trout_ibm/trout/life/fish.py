"""What a fish is: her origin, stage and traits, the pool that holds her, and her fates."""

from functools import cache
from itertools import islice
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters.stages import LIFE_STAGES, ORIGINS
from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.numbering import new_traits, numbering

# Type checkers cannot see the fields of a NumPy record, so these names are for the reader.
Model: TypeAlias = Any  # a `Parameters` as a record, with the management of one step
Models: TypeAlias = NDArray[Any]  # the same by place: the lake's, then that of each [[stream]]
Year: TypeAlias = Any  # one step's conditions in one reach
Years: TypeAlias = NDArray[Any]  # the same, by reach
Census: TypeAlias = NDArray[np.float64]  # by [reach, origin, column of `measures`]

WILD, STOCKED = BOTH_ORIGINS = tuple(islice(numbering(), len(ORIGINS)))
ABOVE = next(
    numbering()
)  # the dam, in a river that is not several streams. Each of those is a reach.
LAKE = next(numbering())  # it has no reaches, so its fish are kept and counted with the first

_stage = dict(zip((life.name for life in LIFE_STAGES), numbering(), strict=False))
JUVENILES, SUBADULTS, RESTING = _stage["juveniles"], _stage["subadults"], _stage["resting"]
FIRST_SPAWNERS, REPEAT_SPAWNERS = RUNS = _stage["first_spawners"], _stage["repeat_spawners"]
RESIDENTS = _stage["resident_spawners"]
IN_LAKE = (SUBADULTS, FIRST_SPAWNERS, RESTING, REPEAT_SPAWNERS)  # for most of the year
FISHED = (*IN_LAKE, RESIDENTS)
SPAWNERS = tuple(_stage[life.name] for life in LIFE_STAGES if life.spawns)
FEWEST_SPAWNINGS = tuple(np.int64(life.spawnings) for life in LIFE_STAGES)
N_STAGES = len(LIFE_STAGES)

# Fish only pass through the first pools, in a step. Then each reach, stage and origin has one.
_pools = numbering()
SMOLTS, MIGRATING, EMBRYOS = islice(_pools, 3)
CATCH = next(_pools), next(_pools)  # by origin
DEAD_AT_DAM, DEAD_AFTER_RELEASE = islice(_pools, 2)  # only for fish that carry tags
PASSING = next(_pools)

_traits = new_traits()
LENGTH = next(_traits)  # mm
BORN = next(_traits)  # the year; NaN if unknown
SMOLTED = next(_traits)  # the year
HOME = next(_traits)  # the stream that a migrant left
SPAWNINGS = next(_traits)
RIVER_EFFECT = next(_traits)  # her own, on growth in the river
LAKE_EFFECT = next(_traits)  # and in the lake
TAG = next(_traits)  # 0 if she has none
# The rest come with genetics. The first three multiply a hazard or odds.
RIVER_FRAILTY, LAKE_FRAILTY, MATURING = islice(_traits, 3)
IDENTITY = next(_traits)
MOTHER, FATHER, LUCK = islice(_traits, 3)  # her parents' rows, and what picks her genes from theirs
ALLELES = next(_traits)  # her number of each trait's, in a byte each
HETEROZYGOUS = next(_traits)  # her number of such neutral loci
GENES = MOTHER | FATHER | LUCK | ALLELES | HETEROZYGOUS
KINDS = BORN | SMOLTED | HOME | SPAWNINGS  # the whole numbers that rates and measures can go by

DIES, SURVIVES, KEPT, DIES_RELEASED, STAYS, MOVES_ON = islice(numbering(), 6)


@cache
def carried(traits: int, reaches: int) -> tuple[int, ...]:
    """The traits of each pool. A fish keeps all that the run has, but for those shed here."""
    in_river = traits & ~(SMOLTED | HOME | SPAWNINGS | LAKE_EFFECT | LAKE_FRAILTY | MATURING)
    in_lake = traits & ~(RIVER_EFFECT | RIVER_FRAILTY)
    passing = {SMOLTS: in_river & in_lake, MIGRATING: in_lake, EMBRYOS: LENGTH}
    passing |= dict.fromkeys(CATCH, traits & (LENGTH | BORN | TAG))
    passing |= dict.fromkeys((DEAD_AT_DAM, DEAD_AFTER_RELEASE), traits & (LENGTH | TAG))
    stages = dict.fromkeys(range(N_STAGES), in_lake & ~SMOLTED)
    stages |= {JUVENILES: in_river, SUBADULTS: in_lake}
    stages[RESIDENTS] = in_lake & (in_river | SPAWNINGS)
    living = [own for own in stages.values() for _ in ORIGINS]
    return (*(passing[pool] for pool in sorted(passing)), *living * reaches)


@inlined
def place_of(models: Models, reach: int) -> int:
    """Whose keys hold in a reach. A river that is not several streams has those of the lake."""
    return min(reach + 1, len(models) - 1)


@inlined
def age_class(age: float | np.float32, classes: int) -> int:
    """Age 1 is class 0, and the last class holds all older fish."""
    return max(int(age), 1) - 1 if age < classes else classes - 1


@inlined
def pool_of(origin: int, stage: int, reach: int) -> int:
    return PASSING + (reach * N_STAGES + stage) * len(BOTH_ORIGINS) + origin


@inlined
def stage_in(pool: int) -> int:
    return (pool - PASSING) // len(BOTH_ORIGINS) % N_STAGES


@inlined
def reach_of(pool: int) -> int:
    return (pool - PASSING) // len(BOTH_ORIGINS) // N_STAGES
