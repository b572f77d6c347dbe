"""What a risk curve means: the median time to a threshold, IUCN criterion E, a spawning target."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

import ipm_reference as ipm
from ipm_reference.best_density import at_stated_rates
from trout_ibm.runs.intervals import share_interval
from trout_ibm.runs.results import Results
from trout_ibm.runs.risk import Level
from trout_ibm.runs.seeds import with_values
from trout_ibm.trout.scenario import TroutScenario

EXTINCTION = Level("total", 1.0)

# The category, the chance of extinction that qualifies, and within so many years or generations.
_CRITERION_E = (
    ("Critically Endangered", 0.5, 10, 3),
    ("Endangered", 0.2, 20, 5),
    ("Vulnerable", 0.1, 100, 0),
)
_LONGEST_HORIZON = 100
_MOST_DRAWS = 200  # whose λ is worked out
_DRAWS_BIN_MM = 10.0


class MedianYear(NamedTuple):
    """The year by which half of the replicates had crossed, with its 95% interval.

    A year that the run does not reach is inf.
    """

    year: float
    lower: float
    upper: float


def median_year(curve: pd.DataFrame) -> MedianYear:
    """From one threshold's rows of a risk table."""
    reached = (curve["year"][curve[name] >= 0.5] for name in ("probability", "upper", "lower"))
    return MedianYear(*(float(years.min()) if len(years) else math.inf for years in reached))


def generation_years(scenario: TroutScenario) -> float:
    """The IPM's generation time without harvest, as the IUCN asks for the undisturbed one."""
    unfished = scenario.in_year(0).replace({"harvest.intensity": 0, "ipm.mesh": "fine"})
    return ipm.generation_time(at_stated_rates(unfished)) or math.nan


def drawn_growth_rates(scenario: TroutScenario, replicates: pd.DataFrame) -> NDArray[np.float64]:
    """λ under each of a run's first parameter draws."""
    names = [name for name in scenario.uncertainty.drawn_keys if name in replicates]
    draws = replicates[names].drop_duplicates().head(_MOST_DRAWS if names else 0)
    wide = {"ipm.bin_mm": widest_bin(scenario, _DRAWS_BIN_MM)}
    drawn = (with_values(scenario, row | wide) for row in draws.to_dict("records"))
    return ipm.growth_rates(drawn)


def widest_bin(p: TroutScenario, at_most: float) -> float:
    """A bin that saves time where many solves are needed, and still resolves a year's growth."""
    narrowest = math.sqrt(min(p.growth.river.variance, p.growth.lake.variance))
    return max(p.ipm.bin_mm, min(at_most, narrowest / 2))


def criterion_e(results: Results, generation: float) -> pd.DataFrame:
    """A row per category, with the risk of extinction by its horizon and a verdict."""
    curve, rows = results.risk_of(EXTINCTION).set_index("year"), []
    for category, needed, years, generations in _CRITERION_E:
        span = generations * generation if math.isfinite(generation) else 0
        horizon = min(max(years, round(span)), _LONGEST_HORIZON)
        judged = results.scenario.census_years[min(horizon, results.scenario.years)]
        risk = curve.loc[judged, ["probability", "lower", "upper"]]
        if risk["lower"] >= needed:  # risk only grows with time, so a short run can show this
            verdict = "met"
        elif results.scenario.years < horizon:
            verdict = "run too short"
        else:
            verdict = "not met" if risk["upper"] < needed else "too close to call"
        row = {"category": category, "needed": needed, "horizon": horizon, "year": judged}
        rows.append({**row, **risk, "verdict": verdict})
    return pd.DataFrame(rows)


def spawning_target(results: Results, kilograms: float) -> pd.DataFrame:
    """The chance in each year that the spawners weigh at least this much, with its interval."""
    met = np.concatenate([kg[0] >= kilograms for kg, _ in results.blocks(["spawner_kg"])])
    rows = [(year.mean(), *share_interval(year, results.draws)) for year in met.T]
    years = pd.Index(results.scenario.census_years, name="year")
    return pd.DataFrame(rows, years, ["probability", "lower", "upper"]).reset_index()
