"""Tables that the report and the paper's figures both need."""

import numpy as np
import pandas as pd

from trout_ibm.charr.scenario import CharrScenario
from trout_ibm.runs.results import Results

AGES = "ages.parquet"


def yearly_water(scenario: CharrScenario) -> pd.DataFrame:
    """Each calendar year's mean temperature, and its days above the optimum and the maximum."""
    years, growth = scenario.census_years, scenario.growth
    rows = [
        (days.mean(), np.sum(days > growth.optimum_celsius), np.sum(days >= growth.max_celsius))
        for days in scenario.daily_celsius(years)
    ]
    columns = ["mean_celsius", "days_above_optimum", "days_too_warm"]
    return pd.DataFrame(rows, pd.Index(years, name="year"), columns)


def pooled_by_age(results: Results) -> pd.DataFrame:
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
