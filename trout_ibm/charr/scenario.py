"""A charr scenario: the biology, the fishery and the climate, over calendar years."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from ipm_reference.parameters import InputError, key
from trout_ibm.charr.climate import Climate
from trout_ibm.charr.parameters import GIVEN, Parameters
from trout_ibm.runs.protocol import Measure, Runnable, Simulator, Threshold

# Of both sexes on 31 December, or of the year that ended then. A mean over no fish is missing.
MEASURES = (
    Measure("total", "Fish"),
    Measure("mature", "Mature fish"),
    Measure("recruits", "Recruits"),
    Measure("biomass_kg", "Biomass (kg)", whole=False),
    Measure("yield_kg", "Yield (kg a year)", whole=False, kind="other"),
    Measure("mean_age", "Mean age (years)", whole=False, kind="other"),
    Measure("catch_mean_age", "Mean age of the catch (years)", whole=False, kind="other"),
    Measure("catch_immature_share", "Immature share of the catch", whole=False, kind="other"),
    Measure("length_age4_cm", "Length at age 4 (cm)", whole=False, kind="other"),
)


class _Extinction(NamedTuple):
    measure: str = "total"
    below: float = 1.0


class CharrScenario(Climate, Parameters, Runnable):
    """A scenario of the Arctic charr model."""

    model: Literal["charr"] = key("charr", "The life cycle that the scenario is for")
    years: int = key(150, "Steps to simulate", "years", ge=1, le=10_000)
    replicates: int = key(50, "Simulated populations", ge=1, le=100_000_000)
    first_year: int = key(1950, "The first census", "calendar year", GIVEN, ge=1, le=9999)
    ages_every: int = key(50, "Save the fish by age this often, and at the end", "years", ge=1)

    @property
    def measures(self) -> Sequence[Measure]:
        return MEASURES

    @property
    def census_years(self) -> range:
        return range(self.first_year, self.first_year + self.years + 1)

    @property
    def thresholds(self) -> Sequence[Threshold]:
        return (_Extinction(),)

    def simulator(self) -> Simulator:
        from trout_ibm.charr.simulator import CharrSimulator

        return CharrSimulator(self)

    @model_validator(mode="after")
    def _check_start(self) -> Self:
        if self.start.fish > self.max_fish:
            raise InputError(
                f"start.fish = {self.start.fish:,} is more than max_fish = {self.max_fish:,}.",
                "start.fish",
                "max_fish",
            )
        return self
