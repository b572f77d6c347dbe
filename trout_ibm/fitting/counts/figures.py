"""The figures of a fit to counts."""

import math
import textwrap
from collections.abc import Callable, Collection, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trout_ibm.fitting.counts.options import LAMBDA
from trout_ibm.report.style import BLACK, BLUE, GREY, VERMILION, new_figure, plain
from trout_ibm.report.text import capital
from trout_ibm.runs.files import Folder
from trout_ibm.trout.keys.observed import STOCKED_SHARE

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Words = Callable[[str], str]  # what to call a key
_WIDE_PRIOR = 50  # a ratio of its ends beyond which a prior is drawn on a log scale


def fit(folder: Folder, words: Words) -> "Figure":
    return _through_the_years(folder, words, until=folder.table("hindcast")["year"].max())


def forecast(folder: Folder, words: Words) -> "Figure":
    return _through_the_years(folder, words, until=math.inf)


def priors(folder: Folder, words: Words) -> "Figure":
    before, after = folder.table("priors"), folder.table("posterior")
    figure, panels = _panels(after.columns, columns=3, height=1.7)
    for key, axes in panels:
        ends = [before[key].iloc[0], before[key].iloc[-1], *after[key].quantile([0.002, 0.998])]
        low, high = min(ends), max(ends)
        skewed = before[key].median() < (low + high) / 4
        is_log = (
            skewed and 0 < _WIDE_PRIOR * low < high and before[key].median() ** 2 < 9 * low * high
        )
        edges = (np.geomspace if is_log else np.linspace)(low, high + 1e-9 * (abs(high) + 1), 31)
        axes.stairs(
            np.diff(np.interp(edges, before[key], before["share"])),
            edges,
            fill=True,
            color=GREY,
            alpha=0.35,
        )
        axes.stairs(np.histogram(after[key], edges)[0] / len(after), edges, color=BLUE, lw=1.5)
        title = "λ" if key == LAMBDA else textwrap.fill(capital(words(key)), 36)
        axes.set(xscale="log" if is_log else "linear", yticks=[])
        axes.set_title(title, fontsize=9)
        axes.spines["left"].set_visible(False)
        axes.tick_params(which="minor", labelbottom=False)
    return figure


def residuals(folder: Folder, words: Words) -> "Figure":
    by_measure = dict(iter(folder.table("hindcast").groupby("measure", sort=False)))
    figure, panels = _panels(by_measure, height=2, sharex=True)
    for measure, axes in panels:
        rows = by_measure[measure]
        axes.axhspan(-1.96, 1.96, color=GREY, alpha=0.15, lw=0)
        axes.axhline(0, color=GREY, lw=0.8)
        _points(axes, rows, ndtri(rows["rank"].clip(0.0005, 0.9995)))
        axes.set(title=plain(capital(words(measure))), ylabel="SDs", ylim=(-3.6, 3.6))
    return figure


def year_effects(folder: Folder, words: Words) -> "Figure":
    by_rate = dict(iter(folder.table("year_effects").groupby("rate", sort=False)))
    figure, panels = _panels(by_rate, columns=3, height=2.2, sharey=True)
    for rate, axes in panels:
        axes.axhline(0, color=GREY, lw=0.8)
        _band(axes, by_rate[rate])
        axes.set_title(capital(words(rate)))
    return figure


def _through_the_years(folder: Folder, words: Words, until: float) -> "Figure":
    hindcast, expected = folder.table("hindcast"), folder.table("expected")
    last = folder.record["last_fitted_year"]
    figure, panels = _panels(hindcast["measure"].unique(), height=2.2, sharex=True)
    for measure, axes in panels:
        seen = hindcast[hindcast["measure"] == measure]
        curve = expected[(expected["measure"] == measure) & (expected["year"] <= until)]
        _band(axes, curve)
        if math.isfinite(until):
            axes.vlines(seen["year"], seen["lower"], seen["upper"], color=GREY, lw=0.8)
        if curve["year"].max() > last:
            axes.axvline(last, color=GREY, ls=":")
        _points(axes, seen, seen["observed"])
        axes.set_title(plain(capital(words(measure))))
        if measure.startswith(STOCKED_SHARE):
            axes.set_ylim(0, 1)
        elif curve["upper"].max() > 4 * seen["observed"].max() >= 4:
            axes.set_yscale("symlog", linthresh=1, linscale=0.4)
            axes.set_ylim(bottom=min(curve["lower"].min(), seen["observed"].min()) / 1.5)
            axes.yaxis.set_major_formatter("{x:,.0f}")
        else:
            axes.set_ylim(bottom=0)
    return figure


def _panels(
    names: Collection[str], *, height: float, columns: int = 1, **shared: bool
) -> tuple["Figure", Iterator[tuple[str, Any]]]:
    columns = min(columns, len(names))
    rows = math.ceil(len(names) / columns)
    figure, grid = new_figure(
        rows, columns, size=(8.5, 0.4 + rows * height), squeeze=False, **shared
    )
    for axes in grid.flat:
        axes.locator_params(axis="x", integer=bool(shared))
    for axes in grid.flat[len(names) :]:
        axes.remove()
    return figure, zip(names, grid.flat, strict=False)


def _band(axes: Any, rows: pd.DataFrame) -> None:
    axes.fill_between(
        rows["year"], rows["lower"], rows["upper"], color=BLUE, alpha=0.2, lw=0, gid="middle 95%"
    )
    axes.plot(rows["year"], rows["median"], color=BLUE, label="Median")


def _points(axes: Any, rows: pd.DataFrame, heights: pd.Series) -> None:
    held = rows["held_out"]
    axes.plot(rows["year"][~held], heights[~held], "o", color=BLACK, ms=3, label="Fitted counts")
    axes.plot(
        rows["year"][held],
        heights[held],
        "o",
        color=VERMILION,
        ms=4,
        fillstyle="none",
        label="Held out",
    )
