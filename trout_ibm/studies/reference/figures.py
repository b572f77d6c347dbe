"""The four figures of stock and recruitment."""

from collections.abc import Iterator, Mapping

import numpy as np
import pandas as pd

from trout_ibm.report import marks as draw
from trout_ibm.report.marks import BLACK, BLUE, GREY, ORANGE, VERMILION, Axis, Mark, Panel
from trout_ibm.studies.estimates import Estimate
from trout_ibm.studies.reference.equilibria import NEARLY

_SPAWNERS = Axis("Spawners (females)", low=0)


class Figures:
    def __init__(
        self, curves: pd.DataFrame, years: pd.DataFrame, found: Mapping[str, Estimate], rate: str
    ) -> None:
        self._curves, self._years, self._rate = dict(iter(curves.groupby("curve"))), years, rate
        self._at = {name: one.value for name, one in found.items()}

    def recruitment(self) -> Iterator[Panel]:
        years, needed = self._years.dropna(subset="recruits"), self._curves["replacement"]
        marks = [
            *self._curve("recruits", "Recruits"),
            draw.line(needed["x"], needed["value"], "Replacement", colour=BLACK),
            *self._levels({"msy_spawners": "At MSY", "unfished_spawners": "Unfished"}),
        ]
        if len(years):
            marks.append(
                draw.points(years.spawners, years.recruits, "Fitted years", colour=VERMILION)
            )
        highest = max([self._top("recruits"), *(1.1 * years.recruits)])
        yield Panel(marks, _SPAWNERS, Axis("Recruits (females a year)", 0, highest or None))

    def yields(self) -> Iterator[Panel]:
        levels = self._levels({"msy_harvest": "At MSY", "current_harvest": "Today"}, 100)
        up = Axis("Lasting catch (females a year)", 0, self._top("yield"))
        yield Panel([*self._curve("yield", "Catch", 100), *levels], Axis(self._rate, low=0), up)

    def chances(self) -> Iterator[Panel]:
        rows = self._curves["chance"]
        marks = [
            draw.line(rows["x"], 100 * rows["value"]),
            *self._levels({"msy_spawners": "At MSY"}),
        ]
        yield Panel(marks, _SPAWNERS, Axis(f"Chance of {NEARLY:.0%} of MSY (%)", 0, 102))

    def kobe(self) -> Iterator[Panel]:
        years, at = self._years[np.isfinite(self._years.pressure.astype(float))], self._at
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
            marks.append(
                draw.line(years.status, years.pressure, "Fitted years", colour=GREY, marker="o")
            )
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
        rows = self._curves[name]
        return float(min(1.15 * rows["upper"].max(), 3 * rows["value"].max()))

    def _curve(self, name: str, series: str, scale: float = 1) -> Iterator[Mark]:
        rows = self._curves[name]
        if (rows["lower"] < rows["upper"]).any():
            yield draw.band(
                scale * rows["x"], rows["lower"], rows["upper"], series, part="95% of draws"
            )
        yield draw.line(scale * rows["x"], rows["value"], series)

    def _levels(self, names: Mapping[str, str], scale: float = 1) -> Iterator[Mark]:
        for name, series in names.items():
            if (at := scale * self._at[name]) > 0:
                yield draw.level(series, x=at, dashes="--" if name.startswith("msy") else ":")
