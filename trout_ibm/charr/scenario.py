"""A charr scenario: the biology, the fishery and the climate, over calendar years."""

from collections.abc import Sequence
from typing import ClassVar, Literal

from ipm_reference.parameters import key
from trout_ibm.charr.climate import Climate
from trout_ibm.charr.measures import MEASURES
from trout_ibm.charr.parameters import GIVEN, Parameters
from trout_ibm.scenario.base import Scenario
from trout_ibm.scenario.measure import Measure


class CharrScenario(Climate, Parameters, Scenario):
    """The keys of a charr scenario."""

    catch: ClassVar[str] = "yield_kg"

    model: Literal["charr"] = key("charr", "The life cycle that the scenario is for")
    years: int = key(150, "Years; the steps to simulate", "years", ge=1, le=10_000)
    replicates: int = key(50, "Replicates; the simulated populations", ge=1, le=100_000_000)
    first_year: int = key(
        1950, "First year; that of the first census", "calendar year", GIVEN, ge=1, le=9999
    )
    ages_every: int = key(50, "Save the fish by age this often, and at the end", "years", ge=1)

    @property
    def measures(self) -> Sequence[Measure]:
        return MEASURES

    @property
    def usual_indicators(self) -> Sequence[str]:
        return ("min_total", "final_total", "final_biomass_kg", "final_yield_kg", "mean_yield_kg")

    @property
    def saved_years(self) -> list[int]:
        """The years of ages.parquet."""
        return [*self.census_years[: -1 : self.ages_every], self.census_years[-1]]

    @property
    def fished(self) -> bool:
        drawn = {"fishing.mortality", "fishing.unselective"} & set(self.uncertainty.drawn_keys)
        return bool(self.fishing.mortality or self.fishing.unselective or drawn)

    @property
    def repeats_series(self) -> bool:
        """Whether some year of the run lies outside the measured temperatures."""
        run, measured = self.census_years, self.temperature.series_years
        return bool(measured) and not (run[0] in measured and run[-1] in measured)

    @property
    def warms(self) -> bool:
        """Whether any warming is added to the temperatures."""
        scaled = self.warming.scale or "warming.scale" in self.uncertainty.drawn_keys
        idle = "warming.scale" in self.idle_keys()
        return bool(scaled and any(self.warming.celsius) and not idle)

    def added_warming(self) -> tuple[int, float]:
        """The year from which warming is reckoned, and the degrees that it adds by the end."""
        run, measured = self.census_years, self.temperature.series_years
        since = measured[(len(measured) - 1) // 2] if measured else run[0]
        return since, self.warming.in_year(run[-1]) - self.warming.in_year(since)
