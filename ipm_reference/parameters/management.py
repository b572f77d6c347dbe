"""What people decide: stocking, harvest rules and mitigation, now and before."""

from typing import Self

from pydantic import model_validator

from ipm_reference.parameters.biology import OF_ADULTS, stated
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.sources import NO_DATA, RELEASES
from ipm_reference.parameters.table import Bounds, Table, key
from ipm_reference.parameters.units import Plausible

MULTIPLIER: Bounds = {"ge": 0, "le": 1000, "plausible": Plausible(high=20, also=1000)}
SMOLTS: Bounds = {"ge": 0, "le": 1e9}


class Stocking(Table):
    """Smolts released a year, of both sexes."""

    smolts: float | None = stated(
        "All of them, below any dam; sets the two below", "smolts/year", **SMOLTS
    )
    smolts_above_dam: float = key(11908.84, "Above the dam", "smolts/year", RELEASES, **SMOLTS)
    smolts_below_dam: float = key(15110.59, "Below the dam", "smolts/year", RELEASES, **SMOLTS)


class Harvest(Table):
    """The fishery's rules. The size limits themselves are legal."""

    intensity: float = key(1.0, "Multiplies the harvest hazard", **MULTIPLIER)
    river_share: float = key(
        0.0, "Share of the legal run that is caught before spawning, at intensity 1", ge=0, lt=1
    )
    min_length_mm: float | None = key(
        None, "Shorter fish are protected", "mm", ge=0, plausible=OF_ADULTS
    )
    max_length_mm: float | None = key(
        None, "Longer fish are protected", "mm", gt=0, plausible=OF_ADULTS
    )
    protect_until_spawnings: int = key(
        0, "1 protects subadults, and 2 first-time spawners too", "spawnings", ge=0, le=2
    )
    protect_wild: bool = key(False, "Only stocked (fin-clipped) fish may be kept")
    release_mortality: float = key(
        0.0, "Share of the harvest hazard that protected fish still bear", "", NO_DATA, ge=0, le=1
    )
    quota: float | None = key(None, "Ceiling on the expected catch", "females/year", ge=0)
    effort_response: float = key(
        0.0,
        "The hazard is multiplied by (large fish / their reference) to this power",
        source=NO_DATA,
        ge=0,
        le=10,
    )

    @model_validator(mode="after")
    def _check_slot(self) -> Self:
        low, high = self.min_length_mm, self.max_length_mm
        if low is not None and high is not None and low > high:
            raise InputError(
                f"min_length_mm = {low:g} is above max_length_mm = {high:g}. "
                "Fish may be kept from the minimum up to the maximum.",
                "min_length_mm",
                "max_length_mm",
            )
        if self.river_share and self.quota is not None:
            raise InputError(
                "quota cannot be combined with river_share: it is shared out over the lake's "
                "fishery alone. Lower river_share instead.",
                "quota",
                "river_share",
            )
        return self


class Mitigation(Table):
    """Multipliers on the dam's effects; 1 is today's river."""

    smolt_dam_mortality: float = key(1.0, "Multiplies the smolts' dam hazard", **MULTIPLIER)
    spawner_dam_mortality: float = key(
        1.0, "Multiplies the length slope of spawners above the dam, where z < 0", ge=0, le=10
    )
    below_dam_spawner_mortality: float = key(
        1.0, "Multiplies the background hazard of spawners below the dam", **MULTIPLIER
    )
    ladder_odds: float = key(1.0, "Multiplies the odds of taking the ladder", ge=0, le=1e9)


class History(Table):
    """Management before year 0. It sets the starting population."""

    stocking: Stocking = Stocking()
    harvest: Harvest = Harvest()
    mitigation: Mitigation = Mitigation()
