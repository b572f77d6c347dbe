"""The coefficients of mortality and recruitment. Survival is exp(-hazard)."""

from ipm_reference.parameters.biology import ADULT, EFFECT, HAZARD, SMOLT, SPREAD, around, stated
from ipm_reference.parameters.sources import NO_DATA, OTHER_RIVERS, RECAPTURES
from ipm_reference.parameters.table import Bounds, Source, Table, key

SURVIVAL: Bounds = {"gt": 0, "le": 1, "link": "survival"}
ADULT_SURVIVAL: Bounds = {"ge": 0, "le": 1, "link": "survival"}
PENALTY: Bounds = {"ge": 0, "allow_inf_nan": True}
TWO_YEARS = "1/(2 years)"
LOG = "log hazard"
_YEARLY = "Yearly cycle: survival without fishing at z = 0; 0 for fish that spawn once"


class JuvenileMortality(Table):
    """The yearly hazard in the river, in both reaches."""

    survival: float = key(0.353, "Yearly survival at length_mm", "", OTHER_RIVERS, **SURVIVAL)
    slope: float = key(-0.2, "Effect of scale_mm more length", LOG, OTHER_RIVERS, **EFFECT)
    length_mm: float = key(157.0, "Centres length", "mm", OTHER_RIVERS, **SMOLT)
    scale_mm: float = key(
        50.0, "Scales length", "mm", OTHER_RIVERS, **around("mortality.juvenile.length_mm", 15)
    )


class DamMortality(Table):
    """The hazard of passing the dam as a smolt, wild or stocked."""

    survival: float = key(0.75, "Survival at length_mm", "", OTHER_RIVERS, **SURVIVAL)
    slope: float = key(0.05, "Effect of scale_mm more length", LOG, OTHER_RIVERS, **EFFECT)
    length_mm: float = key(250.0, "Centres length", "mm", OTHER_RIVERS, **SMOLT)
    scale_mm: float = key(
        50.0, "Scales length", "mm", OTHER_RIVERS, **around("mortality.dam.length_mm", 15)
    )


class SubadultMortality(Table):
    """The yearly background hazard of subadults, harvest excluded."""

    yearly_survival: float | None = stated("Without fishing; sets the hazard", **SURVIVAL)
    hazard: float = key(0.62, "Hazard at length_mm", "1/year", OTHER_RIVERS, **HAZARD)
    slope: float = key(-0.7, "Effect of scale_mm more length", LOG, OTHER_RIVERS, **EFFECT)
    length_mm: float = key(437.0, "Centres length", "mm", OTHER_RIVERS, **ADULT)
    scale_mm: float = key(
        150.0, "Scales length", "mm", OTHER_RIVERS, **around("mortality.subadult.length_mm", 15)
    )
    year_sd: float = key(0.0, "SD of the year effect", LOG, NO_DATA, **SPREAD)


class HarvestMortality(Table):
    """The harvest hazard at intensity 1. Subadults bear half of it a year."""

    exploitation: float | None = stated(
        "Share of legal fish that fishing alone would take in a year; sets the hazards",
        ge=0,
        lt=1,
        link="share",
    )
    hazard_wild: float = key(1.272, "Median at z = 0, wild", TWO_YEARS, RECAPTURES, **HAZARD)
    hazard_stocked: float = key(1.258, "Median at z = 0, stocked", TWO_YEARS, RECAPTURES, **HAZARD)
    slope: float = key(-0.345, "Effect of z", LOG, RECAPTURES, **EFFECT)
    curvature: float = key(-0.153, "Effect of z²", LOG, RECAPTURES, **EFFECT)
    year_sd: float = key(0.135, "SD of the year effect", LOG, RECAPTURES, **SPREAD)


class SpawnerAboveMortality(Table):
    """The background hazard after spawning above the dam."""

    hazard_wild: float = key(0.104, "Median at z = 0, wild", TWO_YEARS, RECAPTURES, **HAZARD)
    hazard_stocked: float = key(0.103, "Median at z = 0, stocked", TWO_YEARS, RECAPTURES, **HAZARD)
    yearly_survival: float = key(0.8, _YEARLY, "", NO_DATA, **ADULT_SURVIVAL)
    slope: float = key(-0.315, "Effect of z", LOG, RECAPTURES, **EFFECT)
    discharge: float = key(0.639, "Effect of autumn discharge", LOG, RECAPTURES, **EFFECT)


class SpawnerBelowMortality(Table):
    """The background hazard after spawning below the dam."""

    hazard_wild: float = key(0.158, "Median at z = 0, wild", TWO_YEARS, RECAPTURES, **HAZARD)
    hazard_stocked: float = key(0.157, "Median at z = 0, stocked", TWO_YEARS, RECAPTURES, **HAZARD)
    yearly_survival: float = key(0.7, _YEARLY, "", NO_DATA, **ADULT_SURVIVAL)
    slope: float = key(0.781, "Effect of z", LOG, RECAPTURES, **EFFECT)
    discharge: float = key(0.063, "Effect of autumn discharge", LOG, RECAPTURES, **EFFECT)
    first_time_as_subadult: bool = key(
        False,
        "First-time spawners bear the subadult hazard instead, for each year of the cycle",
        source=Source("inferred", "from the growth rates of Stubberud et al. 2021"),
    )


class SpawnerMortality(Table):
    """The year after spawning, under the yearly cycle, wherever she spawned."""

    yearly_survival: float | None = stated(
        "Without fishing; 0 for fish that spawn once. Sets that of both reaches", **ADULT_SURVIVAL
    )


class RestingMortality(Table):
    """A year of rest, under the yearly cycle."""

    yearly_survival: float = key(0.9, "Survival without fishing", "", NO_DATA, **ADULT_SURVIVAL)


class Mortality(Table):
    """Hazards from age 1 on."""

    spawner_year_sd: float = key(
        1.322, "SD of the year effect that both spawner hazards share", LOG, RECAPTURES, **SPREAD
    )
    juvenile: JuvenileMortality = JuvenileMortality()
    dam: DamMortality = DamMortality()
    subadult: SubadultMortality = SubadultMortality()
    harvest: HarvestMortality = HarvestMortality()
    spawner: SpawnerMortality = SpawnerMortality()
    spawner_above: SpawnerAboveMortality = SpawnerAboveMortality()
    spawner_below: SpawnerBelowMortality = SpawnerBelowMortality()
    resting: RestingMortality = RestingMortality()


class Recruitment(Table):
    """From egg to age 1. A penalty multiplies the hazard, and inf means no young."""

    early_survival: float = key(0.082, "Survival from egg to age 1", "", OTHER_RIVERS, **SURVIVAL)
    below_dam_penalty: float = key(1.0, "For eggs laid below the dam", **PENALTY)
    first_time_penalty: float = key(1.0, "For the eggs of first-time spawners", **PENALTY)
    repeat_penalty: float = key(1.0, "For the eggs of repeat spawners", **PENALTY)
    mate_finding: bool | None = key(
        None, "A reach's few females may find no male; by default only in the forecast of a fit"
    )
    overdispersion: float = key(
        0.0,
        "A mother's daughters have variance mean + overdispersion · mean²; 0 is Poisson",
        source=NO_DATA,
        ge=0,
        le=1000,
    )
