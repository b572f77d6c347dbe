"""A sweep's indicator as curves, or as heat maps with its contour."""

from collections.abc import Iterable, Iterator
from itertools import cycle, product, starmap
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.report import marks
from trout_ibm.report.account import account_of
from trout_ibm.report.marks import BLACK, Axis, Mark, Panel
from trout_ibm.report.words import Words
from trout_ibm.studies.indicators import NOT_MET
from trout_ibm.studies.levers import Point, brief, is_number
from trout_ibm.studies.sweep.grid import Response, Sweep

MAX_PANELS = 12
_FEWEST_FOR_A_MAP, _MOST_MARKERS = 4, 30


class Layout:
    """One key runs along x, one gives the curves or y, and the rest give the panels."""

    def __init__(self, sweep: Sweep) -> None:
        axes, self._sweep = sweep.axes, sweep
        numeric = [name for name, values in axes.items() if all(map(is_number, values))]
        smooth = [name for name in numeric if len(axes[name]) >= _FEWEST_FOR_A_MAP]
        rest = sorted((name for name in axes if name not in smooth), key=lambda x: -len(axes[x]))
        self.first, self.second, *others = [*smooth, *rest, ""]
        self.numeric, self.heat_map = self.first in numeric, len(smooth) > 1
        settings = product(*(axes[name] for name in others[:-1]))
        self.settings = [dict(zip(others, one, strict=False)) for one in settings]

    def panels(self, response: Response, say: Words, limits: Iterable[Mark]) -> Iterator[Panel]:
        one, rows = response.indicator, self._rows(response)
        across, label = Axis(say("key_label", self.first)), say("axis_label", one)
        for setting in self.settings[:MAX_PANELS]:
            here = rows[[setting.items() <= x.point.items() for x in response.variants]]
            title = ", ".join(starmap(account_of(self._sweep.scenario).setting, setting.items()))
            if self.heat_map:
                drawn = [*_heat_map(here, response, say), *self._verdicts(here, here.second)]
                shades = Axis(label, 0, 100) if one.is_chance else Axis(label)
                yield Panel(drawn, across, Axis(say("key_label", self.second)), title, shades)
            else:
                drawn = [*self._curves(here, response), *self._verdicts(here, here.value), *limits]
                yield Panel(drawn, across, _value_axis(response, label), title)

    def _rows(self, response: Response) -> pd.DataFrame:
        """A row for each point, with the indicator as it is shown."""
        sweep, scale = self._sweep, response.indicator.scale
        rows = scale * pd.DataFrame(one.estimate for one in response.findings)
        if response.ranges:
            rows[["q025", "q975"]] = scale * np.array([one.estimate[1:] for one in response.ranges])

        def placed(point: Point, key: str, numeric: bool) -> Any:
            return point[key] if numeric else brief(point.get(key, ""))

        return rows.assign(
            x=[placed(one.point, self.first, self.numeric) for one in sweep.variants],
            second=[placed(one.point, self.second, self.heat_map) for one in sweep.variants],
            fails=np.equal(sweep.verdicts, NOT_MET),
            best=rows.index == sweep.best,
        )

    def _curves(self, rows: pd.DataFrame, response: Response) -> Iterator[Mark]:
        markers = cycle("osD^v" if rows.x.nunique() <= _MOST_MARKERS else [""])
        for (name, curve), marker in zip(rows.groupby("second", sort=False), markers, strict=False):
            if self.numeric:
                curve = curve.sort_values("x")
                yield marks.line(curve.x, curve.value, name, marker=marker, part="estimate")
            else:
                yield marks.points(curve.x, curve.value, name, marker=marker, part="estimate")
            if response.simulated or (response.ranges and not self.numeric):
                yield marks.interval(curve["lower"], curve["upper"], name, x=curve.x)
            if response.ranges and self.numeric:
                yield marks.band(curve.x, curve.q025, curve.q975, name, part="95% of draws")
        if response.contour:
            yield marks.level(y=response.indicator.scale * response.contour.level)

    def _verdicts(self, rows: pd.DataFrame, y: pd.Series) -> Iterator[Mark]:
        # Among categories each series has its own place.
        series = pd.Series("", rows.index) if self.numeric else rows.second
        looks: dict[str, marks.Look] = {
            "fails": {"marker": "x", "weight": 2},
            "best": {"hollow": True, "weight": 3.2},
        }
        for part, look in looks.items():
            if (at := rows[part]).any():
                look |= {"colour": BLACK, "part": part}
                yield marks.points(rows.x[at], y[at], series[at], **look)


def _heat_map(rows: pd.DataFrame, response: Response, say: Words) -> Iterator[Mark]:
    yield marks.heat_map(rows.x, rows.second, rows.value)
    if target := response.contour:
        at, label = target.level * target.indicator.scale, say("contour_label", target)
        yield marks.contour(rows.x, rows.second, rows.value, at, label, dashes="--", weight=1.5)
        for end in ("q025", "q975") if response.ranges else ():
            yield marks.contour(rows.x, rows.second, rows[end], at, dashes=":", part=end)


def _value_axis(response: Response, label: str) -> Axis:
    one = response.indicator
    if one.is_growth or one.is_share or one.limits[0] < 0:
        return Axis(label, shared=True)
    return Axis(label, scale="count", shared=True) if one.whole else Axis(label, 0, shared=True)
