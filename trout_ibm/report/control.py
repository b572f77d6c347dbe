"""A run against its control, whose replicates have the same seeds as the run's first."""

import math
from typing import NamedTuple

import numpy as np

from trout_ibm.runs.intervals import mean_interval
from trout_ibm.runs.results import Result

CONTROL = "control"  # the table of a run that holds the trajectories of its control


class Effect(NamedTuple):
    """A gain as a share of the control's mean, with its 95% interval. One pair gives none."""

    gain: float
    lower: float
    upper: float


def controls(results: Result) -> int:
    """How many replicates its control has, if any."""
    return results.store.table(CONTROL)["replicate"].nunique() if results.store.has(CONTROL) else 0


def effects(results: Result, measures: list[str], step: int = -1) -> dict[str, Effect]:
    """At one census, for each measure that has a value in every pair."""
    if not results.store.has(CONTROL):
        return {}
    year = results.scenario.census_years[step]
    control = results.store.table(CONTROL).query(f"year == {year}")[measures].to_numpy(float).T
    pairs, found = control.shape[1], {}
    run = np.hstack([values[:, :, step] for values in results.blocks(measures)])[:, :pairs]
    for name, ours, theirs in zip(measures, run, control, strict=True):
        if (base := theirs.mean()) > 0 and math.isfinite(ratio := ours.mean() / base):
            residuals = (ours - ratio * theirs) / base  # the delta method
            lower, upper = mean_interval(residuals, results.draws[:pairs])
            found[name] = Effect(ratio - 1, max(ratio + lower, 0) - 1, ratio + upper - 1)
    return found
