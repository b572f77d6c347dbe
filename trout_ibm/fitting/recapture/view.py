"""The tables and figures of a saved mark-recapture fit. Its sentences are in view.jinja."""

from collections.abc import Iterator
from functools import partial

import pandas as pd

from trout_ibm.fitting.recapture.design import ABOVE, BELOW, HARVEST, LADDER, Form
from trout_ibm.fitting.result import DIAGNOSTICS
from trout_ibm.report.marks import GREY, Axis, Panel, band, bars, line
from trout_ibm.report.views import Cell, View
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.trout.report.account import NATER_2020

_REMARKS = {"Action": "{action}", "Fish": "{fish:,}", "Why": "{reason}"}
_CHECK = {
    "Statistic": "{statistic}",
    "Observed": "{observed:number}",
    "Simulated (95%)": "{expected:number} ({lower:number} to {upper:number})",
    "p": "{p_value:.2f}",
}
_YEARLY = {
    "reporting": Axis("Share of harvested tags", 0, 1),
    "harvest_effect": Axis("Year effect (log hazard)"),
    "background_effect": Axis("Year effect (log hazard)"),
    "ladder_effect": Axis("Year effect (logit)"),
}


def view(folder: Folder, scenario: Scenario) -> View:
    record, form = folder.record, Form(**folder.record["form"])
    estimates = pd.concat([folder.table("estimates"), folder.table("origin_effects")])
    columns: dict[str, Cell] = {
        "Key": "{key}",
        "Estimate": "{estimate:number}",
        "95% interval": "{lower:number} to {upper:number}",
        "SD" if record["bayes"] else "SE": "{se:number}",
    }
    if not estimates["identified"].all():
        columns["Remark"] = lambda row: "" if row["identified"] else "not identified"
    remarks = folder.table("remarks")
    fish = remarks[(remarks["tag"] == "") | ~remarks.duplicated(["tag", "reason"])]
    remarks = fish.groupby(["action", "reason"]).size().reset_index(name="fish")
    facts = {"record": record, "form": form, "scenario": scenario, "remarks": remarks}
    say = Words("fitting/recapture/view.jinja", **facts)
    tables = [
        say.grid("estimates", estimates, columns),
        say.grid("remarks", remarks, _REMARKS),
        say.grid("check", folder.table("check"), _CHECK),
    ]
    if record["bayes"]:
        columns = DIAGNOSTICS | {"Overlap with prior": "{prior_overlap:.0%}"}
        tables.append(say.grid("chains", folder.table("diagnostics"), columns))
    charts = [say.chart("years", partial(_years, folder.table("years"), say))]
    if form.sized:
        charts.insert(0, say.chart("rates", partial(_rates, folder, form, say)))
    return say.view(**record["words"], tables=tables, charts=charts, references=[NATER_2020])


def _rates(folder: Folder, form: Form, say: Words) -> Iterator[Panel]:
    rates, length = folder.table("rates"), Axis("Length at the run (mm)", shared=True)
    for rate in (HARVEST, LADDER, ABOVE, BELOW):
        own, y = rates[rates["rate"] == rate], Axis("Chance", 0, 1)
        if rate != LADDER and len(own):
            # Where few fish were measured, a band can reach far beyond certain death.
            top = max(min(1.05 * own["upper"].max(), 3), 1.5 * own["estimate"].median())
            y = Axis(f"Hazard per {'year' if form.yearly else 'two years'}", 0, top)
        marks = [
            band(own.length_mm, own["lower"], own["upper"], own.origin),
            line(own.length_mm, own.estimate, own.origin),
        ]
        if len(own) and folder.has("released"):
            lengths, fish = folder.table("released").query("fish > 0").to_numpy().T
            heights = fish / fish.max() * y.high / 8
            marks.append(bars(lengths, heights, part="released", colour=GREY, opacity=0.3))
        yield Panel(
            marks, length, y if len(own) else Axis(), say("panel", rate), empty="not estimated"
        )


def _years(years: pd.DataFrame, say: Words) -> Iterator[Panel]:
    names = [name for name in _YEARLY if name in years]
    for name in names:
        spread = band(years.year, years[f"{name}_lower"], years[f"{name}_upper"])
        marks = [spread, line(years.year, years[name])]
        yield Panel(marks, Axis("Year"), _YEARLY[name], say("panel", name))
    if not names:
        released = bars(years.year, years.released, "Released", colour=GREY, opacity=0.4)
        back = bars(years.year, years.recaptured, "Recaptured later")
        yield Panel([released, back], Axis("Year"), Axis("Fish"))
