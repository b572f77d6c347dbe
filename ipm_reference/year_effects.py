"""The normal distribution of each rate's year effect, on its link scale.

`get` gives a key's value, and `xp` is the array library of those values.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

SPREADS = {
    "river_growth": "growth.river.year_variance",
    "lake_growth": "growth.lake.year_variance",
    "harvest": "mortality.harvest.year_sd",
    "spawner_mortality": "mortality.spawner_year_sd",
    "smolting": "smolting.year_variance",
    "maturation": "maturation.year_variance",
    "ladder": "ladder.year_sd",
    "early_mortality": "variation.early_mortality_sd",
    "juvenile_mortality": "variation.juvenile_mortality_sd",
    "releases": "hatchery.year_sd",
    "subadult_mortality": "mortality.subadult.year_sd",
}
_STATED = {
    "early_mortality": "recruitment.early_survival",
    "juvenile_mortality": "mortality.juvenile.survival",
    "subadult_mortality": "mortality.subadult.hazard",
}
KEYS = (*SPREADS.values(), *_STATED.values())
# The trapezoid rule on a normal score. Where few survive, most do so in its far left tail.
_SCORES = np.linspace(-15, 9, 121)
_WEIGHTS = np.exp(-(_SCORES**2) / 2) / np.exp(-(_SCORES**2) / 2).sum()


def year_sd(get: Callable[[str], Any], rate: str) -> Any:
    spread = get(SPREADS[rate])
    # The root of a variance of exactly 0 has no gradient.
    return (spread + 1e-100) ** 0.5 * (spread > 0) if "variance" in SPREADS[rate] else spread


def stated_hazard(get: Callable[[str], Any], rate: str, xp: Any = np) -> Any:
    """That of the survival which a year effect acts on, or None if that is not stated."""
    if rate not in _STATED:
        return None
    value = get(_STATED[rate])
    return -xp.log(value) if _STATED[rate].endswith("survival") else value


def mean_effect(get: Callable[[str], Any], rate: str, xp: Any = np) -> Any:
    """What makes the stated value the mean over the years. The published effects have 0."""
    if rate == "releases":
        return -(year_sd(get, rate) ** 2) / 2
    hazard = stated_hazard(get, rate, xp)
    return 0.0 if hazard is None else _keeping_mean_survival(hazard, year_sd(get, rate), xp)


def _keeping_mean_survival(hazard: Any, sd: Any, xp: Any) -> Any:
    """Newton's method, on the log hazard of the mean survival, which is nearly straight."""
    stated = xp.log(xp.clip(hazard, 1e-4, 100))
    years, mean = stated[..., None] + xp.asarray(sd)[..., None] * _SCORES, xp.zeros_like(stated)
    for _ in range(7):
        hazards = xp.exp(xp.minimum(years + mean[..., None], 7))
        survivals = xp.exp(-hazards)
        survival = survivals @ _WEIGHTS
        found = -xp.log(survival)
        slope = (hazards * survivals) @ _WEIGHTS / (survival * found)
        mean = mean + (stated - xp.log(found)) / slope
    return mean
