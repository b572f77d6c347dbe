"""The tables and figures of a saved forecast. Its sentences are in words.jinja."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.fitting.counts.report import view as fit
from trout_ibm.fitting.counts.report.scores import FIT
from trout_ibm.fitting.forecast import outlook
from trout_ibm.fitting.forecast.outlook import TOTAL
from trout_ibm.report import marks
from trout_ibm.report.hinge import Hinge, strongest
from trout_ibm.report.marks import BLACK, Axis, Mark, Panel
from trout_ibm.report.text import capital
from trout_ibm.report.views import Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario

_HORIZONS = (1, 5, 10, 25, 50, 100)  # years ahead
_MEDIAN = "Median forecast"


def words_of(folder: Folder, **facts: Any) -> Words:
    record = folder.record
    past = folder.table("observed").set_index("year")[record["counts"]].dropna(how="all")
    facts |= {"record": record, "years": past.index, "level": outlook.recent_levels(past)[TOTAL]}
    return Words("fitting/forecast/words.jinja", **facts)


def view(folder: Folder, base: Scenario, forecast: Scenario) -> View:
    risk, scores = folder.table("risk"), folder.table("hold_out")
    tested = scores[scores["measure"] == TOTAL].set_index("forecast")
    held, of_fit = folder.table("held_out_years").query("held_out"), fit.words_of(folder, base)
    say = words_of(
        folder,
        scenario=base,
        of_fit=of_fit,
        end=risk[risk["measure"] == TOTAL].iloc[-1],
        doubt=_doubt(folder),
        ours=tested.loc[FIT] if len(tested) else None,
        plain=tested.iloc[-1] if len(tested) > 1 else None,
        first_held=held["year"].min(),
    )
    charts = [say.chart("forecast", partial(_ahead, folder))]
    more = [fit.estimates_grid(folder, of_fit)]
    if len(held):
        charts.append(say.chart("hold-out", partial(_tested, folder)))
        more.insert(0, fit.held_out_grid(scores, partial(_name, folder), say))
    if folder.table("hindcast")["measure"].nunique() > len(folder.record["counts"]):
        charts.append(fit.chart("fit", folder, of_fit))
    charts.append(fit.chart("priors", folder, of_fit))
    return say.view(
        tables=[_by_horizon(folder, risk, say)],
        charts=charts,
        more_tables=more,
        remarks=(),
        scenarios=[forecast],
    )


def _doubt(folder: Folder) -> Hinge | None:
    """The fitted key that moves the chance of halving most."""
    past = folder.table("observed").set_index("year")[folder.record["counts"]]
    fell = outlook.halved(folder.table("counts"), TOTAL, outlook.recent_levels(past)[TOTAL])
    return strongest(folder.table("drawn"), fell.iloc[:, -1].to_numpy())


def _by_horizon(folder: Folder, risk: pd.DataFrame, say: Words) -> Grid:
    """The whole through the years, and each stream at the end."""
    ahead = risk["year"] - folder.record["last_fitted_year"]
    rows = risk[(ahead.isin(_HORIZONS) & (risk["measure"] == TOTAL)) | (ahead == ahead.max())]
    rows = rows.drop(columns=["q25", "q75"])
    rows["measure"] = [_name(folder, measure) for measure in rows["measure"]]
    columns: dict[str, Any] = {"Where": "{measure}"} if folder.record["streams"] else {}
    columns |= {"Year": "{year}", "Median count": "{median:,.0f}"}
    columns["95% range"] = "{lower:,.0f} to {upper:,.0f}"
    columns["Halved"] = lambda row: say("chance", row["halved"])
    columns["Died out"] = lambda row: say("chance", row["died_out"])
    return say.grid("risk", rows, columns)


def _name(folder: Folder, measure: str) -> str:
    streams = folder.record["streams"]
    return streams.get(measure, "All streams" if streams else capital(folder.record["counted"]))


def _ahead(folder: Folder) -> Iterator[Panel]:
    seen = folder.table("held_out_years")
    for measure, rows in folder.table("risk").groupby("measure", sort=False):
        past = seen[seen["measure"] == measure]
        middle = marks.band(rows["year"], rows["q25"], rows["q75"], part="middle 50%")
        counted = marks.points(past["year"], past["observed"], "Counted", colour=BLACK, weight=0.75)
        yield _panel(folder, [*fit.band(rows, _MEDIAN), middle, counted], past)


def _tested(folder: Folder) -> Iterator[Panel]:
    for _, rows in folder.table("held_out_years").groupby("measure", sort=False):
        fan = fit.band(rows[rows["held_out"]], _MEDIAN)
        yield _panel(folder, [*fan, *fit.counts(rows, rows["observed"], "Counted")], rows)


def _panel(folder: Folder, shown: list[Mark], past: pd.DataFrame) -> Panel:
    """Only logarithms show a halving beside a wide band, but they cannot show a count of 0."""
    unit = capital(folder.record["counted"])
    y = Axis(unit, low=0)
    if (lowest := past["observed"].min()) >= 1:
        lowest = min(lowest, max(shown[0].rows["lower"].min(), 1))
        y = Axis(unit, low=lowest / 1.5, scale="log")
    title = _name(folder, past["measure"].iloc[0]) if folder.record["streams"] else ""
    return Panel(shown, Axis("Year", shared=True), y, title)
