"""Drawing a measure through time, with its spread over replicates, for any model."""

import math
from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FixedLocator, MaxNLocator, NullLocator, StrMethodFormatter

from trout_ibm.report.style import new_tiles, plain, tiled
from trout_ibm.runs.results import Run

_LOGARITHMIC = 30  # when the highest line is this many times the lowest


def fan(
    axes: Axes, results: Run, measure: str, colour: str, label: str = "", *, skip: int = 0
) -> None:
    """The median and two bands, without the first `skip` years."""
    summary = results.summary
    rows = summary[summary["measure"] == measure].iloc[skip:]
    for low, high, alpha, held in (("q025", "q975", 0.15, 95), ("q25", "q75", 0.25, 50)):
        band = axes.fill_between(rows["year"], rows[low], rows[high], color=colour, alpha=alpha)
        band.set(linewidth=0, gid=f"middle {held}%")
    axes.plot(rows["year"], rows["median"], color=colour, label=plain(label) or None, gid="median")
    year_axis(axes, results)


def year_axis(axes: Axes, results: Run, until: int | None = None) -> None:
    years = results.scenario.census_years
    axes.set(xlabel="Year", xlim=(years[0], years[-1] if until is None else until))
    axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))


def last_of_note(results: Run, *measures: str) -> int:
    """A year a little after nearly every replicate has none of these left, or else the last."""
    summary, years = results.summary, results.scenario.census_years
    some = summary["year"][summary["measure"].isin(measures) & (summary["q975"] != 0)]
    steps = (some.max() if len(some) else years[-1]) - years[0]
    return years[min(math.ceil(1.05 * steps) + 1, len(years) - 1)]


def count_axis(axes: Axes, label: str) -> None:
    """From 0, unless the lines lie so far apart that only logarithms can show them all."""
    lines = np.concatenate([np.zeros(0), *(np.ravel(line.get_ydata()) for line in axes.lines)])
    lines, top = lines[np.isfinite(lines)], max(axes.dataLim.y1, 1)
    if len(lines) and lines.max() > _LOGARITHMIC * max(lines.min(), 1):
        bottom = axes.dataLim.y0 / 1.5 if axes.dataLim.y0 >= 1 else 0
        axes.set_yscale("symlog", linthresh=1, linscale=0.4)  # the extinct lie at 0
        axes.set_ylim(bottom, top * 1.5)
        decades = (10**power for power in range(math.ceil(math.log10(top * 1.5))))
        axes.yaxis.set_major_locator(FixedLocator([0, *decades]))
        axes.yaxis.set_minor_locator(NullLocator())
    else:
        axes.set_ylim(0, top * 1.05)
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(StrMethodFormatter("{x:,.0f}"))


def risk_curve(axes: Axes, curve: pd.DataFrame, colour: str, label: str) -> None:
    """One threshold's rows of a risk table, in percent."""
    years = curve["year"]
    ends = (100 * curve[end] for end in ("lower", "upper"))
    axes.fill_between(years, *ends, color=colour, alpha=0.25, lw=0, gid="95% interval")
    axes.plot(years, 100 * curve["probability"], color=colour, label=plain(label), gid="estimate")
    axes.set(ylabel="Chance by that year (%)", ylim=(-2, 102))


def expected_numbers(
    table: pd.DataFrame, labels: Mapping[str, str], ranges: pd.DataFrame | None = None
) -> Figure:
    """`ranges` has a column for each end, `lower` or `upper`, and measure."""
    figure, (axes,) = new_tiles(1, (5, 3.4))
    for name, label in labels.items():
        (line,) = axes.plot(table["year"], table[name], label=label)
        if ranges is not None:
            ends = ranges["lower", name], ranges["upper", name]
            band = axes.fill_between(table["year"], *ends, color=line.get_color(), alpha=0.15)
            band.set(linewidth=0, gid="95% of draws")
    count_axis(axes, "Females")
    axes.set_xlabel("Year")
    axes.locator_params(axis="x", integer=True)
    return tiled(figure)
