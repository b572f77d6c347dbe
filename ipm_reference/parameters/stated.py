"""Rates as people know them, and the coefficients that each stands for.

These are changes of units, made when a scenario is checked. The models read only the coefficients.
"""

import math
from collections.abc import Callable, Mapping
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import Get
from ipm_reference.parameters.paths import as_factor, beside, in_stream, is_number
from ipm_reference.parameters.table import HUGE

_LOGITS_5_TO_95 = 2 * math.log(19)


class Stated(NamedTuple):
    """The coefficients that one key sets, and their values from its own."""

    sets: tuple[str, ...]
    convert: Callable[[Any, Get, ModuleType], tuple[Any, ...]]
    # The key's value as one of its coefficients has it, where that is plain.
    recover: Callable[[Any, Get], Any] | None = None


def _keys(table: str, *names: str) -> tuple[str, ...]:
    return tuple(f"{table}.{name}" for name in names)


def _for_both(table: str, *names: str) -> Stated:
    return Stated(_keys(table, *names), lambda value, *_: (value, value), lambda value, _: value)


def _below_only(table: str) -> Stated:
    reaches = _keys(table, "smolts_above_dam", "smolts_below_dam")
    return Stated(reaches, lambda smolts, *_: (0.0, smolts), lambda smolts, _: smolts)


def _head_start(length: Any, get: Get, _: ModuleType) -> tuple[Any, ...]:
    trend = get("growth.river.trend_mm") * (get("trend_year") - get("growth.river.trend_start"))
    return (length - get("growth.river.increment_mm") - trend,)


def _gap_left(get: Get, xp: ModuleType) -> Any:
    """The share of her way to the asymptote that a maturing wild fish has left a year later."""
    rate = get("growth.lake.rate_wild") * xp.exp(get("growth.lake.spawning_effect"))
    return 1 + get("growth.lake.mature_factor") * xp.expm1(-rate)


def _maturing_at(length: Any, get: Get, xp: ModuleType) -> tuple[Any, ...]:
    """People measure spawners, and the model decides by the length of a year before."""
    asymptote = get("growth.lake.asymptote_wild_mm")
    return 0.0, 0.0, 0.0, asymptote - (asymptote - length) / _gap_left(get, xp)


# In this order, as some read what others set.
STATED = {
    "stocking.smolts": _below_only("stocking"),
    "history.stocking.smolts": _below_only("history.stocking"),
    "density.early.capacity": _for_both("density.early", "capacity_above", "capacity_below"),
    "growth.river.first_length_mm": Stated(
        ("growth.river.hatching_mm",), _head_start, lambda mm, get: mm - _head_start(0, get, np)[0]
    ),
    "growth.lake.asymptote_mm": _for_both(
        "growth.lake", "asymptote_wild_mm", "asymptote_stocked_mm"
    ),
    "growth.lake.rate": _for_both("growth.lake", "rate_wild", "rate_stocked"),
    "smolting.half_length_mm": Stated(
        _keys("smolting", "intercept", "length_mean_mm"), lambda length, *_: (0.0, length)
    ),
    "smolting.width_mm": Stated(
        _keys("smolting", "slope", "slope_trend", "length_sd_mm"),
        lambda width, *_: (_LOGITS_5_TO_95, 0.0, width),
    ),
    "maturation.half_length_mm": Stated(
        _keys("maturation", "intercept_wild", "intercept_stocked", "trend", "length_mean_mm"),
        _maturing_at,
    ),
    "maturation.width_mm": Stated(
        _keys("maturation", "slope_wild", "slope_stocked", "length_sd_mm"),
        lambda width, get, xp: (_LOGITS_5_TO_95, _LOGITS_5_TO_95, width / _gap_left(get, xp)),
    ),
    "fecundity.eggs": Stated(
        ("fecundity.intercept",),
        lambda eggs, get, xp: (
            xp.log(eggs) - get("fecundity.exponent") * xp.log(get("fecundity.at_length_mm")),
        ),
        lambda log, get: np.exp(log) * get("fecundity.at_length_mm") ** get("fecundity.exponent"),
    ),
    "mortality.subadult.yearly_survival": Stated(
        ("mortality.subadult.hazard",),
        lambda survival, _, xp: (0.0 - xp.log(survival),),
        lambda hazard, _: np.exp(-hazard),
    ),
    "mortality.spawner.yearly_survival": _for_both(
        "mortality", "spawner_above.yearly_survival", "spawner_below.yearly_survival"
    ),
    "mortality.harvest.exploitation": Stated(
        _keys("mortality.harvest", "hazard_wild", "hazard_stocked"),
        lambda share, _, xp: (0.0 - 2 * xp.log1p(-share),) * 2,
        lambda hazard, _: -np.expm1(-hazard / 2),
    ),
}
# What `dam = false` stands for: every fish lives in the reach below.
NO_DAM = {"mitigation.ladder_odds": 0.0, "history.mitigation.ladder_odds": 0.0}
RATE_OF = {coefficient: name for name, rate in STATED.items() for coefficient in rate.sets}


def rate_of(name: str) -> Stated | None:
    """The stated rate that a key is, of the whole or of a stream."""
    return STATED.get(in_stream(name)[1])


def rivals(name: str) -> tuple[str, ...]:
    """The keys that say in other words what this one says. The last to be set holds."""
    own = in_stream(name)[1]
    others = STATED[own].sets if own in STATED else filter(None, [RATE_OF.get(own)])
    return tuple(beside(name, other) for other in others)


def derived(get: Get, *, dam: bool) -> dict[str, str]:
    """The keys whose values are worked out from another, each with that other."""
    found = {name: rate for name, rate in RATE_OF.items() if get(rate) is not None}
    return found if dam else found | dict.fromkeys(NO_DAM, "dam")


def coefficients(get: Get, xp: ModuleType = math) -> dict[str, Any]:
    """The coefficients that the stated keys set. `xp` may be an array library such as NumPy."""
    found: dict[str, Any] = {}

    def latest(name: str) -> Any:
        value = found[name] if name in found else get(name)
        return math.nan if value is None else value

    with np.errstate(all="ignore"):
        for name, (sets, convert, _) in STATED.items():
            if (value := get(name)) is not None:
                found.update(zip(sets, convert(value, latest, xp), strict=True))
    return found


def converted(name: str, value: Any, get: Get) -> dict[str, Any]:
    """A stated rate as its coefficients. Any other key, and "none", stay as they are."""
    if not ((rate := rate_of(name)) and is_number(value)):
        return {name: value}
    with np.errstate(all="ignore"):
        values = rate.convert(value, lambda other: get(beside(name, other)), np)
    return dict(zip(rivals(name), values, strict=True))


def scaled(name: str, factor: Any, get: Get, most: float = math.inf) -> dict[str, Any]:
    """What `name = { times = factor }` sets, as numbers or as arrays.

    A rate that is not stated is reached by its coefficients, as long as it stays within `most`.
    """

    def times(value: Any) -> Any:
        if not (is_number(factor) and 0 <= factor < HUGE):
            raise InputError(f"{name}.times must be a number, at least 0, such as 1.2.", name)
        if not (is_number(value) or isinstance(value, np.ndarray)):
            why = f"{name} has no value that times could multiply. Give it a number."
            raise InputError(why, name)
        return value * factor

    def here(other: str) -> Any:
        return get(beside(name, other))

    if not ((rate := rate_of(name)) and rate.recover) or get(name) is not None:
        return {name: times(get(name))}
    with np.errstate(all="ignore"):
        larger = {one: times(rate.recover(get(one), here)) for one in rivals(name)}
        for value in larger.values():
            if np.ndim(value) == 0 and value > most:
                raise InputError(f"times = {factor:g} would take {name} to {value:.4g}.", name)
        return {one: rate.convert(value, here, np)[-1] for one, value in larger.items()}


def followed(name: str, get: Get) -> Any:
    """A stream's key where it has no value of its own: the whole's, times the stream's factors."""
    own = in_stream(name)[1]
    if not is_number(whole := get(own)):
        return whole
    if (rate := RATE_OF.get(own)) and STATED[rate].recover:
        values = scaled(rate, get(as_factor(beside(name, rate))), get)
        whole = (converted(rate, values[rate], get) if rate in values else values)[own]
    return whole * get(as_factor(name))


def taken_over(given: Mapping[str, tuple[int, Any]], get: Get, *, dam: bool) -> dict[str, Any]:
    """What to set, so that a coefficient takes over from a rate that was stated before it.

    `given` has each key's last layer and value, and `get` gives the numbers that they come to.
    """
    rate_for, implied, taken = derived(get, dam=dam), NO_DAM | coefficients(get, np), {}
    for name in sorted(given.keys() & rate_for.keys()):
        (place, value), rate = given[name], rate_for[name]
        stated_in, _ = given.get(rate, (0, None))
        is_same = get(name) is not None and math.isclose(get(name), implied[name], rel_tol=1e-15)
        if place >= stated_in and not is_same:
            if place == stated_in or rate == "dam":
                raise InputError(f"{name} follows from {rate}. Set only one of them.", name)
            taken[name] = value
    rates = {rate_for[name] for name in taken}
    rates |= {name.replace("half_length", "width") for name in rates}  # which needs the other
    kept = {name: implied[name] for name, rate in rate_for.items() if rate in rates}
    return dict.fromkeys(rates) | kept | taken
