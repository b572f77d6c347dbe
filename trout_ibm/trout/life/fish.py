"""What a fish is: her origin, and the traits that she can carry."""

from itertools import islice

from numpy import float32

from ipm_reference.parameters.stages import ORIGINS
from trout_ibm.engine.compiling import inlined
from trout_ibm.engine.numbering import new_traits, numbering

WILD, STOCKED = BOTH_ORIGINS = tuple(islice(numbering(), len(ORIGINS)))

_traits = new_traits()
LENGTH = next(_traits)  # mm
BORN = next(_traits)  # the year; NaN if unknown
SMOLTED = next(_traits)  # the year
HOME = next(_traits)  # the stream that a migrant left
SPAWNINGS = next(_traits)
RIVER_EFFECT = next(_traits)  # her own, on growth in the river
LAKE_EFFECT = next(_traits)  # and in the lake
TAG = next(_traits)  # 0 if she has none
# The rest come with genetics. The first three multiply a hazard or odds.
RIVER_FRAILTY, LAKE_FRAILTY, MATURING = islice(_traits, 3)
IDENTITY = next(_traits)
MOTHER, FATHER, LUCK = islice(_traits, 3)  # her parents' rows, and what picks her genes from theirs
ALLELES = next(_traits)  # her number of each trait's, in a byte each
HETEROZYGOUS = next(_traits)  # her number of such neutral loci
GENES = MOTHER | FATHER | LUCK | ALLELES | HETEROZYGOUS
KINDS = BORN | SMOLTED | HOME | SPAWNINGS  # the whole numbers that rates and measures can go by


@inlined
def age_class(age: float | float32, classes: int) -> int:
    """Age 1 is class 0, and the last class holds all older fish."""
    return max(int(age), 1) - 1 if age < classes else classes - 1
