"""What the reference points have to say, and their figures. The sentences are in words.jinja."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from ipm_reference.reference_points import INTENSITY, RIVER_SHARE
from trout_ibm.report import marks as draw
from trout_ibm.report.hinge import hinge
from trout_ibm.report.marks import BLACK, BLUE, GREY, ORANGE, VERMILION, Axis, Mark, Panel
from trout_ibm.report.views import Grid, View
from trout_ibm.runs.files import Folder
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.reference.calculation import NEARLY, at_msy
from trout_ibm.studies.view import words_of
from trout_ibm.trout.keys.scenario import TroutScenario

_TABLES = ("points", "check", "draws", "curves", "years")
_MAIN = ("unfished_spawners", "msy", "msy_spawners", "msy_harvest", "crash_harvest")
_SPAWNERS, _FITTED = Axis("Spawners (females)", low=0), "Fitted years"


def view(scenario: TroutScenario, folder: Folder) -> View:
    points, check, draws, curves, years = map(folder.table, _TABLES)
    found, checked = (
        {name: Estimate(*fields[:3]) for name, *fields in table.to_numpy().tolist()}
        for table in (points, check)
    )
    lever, has_yield = folder.record["plan"]["harvest"], found["msy"].value > 0
    say = words_of(
        "reference",
        scenario,
        found=found,
        checked=checked,
        status=dict(zip(check["result"], check["status"], strict=True)),
        asked=at_msy(scenario),
        limit=folder.record["plan"]["risk"],
        harvest=lever,
        by_share=lever != INTENSITY,
        has_run=lever == RIVER_SHARE,
        draws=len(draws),
        failing=int((draws["unfished_spawners"] == 0).sum()),
        unlimited=int(draws["unfished_spawners"].isna().sum()),
        fitted=years["spawners"].tolist(),
        levels_off=curves["value"][curves["curve"] == "yield"].iloc[-1] > 0.95 * found["msy"].value,
    )
    at = {name: one.value for name, one in found.items()}
    figures = Figures(dict(iter(curves.groupby("curve"))), years, at, say("rate_axis"))
    charts = [say.chart("recruitment", figures.recruitment)]
    if has_yield:
        charts.insert(0, say.chart("yield", figures.yields))
        charts += [say.chart("escapement", figures.chances), say.chart("kobe", figures.kobe)]

    def grid(title: str, rows: pd.DataFrame) -> Grid:
        columns = {
            "Point": lambda row: say("meaning_of", row["point"]),
            say("values_heading"): lambda row: say("ranged", row["point"], found[row["point"]]),
        }
        return Grid.of(title, rows, columns)

    known = points.dropna(subset="value")
    is_main = known["point"].isin(_MAIN)
    name, what = ("msy_harvest", "the MSY rate") if has_yield else ("r0", "R0")
    return say.view(
        hinge=hinge(scenario, what, draws[name], draws, partial(say, "spelt", name)),
        tables=[grid("Reference points", known[is_main])],
        more_tables=[grid("More reference points", known[~is_main])],
        charts=charts,
        scenarios=[scenario],
    )


class Figures(NamedTuple):
    curves: Mapping[str, pd.DataFrame]
    years: pd.DataFrame  # the fitted ones
    at: Mapping[str, float]  # the points
    rate: str  # the label of its axis

    def recruitment(self) -> Iterator[Panel]:
        years, needed = self.years.dropna(subset="recruits"), self.curves["replacement"]
        marks = [
            *self._curve("recruits", "Recruits"),
            draw.line(needed["x"], needed["value"], "Replacement", colour=BLACK),
            *self._levels({"msy_spawners": "At MSY", "unfished_spawners": "Unfished"}),
        ]
        if len(years):
            marks.append(draw.points(years.spawners, years.recruits, _FITTED, colour=VERMILION))
        highest = max([self._top("recruits"), *(1.1 * years.recruits)])
        yield Panel(marks, _SPAWNERS, Axis("Recruits (females a year)", 0, highest or None))

    def yields(self) -> Iterator[Panel]:
        levels = self._levels({"msy_harvest": "At MSY", "current_harvest": "Today"}, 100)
        up = Axis("Lasting catch (females a year)", 0, self._top("yield"))
        yield Panel([*self._curve("yield", "Catch", 100), *levels], Axis(self.rate, low=0), up)

    def chances(self) -> Iterator[Panel]:
        rows = self.curves["chance"]
        marks = [draw.line(rows.x, 100 * rows.value), *self._levels({"msy_spawners": "At MSY"})]
        yield Panel(marks, _SPAWNERS, Axis(f"Chance of {NEARLY:.0%} of MSY (%)", 0, 102))

    def kobe(self) -> Iterator[Panel]:
        years, at = self.years[np.isfinite(self.years.pressure.astype(float))], self.at
        caught = at["current_yield"] / ((at["current_yield"] + at["current_spawners"]) or np.nan)
        lasting = at["current_spawners"] / at["msy_spawners"]
        pressure = caught * (at["msy"] + at["msy_spawners"]) / at["msy"]
        right = 1.1 * np.nanmax([2, lasting, *years.status])
        top = 1.1 * np.nanmax([2, pressure, *years.pressure])
        marks = [
            draw.zone("Too few spawners, or too much fishing", x=(0, 1), colour=ORANGE),
            draw.zone(y=(1, top), colour=ORANGE),
        ]
        if len(years):
            marks.append(draw.line(years.status, years.pressure, _FITTED, colour=GREY, marker="o"))
            for end, colour in ((years.iloc[0], BLACK), (years.iloc[-1], VERMILION)):
                name = f"{end.year:.0f}"
                marks.append(draw.points(end.status, end.pressure, name, colour=colour, weight=2))
        if lasting > 0:
            name = "Where today's fishing leads"
            marks.append(draw.points(lasting, pressure, name, colour=BLUE, marker="D", weight=2))
        across = Axis("Spawners, relative to MSY", 0, right)
        yield Panel(marks, across, Axis("Share caught, relative to MSY", -top / 50, top))

    def _top(self, name: str) -> float:
        """A wide band must not flatten the median."""
        rows = self.curves[name]
        return float(min(1.15 * rows["upper"].max(), 3 * rows["value"].max()))

    def _curve(self, name: str, series: str, scale: float = 1) -> Iterator[Mark]:
        rows = self.curves[name]
        if (rows["lower"] < rows["upper"]).any():
            yield draw.band(scale * rows.x, rows.lower, rows.upper, series, part="95% of draws")
        yield draw.line(scale * rows.x, rows.value, series)

    def _levels(self, names: Mapping[str, str], scale: float = 1) -> Iterator[Mark]:
        for name, series in names.items():
            if (at := scale * self.at[name]) > 0:
                yield draw.level(series, x=at, dashes="--" if name.startswith("msy") else ":")
