"""What a risk curve means: the median time to a threshold, IUCN criterion E, a spawning target."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.runs.intervals import share_interval
from trout_ibm.runs.results import Result
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.outlook import Outlook

# The category, the chance of extinction that qualifies, and within so many years or generations.
_CRITERION_E = (
    ("Critically Endangered", 0.5, 10, 3),
    ("Endangered", 0.2, 20, 5),
    ("Vulnerable", 0.1, 100, 0),
)
_LONGEST_HORIZON = 100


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


def criterion_e(results: Result) -> pd.DataFrame:
    """The indicative table of IUCN criterion E: each category's risk, and a verdict."""
    generation = Outlook(results.scenario).generation_years
    curve, rows = results.risk_of("total", 1).set_index("year"), []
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
    return pd.DataFrame(rows).assign(generation_years=generation)


def spawning_target(results: Result, kilograms: float) -> pd.DataFrame:
    """The chance in each year that the spawning females weigh at least this much."""
    if not isinstance(p := results.scenario, TroutScenario):
        raise InputError(f"{p.name} is a {p.model} scenario, which has no spawning target.")
    met = np.concatenate([kg[0] >= kilograms for kg in results.blocks(["spawner_kg"])])
    rows = [(year.mean(), *share_interval(year, results.draws)) for year in met.T]
    years = pd.Index(results.scenario.census_years, name="year")
    return pd.DataFrame(rows, years, ["probability", "lower", "upper"]).reset_index()
