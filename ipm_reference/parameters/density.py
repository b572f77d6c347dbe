"""Density dependence. Each reach has its own."""

from typing import Literal

from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import Kind, key, one_of
from ipm_reference.parameters.sources import NO_DATA, OTHER_RIVERS
from ipm_reference.parameters.table import Table

HIGHEST_EGG_SURVIVAL, HIGHEST_JUVENILE_SURVIVAL = 0.14, 0.75  # Nater et al. 2021, S3.1
LEAST_ASYMPTOTE = 0.25  # in a crowded lake, as a share of the asymptote in an empty one
_ON_EGGS = one_of("density.early.form", "proportional")
_ON_JUVENILES = one_of("density.juvenile.form", "proportional")
_CURVES = one_of("density.early.form", "beverton-holt", "ricker")
_STRENGTH = Kind(source=NO_DATA, ge=0, le=100)
# The most that low density can raise a survival to. That of juveniles is at their central length.
_CEILING = Kind(source=OTHER_RIVERS, gt=0, le=1)
_FEMALES = Kind(unit="females", gt=0)
_CAPACITY = Kind(_FEMALES, le=1e12, when=_CURVES)
_SPAWNERS, _JUVENILES = Kind(_FEMALES, when=_ON_EGGS), Kind(_FEMALES, when=_ON_JUVENILES)


class EarlyDensity(Table):
    """How the number of spawners changes the survival of their eggs."""

    form: Literal["none", "proportional", "beverton-holt", "ricker"] = key(
        "none", "Form of density dependence in eggs"
    )
    strength: float = _STRENGTH(1.0, "Strength of density dependence in eggs", when=_ON_EGGS)
    max_survival: float = _CEILING(
        HIGHEST_EGG_SURVIVAL, "Ceiling on egg survival; 1 lifts it", when=_ON_EGGS
    )
    capacity: float | None = _CAPACITY(
        None, "Capacity for recruits; the most in a year. Sets that of each reach"
    )
    capacity_above: float | None = _CAPACITY(None, "Capacity for recruits above the dam", NO_DATA)
    capacity_below: float | None = _CAPACITY(None, "Capacity for recruits below the dam", NO_DATA)

    def _check(self) -> None:
        has_capacity = self.capacity or (self.capacity_above and self.capacity_below)
        if _CURVES.is_on(self.form) and not has_capacity:
            raise InputError(
                f'form = "{self.form}" needs both capacity_above and capacity_below, '
                "the most female recruits a year in each reach, or one capacity."
            )


class JuvenileDensity(Table):
    """How the number of juveniles changes their survival."""

    form: Literal["none", "proportional"] = key("none", "Form of density dependence in juveniles")
    strength: float = _STRENGTH(1.0, "Strength of density dependence in juveniles")
    max_survival: float = _CEILING(
        HIGHEST_JUVENILE_SURVIVAL, "Ceiling on juvenile survival; 1 lifts it"
    )


class Allee(Table):
    """Lost recruitment where spawners are few."""

    half_spawners: float = key(
        0.0, "Spawners that halve recruitment; in a reach. 0 is off", "females", NO_DATA, ge=0
    )


class CrowdedGrowth(Table):
    """Crowding slows growth in the step from the census that is counted."""

    half_juveniles: float | None = _FEMALES(
        None, "Juveniles that halve river growth; in a reach", NO_DATA, le=1e12
    )
    lake_mm_per_tonne: float = key(
        0.0, "Loss of asymptotic length; for each tonne of females in the lake", "mm", NO_DATA, ge=0
    )


class ReferenceDensity(Table):
    """Densities at which the stated rates hold. Unset ones are the historical equilibrium's."""

    spawners_above: float | None = _SPAWNERS(None, "Reference spawners above the dam")
    spawners_below: float | None = _SPAWNERS(None, "Reference spawners below the dam")
    juveniles_above: float | None = _JUVENILES(None, "Reference juveniles above the dam")
    juveniles_below: float | None = _JUVENILES(None, "Reference juveniles below the dam")
    large: float | None = _FEMALES(
        None, "Reference number of large fish; for the fishers' response"
    )


class Density(Table):
    """Density dependence."""

    early: EarlyDensity = key(EarlyDensity(), "Density dependence in eggs")
    juvenile: JuvenileDensity = key(
        JuvenileDensity(), "Density dependence in juveniles", when=_ON_JUVENILES
    )
    allee: Allee = key(Allee(), "The Allee effect")
    growth: CrowdedGrowth = key(CrowdedGrowth(), "Density dependence in growth")
    reference: ReferenceDensity = key(ReferenceDensity(), "The reference densities")

    @property
    def is_crowded(self) -> bool:
        """Whether eggs or juveniles fare worse at a high density."""
        return {self.early.form, self.juvenile.form} != {"none"}


# `ReferenceDensity` with its gaps filled, by "spawners_" or "juveniles_" and a reach, and "large".
# One that nothing needs may be missing.
References = dict[str, float]
