"""Where the published values come from. They are those in the authors' code, HunderTroutIPM."""

from ipm_reference.parameters.keys import Source

GROWTH = Source("estimated", "Nater et al. 2021, growth model of scale data")
SCALES = Source("estimated", "Nater et al. 2021, mixed models of scale data")
EGG_COUNTS = Source("estimated", "Nater et al. 2021, egg counts of 15 females")
RELEASES = Source("estimated", "Nater et al. 2021, Supplement S4")
RECAPTURES = Source("estimated", "Nater et al. 2020, posterior means")
TRAP = Source("estimated", "the sexed fish in the trap data of Moe et al. 2020")
OTHER_RIVERS = Source("literature", "Nater et al. 2021, Supplement S3, from other populations")
PAPER = Source("given", "Nater et al. 2021")
NO_DATA = Source("assumed", "no local data")
