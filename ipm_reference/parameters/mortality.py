"""The coefficients of mortality and recruitment. Survival is exp(-hazard)."""

from ipm_reference.parameters import biology
from ipm_reference.parameters.biology import ADULT, HAZARD, SMOLT, YEAR_EFFECTS, YEARLY, around
from ipm_reference.parameters.keys import Kind, Source, key, on, one_of
from ipm_reference.parameters.sources import NO_DATA, OTHER_RIVERS, RECAPTURES
from ipm_reference.parameters.table import Table

_SURVIVAL = Kind(gt=0, le=1, link="survival")
_OF_ADULTS = Kind(ge=0, le=1, link="survival")
_YEARLY = Kind(_OF_ADULTS, source=NO_DATA, when=YEARLY)
_CAUGHT = Kind(HAZARD, unit="1/(2 years)", source=RECAPTURES)
_TWO_YEARS = Kind(_CAUGHT, when=one_of("adults.cycle", "two-year"))
_EFFECT = Kind(biology.EFFECT, unit="log hazard", source=RECAPTURES)
_SD = Kind(biology.SPREAD, unit="log hazard", source=RECAPTURES)
_PENALTY = Kind(ge=0, allow_inf_nan=True)
# A central length and its scale matter only with a slope.
_JUVENILE = Kind(source=OTHER_RIVERS, when=on("mortality.juvenile.slope"))
_SUBADULT = Kind(source=OTHER_RIVERS, when=on("mortality.subadult.slope"))


def _scale(table: str) -> Kind:
    return around(f"mortality.{table}.length_mm", 15)


class JuvenileMortality(Table):
    """The yearly hazard in the river, in both reaches. The slope is per scale_mm more length."""

    survival: float = _SURVIVAL(0.353, "Yearly survival of juveniles; at length_mm", OTHER_RIVERS)
    slope: float = _EFFECT(-0.2, "Effect of length on juvenile mortality", OTHER_RIVERS)
    length_mm: float = _JUVENILE(157.0, "Central length of juveniles", **SMOLT)
    scale_mm: float = _JUVENILE(50.0, "Juveniles' length scale", **_scale("juvenile"))


class DamMortality(Table):
    """The hazard of passing the dam as a smolt of either origin. The slope is per scale_mm."""

    survival: float = _SURVIVAL(0.75, "Survival of smolts at the dam; at length_mm", OTHER_RIVERS)
    slope: float = _EFFECT(0.05, "Effect of length on deaths at the dam", OTHER_RIVERS)
    length_mm: float = SMOLT(250.0, "Central length at the dam", OTHER_RIVERS)
    scale_mm: float = key(50.0, "Length scale at the dam", source=OTHER_RIVERS, **_scale("dam"))


class SubadultMortality(Table):
    """The yearly background hazard of subadults, harvest excluded. The slope is per scale_mm."""

    yearly_survival: float | None = _SURVIVAL(
        None, "Yearly survival of subadults; without fishing. Sets the hazard"
    )
    first_year_survival: float | None = _SURVIVAL(
        None, "Survival in the first year at sea; from her first census, at length_mm"
    )
    hazard: float = HAZARD(0.62, "Natural mortality of subadults; at length_mm", OTHER_RIVERS)
    slope: float = _EFFECT(-0.7, "Effect of length on subadult mortality", OTHER_RIVERS)
    length_mm: float = _SUBADULT(437.0, "Central length of subadults", **ADULT)
    scale_mm: float = _SUBADULT(150.0, "Subadults' length scale", **_scale("subadult"))
    year_sd: float = _SD(0.0, "SD between years of subadult mortality", NO_DATA, when=YEAR_EFFECTS)


class HarvestMortality(Table):
    """The median harvest hazard at intensity 1 and z = 0. Subadults bear half of it a year."""

    exploitation: float | None = key(
        None, "Share caught a year; of legal fish, by fishing alone", ge=0, lt=1, link="share"
    )
    hazard_wild: float = _CAUGHT(1.272, "Harvest hazard of wild fish")
    hazard_stocked: float = _CAUGHT(1.258, "Harvest hazard of stocked fish")
    slope: float = _EFFECT(-0.345, "Effect of length on harvest; of z")
    curvature: float = _EFFECT(-0.153, "Curvature of harvest; with z²")
    year_sd: float = _SD(0.135, "SD between years of harvest")


class SpawnerAboveMortality(Table):
    """After spawning above the dam, without fishing: medians at z = 0. Discharge is autumn's."""

    hazard_wild: float = _TWO_YEARS(0.104, "Hazard of wild spawners above the dam")
    hazard_stocked: float = _TWO_YEARS(0.103, "Hazard of stocked spawners above the dam")
    yearly_survival: float = _YEARLY(0.8, "Yearly survival of spawners above the dam")
    slope: float = _EFFECT(-0.315, "Effect of length on spawner mortality above the dam")
    discharge: float = _EFFECT(0.639, "Effect of discharge on spawner mortality above the dam")


class SpawnerBelowMortality(Table):
    """After spawning below the dam, without fishing: medians at z = 0. Discharge is autumn's."""

    hazard_wild: float = _TWO_YEARS(0.158, "Hazard of wild spawners below any dam")
    hazard_stocked: float = _TWO_YEARS(0.157, "Hazard of stocked spawners below any dam")
    yearly_survival: float = _YEARLY(0.7, "Yearly survival of spawners below any dam")
    slope: float = _EFFECT(0.781, "Effect of length on spawner mortality below any dam")
    discharge: float = _EFFECT(0.063, "Effect of discharge on spawner mortality below any dam")
    first_time_as_subadult: bool = key(
        False,
        "Subadults' hazard for first-time spawners; instead of this, in each year of the cycle",
        source=Source("inferred", "from the growth rates of Stubberud et al. 2021"),
    )


class SpawnerMortality(Table):
    """The year after spawning, under the yearly cycle. This sets that of both reaches."""

    yearly_survival: float | None = _OF_ADULTS(
        None, "Yearly survival of spawners; unfished, and 0 if they spawn only once"
    )


class RestingMortality(Table):
    """A year of rest, under the yearly cycle."""

    yearly_survival: float = _YEARLY(0.9, "Yearly survival of resting adults; without fishing")


class Mortality(Table):
    """Hazards from age 1 on."""

    spawner_year_sd: float = _SD(1.322, "SD between years of spawner mortality; in both reaches")
    juvenile: JuvenileMortality = key(JuvenileMortality(), "Juvenile mortality")
    dam: DamMortality = key(DamMortality(), "Smolt mortality at the dam", when=on("dam"))
    subadult: SubadultMortality = key(SubadultMortality(), "Subadult mortality")
    harvest: HarvestMortality = HarvestMortality()
    spawner: SpawnerMortality = key(SpawnerMortality(), "Spawner mortality", when=YEARLY)
    spawner_above: SpawnerAboveMortality = key(
        SpawnerAboveMortality(), "Spawner mortality above the dam", when=on("dam")
    )
    spawner_below: SpawnerBelowMortality = key(
        SpawnerBelowMortality(), "Spawner mortality below the dam"
    )
    resting: RestingMortality = key(RestingMortality(), "Resting adults", when=YEARLY)


class Recruitment(Table):
    """From egg to age 1. A penalty multiplies the hazard, and inf means no young."""

    early_survival: float = _SURVIVAL(0.082, "Survival from egg to age 1", OTHER_RIVERS)
    egg_to_fry_survival: float = _SURVIVAL(
        0.5,
        "Survival from egg to fry; the part of early survival that stocked fry have behind them",
        NO_DATA,
        when=on("stocking.fry"),
    )
    below_dam_penalty: float = _PENALTY(1.0, "Penalty on eggs below the dam")
    first_time_penalty: float = _PENALTY(1.0, "Penalty on first-time spawners' eggs")
    repeat_penalty: float = _PENALTY(1.0, "Penalty on repeat spawners' eggs")
    mate_finding: bool | None = key(
        None,
        "The chance of finding no male; for a reach's few females. By default only after a fit",
        when=one_of("genetics.enabled", False),
    )
    overdispersion: float = key(
        0.0,
        "Unevenness of family sizes; daughters have variance mean + this · mean², so 0 is Poisson",
        source=NO_DATA,
        ge=0,
        le=1000,
    )
