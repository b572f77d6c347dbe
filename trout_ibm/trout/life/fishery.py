"""How hard the fishers fish this year: their response to the stock, and the quota."""

import math

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.elementary import ZERO
from trout_ibm.engine.pools import COUNTED, Fish, Stock, factors, in_turn, trait
from trout_ibm.engine.weights import sum_of
from trout_ibm.trout import measures
from trout_ibm.trout.life import rates
from trout_ibm.trout.life.census import in_all
from trout_ibm.trout.life.fish import (
    BOTH_ORIGINS,
    IN_LAKE,
    LAKE,
    LENGTH,
    Census,
    Model,
    Years,
    pool_of,
)

_TOLERANCE = 1e-5  # of the quota; the chances that are summed have seven digits
_HARDEST = 1e30  # finite, so that a closed fishery stays closed


@compiled
def fishing_pressure(stock: Stock, p: Model, years: Years, census: Census) -> float:
    """The factor on this step's harvest hazard."""
    response, quota = p.harvest.effort_response, p.harvest.quota
    large = in_all(census, measures.LARGE) / years[LAKE].usual_large
    effort = min(large**response, _HARDEST) if response else 1.0
    if math.isnan(quota):
        return effort
    high, over = effort, _expected_catch(stock, p, years, effort) - quota
    if over <= 0:
        return effort
    # False position. The catch is concave in the pressure, so the lower end would stay put
    # unless its weight were halved.
    low, under, pressure = 0.0, -quota, effort
    for _ in range(100):
        pressure = (low * over - high * under) / (over - under)
        miss = _expected_catch(stock, p, years, pressure) - quota
        if abs(miss) <= _TOLERANCE * quota:
            break
        if miss > 0:
            high, over, under = pressure, miss, under / 2 if high < effort else under
        else:
            low, under = pressure, miss
    return pressure


@compiled
def _expected_catch(stock: Stock, p: Model, years: Years, pressure: float) -> float:
    catch = 0.0
    for origin in BOTH_ORIGINS:
        for stage in IN_LAKE:
            for reach in range(len(years)):
                for fish in blocks(in_turn(stock, pool_of(origin, stage, reach), COUNTED)):
                    hazards = rates.lake_hazards(p, years[reach], origin, stage, reach, pressure)
                    catch += _expected_kept(stock, fish, hazards)
    return catch


@compiled
def _expected_kept(stock: Stock, fish: Fish, hazards: rates.Hazards) -> float:
    lengths, own, chances = (
        trait(fish, LENGTH),
        factors(stock, fish, hazards.frailty),
        stock.scratch,
    )
    for i in range(fish.n):
        _, fished = rates.competing_risks(hazards, lengths[i], own[i])
        chances[i] = fished if rates.is_legal(hazards, lengths[i]) else ZERO
    return sum_of(fish, chances)
