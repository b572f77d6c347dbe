"""A run's measures through time: their spread over replicates, and their gain over a control."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, Unpack

import numpy as np
import pandas as pd

from trout_ibm.report.marks import Axis, Look, Mark, band, line
from trout_ibm.runs.intervals import mean_interval
from trout_ibm.runs.results import Result

CONTROL = "control"  # the table of its trajectories, which have the seeds of the run's first
RISK_AXIS = Axis("Chance by that year (%)", -2, 102)


def yearly(results: Result, measure: str) -> pd.DataFrame:
    """A measure's rows of the summary, in the years that have it."""
    rows = results.summary[results.summary["measure"] == measure]
    of_a_step = any(one.step for one in results.measures if one.name == measure)
    return rows[1:] if of_a_step else rows


def fan(
    results: Result,
    measure: str,
    series: str = "",
    scale: Callable[[Any], Any] | None = None,
    **look: Unpack[Look],
) -> list[Mark]:
    """The median, and the middle 50% and 95%. A `scale` must keep their order."""
    rows = yearly(results, measure)
    if scale:
        rows = rows.assign(**scale(rows[["q025", "q25", "median", "q75", "q975"]]))
    return [
        band(rows.year, rows.q025, rows.q975, series, **look | {"part": "middle 95%"}),
        band(rows.year, rows.q25, rows.q75, series, **look | {"part": "middle 50%"}),
        line(rows.year, rows["median"], series, **look | {"part": "median"}),
    ]


def risk_curve(curve: pd.DataFrame, series: str) -> list[Mark]:
    """One threshold's rows of a risk table, in percent."""
    return [
        band(curve.year, 100 * curve["lower"], 100 * curve["upper"], series, part="95% interval"),
        line(curve.year, 100 * curve.probability, series, part="estimate"),
    ]


def year_axis(results: Result, *measures: str) -> Axis:
    """The run's years, but only until soon after nearly every replicate has none of `measures`."""
    summary, years = results.summary, results.scenario.census_years
    some = summary["year"][summary["measure"].isin(measures) & (summary["q975"] != 0)]
    steps = (some.max() if len(some) else years[-1]) - years[0]
    return Axis("Year", years[0], years[min(math.ceil(1.05 * steps) + 1, len(years) - 1)])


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
