"""A grid over some keys, on either engine. Its points are in the order of nested loops."""

import math
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ipm_reference.parameters import InputError
from ipm_reference.parameters.paths import split
from trout_ibm.model import bill_of
from trout_ibm.scenario.base import Scenario
from trout_ibm.studies import levers
from trout_ibm.studies.indicators import Indicator, chosen, common, usual
from trout_ibm.studies.levers import MAX_POINTS, Point, blaming, typed
from trout_ibm.studies.study import Study
from trout_ibm.studies.variants import Variant, by_draw, keep, samples, shows_draws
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
    priced = ["cost"] if bill_of(scenario) else []
    return chosen([*extra, *projected, *priced, "lambda"], scenario)


def evaluate(
    study: Study, engine: str, scenario: Scenario, axes: Axes, indicators: Sequence[Indicator]
) -> None:
    """Keep every point's findings."""
    variants, drawn = [Variant(scenario, point=point) for point in points_of(axes)], None
    for number, variant in enumerate(variants if engine == "ibm" else (), 1):
        changed = variant.scenario
        for one, sample in samples(changed, study.simulate(number, changed), indicators).items():
            variant.simulated[one] = sample.estimate
            if shows_draws(changed, one):
                variant.spreads[one] = by_draw(changed, sample)
    if exact := [one for one in indicators if engine == "ipm" or one.is_growth]:
        study = study if engine == "ipm" else study.quietly()  # whose bar counts replicates
        drawn = study.draws_for(scenario, axes, exact)
        found = study.project(scenario, points_of(axes), exact, drawn.index.tolist())
        for variant, projected in zip(variants, found, strict=True):
            variant.spreads |= projected.spreads
    estimates = pd.DataFrame(one.columns([*one.simulated, *one.spreads]) for one in variants)
    keep(study.folder, estimates, variants, drawn)
