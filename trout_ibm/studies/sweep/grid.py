"""A grid: what each indicator does over it, its limit, and its best point."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from ipm_reference.parameters.paths import split
from trout_ibm.catalogue import SCHEMAS
from trout_ibm.model import bill_of
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import saved_scenario
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import indicators, levers
from trout_ibm.studies.estimates import ALLEE, Estimate
from trout_ibm.studies.indicators import MET, UNCLEAR, Indicator, Target
from trout_ibm.studies.solve.calculation import Question, Solution, search_into
from trout_ibm.studies.study import Study, kept
from trout_ibm.studies.variants import ESTIMATES, Variant, drawn_in, most_telling, samples
from trout_ibm.trout.outlook import Outlook

Axes = dict[str, list[Any]]  # each key's values

_CONFIRMED = "confirmed"  # the table of the best point's estimates on fresh seeds
_AT_THE_END = ("total", "spawners", "large", "harvested_kg")
_PROJECTED = (*(f"final_{measure}" for measure in _AT_THE_END), "mean_harvested_kg")
_LIMIT = "limit"  # the folder of the search for it
_CONTOURS = {"lambda": 1.0, "r0": 1.0, "risk": indicators.SAFE_RISK}


def axes_of(scenario: Scenario, vary: Mapping[str, Any]) -> Axes:
    """Validate every point, and give each key's values as the scenario holds them."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("A sweep needs a key to vary, such as --vary harvest.intensity=0:1:11.")
    given = {levers.lever(scenario, k).name: levers.grid_values(k, v) for k, v in vary.items()}
    if (size := math.prod(map(len, given.values()))) > levers.MAX_POINTS:
        raise InputError(
            f"The grid has {size:,} points. It may have at most {levers.MAX_POINTS:,}."
        )
    axes = {name: list(values) for name, values in given.items()}
    places = np.ndindex(*map(len, given.values()))
    for place, point in zip(places, points_of(given), strict=True):
        with levers.blaming(point):
            valid = scenario.replace(point)
        for name, index in zip(given, place, strict=True):
            axes[name][index] = point[name] if split(name)[1] else valid.get(name)
    for name, values in axes.items():
        if len(set(values)) < len(values):
            typed = ",".join(map(levers.typed, values))
            raise InputError(
                f"{name} is given the same value twice in {typed[:200]}. "
                "Put commas between values, and use decimal points within them."
            )
    return axes


def points_of(axes: Axes) -> list[levers.Point]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def usual_indicators(scenario: Scenario, axes: Axes, on_ibm: bool) -> list[str]:
    if on_ibm:
        shortest = scenario.replace({"years": min(axes["years"])}) if "years" in axes else scenario
        switches = ({key: False} for key, values in axes.items() if any(v is False for v in values))
        return indicators.common(
            indicators.usual(shortest), [scenario.replace(off) for off in switches]
        )
    # A projection takes several times as long as λ, so it is made only where λ cannot tell.
    projected = () if all(map(Outlook(scenario).growth_rate_suffices, axes)) else _PROJECTED
    return [*projected, *(["cost"] if bill_of(scenario) else []), "lambda"]


class Response:
    """One indicator, at each point."""

    def __init__(self, sweep: "Sweep", one: Indicator) -> None:
        self.indicator, self.simulated = one, one in sweep.variants[0].simulated
        self.findings = [variant.finding(one) for variant in sweep.variants]
        self.values = np.array([found.estimate.value for found in self.findings])
        aim = next((aim for aim in sweep.objectives if aim.indicator == one), None)
        self.less_is_better = aim.at_most if aim else one.is_loss
        level = aim.level if aim else _CONTOURS.get(one.statistic)  # that figures mark
        if one == sweep.indicators[0] and sweep.record["contour"] is not None:
            level = sweep.record["contour"]
        self.contour = None if level is None else Target(one, level, self.less_is_better)
        # Where every point has a range over the draws: those, and the share that meet the contour.
        spreads = [x.spreads[one] for x in sweep.variants if one in x.spreads]
        self.ranges = spreads if len(spreads) == len(self.values) and spreads[0].drawn else []
        self.chances = list(map(self.contour.chance, self.ranges)) if self.contour else []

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
    """A finished grid, whose points are in the order of nested loops."""

    def __init__(self, folder: Folder) -> None:
        self.folder, self.record = folder, (record := folder.record)
        self.scenario = scenario = saved_scenario(folder, SCHEMAS).unjudged()
        self.simulated = record["plan"]["engine"] == "ibm"
        self.axes = axes_of(scenario, dict(text.split("=", 1) for text in record["plan"]["grid"]))
        self.indicators = indicators.chosen(record["indicators"], scenario)
        self.objectives = indicators.objectives_of(scenario, among=self.indicators)
        table = folder.table(ESTIMATES)
        self._runs = {"run": range(1, len(table) + 1)} if self.simulated else {}
        points, table = points_of(self.axes), table.assign(**self._runs)
        self.variants = kept(folder, scenario, self.indicators, points, table)
        self.verdicts = [one.verdict(self.objectives) for one in self.variants]
        self.responses = {one: Response(self, one) for one in self.indicators}
        rates = (x for one in self.variants for of, x in one.spreads.items() if of.name == "lambda")
        self.too_few = [float(np.mean(one.too_few)) for one in rates]  # a share of the draws
        lead, asked = self.indicators[0], record["asked"] or record.get("best") or record["contour"]
        if lead.is_whole_risk and not (asked or self.objectives):
            lead = most_telling(self.variants, (x for x in self.indicators if x.is_whole_risk))
        self.lead = self.responses[lead]

    @cached_property
    def solution(self) -> Solution | None:
        """Where one number is varied, the values at which the lead crosses its contour."""
        grid = self._on_the_grid
        if grid and _LIMIT in self.record["files"]:
            found = Solution.read(self.folder.inner(_LIMIT), grid.question)
            # A fine grid may see a narrow dip that the search steps over.
            return max(found, grid, key=lambda one: len(one.crossings))
        return grid

    @cached_property
    def _on_the_grid(self) -> Solution | None:
        contour, (key, values), *others = self.lead.contour, *self.axes.items()
        if others or not (contour and values[1:] and all(map(levers.is_number, values))):
            return None
        ends, engine = (min(values), max(values)), self.record["plan"]["engine"]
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
    def best(self) -> int | None:
        """If asked for: among the points that meet all objectives, or else those that may."""
        goal = Target(self.lead.indicator, 0, self.lead.less_is_better)
        losses = [goal.excess(one).value for one in self.lead.findings]
        possible = [place for place, loss in enumerate(losses) if loss < math.inf]
        for wanted in (MET, UNCLEAR) if self.record.get("best") else ():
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
        found = samples(study.simulate(fresh, scenario), self.indicators)
        rows = [{"indicator": one.name, **found[one].estimate._asdict()} for one in found]
        self.folder.keep({_CONFIRMED: pd.DataFrame(rows)}, csv=False)

    def table(self) -> pd.DataFrame:
        """A row per point, and a column per key and indicator."""
        columns: dict[str, Any] = {}
        for name in self.axes:
            values = (variant.point[name] for variant in self.variants)
            columns[name] = ["none" if value is None else value for value in values]
        for one, response in self.responses.items():
            columns |= {one.name + ending: column for ending, column in response.columns()}
        if any(self.too_few):
            columns[ALLEE] = self.too_few
        if self.objectives:
            columns["objectives"] = self.verdicts
        return pd.DataFrame(columns | self._runs)
