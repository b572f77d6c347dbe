"""What a census counts under genetics, besides the females. Genes are those of all living fish."""

from trout_ibm.scenario.measure import Measures

MEASURES = Measures()
_declare, _OTHER = MEASURES.declare, {"whole": False, "kind": "other", "genetic": True}
LARGEST_EFFECTIVE_SIZE = 10_000  # beyond it, the loss of heterozygosity is lost in the noise

MALES = _declare("males", "All males, age 1 and up")
MALE_SPAWNERS = _declare("male_spawners", "Spawners (males)")
HETEROZYGOSITY = _declare(
    "heterozygosity", "Heterozygosity at neutral loci", noun="in heterozygosity", **_OTHER
)
INBREEDING = _declare(
    "inbreeding",
    "Inbreeding (share of heterozygosity lost)",
    noun="in inbreeding",
    signed=True,
    **_OTHER,
)
EFFECTIVE_SIZE = _declare(
    "effective_size",
    f"Effective size so far (up to {LARGEST_EFFECTIVE_SIZE:,})",
    noun="in effective size",
    **_OTHER,
)
TRAIT_WORDS = {
    "domestication": ("Domestication", "phenotypic SDs"),
    "river_growth": ("River growth", "mm a year"),
    "lake_growth": ("Lake growth", "log k"),
    "maturation": ("Maturation", "logit"),
}
TRAITS = tuple(TRAIT_WORDS)
MEANS = tuple(
    _declare(
        f"{name}_mean",
        f"{label}: mean breeding value ({unit})",
        noun=f"in mean {label.lower()}",
        signed=True,
        **_OTHER,
    )
    for name, (label, unit) in TRAIT_WORDS.items()
)
VARIANCES = tuple(
    _declare(
        f"{name}_variance",
        f"{label}: genetic variance",
        noun=f"in genetic variance of {label.lower()}",
        **_OTHER,
    )
    for name, (label, _) in TRAIT_WORDS.items()
)

_YEARLY = {**_OTHER, "step": True}
BREEDERS = _declare("effective_breeders", "Effective breeders in the river", **_YEARLY)
FITNESS = _declare(
    "fitness", "Survival to age 1, relative to the founders'", noun="in relative fitness", **_YEARLY
)
PHOS = _declare("phos", "Stocked share of natural spawners (pHOS)", noun="in pHOS", **_YEARLY)
PNI = _declare("pni", "Proportionate natural influence (PNI)", noun="in PNI", **_YEARLY)

COLUMNS = {measure.name: column for column, measure in enumerate(MEASURES)}
