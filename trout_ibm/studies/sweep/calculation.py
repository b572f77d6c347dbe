"""A grid over some keys, on either engine. Its points are in the order of nested loops."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from ipm_reference.parameters.paths import split
from trout_ibm.model import bill_of
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import draws, levers
from trout_ibm.studies.estimates import Finding
from trout_ibm.studies.indicators import Indicator, chosen, common, usual
from trout_ibm.studies.levers import MAX_POINTS, Point, blaming, typed
from trout_ibm.studies.samples import by_draw, samples, shows_draws
from trout_ibm.studies.study import Spreads, Study
from trout_ibm.trout.outlook import Outlook

Axes = dict[str, list[Any]]  # each key's values

_PROJECTED = (
    *("final_total", "final_spawners", "final_large"),
    *("final_harvested_kg", "mean_harvested_kg"),
)


def axes_of(scenario: Scenario, vary: Mapping[str, Any]) -> Axes:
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


def indicators_of(scenario: Scenario, axes: Axes, engine: str, extra: list[str]) -> list[Indicator]:
    """Those asked for, and then the usual ones."""
    if engine == "ibm":
        shortest = scenario.replace({"years": min(axes["years"])}) if "years" in axes else scenario
        switches = ({key: False} for key, values in axes.items() if any(v is False for v in values))
        offered = common(usual(shortest), [scenario.replace(off) for off in switches])
        return chosen([*extra, *offered], scenario)
    # A projection takes several times as long as λ, so it is made only where λ cannot tell.
    projected = () if all(map(Outlook(scenario).growth_rate_suffices, axes)) else _PROJECTED
    return chosen(
        [*extra, *projected, *(["cost"] if bill_of(scenario) else []), "lambda"], scenario
    )


def evaluate(
    study: Study,
    engine: str,
    scenario: Scenario,
    points: Sequence[Point],
    indicators: Sequence[Indicator],
) -> None:
    """Keep every point's estimates, and each draw's results."""
    rows: list[dict[str, float]] = [{} for _ in points]
    spreads: list[Spreads] = [{} for _ in points]
    if engine == "ibm":
        for place, changed in enumerate(map(scenario.replace, points)):
            for one, sample in samples(
                changed, study.simulate(place + 1, changed), indicators
            ).items():
                rows[place] |= _columns(one, sample)
                if shows_draws(changed, one):
                    spreads[place][one] = by_draw(changed, sample)
        study = replace(study, compute=replace(study.compute, bar=None))  # it counts replicates
    if exact := [one for one in indicators if engine == "ipm" or one.is_growth]:
        used = draws.for_study(scenario.replace(points[len(points) // 2]), exact, len(points))
        for place, found in enumerate(study.project(scenario, points, exact, used)):
            spreads[place] |= found
            for one, spread in found.items():
                rows[place] |= _columns(one, spread)
    study.keep(pd.DataFrame(rows), spreads)


def _columns(indicator: Indicator, found: Finding) -> dict[str, float]:
    return {f"{indicator.name}_{part}": value for part, value in found.estimate._asdict().items()}
