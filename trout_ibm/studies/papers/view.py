"""A paper's values and ours, and its figures. The sentences are in words.jinja."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from trout_ibm.report.views import Cell, Chart, Grid, View
from trout_ibm.report.words import Words
from trout_ibm.studies.papers import smalas_figures, trout_figures
from trout_ibm.studies.papers.claims import WORDS, Tables
from trout_ibm.studies.papers.smalas_printed import LENGTH_TOLERANCE_CM, TOLERANCE

_FIGURES = {
    "nater": trout_figures.nater,
    "stubberud": trout_figures.stubberud,
    "smalas": smalas_figures.smalas,
}


def view(comparison: pd.DataFrame, tables: Tables, record: Mapping[str, Any]) -> View:
    claims = dict(iter(comparison.groupby("source", sort=False)))
    say = Words(
        WORDS, claims=claims, record=record, tolerance=TOLERANCE, tolerance_cm=LENGTH_TOLERANCE_CM
    )
    differing = comparison[comparison["verdict"] != "agrees"]
    columns: dict[str, Cell] = {
        "Of": lambda row: row["source"].capitalize().replace("Smalas", "Smalås")
    }
    columns |= {"Quantity": "{quantity}", "Paper": "{paper}", "Ours": "{ours}"}
    note = "The tables below say why."
    differences = [Grid.of("What differs", differing, columns, note)] if len(differing) else []
    return say.view(
        tables=[*differences, *(_grid(say, paper, rows) for paper, rows in claims.items())],
        charts=[
            Chart(f"{paper}_figure_{n}", say("caption", paper, n), panels, say("heading", paper, n))
            for paper in claims
            for n, panels in _FIGURES[paper](tables).items()
        ],
    )


def _grid(say: Words, paper: str, claims: pd.DataFrame) -> Grid:
    """The reasons become numbered notes, so that the table stays narrow."""
    marks = {why: f"[{n}]" for n, why in enumerate(filter(None, claims["why"].unique()), 1)}
    rows = [(*cells, marks.get(why, "")) for _, *cells, why in claims.itertuples(index=False)]
    notes = [*(f"{mark} {why}" for why, mark in marks.items()), *say.each(f"{paper}_notes")]
    header = ("Where", "Quantity", "Paper", "Ours", "Verdict", "Why")
    return Grid(say(f"{paper}_title"), header, rows, "\n".join(notes), claims)
