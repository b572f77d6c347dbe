"""The water that the charr live in: a synthetic year or a measured series, and its warming."""

from collections.abc import Iterable
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import field_validator

from ipm_reference.parameters import InputError, Table, key
from ipm_reference.parameters.keys import Kind, on
from trout_ibm.charr.parameters import ASSUMED, FITTED, GIVEN
from trout_ibm.charr.temperature_file import COLDEST, WARMEST, read_temperature
from trout_ibm.inputs import DateOrder
from trout_ibm.scenario.file_table import FileTable

Days = NDArray[np.float64]
_UNMEASURED = on("temperature.is_unmeasured", otherwise="a series of temperatures is given")
_CELSIUS = Kind(unit="°C", ge=0, le=30, when=_UNMEASURED)
_ADDED = on(
    "temperature.is_unmeasured",
    "repeats_series",
    otherwise="the series covers every year of the run",
)
_RISES = on("warming.years")


class Season(Table):
    """A synthetic year: a bell-shaped summer on a constant winter."""

    mean_celsius: float = _CELSIUS(4.74, "Mean water temperature; before warming", FITTED)
    winter_celsius: float = _CELSIUS(1.0, "Temperature under the ice", ASSUMED)
    warmest_day: float = key(
        222.0, "The peak of summer", "day of year", ASSUMED, ge=1, le=365, when=_ADDED
    )
    width_days: float = key(
        46.6, "Width of the summer; the SD of its bell", "days", FITTED, ge=10, le=365, when=_ADDED
    )

    def summer(self, days: int) -> Days:
        """The bell on each day of a year, scaled to a mean of 1."""
        from_peak = (np.arange(1, days + 1) - self.warmest_day + days / 2) % days - days / 2
        bell = np.exp(-((from_peak / self.width_days) ** 2) / 2)
        return bell / bell.mean()

    def celsius(self) -> Days:
        return self.winter_celsius + (self.mean_celsius - self.winter_celsius) * self.summer(365)

    def _check(self) -> None:
        if (winter := self.winter_celsius) > (mean := self.mean_celsius):
            problem = f"winter_celsius = {winter:g} must not be above mean_celsius = {mean:g}."
            raise InputError(problem)


class Warming(Table):
    """The rise of the yearly mean: straight lines between the years given, and level outside."""

    years: tuple[int, ...] = key((), "The years whose warming is given", "calendar year")
    celsius: tuple[float, ...] = key((), "Warming; in each of those years", "°C")
    scale: float = key(1.0, "Factor on the warming; 0 switches it off", ge=-10, le=10, when=_RISES)
    summer_share: float = key(
        0.0, "Summer's share of the warming; the rest is even", "", FITTED, ge=0, le=1, when=_RISES
    )

    def in_year(self, year: int) -> float:
        return self.scale * float(np.interp(year, self.years, self.celsius)) if self.years else 0.0

    def _check(self) -> None:
        years, celsius = [*self.years], [*self.celsius]
        if len(years) != len(celsius):
            raise InputError(f"years = {years} and celsius = {celsius} must be equally long.")
        if any(later <= year for year, later in pairwise([0, *years, 20_001])):
            raise InputError(f"years = {years} must be calendar years in rising order.")
        if any(abs(rise) > 20 for rise in celsius):
            raise InputError(f"celsius = {celsius} must be from -20 to 20.")


class Temperature(FileTable):
    """Measured daily water temperatures, which take the place of the synthetic year."""

    reading_options = ("date_order", "max_depth_m", "max_gap_days", "fill_long_gaps")

    date_order: DateOrder | None = key(None, "How to read 01/02/2005, where no date settles it")
    max_depth_m: float = key(10.0, "Average a file's depths down to this", "m", GIVEN, gt=0)
    max_gap_days: int = key(14, "The longest gap to bridge with a line", "days", ge=0, le=366)
    fill_long_gaps: bool = key(False, "Fill longer gaps with the other years' mean for the date")
    series_first_year: int = key(2000, "Set on reading: the series' first year", ge=1, le=9999)
    series_celsius: tuple[tuple[float, ...], ...] = key(
        (), "Set on reading: each year's daily temperatures", "°C"
    )

    @property
    def series_years(self) -> range:
        return range(self.series_first_year, self.series_first_year + len(self.series_celsius))

    @property
    def is_unmeasured(self) -> bool:
        return not self.series_celsius

    def read(self, scenario: Any) -> dict[str, Any]:
        return read_temperature(str(self.file), **self.options())

    @field_validator("series_celsius")
    @classmethod
    def _check_series(cls, years: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
        for position, days in enumerate(years, start=1):
            if len(days) not in (365, 366) or min(days) < COLDEST or max(days) > WARMEST:
                raise InputError(
                    f"year {position} must hold 365 or 366 days of {COLDEST} to {WARMEST} °C."
                )
        return years


class Climate(Table):
    """The tables that together give each day's temperature."""

    season: Season = key(Season(), "The water's seasons")
    warming: Warming = key(Warming(), "Warming", when=_ADDED)
    temperature: Temperature = Temperature()

    def daily_celsius(self, years: Iterable[int]) -> list[Days]:
        """Each day's temperature in each of these calendar years.

        A measured year keeps its place in the calendar, and the series repeats before and after.
        A repeat gets only the warming since it was measured, so none is counted twice.
        """
        share, measured = self.warming.summer_share, self.temperature.series_years
        spread = {days: 1 - share + share * self.season.summer(days) for days in (365, 366)}
        bases = [
            (np.array(days), self.warming.in_year(year))
            for year, days in zip(measured, self.temperature.series_celsius, strict=True)
        ] or [(self.season.celsius(), 0.0)]
        daily = []
        for year in years:
            days, warmed = bases[(year - measured.start) % len(bases)]
            daily.append(days + (self.warming.in_year(year) - warmed) * spread[len(days)])
        return daily
