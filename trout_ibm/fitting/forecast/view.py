"""The tables and figures of a saved forecast. Its sentences are in words.jinja."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.fitting.counts.report import figures
from trout_ibm.fitting.counts.report import view as fit
from trout_ibm.fitting.counts.report.scores import FIT
from trout_ibm.fitting.forecast import outlook
from trout_ibm.fitting.forecast.outlook import TOTAL
from trout_ibm.report import marks
from trout_ibm.report.hinge import Hinge, strongest
from trout_ibm.report.marks import BLACK, BLUE, VERMILION, Axis, Mark, Panel
from trout_ibm.report.text import capital
from trout_ibm.report.views import Grid, View
from trout_ibm.report.words import Words
from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario

_HORIZONS = (1, 5, 10, 25, 50, 100)  # years ahead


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
        more.insert(0, fit.held_out_grid(scores.assign(name=_names(folder, scores)), say))
    if folder.table("hindcast")["measure"].nunique() > len(folder.record["counts"]):
        charts.append(of_fit.chart("fit", partial(figures.fit, folder, of_fit)))
    charts.append(of_fit.chart("priors", partial(figures.priors, folder, of_fit)))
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
    rows = rows.drop(columns=["q25", "q75"]).assign(measure=_names(folder, rows))
    columns: dict[str, Any] = {"Where": "{measure}"} if folder.record["streams"] else {}
    columns |= {"Year": "{year}", "Median count": "{median:,.0f}"}
    columns["95% range"] = "{lower:,.0f} to {upper:,.0f}"
    columns["Halved"] = lambda row: say("chance", row["halved"])
    columns["Died out"] = lambda row: say("chance", row["died_out"])
    return say.grid("risk", rows, columns)


def _names(folder: Folder, rows: pd.DataFrame) -> pd.Series:
    streams = folder.record["streams"]
    whole = "All streams" if streams else capital(folder.record["counted"])
    return rows["measure"].map(streams | {TOTAL: whole})


def _ahead(folder: Folder) -> Iterator[Panel]:
    risk, seen = folder.table("risk"), folder.table("held_out_years")
    for name, rows in risk.groupby(_names(folder, risk), sort=False):
        past = seen[_names(folder, seen) == name]
        middle = marks.band(rows["year"], rows["q25"], rows["q75"], part="middle 50%")
        yield _panel(folder, str(name), [*_fan(rows), middle, _counts(past)], past)


def _tested(folder: Folder) -> Iterator[Panel]:
    seen = folder.table("held_out_years")
    for name, rows in seen.groupby(_names(folder, seen), sort=False):
        held = rows[rows["held_out"]]
        unseen = marks.points(
            held["year"], held["observed"], "Held out", colour=VERMILION, hollow=True
        )
        yield _panel(
            folder, str(name), [*_fan(held), _counts(rows[~rows["held_out"]]), unseen], rows
        )


def _panel(folder: Folder, name: str, shown: list[Mark], past: pd.DataFrame) -> Panel:
    """Only logarithms show a halving beside a wide band, but they cannot show a count of 0."""
    unit = capital(folder.record["counted"])
    y = Axis(unit, low=0)
    if (lowest := past["observed"].min()) >= 1:
        lowest = min(lowest, max(shown[0].rows["lower"].min(), 1))
        y = Axis(unit, low=lowest / 1.5, scale="log")
    return Panel(shown, Axis("Year", shared=True), y, name if folder.record["streams"] else "")


def _fan(rows: pd.DataFrame) -> list[Mark]:
    return [
        marks.band(rows["year"], rows["lower"], rows["upper"], part="middle 95%"),
        marks.line(rows["year"], rows["median"], "Median forecast", colour=BLUE),
    ]


def _counts(rows: pd.DataFrame) -> Mark:
    return marks.points(rows["year"], rows["observed"], "Counted", colour=BLACK, weight=0.75)
