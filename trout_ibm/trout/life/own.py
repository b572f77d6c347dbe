"""Where a user's own rates enter the year. `trout/kernels.py` compiles them."""

from itertools import islice

import numpy as np

from ipm_reference.parameters.own_rates import NAMED_RATES
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.numbering import numbering
from trout_ibm.engine.pools import Fish, Stock, effects, has
from trout_ibm.engine.random import Floats
from trout_ibm.engine.simd import call
from trout_ibm.trout.life import fish as her
from trout_ibm.trout.life.river import Census, Year
from trout_ibm.trout.life.stages import PASSING, origin_of, reach_of

# Each one's place in `stock.kernels`.
RATES = dict(zip(NAMED_RATES, numbering(), strict=False))
JUVENILE_HAZARD, DAM_HAZARD = RATES["juvenile_hazard"], RATES["dam_hazard"]
SUBADULT_HAZARD, SPAWNER_HAZARD = RATES["subadult_hazard"], RATES["spawner_hazard"]
RESTING_HAZARD, RESIDENT_HAZARD = RATES["resting_hazard"], RATES["resident_hazard"]
SMOLTING, RESIDENT_MATURATION = RATES["smolting_chance"], RATES["resident_maturation_chance"]
MATURATION, SPAWNING = RATES["maturation_chance"], RATES["spawning_chance"]
HARVEST_HAZARD, LADDER, EGGS = RATES["harvest_hazard"], RATES["ladder_chance"], RATES["eggs"]
RIVER_GROWTH, LAKE_GROWTH = RATES["river_growth"], RATES["lake_growth"]
RESIDENT_GROWTH = RATES["resident_growth"]
# Two more kernels, one that is never given, and the addresses of two tables that they all read.
COUNTED_EGGS, FLOOR, NONE, GIVEN, CENSUS = islice(numbering(len(RATES)), 5)

NOW, STEP, ORIGIN, REACH = islice(numbering(), 4)  # the first of `stock.facts`


@inlined
def is_given(stock: Stock, rate: int) -> bool:
    return stock.kernels[rate] != 0


@inlined
def wrap(stock: Stock, fish: Fish, rate: int, values: Floats) -> None:
    """Put her own values of a rate in place of the usual ones, for a block of fish."""
    if is_given(stock, rate):
        _run_kernel(stock, fish, rate, values)


@inlined
def begin(stock: Stock, year: Year, census: Census) -> None:
    """Say which step is taken, and from which census."""
    stock.facts[NOW], stock.facts[STEP] = year.number, year.step
    stock.kernels[CENSUS] = census.ctypes.data


@inlined
def passing(stock: Stock, origin: int, reach: int) -> None:
    """Say whose fish are in the passing pools. Any other pool tells that itself."""
    stock.facts[ORIGIN], stock.facts[REACH] = origin, reach


@compiled
def _run_kernel(stock: Stock, fish: Fish, rate: int, values: Floats) -> None:
    if fish.pool >= PASSING:
        passing(stock, origin_of(fish.pool), reach_of(fish.pool))
    effect = her.RIVER_EFFECT if has(fish, her.RIVER_EFFECT) else her.LAKE_EFFECT
    arguments = (
        np.int64(values.ctypes.data),
        np.int64(stock.facts.ctypes.data),
        stock.kernels[GIVEN],
        stock.kernels[CENSUS],
        _address(stock, fish, her.LENGTH),
        _address(stock, fish, her.BORN),
        _address(stock, fish, her.HOME),
        _address(stock, fish, her.SPAWNINGS),
        _address(stock, fish, effect),
        fish.n,
    )
    if call(stock.kernels[rate], arguments):
        raise FloatingPointError  # `stock.facts` says for which fish


@inlined
def _address(stock: Stock, fish: Fish, which: int) -> np.int64:
    return np.int64(effects(stock, fish, which).ctypes.data)
