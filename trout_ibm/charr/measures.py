"""What a charr census counts: both sexes on 31 December. A mean over no fish is missing."""

from trout_ibm.scenario.measure import Measures

MEASURES = Measures()
_declare, _OTHER = MEASURES.declare, {"whole": False, "kind": "other"}

TOTAL = _declare("total", "Fish", noun="fish")
MATURE = _declare("mature", "Mature fish")
RECRUITS = _declare("recruits", "Recruits", step=True)
BIOMASS_KG = _declare("biomass_kg", "Biomass (kg)", whole=False)
YIELD_KG = _declare("yield_kg", "Yield (kg a year)", step=True, **_OTHER)
MEAN_AGE = _declare("mean_age", "Mean age (years)", **_OTHER)
CATCH_AGE = _declare("catch_mean_age", "Mean age of the catch (years)", step=True, **_OTHER)
IMMATURE = _declare("catch_immature_share", "Immature share of the catch", step=True, **_OTHER)
LENGTH_AT_4 = _declare("length_age4_cm", "Length at age 4 (cm)", **_OTHER)
