"""What a sweep has to say, with its curves or heat maps. The sentences are in words.jinja."""

import shlex
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import cycle, product, starmap
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.report import marks
from trout_ibm.report.account import account_of
from trout_ibm.report.marks import BLACK, Axis, Mark, Panel
from trout_ibm.report.views import Chart, Grid, View
from trout_ibm.studies import levers, view
from trout_ibm.studies.indicators import NOT_MET, late_catch
from trout_ibm.studies.solve import result as solve
from trout_ibm.studies.sweep.grid import Response, Sweep
from trout_ibm.studies.variants import Variant, drawn_in, worth_showing

_PRINTED_ROWS, _PAGE_ROWS, _COLUMNS = 30, 500, 4
_MOST_PANELS, _MOST_MARKERS, _FEWEST_FOR_A_MAP = 12, 30, 4


class Page:
    """In its figures one key runs along x, one gives the curves or y, and the rest the panels."""

    def __init__(self, sweep: Sweep) -> None:
        self.sweep, axes, lead = sweep, sweep.axes, sweep.lead
        numeric = [name for name, values in axes.items() if all(map(levers.is_number, values))]
        smooth = [name for name in numeric if len(axes[name]) >= _FEWEST_FOR_A_MAP]
        rest = sorted((name for name in axes if name not in smooth), key=lambda x: -len(axes[x]))
        self.first, self.second, *others = [*smooth, *rest, ""]
        self.numeric, self.heat_map = self.first in numeric, len(smooth) > 1
        settings = product(*(axes[name] for name in others[:-1]))
        self.settings = [dict(zip(others, one, strict=False)) for one in settings]
        self.limit = sweep.solution and solve.words_of(sweep.solution)
        known, aim = np.flatnonzero(np.isfinite(lead.values)), lead.contour
        self.say = view.words_of(
            "sweep",
            sweep.scenario,
            axes,
            on_ibm=sweep.simulated,
            sweep=sweep,
            page=self,
            limit=self.limit,
            ranked=[sweep.variants[n] for n in known[lead.values[known].argsort(kind="stable")]],
            met=sum(aim.excess(found).value <= 0 for found in lead.findings) if aim else None,
            idle=list(self._idle()),
            fading=list(self._fading()),
            own_warnings=view.pooled(sweep.variants),
            most_panels=_MOST_PANELS,
            typed_axes=[shlex.quote(f"{name}={_typed(values)}") for name, values in axes.items()],
        )

    def view(self) -> View:
        sweep, say, lead, variants = self.sweep, self.say, self.sweep.lead, self.sweep.variants
        if sweep.solution and self.limit and not sweep.choice:
            hinge = solve.hinge_of(sweep.solution, self.limit)
        else:
            at = sweep.choice or variants[len(variants) // 2]
            hinge = view.hinge_at(at, lead.indicator, say("there", at), drawn_in(sweep.folder))
        asked = [*sweep.record["asked"], *(aim.indicator.name for aim in sweep.objectives)]
        worthy = (x for x in sweep.indicators if x.name in asked or worth_showing(variants, x))
        shown = list(dict.fromkeys([lead, *(sweep.responses[one] for one in worthy)]))
        charts, legend = [], say("key_label", self.second) if self.second else ""
        for one in shown:
            panels = partial(self._panels, one)
            charts.append(Chart(one.indicator.name, say("caption", one), panels, legend=legend))
        tables = list(self._tables(shown)) if len(variants) <= _PAGE_ROWS else []
        printed = tables[:1] if len(variants) <= _PRINTED_ROWS else []
        return say.view(
            hinge=hinge,
            tables=[*self._confirmation(), *printed],
            more_tables=tables[len(printed) :],
            remarks=view.remarks_of(variants),
            charts=charts,
            scenarios=[sweep.scenario],
        )

    def _idle(self) -> Iterator[str]:
        """The keys that change no number."""
        shape = [len(values) for values in self.sweep.axes.values()]
        cube = np.transpose([x.values for x in self.sweep.responses.values()]).reshape([*shape, -1])
        for n, name in enumerate(self.sweep.axes):
            if shape[n] > 1 and np.allclose(cube, cube.take([0], n), 1e-9, 0, equal_nan=True):
                yield name

    def _fading(self) -> Iterator[Variant]:
        """The point that looks best on the mean catch, if it lands little by the end."""
        sweep, named = self.sweep, {one.name: one for one in self.sweep.indicators}
        late = named.get(late_catch(sweep.scenario)) or named.get(f"final_{sweep.scenario.catch}")
        if late and (whole := named.get(f"mean_{sweep.scenario.catch}")):
            leads = whole == sweep.lead.indicator
            richest = sweep.variants[sweep.lead.values.argmax()] if leads else None
            if (best := sweep.choice or richest) and view.fades(best, whole, late):
                yield best

    def _confirmation(self) -> Iterator[Grid]:
        sweep, say, one = self.sweep, self.say, self.sweep.lead.indicator
        if sweep.simulated and sweep.choice and sweep.best is not None:
            pair = sweep.choice, sweep.variants[sweep.best]
            columns = {"Simulated": ["On fresh seeds", "In the grid"]}
            columns[say("label", one)] = [view.worded(one, x.finding(one)) for x in pair]
            columns |= view.verdicts(say, pair, sweep.objectives)
            yield view.grid("The best point", columns, say("confirmation_note"))

    def _tables(self, shown: list[Response]) -> Iterator[Grid]:
        """First the objectives and what was asked for, or else the lasting catch; then the rest."""
        sweep, say, variants = self.sweep, self.say, self.sweep.variants
        also = sweep.record["asked"] or [late_catch(sweep.scenario)]
        others = [x for x in shown if all(aim.indicator != x.indicator for aim in sweep.objectives)]
        first = [x for x in others if x is sweep.lead or x.indicator.name in also]
        rest = [x for x in others if x not in first]
        values = {key: [levers.brief(one.point[key]) for one in variants] for key in sweep.axes}
        keys = {say("key_label", key): column for key, column in values.items()}
        columns = keys | view.verdicts(say, variants, sweep.objectives) | self._cells(first)
        yield view.grid("The points", columns, say("points_note"))
        for part, start in enumerate(range(0, len(rest), _COLUMNS), 1):
            columns = keys | self._cells(rest[start : start + _COLUMNS])
            yield view.grid(f"Other indicators, part {part}", columns)

    def _cells(self, responses: Iterable[Response]) -> dict[str, list[str]]:
        """By heading. A mean's draws are shown if it leads or has a contour."""
        columns, say = {}, self.say
        for one in responses:
            worded = partial(view.worded, one.indicator)
            columns[say("label", one.indicator)] = list(map(worded, one.findings))
            if one.ranges and one.simulated and (one.contour or one is self.sweep.lead):
                columns[say("range_heading", one.indicator)] = list(map(worded, one.ranges))
            if one.chances:
                columns[say("chance_heading", one.contour)] = list(map(view.share, one.chances))
        return columns

    def _panels(self, response: Response) -> Iterator[Panel]:
        sweep, say, one = self.sweep, self.say, response.indicator
        points = [variant.point for variant in sweep.variants]
        rows = one.scale * pd.DataFrame(found.estimate for found in response.findings)
        if response.ranges:
            rows[["q025", "q975"]] = one.scale * np.array([x.estimate[1:] for x in response.ranges])
        rows["x"] = [x[self.first] if self.numeric else levers.brief(x[self.first]) for x in points]
        rows["second"] = [point.get(self.second, "") for point in points]
        if not self.heat_map:
            rows["second"] = [levers.brief(point.get(self.second, "")) for point in points]
        rows["fails"], rows["best"] = np.equal(sweep.verdicts, NOT_MET), rows.index == sweep.best
        across, label = Axis(say("key_label", self.first)), say("axis_label", one)
        up, limits = Axis(label, shared=True), []
        if not (one.is_growth or one.is_share or one.limits[0] < 0):
            up = up._replace(scale="count") if one.whole else up._replace(low=0)
        if sweep.solution and self.limit and response is sweep.lead:
            limits = list(solve.limit_marks(sweep.solution, self.limit))
        for setting in self.settings[:_MOST_PANELS]:
            here = rows[[setting.items() <= point.items() for point in points]]
            title = ", ".join(starmap(account_of(sweep.scenario).setting, setting.items()))
            if self.heat_map:
                drawn = [*self._map(here, response), *self._verdicts(here, here.second)]
                shades = Axis(label, 0, 100) if one.is_chance else Axis(label)
                yield Panel(drawn, across, Axis(say("key_label", self.second)), title, shades)
            else:
                drawn = [*self._curves(here, response), *self._verdicts(here, here.value), *limits]
                yield Panel(drawn, across, up, title)

    def _curves(self, rows: pd.DataFrame, response: Response) -> Iterator[Mark]:
        markers = cycle("osD^v" if rows.x.nunique() <= _MOST_MARKERS else [""])
        for name, curve in rows.groupby("second", sort=False):
            curve = curve.sort_values("x") if self.numeric else curve
            draw = marks.line if self.numeric else marks.points
            yield draw(curve.x, curve.value, name, marker=next(markers), part="estimate")
            if response.simulated or (response.ranges and not self.numeric):
                yield marks.interval(curve["lower"], curve["upper"], name, x=curve.x)
            if response.ranges and self.numeric:
                yield marks.band(curve.x, curve.q025, curve.q975, name, part="95% of draws")
        if response.contour:
            yield marks.level(y=response.indicator.scale * response.contour.level)

    def _map(self, rows: pd.DataFrame, response: Response) -> Iterator[Mark]:
        yield marks.heat_map(rows.x, rows.second, rows.value)
        if target := response.contour:
            at, label = target.level * target.indicator.scale, self.say("contour_label", target)
            yield marks.contour(rows.x, rows.second, rows.value, at, label, dashes="--", weight=1.5)
            for end in ("q025", "q975") if response.ranges else ():
                yield marks.contour(rows.x, rows.second, rows[end], at, dashes=":", part=end)

    def _verdicts(self, rows: pd.DataFrame, y: pd.Series) -> Iterator[Mark]:
        # Among categories each series has its own place.
        series = pd.Series("", rows.index) if self.numeric else rows.second
        cross = partial(marks.points, marker="x", weight=2)
        ring = partial(marks.points, hollow=True, weight=3.2)
        for part, draw in (("fails", cross), ("best", ring)):
            if (at := rows[part]).any():
                yield draw(rows.x[at], y[at], series[at], colour=BLACK, part=part)


def _typed(values: Sequence[Any]) -> str:
    if len(values) > 3 and all(map(levers.is_number, values)):
        grid = values[0], values[-1], len(values)
        if values == levers.spaced(*grid):
            return ":".join(map(levers.typed, grid))
    return ",".join(map(levers.typed, values))
