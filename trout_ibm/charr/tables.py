"""Tables that the report and the paper's figures both need."""

import math

import numpy as np
import pandas as pd

from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.model import CONTROL
from trout_ibm.runs.intervals import mean_interval
from trout_ibm.runs.results import Run

AGES = "ages.parquet"
OLDEST_DRAWN = 25
_MOST_YEARS_SHOWN = 4


def yearly_water(scenario: CharrScenario) -> pd.DataFrame:
    """Each calendar year's mean temperature, and its days above the optimum and the maximum."""
    years, growth = scenario.census_years, scenario.growth
    rows = [
        (days.mean(), np.sum(days > growth.optimum_celsius), np.sum(days >= growth.max_celsius))
        for days in scenario.daily_celsius(years)
    ]
    columns = ["mean_celsius", "days_above_optimum", "days_too_warm"]
    return pd.DataFrame(rows, pd.Index(years, name="year"), columns)


def pooled_by_age(results: Run) -> pd.DataFrame:
    """A row per saved year and age, over all replicates: the mean length and the age shares."""
    ages = results.table(AGES)
    ages["cm"] = ages["fish"] * ages["mean_length_cm"]
    sums = ages.groupby(["year", "age"])[["fish", "caught", "cm"]].sum()
    shares = sums / sums.groupby("year").transform("sum")
    pooled = {
        "fish": sums["fish"],
        "mean_length_cm": sums["cm"] / sums["fish"],
        "share_of_fish": shares["fish"],
        "share_of_catch": shares["caught"],
    }
    return pd.DataFrame(pooled).reset_index()


def shown_years(scenario: CharrScenario) -> list[int]:
    """Some of the years whose fish were saved by age, from the first to the last."""
    saved = scenario.saved_years
    every = math.ceil((len(saved) - 1) / (_MOST_YEARS_SHOWN - 1))
    return [*saved[:-1:every], saved[-1]]


def paired_change(results: Run, measure: str) -> tuple[float, float, float]:
    """In the last year: the run's gain over its control, with its 95% interval.

    The gain is a share of the control's mean. It is NaN unless every pair has both values.
    """
    last = results.scenario.census_years[-1]
    control = results.store.table(CONTROL).query(f"year == {last}")[measure].to_numpy(float)
    ours = np.zeros(0)
    for values, _ in results.blocks([measure]):
        if len(ours := np.append(ours, values[0, :, -1])) >= len(control):
            break
    base = float(control.mean())
    if not base > 0:
        return math.nan, math.nan, math.nan
    gain = float(ours[: len(control)].mean()) / base - 1
    residuals = (ours[: len(control)] - (1 + gain) * control) / base  # the delta method
    lower, upper = mean_interval(residuals, results.draws[: len(control)])
    return (gain, gain + lower, gain + upper) if upper < math.inf else (gain, math.nan, math.nan)
