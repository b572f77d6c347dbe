"""Mean numbers through time, by stage and origin. Without feedback the IPM gives them exactly."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

import ipm_reference as ipm
from ipm_reference.parameters import ORIGINS, STAGES
from ipm_reference.states import STOCKED, WILD, Array
from trout_ibm.studies.validate.comparisons import (
    Comparison,
    Evidence,
    NotApplicableError,
    of_mean,
)
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, live, refined
from trout_ibm.trout.population import Population

_SUMS: tuple[str, ...] = (
    "total",
    "large",
    "spawner_kg",
    "recruits",
    "harvested",
    "harvested_kg",
    "released_dead",
)
_SUMS += ("eggs", "ladder_counter", "smolts", "returns", "river_catch", "stocked_harvested")
_SUMS += ("harvested_small", "harvested_large_kg", "adults")
SERIES = (*(f"{origin} {stage}" for origin in ORIGINS for stage in STAGES), *_SUMS)
_SETTLING_YEARS = 20
_WORTH_COMPARING = 10  # fish over all replicates, in either model


def check_trajectories(lab: Lab) -> Evidence:
    """The scenario itself, from its own start and through its changes, in average years."""
    return follow(lab, "trajectories", lab.linear)


def follow(lab: Lab, purpose: str, experiment: Experiment) -> Evidence:
    """Compare every series in every year after the start."""
    river, n = lab.sized(experiment.within_reach())
    found = compare_means(lab, purpose, river, n, range(1, river.years + 1), projected)
    note = f"{n:,} replicates at {river.size:.3g} times the scenario's size, to year {river.years}."
    if river.years < experiment.years:
        note += " By then the population has grown a thousandfold."
    if any(step >= river.years for step, _ in river.p.periods()):
        note += " Later changes are not reached."
    return Evidence(found, note)


def check_equilibrium(lab: Lab) -> Evidence:
    """The IBM must stay at the IPM's stocked equilibrium when its founders are long gone."""
    for year, management in ((0, "the management of year 0"), (-1, "the history")):
        held = lab.linear.held(year).lasting(_SETTLING_YEARS)
        if ipm.equilibrium(held.rough.p) and (
            start := ipm.equilibrium(held.on_bins(lab.fine_mm).p)
        ):
            river, n = lab.sized(held.starting(start), share=0.5)
            found = compare_means(
                lab, "equilibrium", river, n, range(river.years, river.years + 1), _at_rest
            )
            return Evidence(found, f"{n:,} replicates after {river.years} years of {management}.")
    raise NotApplicableError(
        "Stocking holds no equilibrium, now or in the history: nothing is stocked, or λ is at "
        "least 1 without feedback."
    )


def counted(population: Population, *sums: str) -> Array:
    """A replicate's females of each origin and stage, and then these measures, by year."""
    females = population.counts
    return np.column_stack([females.reshape(len(females), -1), population.measured(*sums)])


def compare_means(
    lab: Lab,
    purpose: str,
    river: Experiment,
    n: int,
    years: range,
    predict: Callable[[Experiment], Array],
) -> list[Comparison]:
    seen = lab.replicates(purpose, river, n, lambda fish: counted(live(fish), *_SUMS))
    variances = _variances(river.rough)

    def compare(binned: Experiment) -> list[Comparison]:
        means = predict(binned)
        return [
            of_mean(name, means[year, i], seen[:, year, i], variance=variances[year, i])
            .per(river.size)
            ._replace(year=year)
            for i, name in enumerate(SERIES)
            for year in years
            if worth[year, i]
        ]

    worth = np.maximum(n * projected(river.rough), seen.sum(axis=0)) >= _WORTH_COMPARING
    return refined(river, compare)


def projected(experiment: Experiment) -> Array:
    """The IPM's SERIES, by [year, series]."""
    path = experiment.project()
    sums = [path.measures[name] for name in _SUMS]
    return np.nan_to_num(np.column_stack([path.counts.reshape(len(path.counts), -1), *sums]))


def _at_rest(experiment: Experiment) -> Array:
    """The same at the equilibrium, with the recruits and catch of a step from it."""
    start = ipm.equilibrium(experiment.p)
    if start is None:
        raise NotApplicableError("λ is so near 1 that the equilibrium depends on the IPM's bins.")
    row = projected(replace(experiment, start=start, years=1))[1]
    row[: start.counts.size] = start.counts.ravel()
    return np.tile(row, (experiment.years + 1, 1))


def _variances(experiment: Experiment) -> Array:
    """The kernel's variance of each series, as a floor under that of the replicates.

    The kernel gives it by stage. Stocked fish are independent, so their part is at most their mean.
    """
    means = experiment.project().counts
    by_stage = np.column_stack([experiment.variance(stage) for stage in STAGES])
    wild = np.maximum(by_stage - means[:, STOCKED], means[:, WILD])
    sums = [experiment.variance(name) for name in _SUMS]
    return np.nan_to_num(np.column_stack([wild, means[:, STOCKED], *sums]))
