"""Every result that Smalås et al. 2020 print, and how to read ours from the yearly means.

The split into results to fit and results to check was fixed before the calibration was run.
Do not move a result from one to the other. Where the paper names no climate, we take RCP8.5.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import pandas as pd

RCP45, RCP85 = CLIMATES = ("charr-rcp45", "charr-rcp85")
LABELS = {RCP45: "RCP4.5", RCP85: "RCP8.5"}
FISHING = (0.0, 0.1, 0.2, 0.3, 0.5)

LENGTH_TOLERANCE_CM = 0.5
TOLERANCE = 0.15  # of the number as printed, so a gain of 80% is met by 68 to 92%

# The mean of each measure by calendar year, for a climate and a fishing mortality.
Means = Callable[[str, float], pd.DataFrame]
Reading = Callable[[Means], float]
Use = Literal["fit", "check"]


class Printed(NamedTuple):
    """One number in the paper."""

    use: Use
    value: float
    unit: str
    what: str
    ours: Reading
    note: str = ""

    @property
    def tolerance(self) -> float:
        return LENGTH_TOLERANCE_CM if self.unit == "cm" else TOLERANCE * self.value


_NAMES = {
    "length_age4_cm": ("Length at age 4", "cm"),
    "days_above_optimum": ("Days above the optimum", "days"),
    "mean_age": ("Mean age", "years"),
    "catch_mean_age": ("Mean age of the catch", "years"),
    "catch_immature_share": ("Immature share of the catch", "%"),
    "biomass_kg": ("Biomass", "kg"),
    "yield_kg": ("Yield", "kg"),
    "mature": ("Mature fish", "fish"),
    "recruits": ("Recruits", "fish"),
}


def _level(use: Use, value: float, measure: str, climate: str, f: float, year: int) -> Printed:
    name, unit = _NAMES[measure]
    scale = 100 if unit == "%" else 1
    what = f"{name} in {year}, {LABELS[climate]}, F = {f:g}"
    return Printed(use, value, unit, what, lambda means: scale * means(climate, f)[measure][year])


def _since_2000(measure: str, climate: str, f: float, year: int) -> Reading:
    return lambda means: 100 * means(climate, f)[measure][year] / means(climate, f)[measure][2000]


def _gain(use: Use, value: float, measure: str, climate: str, f: float, year: int) -> Printed:
    what = f"{_NAMES[measure][0]}: gain from 2000 to {year}, {LABELS[climate]}, F = {f:g}"
    share = _since_2000(measure, climate, f, year)
    return Printed(use, value, "%", what, lambda means: share(means) - 100)


def _left(use: Use, value: float, measure: str, f: float) -> Printed:
    what = f"{_NAMES[measure][0]} in 2100 as a share of 2000, RCP8.5, F = {f:g}"
    return Printed(use, value, "%", what, _since_2000(measure, RCP85, f, 2100))


def _climate_ratio(use: Use, value: float, f: float) -> Printed:
    def ours(means: Means) -> float:
        return means(RCP85, f)["biomass_kg"][2100] / means(RCP45, f)["biomass_kg"][2100]

    return Printed(use, value, "ratio", f"Biomass in 2100, RCP8.5 over RCP4.5, F = {f:g}", ours)


def _against(
    use: Use, value: float, measure: str, f: float, other: float, *years: int, gain: bool = False
) -> Printed:
    """A period's mean under one fishing mortality, as a share of or a gain over another's."""

    def ours(means: Means) -> float:
        one, base = (means(RCP85, x)[measure].loc[slice(*years)].mean() for x in (f, other))
        return 100 * (one / base - 1 if gain else one / base)

    base = f"F = {other:g}" if other else "unfished"
    how = f"gain of F = {f:g} over {base}" if gain else f"F = {f:g} as a share of {base}"
    period = "-".join(map(str, dict.fromkeys(years)))
    return Printed(use, value, "%", f"{_NAMES[measure][0]} in {period}, {how}, RCP8.5", ours)


PRINTED = (
    _level("fit", 10.2, "days_above_optimum", RCP85, 0, 2100),
    _level("fit", 20.7, "length_age4_cm", RCP85, 0, 2000),
    _level("fit", 23.3, "length_age4_cm", RCP85, 0, 2050),
    _level("fit", 25.5, "length_age4_cm", RCP85, 0, 2100),
    _level("fit", 22.8, "length_age4_cm", RCP45, 0, 2050),
    _level("fit", 23.2, "length_age4_cm", RCP45, 0, 2100),
    _gain("fit", 34, "biomass_kg", RCP45, 0, 2050),
    _gain("check", 37, "biomass_kg", RCP85, 0, 2050),
    _gain("check", 35, "biomass_kg", RCP45, 0, 2100),
    _gain("fit", 80, "biomass_kg", RCP85, 0, 2100),
    _gain("check", 40, "biomass_kg", RCP85, 0.3, 2100),
    _climate_ratio("check", 1.25, 0)._replace(
        note="The paper's own gains of 80% and 35% make this 1.33."
    ),
    _climate_ratio("check", 1.22, 0.1),
    _climate_ratio("fit", 1.14, 0.2),
    _climate_ratio("check", 1.09, 0.3),
    _climate_ratio("check", 1.03, 0.5),
    _against("fit", 5, "biomass_kg", 0.5, 0, 2100, 2100),
    _gain("check", 28, "yield_kg", RCP45, 0.1, 2050),
    _gain("check", 28, "yield_kg", RCP45, 0.1, 2100)._replace(
        note="Printed as no further increase after 2050."
    ),
    _gain("check", 33, "yield_kg", RCP85, 0.1, 2050),
    _gain("fit", 67, "yield_kg", RCP85, 0.1, 2100),
    _against("check", 40, "yield_kg", 0.5, 0.1, 1953, 2100),
    _against("check", 100, "yield_kg", 0.1, 0.2, 1950, 2005)._replace(
        note="Printed as no significant difference."
    ),
    _against("fit", 13, "yield_kg", 0.1, 0.2, 2006, 2100, gain=True),
    _level("fit", 4.3, "mean_age", RCP85, 0.2, 2000),
    _level("check", 4.0, "mean_age", RCP85, 0.2, 2050),
    _level("check", 3.8, "mean_age", RCP85, 0.2, 2100),
    _level("check", 5.1, "mean_age", RCP85, 0.1, 2100),
    _level("fit", 2.5, "mean_age", RCP85, 0.5, 2100),
    _level("fit", 8.6, "catch_mean_age", RCP85, 0.2, 2000),
    _level("check", 7.7, "catch_mean_age", RCP85, 0.2, 2050),
    _level("check", 7.2, "catch_mean_age", RCP85, 0.2, 2100),
    _level("check", 8.6, "catch_mean_age", RCP85, 0.1, 2100),
    _level("fit", 5.4, "catch_mean_age", RCP85, 0.5, 2100),
    _gain("fit", 19.9, "mature", RCP85, 0.1, 2100),
    _gain("check", 7.2, "recruits", RCP85, 0.1, 2100),
    _left("check", 83.1, "mature", 0.3),
    _left("fit", 88.3, "recruits", 0.3),
    _level("fit", 20.1, "catch_immature_share", RCP85, 0.2, 2000),
    _level("fit", 29.7, "catch_immature_share", RCP85, 0.2, 2050),
    _level("check", 33.9, "catch_immature_share", RCP85, 0.2, 2100),
    _gain("check", 69, "catch_immature_share", RCP85, 0.2, 2100),
)
