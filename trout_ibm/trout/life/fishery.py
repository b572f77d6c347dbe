"""How hard the fishers fish this year: their response to the stock, the quotas and the goals.

A pressure is a factor on the harvest hazard. Pressures and quotas are by place, like the models.
The lake's quota is that of all fisheries together, and a stream's is for its residents and its run.
"""

import math

import numpy as np
from numpy.typing import NDArray

from trout_ibm.engine.blocks import blocks
from trout_ibm.engine.compiling import compiled, inlined
from trout_ibm.engine.pools import ARRIVED, COUNTED, Stock, count, in_turn
from trout_ibm.engine.weights import number_of
from trout_ibm.trout import measures
from trout_ibm.trout.life import fates, rates
from trout_ibm.trout.life.census import in_all
from trout_ibm.trout.life.fish import BOTH_ORIGINS
from trout_ibm.trout.life.river import LAKE, Census, Model, Models, Years, place_of
from trout_ibm.trout.life.stages import FISHED, RESIDENTS, RUNS, pool_of

ByPlace = NDArray[np.float64]
_TOLERANCE = 1e-5  # of the quota; the chances that are summed have seven digits
_HARDEST = 1e30  # finite, so that a closed fishery stays closed


@compiled
def at_the_census(
    stock: Stock, models: Models, years: Years, census: Census
) -> tuple[ByPlace, ByPlace]:
    """The pressures on the lake's fish and the residents, and what they leave of the quotas."""
    pressures, quotas = _effort(models, years, census), np.empty(len(models))
    for place, p in enumerate(models):
        quotas[place] = p.harvest.quota
    _hold_to(stock, models, years, COUNTED, pressures, quotas)
    for place, quota in enumerate(quotas):
        if not math.isnan(quota):
            catch = _expected_catch(stock, models, years, COUNTED, pressures, place, _HARDEST)
            quotas[place] = max(quota - catch, 0.0)
    return pressures, quotas


@compiled
def on_the_runs(
    stock: Stock, models: Models, years: Years, census: Census, quotas: ByPlace
) -> ByPlace:
    """The pressures on the runs, which have arrived in their streams and so have a known size."""
    pressures = _effort(models, years, census)
    for place in range(min(1, len(models) - 1), len(models)):  # the streams, or the one river
        if not math.isnan(models[place].harvest.escapement_goal):
            run = _run_in(stock, len(years), place)
            pressures[place] = min(pressures[place], for_the_surplus(models[place], run))
    _hold_to(stock, models, years, ARRIVED, pressures, quotas)
    return pressures


@compiled
def for_the_surplus(p: Model, run: float) -> float:
    """The pressure that takes the share by which the run's forecast exceeds the goal."""
    forecast, goal = run * p.harvest.forecast_bias, p.harvest.escapement_goal
    return math.log(forecast / goal) / rates.on_the_run(p) if forecast > goal else 0.0


@compiled
def _run_in(stock: Stock, reaches: int, place: int) -> float:
    run = 0.0
    for origin in BOTH_ORIGINS:
        for stage in RUNS:
            for reach in range(reaches) if place == LAKE else range(place - 1, place):
                run += number_of(in_turn(stock, pool_of(origin, stage, reach), ARRIVED))
    return run


@inlined
def _effort(models: Models, years: Years, census: Census) -> ByPlace:
    response, effort = models[LAKE].harvest.effort_response, 1.0
    if response:
        large = in_all(census, measures.LARGE) / years[LAKE].usual_large
        effort = min(large**response, _HARDEST)
    pressures = np.empty(len(models))
    for place in range(len(models)):
        pressures[place] = effort
    return pressures


@compiled
def _hold_to(
    stock: Stock, models: Models, years: Years, turn: int, pressures: ByPlace, quotas: ByPlace
) -> None:
    """Lower each stream's pressure to what its quota allows, then all to the lake's quota."""
    for place in range(len(models) - 1, -1, -1):
        if math.isnan(quotas[place]):
            continue
        quota, effort = quotas[place], pressures[place]
        over = _expected_catch(stock, models, years, turn, pressures, place, effort) - quota
        # False position. The catch is concave in the pressure, so the lower end would stay put
        # unless its weight were halved.
        low, high, under, most = 0.0, effort, -quota, effort
        for _ in range(100 if over > 0 else 0):
            most = (low * over - high * under) / (over - under)
            miss = _expected_catch(stock, models, years, turn, pressures, place, most) - quota
            if abs(miss) <= _TOLERANCE * quota:
                break
            if miss > 0:
                high, over, under = most, miss, under / 2 if high < effort else under
            else:
                low, under = most, miss
        for other in range(len(models)) if place == LAKE else range(place, place + 1):
            pressures[other] = min(pressures[other], most)


@compiled
def _expected_catch(
    stock: Stock,
    models: Models,
    years: Years,
    turn: int,
    pressures: ByPlace,
    place: int,
    most: float,
) -> float:
    """Under one place's quota, if no pressure is above `most`. The runs are those that ARRIVED."""
    catch, lake = 0.0, models[LAKE]
    for origin in BOTH_ORIGINS:
        for stage in FISHED:
            in_river = stage in RUNS if turn == ARRIVED else stage == RESIDENTS
            if not in_river and (turn == ARRIVED or place != LAKE):
                continue
            for reach in range(len(years)) if place == LAKE else range(place - 1, place):
                year, pool = years[reach], pool_of(origin, stage, reach)
                if not count(stock, pool):
                    continue
                river = models[place_of(models, reach)]
                pressure = min(pressures[place_of(models, reach) if in_river else LAKE], most)
                if turn == ARRIVED:
                    hazards = rates.run_hazards(river, origin, pressure)
                elif in_river:
                    hazards = rates.resident_hazards(river, year, origin, pressure)
                else:
                    hazards = rates.lake_hazards(lake, river, year, origin, stage, pressure)
                for fish in blocks(in_turn(stock, pool, turn)):
                    catch += fates.expected_catch(stock, fish, hazards)
    return catch
