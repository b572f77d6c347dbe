"""Males, genes and the hatchery's parents. Every default is assumed, and only the IBM has them."""

from typing import Any

from ipm_reference.parameters.biology import CHANCE, EFFECT
from ipm_reference.parameters.errors import InputError
from ipm_reference.parameters.keys import SHARE, Kind, key, on
from ipm_reference.parameters.paths import flatten
from ipm_reference.parameters.sources import NO_DATA
from ipm_reference.parameters.table import Table

_SLOPE = "log hazard. By default the slope at which the unfished λ does not change"
_BY_SEX = ("smolting.", "maturation.", "residents.", "mortality.spawner")
_HARMFUL, _BRED = on("genetics.lethal_equivalents"), on("broodstock.females")
_ASSUMED = Kind(source=NO_DATA)
_SHARE, _COST = Kind(_ASSUMED, **CHANCE), Kind(_ASSUMED, **EFFECT)
_COUNT, _TRAIT = Kind(_ASSUMED, ge=1, le=256), Kind(_ASSUMED, unit="phenotypic SD")
_PARENTS = Kind(unit="fish", ge=0, le=10_000)


class GrowthGenes(Table):
    """Two independent traits: the lifelong effects on growth in the river and in the lake."""

    heritability: float = _SHARE(0.25, "Heritability of lifelong growth; 0 is off")
    river_cost: float | None = _COST(
        None, f"Cost of fast river growth; in juveniles' {_SLOPE}", unit="1/mm", ge=-1, le=1
    )
    lake_cost: float | None = _COST(
        None, f"Cost of fast lake growth; in subadults' {_SLOPE}", unit="1/log k"
    )


class MaturationGenes(Table):
    """A lifelong effect on the logit of maturing."""

    heritability: float = _SHARE(0.25, "Heritability of early maturation; 0 is off")
    sd: float = key(0.5, "SD between fish in maturation", "logit", NO_DATA, ge=0, le=5)
    cost: float | None = _COST(
        None, f"Cost of early maturation; in subadults' {_SLOPE}", unit="1/logit"
    )


class Domestication(Table):
    """The trait of Ford (2002), whose best value is 0 in the river and another in the hatchery."""

    heritability: float = _SHARE(0.5, "Heritability of domestication; 0 is off")
    width: float = _TRAIT(3.0, "Width of selection on domestication; ω", ge=0.5, le=100)
    optimum: float = _TRAIT(3.0, "The hatchery's optimum of domestication; d", ge=0)

    def _check(self) -> None:
        if self.optimum > 3 * self.width:
            raise InputError(
                f"optimum = {self.optimum:g} is over three times width = {self.width:g}, so next "
                "to no wild smolt would live in the hatchery. It must be at most that."
            )


class Males(Table):
    """The rates in which males differ from females."""

    maturation: dict[str, Any] = key({}, "Males' maturation; keys of [maturation]")
    smolting: dict[str, Any] = key({}, "Males' smolting; keys of [smolting]")
    residents: dict[str, Any] = key({}, "Males' life as residents; keys of [residents]")
    mortality: dict[str, Any] = key(
        {}, "Males' mortality; keys of the spawners' tables in [mortality]"
    )

    @property
    def values(self) -> dict[str, Any]:
        return flatten(vars(self))

    def _check(self) -> None:
        for name in self.values:
            if "year_" in name or not name.startswith(_BY_SEX):
                raise InputError(
                    f"{name} cannot differ by sex. Males may have their own smolting, maturation, "
                    "life as residents and spawner survival. They share the females' years."
                )


def _inherited(table: Table, meaning: str, name: str) -> Any:
    return key(table, meaning, when=on(f"genetics.{name}.heritability"))


class Genetics(Table):
    """Both sexes, mating and unlinked loci with two alleles."""

    enabled: bool = key(False, "Males and genes; whether they are followed too")
    inherited: bool = key(
        True, "Inheritance; false is the control, where every fish has genes like a founder's"
    )
    mates: int = _COUNT(3, "Fathers of a brood; drawn for each female", le=100)
    mate_exponent: float | None = _ASSUMED(
        None, "Advantage of long males; a power, by default fecundity's", ge=0, le=10
    )
    neutral_loci: int = key(64, "Neutral loci; they measure heterozygosity", ge=1, le=256)
    harmful_loci: int = _COUNT(64, "Harmful loci; each with a recessive allele", when=_HARMFUL)
    trait_loci: int = _COUNT(32, "Loci for each trait; of equal effect", le=64)
    lethal_equivalents: float = _ASSUMED(
        3.0, "Lethal equivalents; B, per gamete. 0 is off", ge=0, le=30
    )
    harm: float = _ASSUMED(
        0.5, "Harm to a homozygote; s, of survival to age 1", gt=0, le=1, when=_HARMFUL
    )
    growth: GrowthGenes = _inherited(GrowthGenes(), "Inherited growth", "growth")
    maturation: MaturationGenes = _inherited(
        MaturationGenes(), "Inherited maturation", "maturation"
    )
    domestication: Domestication = _inherited(Domestication(), "Domestication", "domestication")
    males: Males = Males()

    def _check(self) -> None:
        # At this share of the most that the loci can carry, the harmful allele's frequency is 0.2.
        if self.lethal_equivalents > (most := 0.16 * self.harm * self.harmful_loci):
            raise InputError(
                f"lethal_equivalents = {self.lethal_equivalents:g} needs more harmful_loci, or a "
                f"greater harm: these carry at most {most:.3g} while the alleles stay rare.",
                *("lethal_equivalents", "harmful_loci", "harm"),
            )


class Broodstock(Table):
    """The hatchery's parents, under genetics. With none, smolts come from a large outside stock."""

    females: int = _PARENTS(
        0,
        "Females taken as broodstock; from the spawners each year",
        says={0: "smolts from an outside stock", ...: "{} females as broodstock"},
    )
    males: int = _PARENTS(
        0,
        "Males taken as broodstock",
        says={0: "no males as broodstock", ...: "{} males as broodstock"},
    )
    wild_share: float | None = CHANCE(
        None,
        "Wild share of the broodstock; as far as there are any. By default as they come",
        unit=SHARE,
        when=_BRED,
        says={None: "broodstock of either origin", ...: "{} of the broodstock wild"},
    )
    egg_to_smolt: float = _SHARE(0.7, "Survival in the hatchery", when=_BRED)

    def _check(self) -> None:
        if bool(self.females) != bool(self.males):
            raise InputError("needs both females and males, or neither.")
