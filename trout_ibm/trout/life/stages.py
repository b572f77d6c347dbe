"""The stages of her life, and the pool that holds her in each."""

from functools import cache
from itertools import islice

import numpy as np

from ipm_reference.parameters.stages import LIFE_STAGES
from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.numbering import numbering
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.fish import BORN, BOTH_ORIGINS, LENGTH, SMOLTED, SPAWNINGS, TAG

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


@cache
def carried(traits: int, reaches: int) -> tuple[int, ...]:
    """The traits of each pool. A fish keeps all that the run has, but for those shed here."""
    of_migrants = SMOLTED | her.HOME | her.LAKE_EFFECT | her.LAKE_FRAILTY | her.MATURING
    in_river = traits & ~(of_migrants | SPAWNINGS)
    in_lake = traits & ~(her.RIVER_EFFECT | her.RIVER_FRAILTY)
    passing = {SMOLTS: in_river & in_lake, MIGRATING: in_lake, EMBRYOS: LENGTH}
    passing |= dict.fromkeys(CATCH, traits & (LENGTH | BORN | TAG))
    passing |= dict.fromkeys((DEAD_AT_DAM, DEAD_AFTER_RELEASE), traits & (LENGTH | TAG))
    stages = dict.fromkeys(range(N_STAGES), in_lake & ~SMOLTED)
    stages |= {JUVENILES: in_river, SUBADULTS: in_lake}
    stages[RESIDENTS] = in_lake & (in_river | SPAWNINGS)
    living = [own for own in stages.values() for _ in BOTH_ORIGINS]
    return (*(passing[pool] for pool in sorted(passing)), *living * reaches)


@inlined
def pool_of(origin: int, stage: int, reach: int) -> int:
    return PASSING + (reach * N_STAGES + stage) * len(BOTH_ORIGINS) + origin


@inlined
def origin_of(pool: int) -> int:
    return (pool - PASSING) % len(BOTH_ORIGINS)


@inlined
def stage_in(pool: int) -> int:
    return (pool - PASSING) // len(BOTH_ORIGINS) % N_STAGES


@inlined
def reach_of(pool: int) -> int:
    return (pool - PASSING) // len(BOTH_ORIGINS) // N_STAGES
