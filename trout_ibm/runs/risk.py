"""The chance of having been below each threshold, with its Monte Carlo interval."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from trout_ibm.runs.batch import first_year_column
from trout_ibm.runs.intervals import Draws, share_interval
from trout_ibm.runs.protocol import Threshold

Array = NDArray[np.float64]

COLUMNS = ["measure", "below", "year", "probability", "lower", "upper"]


class Level(NamedTuple):
    """A threshold that the scenario need not have named."""

    measure: str
    below: float


def risk_table(
    years: range, replicates: pd.DataFrame, draws: Draws, thresholds: Sequence[Threshold]
) -> pd.DataFrame:
    """A row per threshold and year."""
    rows = []
    for threshold in thresholds:
        crossed = crossing_years(replicates, threshold)
        for year in years:
            lost = crossed <= year
            interval = share_interval(lost, draws)
            rows.append((threshold.measure, threshold.below, year, lost.mean(), *interval))
    return pd.DataFrame(rows, columns=COLUMNS)


def crossing_years(replicates: pd.DataFrame, threshold: Threshold) -> Array:
    """When each replicate first fell below. Never is inf."""
    return replicates[first_year_column(threshold)].to_numpy(float, na_value=np.inf)
