"""A user's own rates, on arrays."""

import math
from typing import Any

import numpy as np

from ipm_reference.arrays import Numbers, always, maximum, minimum, of_either, where
from ipm_reference.life.rates import CERTAIN_DEATH, Rates
from ipm_reference.life.states import Growth, State
from ipm_reference.parameters import InputError
from ipm_reference.parameters.own_rates import JUMPS, MOST_SPAWNINGS, NAMED_RATES, OwnRate


def wrapped(lake: Rates, name: str, usual: Numbers, fish: State, years: int = 1) -> Numbers:
    """A named rate of the fish of one state. A hazard may be that of several `years`."""
    if name not in lake.own_rates or not years or always(usual, CERTAIN_DEATH):
        return usual
    key = name, id(usual), years, *_told_apart(lake.own_rates[name], fish)
    if key not in lake.known:
        lengths = lake.space.grid(fish).lengths
        lake.known[key] = usual, years * _value(lake, name, usual / years, fish, lengths)
    return lake.known[key][1]


def grown(lake: Rates, name: str, usual: Growth, fish: State) -> Growth:
    if name not in lake.own_rates:
        return usual
    if (key := (name, id(usual), *_told_apart(lake.own_rates[name], fish))) not in lake.known:
        lengths = (lake.space.river if fish.in_stream else lake.space.lake).lengths
        increment = usual.gain + (usual.kept - 1) * lengths
        more = _value(lake, name, increment, fish, lengths) - increment
        lake.known[key] = usual, usual._replace(more=more)
    return lake.known[key][1]


def eggs_of(lake: Rates, mother: State) -> Numbers:
    """Of both sexes."""
    usual = lake.at(mother.reach).eggs(mother.in_stream)
    return wrapped(lake, "eggs", usual, mother) * np.ones(lake.space.size(mother))


def _told_apart(own: OwnRate, fish: State) -> tuple[Any, ...]:
    """Fish that are alike in this share one array."""
    traits = {"fish.age": fish.age, "fish.spawnings": fish.spawned, "stream.": fish.reach}
    return fish.origin, fish.in_stream, *(x for name, x in traits.items() if own.reads(name))


def _value(lake: Rates, name: str, usual: Numbers, fish: State, lengths: Numbers) -> Numbers:
    own, (low, high, _) = lake.own_rates[name], NAMED_RATES[name].limits
    if own.beyond_the_ipm:
        raise InputError(f"{own.beyond_the_ipm} Only the IBM can run it.", "own_rate")
    if own.census and not lake.now.census:
        return usual * np.ones(len(lengths))  # an array, so that the table has the same states
    within = (lake.space.river if fish.in_stream else lake.space.lake).within
    if averages := within is not None and own.reads("fish.length") and JUMPS.search(own.formula):
        lengths = lengths + within[:, None, None]
    year = lake.p.year_zero + (own.step if lake.now.step is None else lake.now.step)
    known = {"rate": usual, "year.number": year, "fish.length_mm": lengths, "fish.age": fish.age}
    known["fish.spawnings"] = min(fish.spawned, MOST_SPAWNINGS)
    known |= (census := {f"census.{measure}": lake.now.census[measure] for measure in own.census})

    def read(word: str) -> Numbers:
        match word.split("."):
            case "own", parameter:
                return lake.p.own_values[parameter]
            case "covariate", covariate:
                return lake.now.covariates.get(covariate, 0.0)
            case "origin", origin:
                return float(origin == fish.origin)
            case "stream", stream if NAMED_RATES[name].in_lake:
                is_it = np.array(lake.space.detail.states.reaches) == stream
                return 1.0 * is_it[lake.space.by_home.homes]
            case "stream", stream:
                return float(stream == fish.reach)
        return 1.0 * known[word]

    with np.errstate(all="ignore"):
        value = own.worked_out(read, lambda operation, *x: 1.0 * of_either(operation)(*x))
    if census:
        value = value * np.ones(lengths.shape)
        value = minimum(maximum(value, low), high) if lake.now.is_trial else value
    is_allowed = (low <= value) & (value <= high)
    if not isinstance(value, np.ndarray | float):  # the fit rejects a draw that gives NaN
        value = where(is_allowed, value, math.nan)
    elif not np.all(is_allowed):
        value, lengths, is_allowed = np.broadcast_arrays(value, lengths, is_allowed)
        first = is_allowed.argmin()
        facts = {"length_mm": f"{lengths.flat[first]:g}", "age": fish.age, "stream": fish.reach}
        facts |= {"origin": fish.origin} | {f"year.{x}": f"{n:.3g}" for x, n in census.items()}
        raise own.failure(value.flat[first], facts)
    return minimum(value.mean(axis=0) if averages else value, CERTAIN_DEATH)
