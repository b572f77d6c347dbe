"""The tables of a saved fit to counts. Its sentences are in view.jinja."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.fitting.counts.problem import LAMBDA, MOST_SPREAD_LEFT
from trout_ibm.fitting.counts.report import figures
from trout_ibm.fitting.counts.report.scores import FIT
from trout_ibm.fitting.result import DIAGNOSTICS, command_line
from trout_ibm.fitting.scenario_file import BASE_FILE
from trout_ibm.inputs.cells import counted
from trout_ibm.report.hinge import strongest
from trout_ibm.report.text import number
from trout_ibm.report.views import Cell, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.trout.keys.observed import is_share

YEARS_AHEAD = 25  # at most, in the answer
_AVERAGED = 5  # years at each end of the counts, so that good and bad ones even out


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
        names = [say("panel", name) for name in scores["measure"]]
        tables.insert(1, held_out_grid(scores.assign(name=names), say))
    charts = [figures.forecast, figures.fit, figures.priors, figures.residuals]
    if len(folder.table("year_effects")):
        charts.append(figures.year_effects)
    files = record.get("files_fitted") or [record["table"]]
    flags = (*(word for file in files for word in ("--counts", file)), *record["flags"])
    named = diagnostics.assign(parameter=[say("panel", key) for key in diagnostics["parameter"]])
    return say.view(
        tables=tables,
        warnings=record["warnings"],
        notes=record["notes"],
        charts=[say.chart(one.__name__, partial(one, folder, say)) for one in charts],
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


def held_out_grid(scores: pd.DataFrame, say: Words) -> Grid:
    def within(row: Any) -> str:
        return f"{round(row['coverage'] * row['years'])} of {counted(row['years'], 'year')}"

    def error(row: Any) -> str:
        size = row["error"]
        return f"{100 * size:.1f} points" if is_share(row["measure"]) else f"{size:.0%}"

    columns: dict[str, Any] = {"Counted": "{name}", "Forecast": "{forecast}"}
    columns |= {"Within its 95% interval": within, "Typical error": error}
    return say.grid("held_out", scores, columns)
