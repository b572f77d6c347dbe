"""Density dependence. Each reach has its own."""

from typing import Literal, NamedTuple, Self

from pydantic import model_validator

from ipm_reference.parameters.biology import stated
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.sources import NO_DATA, OTHER_RIVERS
from ipm_reference.parameters.table import Bounds, Table, key

STRENGTH: Bounds = {"ge": 0, "le": 100}
FEMALES: Bounds = {"gt": 0, "le": 1e12}
HIGHEST_EGG_SURVIVAL, HIGHEST_JUVENILE_SURVIVAL = 0.14, 0.75  # Nater et al. 2021, S3.1
_CEILING = "the most that low density can raise survival to; 1 lifts the cap"


class EarlyDensity(Table):
    """How the number of spawners changes the survival of their eggs."""

    form: Literal["none", "proportional", "beverton-holt", "ricker"] = key("none", "Its form")
    strength: float = key(1.0, "Proportional: response of the hazard", "", NO_DATA, **STRENGTH)
    max_survival: float = key(
        HIGHEST_EGG_SURVIVAL, f"Proportional: {_CEILING}", "", OTHER_RIVERS, gt=0, le=1
    )
    capacity: float | None = stated(
        "Beverton-Holt and Ricker: most recruits a year; sets that of each reach",
        "females",
        **FEMALES,
    )
    capacity_above: float | None = key(
        None, "Beverton-Holt and Ricker: most recruits above the dam", "females", NO_DATA, **FEMALES
    )
    capacity_below: float | None = key(None, "The same, below", "females", NO_DATA, **FEMALES)

    @model_validator(mode="after")
    def _check_capacities(self) -> Self:
        if self.form in ("beverton-holt", "ricker") and not (
            self.capacity or (self.capacity_above and self.capacity_below)
        ):
            raise InputError(
                f'form = "{self.form}" needs both capacity_above and capacity_below, '
                "the most female recruits a year in each reach, or one capacity.",
                "form",
            )
        return self


class JuvenileDensity(Table):
    """How the number of juveniles changes their survival."""

    form: Literal["none", "proportional"] = key("none", "Its form")
    strength: float = key(1.0, "Response of the hazard", "", NO_DATA, **STRENGTH)
    max_survival: float = key(
        HIGHEST_JUVENILE_SURVIVAL,
        f"At mortality.juvenile.length_mm: {_CEILING}",
        "",
        OTHER_RIVERS,
        gt=0,
        le=1,
    )


class Allee(Table):
    """Lost recruitment where spawners are few."""

    half_spawners: float = key(
        0.0, "Spawners in a reach that halve its recruits; 0 is off", "females", NO_DATA, ge=0
    )


class ReferenceDensity(Table):
    """Densities at which the stated rates hold. Unset ones are the historical equilibrium's."""

    spawners_above: float | None = key(None, "For the eggs' proportional form", "females", gt=0)
    spawners_below: float | None = key(None, "For the eggs' proportional form", "females", gt=0)
    juveniles_above: float | None = key(None, "For the juveniles' form", "females", gt=0)
    juveniles_below: float | None = key(None, "For the juveniles' form", "females", gt=0)
    large: float | None = key(None, "For the fishers' effort response", "females", gt=0)


class Density(Table):
    """Density dependence."""

    early: EarlyDensity = EarlyDensity()
    juvenile: JuvenileDensity = JuvenileDensity()
    allee: Allee = Allee()
    reference: ReferenceDensity = ReferenceDensity()


class References(NamedTuple):
    """`ReferenceDensity` with its gaps filled. One that nothing needs may be NaN."""

    spawners_above: float
    spawners_below: float
    juveniles_above: float
    juveniles_below: float
    large: float
