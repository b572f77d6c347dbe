"""A grid over some keys, on either engine."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from typing import Any, Self

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from trout_ibm.model import Model
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import Results
from trout_ibm.studies import deterministic, levers
from trout_ibm.studies.estimates import Array, Estimate, centre
from trout_ibm.studies.indicators import Indicator, chosen, common, usual
from trout_ibm.studies.levers import MAX_POINTS, Point, blaming, typed
from trout_ibm.studies.objectives import Aim, aims_of, overall
from trout_ibm.studies.samples import samples
from trout_ibm.studies.study import ESTIMATES, run_in

Axes = dict[str, list[Any]]  # each key's values

_PROJECTED = (
    "final_total",
    "final_spawners",
    "final_large",
    "final_harvested_kg",
    "mean_harvested_kg",
)
_CONTOURS = {"lambda": 1.0, "r0": 1.0, "risk": 0.05}


@dataclass(frozen=True)
class Sweep:
    """A finished grid. Its points are in the order of nested loops, the first key outermost."""

    folder: Folder
    scenario: Model
    axes: Axes
    indicators: Sequence[Indicator]  # the first leads the report
    numbers: pd.DataFrame  # a row per point, with each indicator's Estimate

    @classmethod
    def saved(cls, folder: Folder, scenario: Model) -> Self:
        axes = axes_of(scenario, dict(text.split("=", 1) for text in folder.record["plan"]["grid"]))
        indicators = chosen(folder.record["indicators"], scenario)
        return cls(folder, scenario, axes, indicators, folder.table(ESTIMATES))

    @property
    def engine(self) -> str:
        return self.folder.record["plan"]["engine"]

    @cached_property
    def points(self) -> list[Point]:
        return points_of(self.axes)

    @cached_property
    def aims(self) -> list[Aim]:
        return aims_of(self.scenario, among=self.indicators)

    @cached_property
    def verdicts(self) -> list[str]:
        """Each point's, on all the objectives together."""
        each = [list(map(aim.verdict, self.estimates(aim.indicator))) for aim in self.aims]
        return [overall(some[place] for some in each) for place in range(len(self.points))]

    def shown(self, indicator: Indicator) -> Indicator:
        """Its median, if that was saved because capped replicates leave a mean without a bound."""
        median = indicator.as_median()
        hidden = np.isinf([self.cube(indicator, end) for end in ("at_least", "at_most")]).any()
        return median if hidden and f"{median.name}_value" in self.numbers else indicator

    def contour(self, indicator: Indicator) -> float | None:
        """The level that figures mark."""
        given = self.folder.record["contour"] if indicator == self.indicators[0] else None
        aimed_at = (aim.level for aim in self.aims if aim.indicator == indicator)
        return next(aimed_at, _CONTOURS.get(indicator.statistic)) if given is None else given

    def estimates(self, indicator: Indicator) -> list[Estimate]:
        columns = [f"{indicator.name}_{field}" for field in Estimate._fields]
        return [Estimate(*row) for row in self.numbers[columns].to_numpy().tolist()]

    def cube(self, indicator: Indicator, field: str = "value") -> Array:
        """One field of the estimates, with a dimension for each key."""
        shape = [len(values) for values in self.axes.values()]
        return self.numbers[f"{indicator.name}_{field}"].to_numpy().reshape(shape)

    def runs(self) -> Iterator[tuple[Point, Results]]:
        for number, point in enumerate(self.points if self.engine == "ibm" else (), 1):
            yield point, Results(self.scenario.replace(point), self.folder.inner(f"runs/{number}"))

    def table(self) -> pd.DataFrame:
        """A row per point, and a column per key and indicator."""
        columns: dict[str, Any] = {
            name: ["none" if point[name] is None else point[name] for point in self.points]
            for name in self.axes
        }
        for one in self.indicators:
            columns[one.name] = self.numbers[f"{one.name}_value"]
            if self.engine == "ibm" and not one.is_growth:
                ends = (f"{one.name}_lower", f"{one.name}_upper")
                columns |= {name: self.numbers[name] for name in ends}
        if self.aims:
            columns["objectives"] = self.verdicts
        if self.engine == "ibm":
            columns |= {"capped": self.numbers["capped"], "run": range(1, len(self.points) + 1)}
        return pd.DataFrame(columns)


def axes_of(scenario: Model, vary: Mapping[str, Any]) -> Axes:
    """Validate every point, and give each key's values as the scenario holds them."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("A sweep needs a key to vary, such as --vary harvest.intensity=0:1:11.")
    given = {levers.lever(scenario, k).name: levers.grid_values(k, v) for k, v in vary.items()}
    if (size := math.prod(map(len, given.values()))) > MAX_POINTS:
        raise InputError(f"The grid has {size:,} points. It may have at most {MAX_POINTS:,}.")
    axes = {name: list(values) for name, values in given.items()}
    places = np.ndindex(*map(len, given.values()))
    for place, point in zip(places, points_of(given), strict=True):
        with blaming(point):
            valid = scenario.replace(point)
        for name, index in zip(given, place, strict=True):
            axes[name][index] = valid.get(name)
    for name, values in axes.items():
        if len(set(values)) < len(values):
            raise InputError(
                f"{name} is given the same value twice in {','.join(map(typed, values))[:200]}. "
                "Put commas between values, and use decimal points within them."
            )
    return axes


def points_of(axes: Axes) -> list[Point]:
    return [dict(zip(axes, values, strict=True)) for values in product(*axes.values())]


def indicators_of(scenario: Model, axes: Axes, engine: str, extra: list[str]) -> list[Indicator]:
    """Those asked for, and then the usual ones."""
    if engine == "ibm":
        shortest = scenario.replace({"years": min(axes["years"])}) if "years" in axes else scenario
        switches = ({key: False} for key, values in axes.items() if any(v is False for v in values))
        offered = common(usual(shortest), [scenario.replace(off) for off in switches])
        return chosen([*extra, *offered], scenario)
    # A projection takes several times as long as λ, so it is made only where λ cannot tell.
    projected = () if all(map(scenario.growth_rate_suffices, axes)) else _PROJECTED
    priced = ["cost"] * (scenario.bill() is not None)
    return chosen([*extra, *projected, *priced, "lambda"], scenario)


def check_contour(contour: float | None, indicator: Indicator) -> None:
    lowest, highest = indicator.limits
    if contour is not None and not (levers.is_number(contour) and lowest < contour < highest):
        limits = " between 0 and 1" if highest == 1 else " above 0" * (lowest == 0)
        raise InputError(f"contour = {contour!r} is a level of {indicator.name}: a number{limits}.")


def on_ipm(
    scenario: Model,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    folder: Folder,
    compute: Compute,
) -> list[dict[str, float]]:
    numbers = deterministic.evaluate(scenario, points, indicators, folder, compute)
    names = [one.name for one in indicators]
    return [_row(dict(zip(names, map(Estimate.exactly, row), strict=True))) for row in numbers]


def on_ibm(
    scenario: Model,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    folder: Folder,
    compute: Compute,
) -> list[dict[str, float]]:
    rows, sampled = [], [*dict.fromkeys([*indicators, *(one.as_median() for one in indicators)])]
    for number, point in enumerate(points, 1):
        results = run_in(folder, number, changed := scenario.replace(point), compute)
        means = {name: centre(one) for name, one in samples(changed, results, sampled).items()}
        rows.append({**_row(means), "capped": results.replicates["first_year_capped"].count()})
    if growth := [one for one in indicators if one.is_growth]:
        unseen = Compute(client=compute.client, progress=False)
        for row, more in zip(rows, on_ipm(scenario, points, growth, folder, unseen), strict=True):
            row |= more
    return rows


def _row(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    return {
        f"{name}_{field}": value
        for name, estimate in estimates.items()
        for field, value in estimate._asdict().items()
    }
