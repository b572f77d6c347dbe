"""Tables that the report and the paper's figures both need."""

import math

import numpy as np
import pandas as pd

from trout_ibm.charr.scenario import CharrScenario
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
