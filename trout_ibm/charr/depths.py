"""From temperatures at several depths to the daily mean of the upper layer."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ipm_reference.parameters import InputError
from trout_ibm.inputs import DailySeries, DataTable

# The share of the layer, at the top and at the bottom, that a day's readings may leave out.
_REACH = 0.25


def mean_over_depth(
    table: DataTable, profile: Mapping[float, DailySeries], max_depth_m: float
) -> DailySeries:
    """Average each day's profile from the surface down, so that every metre counts the same.

    Loggers crowd near the surface, where a plain mean of them would be too warm.
    """
    depths = np.array(sorted(depth for depth, series in profile.items() if len(series.days)))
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
    days = np.unique(np.concatenate([profile[depth].days for depth in depths]))
    readings = np.full((len(days), len(depths)), np.nan)
    for place, depth in enumerate(depths):
        readings[np.searchsorted(days, profile[depth].days), place] = profile[depth].values
    bottom = min(max_depth_m, depths[-1])
    means = np.array([_layer_mean(depths, day, bottom) for day in readings])
    known = ~np.isnan(means)
    _explain(table, readings[:, depths <= bottom], known, bottom, max_depth_m)
    return DailySeries(days[known], means[known], "celsius")


def _layer_mean(depths: NDArray[np.float64], day: NDArray[np.float64], bottom: float) -> float:
    """NaN if the day's readings leave out too much of the top or the bottom."""
    read, celsius = depths[~np.isnan(day)], day[~np.isnan(day)]
    if read[0] > max(depths[0], _REACH * bottom) or read[-1] < (1 - _REACH) * bottom:
        return np.nan
    knots = np.concatenate([[0], read[read < bottom], [bottom]])
    return float(np.trapezoid(np.interp(knots, read, celsius), knots) / bottom)


def _explain(
    table: DataTable,
    readings: NDArray[np.float64],
    known: NDArray[np.bool_],
    bottom: float,
    max_depth_m: float,
) -> None:
    short = f", as no reading reaches {max_depth_m:g} m" if bottom < max_depth_m else ""
    table.note(f"each day is the mean over 0 to {bottom:g} m, weighted by depth{short}.")
    if patched := np.count_nonzero(np.isnan(readings[known]).any(axis=1)):
        table.note(f"a depth is missing on {patched:,} of the days, and was taken from the others.")
    if dropped := np.count_nonzero(~known):
        table.note(
            f"the top or bottom of the layer is missing on {dropped:,} of the days, "
            "which count as gaps."
        )
