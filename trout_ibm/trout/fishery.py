"""How hard the fishers fish this year: their response to the stock, and the quota."""

import math

from ipm_reference.parameters import References
from trout_ibm.engine.compiling import compiled
from trout_ibm.engine.elementary import ZERO
from trout_ibm.engine.pools import COUNTED, Stock, block, factors, in_turn, n_blocks, trait
from trout_ibm.engine.weights import sum_of
from trout_ibm.trout import measures, rates
from trout_ibm.trout.fish import IN_LAKE, LENGTH, STOCKED, WILD, pool_of
from trout_ibm.trout.schedule import Census, Model, Year

_TOLERANCE = 1e-5  # of the quota; the chances that are summed have seven digits
_HARDEST = 1e30  # finite, so that a closed fishery stays closed


@compiled
def fishing_pressure(
    stock: Stock, p: Model, year: Year, census: Census, references: References
) -> float:
    """The factor on this step's harvest hazard."""
    response, quota = p.harvest.effort_response, p.harvest.quota
    large = census[WILD, measures.LARGE] + census[STOCKED, measures.LARGE]
    effort = min((large / references.large) ** response, _HARDEST) if response else 1.0
    if math.isnan(quota):
        return effort
    high, over = effort, _expected_catch(stock, p, year, effort) - quota
    if over <= 0:
        return effort
    # False position. The catch is concave in the pressure, so the lower end would stay put
    # unless its weight were halved.
    low, under, pressure = 0.0, -quota, effort
    for _ in range(100):
        pressure = (low * over - high * under) / (over - under)
        miss = _expected_catch(stock, p, year, pressure) - quota
        if abs(miss) <= _TOLERANCE * quota:
            break
        if miss > 0:
            high, over, under = pressure, miss, under / 2 if high < effort else under
        else:
            low, under = pressure, miss
    return pressure


@compiled
def _expected_catch(stock: Stock, p: Model, year: Year, pressure: float) -> float:
    catch, chances = 0.0, stock.scratch
    for origin in (WILD, STOCKED):
        for stage in IN_LAKE:
            fish = in_turn(stock, pool_of(origin, stage), COUNTED)
            hazards = rates.lake_hazards(p, year, origin, stage, pressure)
            for index in range(n_blocks(fish)):
                lengths = trait(block(fish, index), LENGTH)
                own = factors(stock, block(fish, index), hazards.frailty)
                for i in range(len(lengths)):
                    _, fished = rates.competing_risks(hazards, lengths[i], own[i])
                    chances[i] = fished if rates.is_legal(hazards, lengths[i]) else ZERO
                catch += sum_of(block(fish, index), chances)
    return catch
