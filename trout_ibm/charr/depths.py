"""From temperatures at several depths to the daily mean of the upper layer."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.inputs import DataTable

# The share of the layer, at the top and at the bottom, that a day's readings may leave out.
_REACH = 0.25


def mean_over_depth(table: DataTable, profile: pd.DataFrame, max_depth_m: float) -> pd.Series:
    """Average each day's profile from the surface down, so that every metre counts the same.

    `profile` has a row for each date and a column for each depth. Loggers crowd near the surface,
    where a plain mean of them would be too warm.
    """
    profile = profile.dropna(axis=1, how="all").sort_index().sort_index(axis=1)
    depths = profile.columns.to_numpy(float)
    if not len(depths):
        raise InputError(f"{table.source} has no temperatures.")
    if depths[0] > max_depth_m:
        raise InputError(
            f"{table.source}: the shallowest depth is {depths[0]:g} m, below max_depth_m = "
            f"{max_depth_m:g}. Raise that, or put the unit in the heading, as in depth_cm."
        )
    if len(depths) == 1:
        table.note(f"all temperatures are from {depths[0]:g} m, and stand for the whole layer.")
        return profile[depths[0]]
    bottom = min(max_depth_m, depths[-1])
    means = profile.apply(lambda day: _layer_mean(depths, day, bottom), axis=1, raw=True)
    short = f", as no reading reaches {max_depth_m:g} m" if bottom < max_depth_m else ""
    table.note(f"each day is the mean over 0 to {bottom:g} m, weighted by depth{short}.")
    if patched := profile.loc[means.notna(), depths <= bottom].isna().any(axis=1).sum():
        table.note(f"a depth is missing on {patched:,} of the days, and was taken from the others.")
    if dropped := means.isna().sum():
        table.note(
            f"the top or bottom of the layer is missing on {dropped:,} of the days, "
            "which count as gaps."
        )
    return means.dropna()


def _layer_mean(depths: NDArray[np.float64], day: NDArray[np.float64], bottom: float) -> float:
    """NaN if the day's readings leave out too much of the top or the bottom."""
    read, celsius = depths[~np.isnan(day)], day[~np.isnan(day)]
    if read[0] > max(depths[0], _REACH * bottom) or read[-1] < (1 - _REACH) * bottom:
        return np.nan
    knots = np.concatenate([[0], read[read < bottom], [bottom]])
    return float(np.trapezoid(np.interp(knots, read, celsius), knots) / bottom)
