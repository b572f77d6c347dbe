"""Fit the charr's missing values to the printed results that are marked "fit".

    python -m calibration.fit_charr

It prints the values for trout_ibm/charr/ and scenarios/charr-*.toml. It never reads the results
marked "check": `trout-ibm reproduce smalas` reports those, from the individual-based model.
"""

import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import least_squares
from scipy.special import expit

from calibration.expectation import Array, expectation
from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.report.text import table
from trout_ibm.studies.papers.smalas_printed import (
    CLIMATES,
    FISHING,
    PRINTED,
    RCP45,
    RCP85,
    Printed,
)


class Free(NamedTuple):
    """A value to fit. To move it one `spread` from `start` costs as much as one `noise`."""

    start: float
    spread: float
    low: float
    high: float
    log: bool = False  # the spread is that of its logarithm

    def value(self, score: float) -> float:
        shift = score * self.spread
        return self.start * math.exp(shift) if self.log else self.start + shift

    def score(self, value: float) -> float:
        return (math.log(value / self.start) if self.log else value - self.start) / self.spread


# The starts come from a rough fit to all the printed results. The spreads keep a value that the
# results say little about from running off to where no charr lives.
FREE = {
    "mortality.reference_length_cm": Free(10, 0.7, 1, 50, log=True),
    "mortality.exponent": Free(0.59, 0.4, 0, 2),
    "fishing.steepness": Free(0.85, 0.5, 0.1, 3, log=True),
    "fishing.half_length_cm": Free(26.2, 5, 15, 40),
    "maturation.intercept_cm": Free(57.6, 25, 10, 150),
    "maturation.slope": Free(-6, 4, -20, 2),
    "maturation.width_cm": Free(3.5, 0.7, 0.5, 15, log=True),
    "recruitment.half_saturation": Free(83, 0.5, 1, 1000, log=True),
    "season.mean_celsius": Free(4.4, 0.5, 3, 6),
    "season.width_days": Free(45, 15, 25, 90),
    "warming.summer_share": Free(0.2, 0.3, 0, 1),
    "warming in 1950": Free(0, 0.25, -1, 1),
    "warming in 2050, RCP4.5": Free(0.6, 1, 0, 1.5),
    "warming in 2100, RCP4.5": Free(0.7, 1, 0, 1.5),
    "warming in 2050, RCP8.5": Free(0.75, 1, 0, 1.5),
}
WARMING_YEARS = (1950, 2000, 2050, 2100)
RCP85_IN_2100 = 1.5  # given
TARGETS = [printed for printed in PRINTED if printed.use == "fit"]


def scenarios(values: dict[str, float]) -> dict[str, CharrScenario]:
    """Both climates, with these values for the keys of FREE."""
    keys: dict[str, Any] = {name: value for name, value in values.items() if " " not in name}
    future = {
        RCP45: (values["warming in 2050, RCP4.5"], values["warming in 2100, RCP4.5"]),
        RCP85: (values["warming in 2050, RCP8.5"], RCP85_IN_2100),
    }
    past, keys["warming.years"] = (values["warming in 1950"], 0.0), WARMING_YEARS
    return {
        climate: CharrScenario().replace(keys | {"warming.celsius": past + future[climate]})
        for climate in CLIMATES
    }


def predict(values: dict[str, float]) -> Array:
    """Our value of each of TARGETS."""
    means: dict[tuple[str, float], pd.DataFrame] = {}
    for climate, scenario in scenarios(values).items():
        # A count of days moves in steps, which give the optimiser no slope. This rounds them off.
        daily, best = scenario.daily_celsius(scenario.census_years), scenario.growth.optimum_celsius
        warm = expit((np.array(daily) - best) / 0.02).sum(axis=1)
        for fishing, frame in zip(FISHING, expectation(scenario, FISHING), strict=True):
            means[climate, fishing] = frame.assign(days_above_optimum=warm)
    return np.array([one.ours(lambda climate, f: means[climate, f]) for one in TARGETS])


def noise(printed: Printed) -> float:
    """How closely to follow a result.

    The paper's years have weather and ours have none, so each is uncertain by some 5%. For a gain
    that is 5% of the later level, or its tolerance if that is less.
    """
    if printed.unit == "cm":
        return 0.1  # or the lengths would be traded for biomass
    level = printed.value + 100 * printed.is_gain
    rounding = 0.5 if printed.unit == "%" else 0
    return min(max(0.05 * level, rounding), printed.tolerance)


def errors(scores: Array) -> Array:
    """Each result's error, then each value's distance from its start."""
    misses = predict(_values(scores)) - [one.value for one in TARGETS]
    return np.concatenate([misses / [noise(one) for one in TARGETS], scores])


def best_scores(near: Array | None = None) -> Array:
    """By least squares, from the starts of FREE unless some nearer scores are known."""
    first = np.zeros(len(FREE)) if near is None else near
    bounds = [(free.score(free.low), free.score(free.high)) for free in FREE.values()]
    best = least_squares(errors, first, bounds=np.transpose(bounds), ftol=1e-5)
    if not best.success:
        raise RuntimeError(best.message)
    return best.x


def fit() -> dict[str, float]:
    """The values, rounded to three digits."""
    return {name: round(float(f"{x:.3g}"), 3) for name, x in _values(best_scores()).items()}


def _values(scores: Array) -> dict[str, float]:
    return {name: FREE[name].value(score) for name, score in zip(FREE, scores, strict=True)}


def main() -> None:
    values = fit()
    rows = [[name, f"{FREE[name].start:g}", f"{value:g}"] for name, value in values.items()]
    print(table(["value", "start", "fitted"], rows), end="\n\n")
    rows = [
        [one.what, f"{one.value:g}", f"{ours:.3g}", one.unit]
        for one, ours in zip(TARGETS, predict(values), strict=True)
    ]
    print(table(["result", "paper", "fitted", "unit"], rows))


if __name__ == "__main__":
    main()
