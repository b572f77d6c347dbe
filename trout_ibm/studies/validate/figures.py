"""The IBM's values laid over the IPM's."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from scipy.special import ndtri

from ipm_reference.parameters import ORIGINS, STAGES
from ipm_reference.parameters.stages import PUBLISHED
from trout_ibm.report import text
from trout_ibm.report.style import BLACK, BLUE, COLOURS, GREY, VERMILION, new_figure
from trout_ibm.report.views import Chart
from trout_ibm.studies.validate import suite
from trout_ibm.studies.validate.chance import VARIED
from trout_ibm.studies.validate.feedback import FOLLOWED
from trout_ibm.studies.validate.long_run import DENSITY
from trout_ibm.trout.measures import reading_of

_KEY = "Lines are the IPM; points are the IBM, with 2 standard errors."
_THEORY = _KEY.replace("the IPM", "theory")
_LABELS = {measure.name: measure.label.split(" (")[0] for measure in reading_of(PUBLISHED).measures}
_WIDEST_GAP = 8  # standard errors


def charts(comparisons: pd.DataFrame, n_checks: int) -> Iterator[Chart]:
    """A figure for each check that has something to draw."""
    for check, name, caption, draw in (
        ("trajectories", "trajectories", f"Mean females in average years. {_KEY}", _stages),
        (
            "stable distribution",
            "stable-lengths",
            "Lengths within each stage in the long run. Lines are the IPM; shading is the IBM.",
            _stable_lengths,
        ),
        ("variance", "variance", f"The SD between replicates. {_KEY}", _variance),
        ("extinction", "extinction", f"The chance that no fish is left. {_KEY}", _extinction),
        ("drift", "drift", f"Heterozygosity in a small river. {_THEORY}", _drift),
        ("Ford", "domestication", f"Domestication under stocking. {_THEORY}", _domestication),
        ("same years", "same-years", f"Mean females through the same years. {_KEY}", _stages),
        (
            "large populations",
            "feedback",
            "With feedback: the IPM (black), and the IBM's mean in rivers of several sizes, "
            "scaled back to the scenario's.",
            _feedback,
        ),
    ):
        rows = comparisons[comparisons["check"] == check]
        if len(rows):
            yield Chart(name, caption, partial(draw, rows))
    caption = (
        "Every test, as the normal deviate with the same p-value. Cautious tests lie at 0, and "
        f"gaps beyond {_WIDEST_GAP} at the edge. Crosses are disagreements, and bars the limits."
    )
    yield Chart("all-tests", caption, partial(_all_tests, comparisons, n_checks))


def _stages(rows: pd.DataFrame) -> Figure:
    figure, grid = new_figure(3, 3, size=(8.4, 7), sharex=True)
    for axes, stage in zip(grid.flat, (*STAGES, "total"), strict=True):
        series = {"total": BLACK}
        if stage != "total":
            series = {f"{o} {stage}": c for o, c in zip(ORIGINS, (BLUE, VERMILION), strict=True)}
        for name, colour in series.items():
            _overlay(axes, rows[rows["quantity"] == name], colour, name.split()[0])
        axes.set_title(_LABELS[stage], fontsize=9)
        _logarithmic(axes)
    if grid.flat[2].has_data():
        grid.flat[2].legend()
    figure.supxlabel("Year")
    figure.supylabel("Females")
    return figure


def _stable_lengths(rows: pd.DataFrame) -> Figure:
    figure, grid = new_figure(4, 2, size=(8, 8))
    for axes, stage in zip(grid.flat, STAGES, strict=True):
        curve = rows[rows["quantity"] == f"{stage}: {DENSITY}"]
        axes.set_title(_LABELS[stage], fontsize=9)
        if curve.empty:
            _nothing(axes)
            continue
        axes.fill_between(
            curve["length_mm"], curve["ibm"], step="mid", color=BLUE, alpha=0.35, lw=0
        )
        axes.plot(curve["length_mm"], curve["ipm"], color=BLACK, lw=1)
        axes.set_ylim(bottom=0)
    figure.supxlabel("Length (mm)")
    figure.supylabel("Share of the stage, per mm")
    return figure


def _variance(rows: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    sds = rows.assign(
        ipm=rows["ipm"] ** 0.5, ibm=rows["ibm"] ** 0.5, error=rows["error"] / 2 / rows["ipm"] ** 0.5
    )
    for name, colour in zip(VARIED, COLOURS, strict=False):
        _overlay(axes, sds[sds["quantity"] == f"{name}: variance"], colour, _LABELS[name])
    axes.set(xlabel="Year", ylabel="SD (females)", yscale="log")
    axes.legend()
    return figure


def _extinction(rows: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    _overlay(axes, rows.assign(**100 * rows[["ipm", "ibm", "error"]]), BLUE, "")
    axes.set(xlabel="Year", ylabel="No fish left (%)", ylim=(-2, 102))
    return figure


def _drift(rows: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    _overlay(axes, rows[rows["quantity"] == "heterozygosity"], BLUE, "")
    axes.set(xlabel="Year", ylabel="Heterozygosity")
    return figure


def _domestication(rows: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    for origin, colour in zip(ORIGINS, (BLUE, VERMILION), strict=True):
        _overlay(axes, rows[rows["quantity"] == f"{origin} fish: mean"], colour, origin)
    axes.set(xlabel="Year", ylabel="Mean breeding value (phenotypic SDs)")
    axes.legend()
    return figure


def _feedback(rows: pd.DataFrame) -> Figure:
    figure, grid = new_figure(1, 3, size=(10, 3.8))
    for axes, name in zip(grid, FOLLOWED, strict=True):
        sizes = rows[rows["quantity"] == f"{name}: mean"].groupby("size")
        for colour, (size, path) in zip(COLOURS, sizes, strict=False):
            label = "the scenario" if size == 1 else f"× {text.number(size)}"
            axes.plot(path["year"], path["ibm"], color=colour, lw=2, label=label)
        axes.plot(path["year"], path["ipm"], color=BLACK, lw=1, ls="--", label="IPM")
        axes.set(title=_LABELS[name], xlabel="Year", ylim=(0, None))
    grid[0].set_ylabel("Females")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
    return figure


def _all_tests(rows: pd.DataFrame, n_checks: int) -> Figure:
    figure, axes = new_figure(size=(5, max(4.5, 0.28 * n_checks)))
    judged = rows[rows["verdict"].isin([suite.AGREES, suite.DISAGREES])]
    checks = judged.groupby("check", sort=False)
    for place, (_, tests) in enumerate(checks):
        gaps = np.minimum(-ndtri(tests["p_value"] / 2), _WIDEST_GAP)
        gaps *= np.where(tests["ibm"] < tests["ipm"], -1, 1)
        heights = place + 0.6 * ((np.arange(len(tests)) + 0.5) / len(tests) - 0.5)
        failed = tests["verdict"] == suite.DISAGREES
        axes.plot(gaps[~failed], heights[~failed], ".", color=BLUE, ms=4, alpha=0.6)
        axes.plot(gaps[failed], heights[failed], "x", color=VERMILION)
        limit = -ndtri(suite.FALSE_ALARMS / n_checks / len(tests) / 2)
        axes.vlines([-limit, limit], place - 0.4, place + 0.4, color=GREY)
    axes.set_yticks(range(len(checks)), [name for name, _ in checks])
    axes.set(xlabel="IBM less expected (normal deviate)")
    axes.set(xlim=(-_WIDEST_GAP - 0.3, _WIDEST_GAP + 0.3), ylim=(len(checks) - 0.4, -0.6))
    return figure


def _overlay(axes: Axes, rows: pd.DataFrame, colour: str, label: str) -> None:
    if len(rows):
        axes.plot(rows["year"], rows["ipm"], color=colour, lw=1, label=label)
        axes.errorbar(
            rows["year"], rows["ibm"], 2 * rows["error"], fmt=".", color=colour, ms=4, lw=0.6
        )
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def _logarithmic(axes: Axes) -> None:
    """Scaled to the IPM's lines, as an error bar may reach 0."""
    drawn = [line.get_ydata() for line in axes.lines if line.get_linestyle() == "-"]
    values = np.concatenate([np.zeros(0), *drawn])
    if not (values > 0).any():
        _nothing(axes)
        return
    axes.set_ylim(values[values > 0].min() / 4, values.max() * 4)
    axes.set_yscale("log")


def _nothing(axes: Axes) -> None:
    axes.text(0.5, 0.5, "too few fish", color=GREY, ha="center", transform=axes.transAxes)
    axes.set_yticks([])
