"""A finished grid: what each indicator does over it, its limit, and its best point."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trout_ibm.runs.files import Folder
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import levers
from trout_ibm.studies.estimates import ALLEE, Array, Estimate, Finding, Spread
from trout_ibm.studies.indicators import (
    MET,
    SAFE_RISK,
    UNCLEAR,
    Indicator,
    Target,
    chosen,
    objectives_of,
)
from trout_ibm.studies.solve.calculation import Question, Solution, search_into
from trout_ibm.studies.study import Study, kept
from trout_ibm.studies.sweep.calculation import axes_of, points_of
from trout_ibm.studies.variants import ESTIMATES, Variant, drawn_in, most_telling, samples

_CONFIRMED = "confirmed"  # the table of the best point's estimates on fresh seeds
_LIMIT = "limit"  # the folder of the search for it
_CONTOURS = {"lambda": 1.0, "r0": 1.0, "risk": SAFE_RISK}


@dataclass(frozen=True, eq=False)
class Response:
    """One indicator, at each point."""

    indicator: Indicator
    variants: Sequence[Variant]
    less_is_better: bool  # as an objective on it has it, or else as is usual
    contour: Target | None  # the level that figures mark

    @property
    def simulated(self) -> bool:
        return self.indicator in self.variants[0].simulated

    @cached_property
    def findings(self) -> list[Finding]:
        return [one.finding(self.indicator) for one in self.variants]

    @cached_property
    def values(self) -> Array:
        return np.array([one.estimate.value for one in self.findings])

    @cached_property
    def ranges(self) -> list[Spread]:
        """Empty unless every point has a range over the parameter draws."""
        spreads = [x.spreads[self.indicator] for x in self.variants if self.indicator in x.spreads]
        return spreads if len(spreads) == len(self.variants) and spreads[0].drawn else []

    @property
    def chances(self) -> list[float]:
        """The share of the draws that meet the contour."""
        return list(map(self.contour.chance, self.ranges)) if self.contour else []

    def columns(self) -> Iterator[tuple[str, Sequence[float]]]:
        """For sweep.csv, by the ending of their names."""
        value, lower, upper = np.transpose([one.estimate for one in self.findings])
        yield "", value
        if self.ranges or self.simulated:
            yield from (("_lower", lower), ("_upper", upper))
        if self.ranges and self.simulated:
            ranges = np.transpose([one.estimate for one in self.ranges])
            yield from zip(("_median", "_q025", "_q975"), ranges, strict=True)
        if self.chances:
            yield "_chance", self.chances


class Sweep:
    def __init__(self, folder: Folder, scenario: Scenario) -> None:
        self.folder, self.scenario, record = folder, scenario, folder.record
        self.simulated = record["plan"]["engine"] == "ibm"
        self.axes = axes_of(scenario, dict(text.split("=", 1) for text in record["plan"]["grid"]))
        self.indicators, points = chosen(record["indicators"], scenario), points_of(self.axes)
        self.objectives = objectives_of(scenario, among=self.indicators)
        runs = range(1, len(points) + 1) if self.simulated else ()
        estimates = folder.table(ESTIMATES)
        self.variants = kept(folder, scenario, self.indicators, points, estimates, runs)
        self.responses = {one: self._response(one) for one in self.indicators}
        lead, asked = self.indicators[0], record["asked"] or record.get("best") or record["contour"]
        if lead.is_whole_risk and not (asked or self.objectives):
            lead = most_telling(self.variants, (x for x in self.indicators if x.is_whole_risk))
        self.lead = self.responses[lead]

    @cached_property
    def solution(self) -> Solution | None:
        """Where one number is varied, the values at which the lead crosses its contour."""
        grid = self._on_the_grid
        if grid and _LIMIT in self.folder.record["files"]:
            found = Solution.read(self.folder.inner(_LIMIT), grid.question)
            # A fine grid may see a narrow dip that the search steps over.
            return max(found, grid, key=lambda one: len(one.crossings))
        return grid

    @cached_property
    def _on_the_grid(self) -> Solution | None:
        contour, (key, values), *others = self.lead.contour, *self.axes.items()
        if others or not (contour and values[1:] and all(map(levers.is_number, values))):
            return None
        ends, engine = (min(values), max(values)), self.folder.record["plan"]["engine"]
        question = Question.of(self.scenario, {key: ends}, contour, engine)
        tried = {one.point[key]: one for one in sorted(self.variants, key=lambda x: x.point[key])}
        return Solution(question.within(self.folder), tried, drawn_in(self.folder))

    def narrow_in(self, study: Study, scenario: Scenario) -> None:
        """On the IPM, make the very search that `solve` would, so that both give one limit."""
        if not ((grid := self._on_the_grid) and grid.crossings) or self.lead.simulated:
            self.folder.discard([_LIMIT])
            return
        if study.compute.bar:
            study.compute.bar.rename("sweep, and the search for its limit")
        with study.quietly().search(_LIMIT) as inner:
            search_into(inner, replace(grid.question, scenario=scenario))

    @cached_property
    def verdicts(self) -> list[str]:
        return [one.verdict(self.objectives) for one in self.variants]

    @property
    def too_few(self) -> list[float]:
        """By point, the share of the draws that start below their Allee threshold."""
        spreads = (
            x for one in self.variants for of, x in one.spreads.items() if of.name == "lambda"
        )
        return [float(np.mean(one.too_few)) for one in spreads]

    @cached_property
    def best(self) -> int | None:
        """If asked for: among the points that meet all objectives, or else those that may."""
        goal = Target(self.lead.indicator, 0, self.lead.less_is_better)
        losses = [goal.excess(one).value for one in self.lead.findings]
        possible = [place for place, loss in enumerate(losses) if loss < math.inf]
        for wanted in (MET, UNCLEAR) if self.folder.record.get("best") else ():
            if fit := [place for place in possible if self.verdicts[place] == wanted]:
                return min(fit, key=losses.__getitem__)
        return None

    @cached_property
    def choice(self) -> Variant | None:
        """The best of many noisy points flatters itself, so its findings are of fresh seeds."""
        if self.best is None:
            return None
        named = {one.name: one for one in self.indicators}
        rows = self.folder.table(_CONFIRMED).itertuples() if self.simulated else ()
        fresh = {named[row.indicator]: Estimate(row.value, row.lower, row.upper) for row in rows}
        return replace(self.variants[self.best], simulated={**fresh})

    def best_row(self) -> dict[str, Any] | None:
        if not (choice := self.choice):
            return None
        found = choice.columns([self.lead.indicator, *(aim.indicator for aim in self.objectives)])
        found = {name.removesuffix("_value"): value for name, value in found.items()}
        return {**choice.point, "objectives": choice.verdict(self.objectives), **found}

    def confirm(self, study: Study) -> None:
        """Simulate the best point with the next seed, which shares nothing with the grid's."""
        runs = range(1, len(self.variants) + 1)
        if self.best is None or not self.simulated:
            study.keep_runs(runs)
            self.folder.discard([f"{_CONFIRMED}.parquet"])
            return
        # Each point has its own folder, since --resume with other objectives may choose another.
        study.keep_runs([*runs, fresh := runs.stop + self.best])
        seed = (self.scenario.seed + 1) % 2**63
        scenario = self.variants[self.best].scenario.replace({"seed": seed})
        found = samples(scenario, study.simulate(fresh, scenario), self.indicators)
        rows = [{"indicator": one.name, **found[one].estimate._asdict()} for one in found]
        self.folder.keep({_CONFIRMED: pd.DataFrame(rows)}, csv=False)

    def table(self) -> pd.DataFrame:
        """A row per point, and a column per key and indicator."""
        columns: dict[str, Any] = {
            name: ["none" if one.point[name] is None else one.point[name] for one in self.variants]
            for name in self.axes
        }
        for one, response in self.responses.items():
            columns |= {one.name + ending: values for ending, values in response.columns()}
        if any(self.too_few):
            columns[ALLEE] = self.too_few
        if self.objectives:
            columns["objectives"] = self.verdicts
        if self.simulated:
            columns["run"] = range(1, len(self.variants) + 1)
        return pd.DataFrame(columns)

    def _response(self, one: Indicator) -> Response:
        aim = next((aim for aim in self.objectives if aim.indicator == one), None)
        level = aim.level if aim else _CONTOURS.get(one.statistic)
        less = aim.at_most if aim else one.is_loss
        if one == self.indicators[0] and self.folder.record["contour"] is not None:
            level = self.folder.record["contour"]
        contour = None if level is None else Target(one, level, less)
        return Response(one, self.variants, less, contour)
