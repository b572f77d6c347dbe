"""Marks for a run's measures through time, with their spread over replicates."""

import math
from collections.abc import Callable
from typing import Any, Unpack

import pandas as pd

from trout_ibm.report.marks import Axis, Look, Mark, band, line
from trout_ibm.runs.results import Result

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
