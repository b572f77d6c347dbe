"""The figures of a fit to counts."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trout_ibm.report import marks
from trout_ibm.report.marks import BLACK, BLUE, GREY, VERMILION, Axis, Mark, Panel
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.trout.keys.observed import is_share

_YEAR = Axis("Year", shared=True)
_WIDE_PRIOR = 50  # a ratio of its ends beyond which a prior is drawn on a log scale


def fit(folder: Folder, say: Words) -> Iterator[Panel]:
    return _through_the_years(folder, say, to_the_end=False)


def forecast(folder: Folder, say: Words) -> Iterator[Panel]:
    return _through_the_years(folder, say, to_the_end=True)


def priors(folder: Folder, say: Words) -> Iterator[Panel]:
    before = folder.table("priors")
    for key, draws in folder.table("posterior").items():
        ends = [before[key].iloc[0], before[key].iloc[-1], *draws.quantile([0.002, 0.998])]
        low, high, median = min(ends), max(ends), before[key].median()
        is_log = 0 < _WIDE_PRIOR * low < high and median < 3 * np.sqrt(low * high)
        is_log &= median < (low + high) / 4
        edges = (np.geomspace if is_log else np.linspace)(low, high + 1e-9 * (abs(high) + 1), 31)
        prior = np.diff(np.interp(edges, before[key], before["share"]))
        both = [
            marks.steps(edges, prior, "Prior", colour=GREY, opacity=0.35),
            marks.steps(edges, np.histogram(draws, edges)[0] / len(draws), "Posterior"),
        ]
        x = Axis("", edges[0], edges[-1], "log" if is_log else "linear")
        yield Panel(both, x, Axis(ticks=False), say("panel", key))


def residuals(folder: Folder, say: Words) -> Iterator[Panel]:
    usual = [marks.zone(y=(-1.96, 1.96)), marks.level(y=0, dashes="-")]
    for measure, rows in folder.table("hindcast").groupby("measure", sort=False):
        sds = _counts(rows, ndtri(rows["rank"].clip(0.0005, 0.9995)))
        yield Panel([*usual, *sds], _YEAR, Axis("SDs", -3.6, 3.6), say("panel", measure))


def year_effects(folder: Folder, say: Words) -> Iterator[Panel]:
    for rate, rows in folder.table("year_effects").groupby("rate", sort=False):
        shown = [marks.level(y=0, dashes="-"), *_band(rows)]
        yield Panel(shown, _YEAR, Axis("SDs", shared=True), say("panel", rate))


def _through_the_years(folder: Folder, say: Words, *, to_the_end: bool) -> Iterator[Panel]:
    hindcast, expected = folder.table("hindcast"), folder.table("expected")
    if not to_the_end:
        expected = expected[expected["year"] <= hindcast["year"].max()]
    for measure, seen in hindcast.groupby("measure", sort=False):
        curve = expected[expected["measure"] == measure]
        shown, y = _band(curve), Axis(scale="count")
        if not to_the_end:
            shown.append(marks.interval(seen["lower"], seen["upper"], x=seen["year"], colour=GREY))
        if curve["year"].max() > (last := folder.record["last_fitted_year"]):
            shown.append(marks.level(x=last, dashes=":"))
        if is_share(measure):
            y = Axis(low=0, high=1)
        elif "_length_mm" in measure:
            y = Axis("mm")
        yield Panel([*shown, *_counts(seen, seen["observed"])], _YEAR, y, say("panel", measure))


def _band(rows: pd.DataFrame) -> list[Mark]:
    return [
        marks.band(rows["year"], rows["lower"], rows["upper"], part="middle 95%"),
        marks.line(rows["year"], rows["median"], "Median", colour=BLUE),
    ]


def _counts(rows: pd.DataFrame, heights: pd.Series) -> list[Mark]:
    years, held = rows["year"], rows["held_out"]
    return [
        marks.points(years[~held], heights[~held], "Fitted counts", colour=BLACK, weight=0.75),
        marks.points(years[held], heights[held], "Held out", colour=VERMILION, hollow=True),
    ]
