"""The tables and figures of a saved fit to counts. Its sentences are in view.jinja."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from trout_ibm.fitting.counts.problem import LAMBDA, MOST_SPREAD_LEFT
from trout_ibm.fitting.counts.report.scores import FIT
from trout_ibm.fitting.result import BASE_FILE, DIAGNOSTICS, command_line
from trout_ibm.inputs.cells import counted
from trout_ibm.report import marks
from trout_ibm.report.hinge import strongest
from trout_ibm.report.marks import BLACK, BLUE, GREY, VERMILION, Axis, Mark, Panel
from trout_ibm.report.text import number
from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.trout.keys.observed import is_share

YEARS_AHEAD = 25  # at most, in the answer
_AVERAGED = 5  # years at each end of the counts, so that good and bad ones even out
_YEAR = Axis("Year", shared=True)
_WIDE_PRIOR = 50  # a ratio of its ends beyond which a prior is drawn on a log scale


def words_of(folder: Folder, base: Scenario, **facts: Any) -> Words:
    """Keys go by their names in the scenario that was fitted."""
    estimates = folder.table("estimates").set_index("key")
    fitted = base.as_drawn(estimates["estimate"].drop(LAMBDA).to_dict())
    facts |= {"scenario": base, "fitted": fitted, "estimates": estimates, "record": folder.record}
    return Words("fitting/counts/report/view.jinja", **facts)


def view(folder: Folder, base: Scenario, forecast: Scenario) -> View:
    record, posterior, course = folder.record, folder.table("posterior"), _course(folder)
    main, diagnostics = course.iloc[0], folder.table("diagnostics")
    scores = folder.table("hold_out") if folder.has("hold_out") else None
    tested = [] if scores is None else scores[scores["forecast"] == FIT].to_dict("records")
    if has_forecast := folder.has("ahead"):
        doubt = strongest(folder.table("drawn"), folder.table("ahead")[main.measure])
    else:
        doubt = strongest(posterior.drop(columns=LAMBDA), posterior[LAMBDA])
    say = words_of(
        folder,
        base,
        main=main,
        most_spread_left=MOST_SPREAD_LEFT,
        rates=posterior[LAMBDA],
        diagnostics=diagnostics,
        tested=tested,
        doubt=doubt,
        moved="the forecast" if has_forecast else "λ",
    )
    columns: dict[str, Cell] = {
        "Counted": lambda row: say("panel", row["measure"]),
        "At first": "{first:number} in {first_years}",
        "Lately": "{last:number} in {last_years}",
        "Forecast (95% range)": "{median:number} ({lower:number} to {upper:number}) in {ahead}",
        "Counts that fit": "{within} of {of}",
    }
    tables = [say.grid("course", course, columns), estimates_grid(folder, say)]
    if scores is not None:
        tables.insert(1, held_out_grid(scores, partial(say, "panel"), say))
    charts = ["forecast", "fit", "priors", "residuals"]
    if len(folder.table("year_effects")):
        charts.append("year_effects")
    files = record.get("files_fitted") or [record["table"]]
    flags = (*(word for file in files for word in ("--counts", file)), *record["flags"])
    named = diagnostics.assign(parameter=[say("panel", key) for key in diagnostics["parameter"]])
    return say.view(
        tables=tables,
        warnings=record["warnings"],
        notes=record["notes"],
        charts=[chart(name, folder, say) for name in charts],
        more_tables=[say.grid("chains", named, DIAGNOSTICS)],
        remarks=(),
        scenarios=[forecast],
        command=command_line("calibrate", BASE_FILE, *flags),
    )


def _course(folder: Folder) -> pd.DataFrame:
    """What was there at first and lately, and the forecast. The longest count comes first."""
    seen, expected = folder.table("hindcast").query("not held_out"), folder.table("expected")
    ahead, rows = min(folder.record["last_fitted_year"] + YEARS_AHEAD, expected["year"].max()), []
    for measure, own in seen.groupby("measure"):
        curve = expected[expected["measure"] == measure].set_index("year")
        years = own["year"].unique()
        row = {"measure": measure, "ahead": ahead, **curve.reindex([ahead]).iloc[0].drop("measure")}
        row |= {"within": own["observed"].between(own["lower"], own["upper"]).sum(), "of": len(own)}
        some = np.clip(len(years) // 3, 1, _AVERAGED)
        for end, span in (("first", years[:some]), ("last", years[-some:])):
            row[end] = curve["median"].reindex(span).mean()
            row[f"{end}_years"] = "-".join(map(str, sorted({span[0], span[-1]})))
        row["is_count"] = not is_share(str(measure)) and "_length_mm" not in str(measure)
        rows.append(row)
    table = pd.DataFrame(rows).round(3)
    return table.sort_values(["is_count", "of"], ascending=False, kind="stable")


def estimates_grid(folder: Folder, say: Words) -> Grid:
    estimates, priors = folder.table("estimates"), folder.table("priors")

    def spelt(row: Any, *values: float) -> str:
        return " to ".join(f"{x:.3f}" if row["key"] == LAMBDA else number(x) for x in values)

    def prior(row: Any) -> str:
        return spelt(row, *np.interp((0.025, 0.975), priors["share"], priors[row["key"]]))

    def spread(row: Any) -> str:
        if (left := row["prior_spread_left"]) > MOST_SPREAD_LEFT:
            return f"{left:.0%}, not identified"
        return "" if pd.isna(left) else f"{left:.0%}"

    columns: dict[str, Any] = {
        "Rate": lambda row: say("panel", row["key"]),
        "Estimate": lambda row: spelt(row, row["estimate"]),
        "95% interval": lambda row: spelt(row, row["lower"], row["upper"]),
        "Before the fit": prior,
        "Spread left": spread,
    }
    return say.grid("estimates", estimates, columns)


def held_out_grid(scores: pd.DataFrame, name_of: Callable[[str], str], say: Words) -> Grid:
    def within(row: Any) -> str:
        return f"{round(row['coverage'] * row['years'])} of {counted(row['years'], 'year')}"

    def error(row: Any) -> str:
        size = row["error"]
        return f"{100 * size:.1f} points" if is_share(row["measure"]) else f"{size:.0%}"

    columns: dict[str, Any] = {"Counted": "{name}", "Forecast": "{forecast}"}
    columns |= {"Within its 95% interval": within, "Typical error": error}
    return say.grid("held_out", scores.assign(name=scores["measure"].map(name_of)), columns)


def chart(name: str, folder: Folder, say: Words) -> Chart:
    panels: dict[str, Callable[[Folder, Words], Iterator[Panel]]] = {
        "forecast": partial(_through_the_years, to_the_end=True),
        "fit": partial(_through_the_years, to_the_end=False),
        "priors": _priors,
        "residuals": _residuals,
        "year_effects": _year_effects,
    }
    return say.chart(name, partial(panels[name], folder, say))


def _priors(folder: Folder, say: Words) -> Iterator[Panel]:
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


def _residuals(folder: Folder, say: Words) -> Iterator[Panel]:
    usual = [marks.zone(y=(-1.96, 1.96)), marks.level(y=0, dashes="-")]
    for measure, rows in folder.table("hindcast").groupby("measure", sort=False):
        sds = counts(rows, ndtri(rows["rank"].clip(0.0005, 0.9995)))
        yield Panel([*usual, *sds], _YEAR, Axis("SDs", -3.6, 3.6), say("panel", measure))


def _year_effects(folder: Folder, say: Words) -> Iterator[Panel]:
    for rate, rows in folder.table("year_effects").groupby("rate", sort=False):
        shown = [marks.level(y=0, dashes="-"), *band(rows)]
        yield Panel(shown, _YEAR, Axis("SDs", shared=True), say("panel", rate))


def _through_the_years(folder: Folder, say: Words, *, to_the_end: bool) -> Iterator[Panel]:
    hindcast, expected = folder.table("hindcast"), folder.table("expected")
    if not to_the_end:
        expected = expected[expected["year"] <= hindcast["year"].max()]
    for measure, seen in hindcast.groupby("measure", sort=False):
        curve = expected[expected["measure"] == measure]
        shown = band(curve)
        if not to_the_end:
            shown.append(marks.interval(seen["lower"], seen["upper"], x=seen["year"], colour=GREY))
        if curve["year"].max() > (last := folder.record["last_fitted_year"]):
            shown.append(marks.level(x=last, dashes=":"))
        if is_share(measure):
            y = Axis("Share", 0, 1)
        elif "_length_mm" in measure:
            y = Axis("mm")
        else:
            y = Axis("Kilograms" if "_kg" in measure else "Number counted", scale="count")
        yield Panel([*shown, *counts(seen, seen["observed"])], _YEAR, y, say("panel", measure))


def band(rows: pd.DataFrame, label: str = "Median") -> list[Mark]:
    return [
        marks.band(rows["year"], rows["lower"], rows["upper"], part="middle 95%"),
        marks.line(rows["year"], rows["median"], label, colour=BLUE),
    ]


def counts(rows: pd.DataFrame, heights: pd.Series, label: str = "Fitted counts") -> list[Mark]:
    years, held = rows["year"], rows["held_out"]
    return [
        marks.points(years[~held], heights[~held], label, colour=BLACK, weight=0.75),
        marks.points(years[held], heights[held], "Held out", colour=VERMILION, hollow=True),
    ]
