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
Case = tuple[str, float, int, int]  # a climate, a fishing mortality, and a first and last year
Use = Literal["fit", "check"]


class Printed(NamedTuple):
    """One number in the paper: a measure's mean in one case, or over that in another."""

    use: Use
    value: float
    unit: str
    what: str
    measure: str
    cases: list[Case]
    is_gain: bool = False
    note: str = ""

    @property
    def tolerance(self) -> float:
        return LENGTH_TOLERANCE_CM if self.unit == "cm" else TOLERANCE * self.value

    def ours(self, means: Means) -> float:
        one, *base = (means(*x[:2])[self.measure].loc[x[2] : x[3]].mean() for x in self.cases)
        found = one / base[0] if base else one
        return 100 * (found - self.is_gain) if self.unit == "%" else found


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
    what = f"{name} in {year}, {LABELS[climate]}, F = {f:g}"
    return Printed(use, value, unit, what, measure, [(climate, f, year, year)])


def _gain(use: Use, value: float, measure: str, climate: str, f: float, year: int) -> Printed:
    what = f"{_NAMES[measure][0]}: gain from 2000 to {year}, {LABELS[climate]}, F = {f:g}"
    cases = [(climate, f, x, x) for x in (year, 2000)]
    return Printed(use, value, "%", what, measure, cases, is_gain=True)


def _left(use: Use, value: float, measure: str, f: float) -> Printed:
    what = f"{_NAMES[measure][0]} in 2100 as a share of 2000, RCP8.5, F = {f:g}"
    return Printed(use, value, "%", what, measure, [(RCP85, f, x, x) for x in (2100, 2000)])


def _climate_ratio(use: Use, value: float, f: float, note: str = "") -> Printed:
    what = f"Biomass in 2100, RCP8.5 over RCP4.5, F = {f:g}"
    cases = [(x, f, 2100, 2100) for x in (RCP85, RCP45)]
    return Printed(use, value, "ratio", what, "biomass_kg", cases, note=note)


def _against(
    use: Use, value: float, measure: str, f: float, other: float, *years: int, gain: bool = False
) -> Printed:
    """A period's mean under one fishing mortality, as a share of or a gain over another's."""
    base = f"F = {other:g}" if other else "unfished"
    how = f"gain of F = {f:g} over {base}" if gain else f"F = {f:g} as a share of {base}"
    what = f"{_NAMES[measure][0]} in {'-'.join(map(str, years))}, {how}, RCP8.5"
    cases = [(RCP85, x, years[0], years[-1]) for x in (f, other)]
    return Printed(use, value, "%", what, measure, cases, gain)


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
    _climate_ratio("check", 1.25, 0, "The paper's own gains of 80% and 35% make this 1.33."),
    _climate_ratio("check", 1.22, 0.1),
    _climate_ratio("fit", 1.14, 0.2),
    _climate_ratio("check", 1.09, 0.3),
    _climate_ratio("check", 1.03, 0.5),
    _against("fit", 5, "biomass_kg", 0.5, 0, 2100),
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
