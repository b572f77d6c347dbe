"""The figures of Smalås et al. 2020, by their numbers there."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import pandas as pd

from trout_ibm.charr.view import AGE_AXIS
from trout_ibm.report.marks import BLACK, BLUE, GREEN, ORANGE, VERMILION, Axis, Panel, band, line
from trout_ibm.studies.papers.claims import Figures, Tables
from trout_ibm.studies.papers.smalas_printed import FISHING

_COLOURS = dict(zip(FISHING, (BLACK, BLUE, GREEN, ORANGE, VERMILION), strict=True))


def smalas(tables: Tables) -> Figures:
    summary = tables["smalas_summary"].query("year >= 1953")
    ages = tables["smalas_ages"].query(f"age <= {AGE_AXIS.high} and year >= 2000")
    yields = summary.query("measure == 'yield_kg' and fishing_mortality > 0").groupby("climate")
    return {
        "2": partial(_lengths, ages.query("fishing_mortality == 0")),
        "3": lambda: [_through_time(summary.query("measure == 'biomass_kg'"), "Biomass (kg)")],
        "4": lambda: [
            _through_time(rows, "Yield (kg a year)", f"({letter}) {climate}")
            for letter, (climate, rows) in zip("ab", yields, strict=True)
        ],
        "5": partial(_age_shares, ages.query("climate == 'RCP8.5'")),
    }


def _lengths(ages: pd.DataFrame) -> Iterator[Panel]:
    for climate, rows in ages.groupby("climate"):
        lines = line(rows.age, rows.mean_length_cm, rows.year)
        yield Panel([lines], AGE_AXIS, Axis("Mean length (cm)", 0, 50), climate)


def _through_time(summary: pd.DataFrame, label: str, title: str = "") -> Panel:
    marks = []
    for (climate, fishing), rows in summary.groupby(["climate", "fishing_mortality"]):
        series, colour = f"F = {fishing:g}, {climate}", _COLOURS[fishing]
        look: Any = {"colour": colour, "dashes": "--" if climate == "RCP4.5" else "-"}
        marks.append(band(rows.year, rows.q025, rows.q975, series, colour=colour, opacity=0.12))
        marks.append(line(rows.year, rows["mean"], series, **look))
    return Panel(marks, Axis("Year", 1950, 2100), Axis(label, 0, shared=True), title)


def _age_shares(ages: pd.DataFrame) -> Iterator[Panel]:
    kinds = (("share_of_fish", "stock", "a", "b"), ("share_of_catch", "catch", "c", "d"))
    for column, name, left, right in kinds:
        up = Axis(f"Share of the {name}", 0, shared=True)
        rows = ages.query("fishing_mortality == 0.2")
        lines = line(rows.age, rows[column], rows.year)
        yield Panel([lines], AGE_AXIS, up, f"({left}) The {name} at F = 0.2")
        rows = ages.query("year == 2100").dropna(subset=column)
        lines = line(rows.age, rows[column], rows.fishing_mortality.map("F = {:g}".format))
        yield Panel([lines], AGE_AXIS, up, f"({right}) The {name} in 2100")
