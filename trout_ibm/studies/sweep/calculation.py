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
from ipm_reference.parameters.paths import split
from trout_ibm.model import Model
from trout_ibm.runs.compute import Compute
from trout_ibm.runs.files import Folder
from trout_ibm.runs.results import Results
from trout_ibm.studies import deterministic, draws, levers
from trout_ibm.studies.estimates import ALLEE, Array, Estimate, Finding, Spread, centre
from trout_ibm.studies.indicators import Indicator, chosen, common, usual
from trout_ibm.studies.levers import MAX_POINTS, Point, blaming, typed
from trout_ibm.studies.objectives import Aim, aims_of, overall
from trout_ibm.studies.samples import by_draw, samples, shows_draws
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
        each = [list(map(aim.verdict, self.findings(aim.indicator))) for aim in self.aims]
        return [overall(some[place] for some in each) for place in range(len(self.points))]

    @cached_property
    def spreads(self) -> dict[str, list[Spread]]:
        """By indicator and point, wherever each draw has its own result."""
        return draws.kept(self.folder)

    def is_simulated(self, indicator: Indicator) -> bool:
        return self.engine == "ibm" and not indicator.is_growth

    def over_draws(self, indicator: Indicator) -> list[Spread]:
        """By point, or empty if the indicator has no range over parameter draws."""
        found = self.spreads.get(indicator.name, [])
        return found if len(found) == len(self.points) and found[0].drawn else []

    def less_is_better(self, indicator: Indicator) -> bool:
        """As an objective on the same indicator has it, or else as is usual."""
        aimed = (aim.at_most for aim in self.aims if aim.indicator == indicator)
        return next(aimed, indicator.is_loss)

    def chances(self, indicator: Indicator) -> list[float]:
        """By point, the share of the draws that meet the indicator's contour, if it has one."""
        level, at_most = self.contour(indicator), self.less_is_better(indicator)
        return (
            [] if level is None else [x.chance(level, at_most) for x in self.over_draws(indicator)]
        )

    def contour(self, indicator: Indicator) -> float | None:
        """The level that figures mark."""
        given = self.folder.record["contour"] if indicator == self.indicators[0] else None
        aimed_at = (aim.level for aim in self.aims if aim.indicator == indicator)
        return next(aimed_at, _CONTOURS.get(indicator.statistic)) if given is None else given

    def findings(self, indicator: Indicator) -> Sequence[Finding]:
        """What each point is judged on: the IPM's draws, or the IBM's estimate."""
        if self.is_simulated(indicator):
            return self.estimates(indicator)
        return self.spreads.get(indicator.name) or self.estimates(indicator)

    def estimates(self, indicator: Indicator) -> list[Estimate]:
        columns = [f"{indicator.name}_{field}" for field in Estimate._fields]
        return [Estimate(*row) for row in self.numbers[columns].to_numpy().tolist()]

    def cube(self, indicator: Indicator, field: str = "value") -> Array:
        """One field of the estimates, with a dimension for each key."""
        shape = [len(values) for values in self.axes.values()]
        return self.numbers[f"{indicator.name}_{field}"].to_numpy().reshape(shape)

    @property
    def too_few(self) -> list[float]:
        """By point, the share of the draws that start below their Allee threshold."""
        return [float(np.mean(one.too_few)) for one in self.spreads.get("lambda", [])]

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
            spreads = self.over_draws(one)
            if spreads or self.is_simulated(one):
                ends = (f"{one.name}_lower", f"{one.name}_upper")
                columns |= {name: self.numbers[name] for name in ends}
            if spreads and self.is_simulated(one):
                names = (f"{one.name}_{part}" for part in ("median", "q025", "q975"))
                columns |= zip(names, np.transpose([x.estimate for x in spreads]), strict=True)
            if chances := self.chances(one):
                columns[f"{one.name}_chance"] = chances
        if any(too_few := self.too_few):
            columns[ALLEE] = too_few
        if self.aims:
            columns["objectives"] = self.verdicts
        if self.engine == "ibm":
            columns |= dict(self.numbers.filter(["capped"]))  # before format 3
            columns["run"] = range(1, len(self.points) + 1)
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
            axes[name][index] = point[name] if split(name)[1] else valid.get(name)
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
        limits = " between 0 and 1" if highest == 1 else " above 0" if lowest == 0 else ""
        raise InputError(f"contour = {contour!r} is a level of {indicator.name}: a number{limits}.")


def evaluate(
    scenario: Model,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
    engine: str,
    folder: Folder,
    compute: Compute,
) -> None:
    """Compute every point, and keep its estimates and each draw's results."""
    estimates: list[dict[str, Estimate]] = [{} for _ in points]
    spreads: list[dict[str, Spread]] = [{} for _ in points]
    simulated = [one for one in indicators if engine == "ibm" and not one.is_growth]
    for place, point in enumerate(points if engine == "ibm" else ()):
        results = run_in(folder, place + 1, changed := scenario.replace(point), compute)
        found = samples(changed, results, simulated)
        estimates[place] = {name: centre(sample) for name, sample in found.items()}
        drawn = (one.name for one in simulated if shows_draws(changed, one))
        spreads[place] = {name: by_draw(changed, found[name]) for name in drawn}
    if exact := [one for one in indicators if one not in simulated]:
        if engine == "ibm":  # whose bar counts replicates
            compute = Compute(client=compute.client, progress=False)
        used = draws.for_study(scenario.replace(points[len(points) // 2]), exact, len(points))
        computed = deterministic.evaluate(scenario, points, exact, folder, compute, used)
        for place, each in enumerate(computed):
            for one, spread in zip(exact, each, strict=True):
                spreads[place][one.name], estimates[place][one.name] = spread, spread.estimate
    folder.keep({ESTIMATES: pd.DataFrame(map(_row, estimates))}, csv=False)
    draws.keep(folder, spreads)


def _row(estimates: Mapping[str, Estimate]) -> dict[str, float]:
    return {
        f"{name}_{field}": value
        for name, estimate in estimates.items()
        for field, value in estimate._asdict().items()
    }
