"""Mean numbers through time. Without density dependence the IPM gives them exactly."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.parameters.measures import Counted
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, design, live
from trout_ibm.trout.population import Population

ALL_ALIKE = "All years are alike: there are no year effects, catastrophes, covariates or walks."
_SETTLING_YEARS, _SAME_YEARS = 20, 25
_WORTH_COMPARING = 10  # fish over all replicates, in either model
_DOUBTFUL, _DECISIVE = 0.1, 1e-4  # p-values, times the number of tests


def check_trajectories(lab: Lab) -> Evidence:
    """The scenario itself, from its own start and through its changes, in average years."""
    return _follow(lab, "trajectories", lab.linear)


def check_same_years(lab: Lab) -> Evidence:
    """The same through one sequence of years, in which every catastrophe strikes."""
    require(ipm.years_differ(lab.scenario.p), ALL_ALIKE)
    return _follow(lab, "same years", lab.in_drawn_years(lab.linear.at_most(_SAME_YEARS)))


def _follow(lab: Lab, purpose: str, whole: Experiment) -> Evidence:
    river, n = lab.sized(whole.within_reach())
    return Evidence(compare_means(lab, purpose, river, n), design("trajectories", n, river, whole))


def check_equilibrium(lab: Lab) -> Evidence:
    """The IBM must stay at the IPM's stocked equilibrium when its founders are long gone."""
    for year in (0, -1):
        held = lab.linear.held(year).lasting(_SETTLING_YEARS)
        if start := ipm.equilibrium(held.rough.p) and ipm.equilibrium(held.on_bins(lab.fine_mm).p):
            river, n = lab.sized(held.starting(start), share=0.5)
            found = compare_means(lab, "equilibrium", river, n, _at_rest, since=river.years)
            return Evidence(found, design("equilibrium", n, river, year))
    raise tests.NotApplicableError(
        "Stocking holds no equilibrium, now or in the history: nothing is stocked, or λ is at "
        "least 1 without density dependence."
    )


def counted(population: Population, river: Experiment) -> Array:
    """A replicate's numbers, by [year, each of the river's series]."""
    stages = population.counts.reshape(population.year + 1, -1)
    return np.column_stack([stages, population.measured(*[*river.series][stages.shape[1] :])])


def projected(river: Experiment, path: ipm.Projection | None = None) -> Array:
    """The IPM's values of the same."""
    path = path or river.project()
    stages = path.counts.reshape(len(path.counts), -1)
    measures = (path.measures[name] for name in [*river.series][stages.shape[1] :])
    return np.nan_to_num(np.column_stack([stages, *measures]))


def compare_means(
    lab: Lab,
    purpose: str,
    river: Experiment,
    n: int,
    predict: Callable[[Experiment], Array] = projected,
    since: int = 1,
) -> list[Comparison]:
    """Every series that has fish enough, in each year."""
    seen = lab.replicates(purpose, river, n, lambda fish: counted(live(fish), river))
    names, totals = [*river.series], seen.sum(axis=0)
    is_stage = np.array([" " in name for name in names])

    def compare(binned: Experiment) -> list[Comparison]:
        means = predict(binned)
        least = np.where(is_stage, means, (1e-9 * means) ** 2)  # Poisson's variance, or rounding
        worth = np.maximum(n * means, totals) >= _WORTH_COMPARING
        return [
            tests.of_mean(names[i], means[t, i], seen[:, t, i], variance=least[t, i]).in_year(t)
            for i, t in np.argwhere(worth.T)
            if t >= since
        ]

    return [one.per(river.size) for one in _guarded(river.refined(compare), river.rough, n)]


def _guarded(found: list[Comparison], river: Experiment, n: int) -> list[Comparison]:
    """With the kernel's variance as a floor under that of the replicates.

    It is dear, and can only turn a verdict to agreement. So only the series that are in doubt get
    it, until one of them fails even so.
    """
    doubtful = sorted((x.p_value, x.quantity) for x in found if x.p_value * len(found) < _DOUBTFUL)
    for name in dict.fromkeys(name for _, name in doubtful):
        errors = np.sqrt(_variance(river, name) / n)
        for i, one in enumerate(found):
            if one.quantity == name and (error := errors[int(one.year)]) > one.error:
                p_value = tests.student(one.ibm - one.ipm, error, n)
                found[i] = one._replace(error=error, p_value=p_value)
        if min(x.p_value for x in found if x.quantity == name) * len(found) < _DECISIVE:
            break
    return found


def _variance(river: Experiment, name: str) -> Array:
    """The kernel gives a stage's for both origins. That of stocked fish is at most their mean."""
    origin, _, stage = name.rpartition(" ")
    if not origin:
        return river.variance(name)
    stocked = projected(river)[:, [*river.series].index(f"stocked {stage}")]
    both = Counted(river.series[name].what, reach=river.series[name].reach).name
    return np.maximum(river.variance(both) - stocked, 0) if origin == "wild" else stocked


def _at_rest(experiment: Experiment) -> Array:
    """The same at the equilibrium, with the recruits and catch of a step from it."""
    start: Any = ipm.equilibrium(experiment.p)
    require(start, "λ is so near 1 that the equilibrium depends on the IPM's bins.")
    row = projected(replace(experiment, start=start, years=1))[1]
    row[: start.counts.size] = start.counts.ravel()
    return np.tile(row, (experiment.years + 1, 1))
