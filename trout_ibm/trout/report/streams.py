"""The table and the figure of a run with several streams. The sentences are in view.jinja."""

from collections.abc import Iterator
from functools import cached_property, partial
from typing import Any

import pandas as pd

import ipm_reference as ipm
from trout_ibm.report.marks import BLACK, Axis, Panel, interval, points
from trout_ibm.report.text import chance
from trout_ibm.report.trajectories import RISK_AXIS, yearly
from trout_ibm.report.views import Cell, Chart, Grid
from trout_ibm.report.words import Words
from trout_ibm.runs.results import Result
from trout_ibm.trout.report.account import TroutAccount
from trout_ibm.trout.start import on_wide_bins

_ENDS = ("probability", "lower", "upper")


class Streams:
    def __init__(self, account: TroutAccount, results: Result) -> None:
        self.p, self.results = account.scenario, results
        self.events = [account.event(x.measure, x.below) for x in self.p.risk.in_each_stream]

    @cached_property
    def rows(self) -> list[dict[str, Any]]:
        """One for each stream, those most at risk first."""
        p, rows = self.p, []
        alone = p.in_year(0).streams
        for name, reach, own in zip(p.states.streams, p.states.reaches, alone, strict=True):
            spawners = yearly(self.results, f"spawners_{reach}")
            last = spawners.iloc[-1]
            rate = ipm.growth_rate(on_wide_bins(own)) if own.for_the_ipm is own else float("nan")
            row = {"stream": name, "lambda": rate}
            row |= {"first": spawners["median"].iloc[0], **last[["median", "q025", "q975"]]}
            row["risks"] = [self.results.risk_of(*x).iloc[-1] for x in p.local_thresholds[name]]
            rows.append(row)
        return sorted(
            rows, key=lambda row: (-sum(x.probability for x in row["risks"]), row["median"])
        )

    def table(self, say: Words) -> Grid:
        columns: dict[str, Cell] = {
            "Stream": "{stream}",
            "λ alone": "{lambda:.2f}",
            "Spawners at first": "{first:fish}",
            "At the end": "{median:fish} ({q025:fish}-{q975:fish})",
        }
        columns |= {event: partial(_chance, n) for n, event in enumerate(self.events, 1)}
        rows = [
            {name: value for name, value in row.items() if name != "risks"}
            | {f"{end}_{n}": risk[end] for n, risk in enumerate(row["risks"], 1) for end in _ENDS}
            for row in self.rows
        ]
        return say.grid("streams", rows, columns)

    def chart(self, say: Words) -> Chart:
        return say.chart("streams", self._panels, height=max(3, 1.5 + 0.2 * len(self.rows)))

    def _panels(self) -> Iterator[Panel]:
        rows = pd.DataFrame(self.rows)
        marks = [
            interval(rows.q025, rows.q975, y=rows.stream, part="middle 95%", colour=BLACK),
            points(rows["median"], rows.stream, part="median", colour=BLACK),
        ]
        yield Panel(marks, Axis("Females", scale="count"), Axis(), "Spawners at the end")
        marks = []
        for place, event in enumerate(self.events):
            risk = 100 * pd.DataFrame([own[place] for own in rows.risks])[list(_ENDS)]
            marks += [
                interval(risk["lower"], risk["upper"], event, y=rows.stream, part="95% interval"),
                points(risk.probability, rows.stream, event, part="estimate"),
            ]
        if marks:
            yield Panel(marks, RISK_AXIS._replace(label="Chance by the end (%)"), Axis(), "Risk")


def _chance(number: int, row: dict[str, Any]) -> str:
    return chance({end: row[f"{end}_{number}"] for end in _ENDS})
