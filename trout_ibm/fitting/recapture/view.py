"""The tables and figures of a saved mark-recapture fit. Its sentences are in view.jinja."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from trout_ibm.fitting.recapture.design import ABOVE, BELOW, CAUGHT, HARVEST, LADDER, SURVIVAL, Form
from trout_ibm.fitting.result import DIAGNOSTICS
from trout_ibm.report.marks import GREY, Axis, Panel, band, bars, line
from trout_ibm.report.views import Cell, View
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario

_CHANCES: dict[str, Cell] = {
    "Origin": "{origin}",
    "Estimate": "{estimate:.0%}",
    "95% interval": "{lower:.0%} to {upper:.0%}",
}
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
    record, form, remarks = folder.record, Form(**folder.record["form"]), folder.table("remarks")
    fish = remarks[(remarks["tag"] == "") | ~remarks.duplicated(["tag", "reason"])]
    remarks = fish.groupby(["action", "reason"]).size().reset_index(name="fish")
    typical = _typical(folder)
    say = Words(
        "fitting/recapture/view.jinja",
        scenario=scenario,
        record=record,
        form=form,
        remarks=remarks,
        years=folder.table("years"),
        chances=typical.drop_duplicates("rate").to_dict("records"),
    )
    estimates = pd.concat([folder.table("estimates"), folder.table("origin_effects")])
    columns: dict[str, Cell] = {
        "Rate": lambda row: say("named", row["key"]),
        "Estimate": "{estimate:number}",
        "95% interval": "{lower:number} to {upper:number}",
        "SD" if record["bayes"] else "SE": "{se:number}",
    }
    if not estimates["identified"].all():
        columns["Remark"] = lambda row: "" if row["identified"] else "not identified"
    chances = {"Chance": lambda row: say("panel", row["rate"]), **_CHANCES}
    tables = [
        *([say.grid("chances", typical, chances)] if len(typical) else []),
        say.grid("estimates", estimates, columns),
        say.grid("remarks", remarks, _REMARKS),
        say.grid("check", folder.table("check"), _CHECK),
    ]
    if record["bayes"]:
        columns = DIAGNOSTICS | {"Parameter": lambda row: say("named", row["parameter"])}
        columns["Overlap with prior"] = "{prior_overlap:.0%}"
        tables.append(say.grid("chains", folder.table("diagnostics"), columns))
    charts = [say.chart("years", partial(_years, folder.table("years"), say))]
    if form.sized:
        hazards = partial(_rates, folder, (HARVEST, LADDER, ABOVE, BELOW), form, say)
        charts.insert(0, say.chart("rates", hazards))
        yearly = partial(_rates, folder, typical["rate"].unique(), form, say)
        charts[:0] = [say.chart("chances", yearly)] if len(typical) else []
    return say.view(**record["words"], tables=tables, charts=charts)


def _typical(folder: Folder) -> pd.DataFrame:
    """The yearly chances at the median length of the released fish. The first formats have none."""
    rates = folder.table("rates")
    if (rates := rates[rates["rate"].isin((SURVIVAL, CAUGHT))]).empty:
        return rates
    lengths, fish = folder.table("released").to_numpy().T
    return rates[
        rates["length_mm"] == np.quantile(lengths, 0.5, weights=fish, method="inverted_cdf")
    ]


def _rates(folder: Folder, names: Iterable[str], form: Form, say: Words) -> Iterator[Panel]:
    rates, length = folder.table("rates"), Axis("Length at the run (mm)", shared=True)
    for rate in names:
        own, y, scale = rates[rates["rate"] == rate], Axis("Chance (%)", 0, 100), 100
        if rate in (HARVEST, ABOVE, BELOW) and len(own):
            # Where few fish were measured, a band can reach far beyond certain death.
            top = max(min(1.05 * own["upper"].max(), 3), 1.5 * own["estimate"].median())
            y, scale = Axis(f"Hazard per {'year' if form.yearly else 'two years'}", 0, top), 1
        marks = [
            band(own.length_mm, scale * own["lower"], scale * own["upper"], own.origin),
            line(own.length_mm, scale * own.estimate, own.origin),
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
