"""Numbers through time: without density dependence, the IPM has their mean, variance and zeros."""

import math
from collections.abc import Iterator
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

_SETTLING_YEARS, _SAME_YEARS, _VARIANCE_YEARS, _EXTINCTION_YEARS = 20, 25, 10, 100
_WORTH_COMPARING = 10  # fish over all replicates, in either model
_DOUBTFUL, _DECISIVE = 0.1, 1e-4  # p-values, times the number of tests
_VARIED = ("total", "spawners", "large", "recruits", "harvested")
_FEWEST_MOTHERS = 5  # in a replicate; with fewer, rare broods make up the variance
_LEAST_VARIANCE = 10
_SMALL, _LARGE = 20_000, 400_000  # fish at a replicate's peak


def check_trajectories(lab: Lab) -> Evidence:
    """The scenario itself, from its own start and through its changes, in average years."""
    river, n = lab.sized((whole := lab.linear).within_reach())
    return compare_means(lab, "trajectories", river, n), design("trajectories", n, river, whole)


def check_same_years(lab: Lab) -> Evidence:
    """The same through one sequence of years, in which every catastrophe strikes."""
    require(ipm.years_differ(lab.river.p), design("all_alike"))
    whole = lab.in_drawn_years(lab.linear.at_most(_SAME_YEARS))
    river, n = lab.sized(whole.within_reach())
    return compare_means(lab, "same years", river, n), design("trajectories", n, river, whole)


def check_equilibrium(lab: Lab) -> Evidence:
    """The IBM must stay at the IPM's stocked equilibrium when its founders are long gone."""
    for year in (0, -1):
        held = lab.linear.held(year).lasting(_SETTLING_YEARS)
        if start := ipm.equilibrium(held.rough.p) and ipm.equilibrium(held.on_bins(lab.fine_mm).p):
            river, n = lab.sized(held.starting(start), share=0.5)
            found = compare_means(lab, "equilibrium", river, n, at_rest=True)
            return found, design("equilibrium", n, river, year)
    raise tests.NotApplicableError(design("no_equilibrium"))


def counted(population: Any, river: Experiment) -> Array:
    """A replicate's numbers, by [year, each of the river's series]."""
    stages = population.counts.reshape(population.year + 1, -1)
    return np.column_stack([stages, population.measured(*[*river.series][stages.shape[1] :])])


def projected(river: Experiment, path: ipm.Projection | None = None) -> Array:
    """The IPM's values of the same."""
    path = path or river.project()
    stages = path.counts.reshape(len(path.counts), -1)
    measures = (path.measures[name] for name in [*river.series][stages.shape[1] :])
    return np.nan_to_num(np.column_stack([stages, *measures]))


def _at_rest(river: Experiment) -> Array:
    """The same at the equilibrium, with the recruits and catch of a step from it."""
    start: Any = ipm.equilibrium(river.p)
    require(start, "λ is so near 1 that the equilibrium depends on the IPM's bins.")
    row = projected(replace(river, start=start, years=1))[1]
    row[: start.counts.size] = start.counts.ravel()
    return np.tile(row, (river.years + 1, 1))


def compare_means(
    lab: Lab, purpose: str, river: Experiment, n: int, *, at_rest: bool = False
) -> list[Comparison]:
    """Every series that has fish enough: in each year, or `at_rest` in the last."""
    seen = lab.replicates(purpose, river, n, lambda fish: counted(live(fish), river))
    names, totals, since = [*river.series], seen.sum(axis=0), river.years if at_rest else 1
    is_stage = np.array([" " in name for name in names])

    def compare(binned: Experiment) -> Iterator[Comparison]:
        means = _at_rest(binned) if at_rest else projected(binned)
        least = np.where(is_stage, means, (1e-9 * means) ** 2)  # Poisson's variance, or rounding
        for i, t in np.argwhere(np.maximum(n * means, totals).T >= _WORTH_COMPARING):
            if t >= since:
                yield tests.of_mean(names[i], means[t, i], seen[:, t, i], least[t, i]).in_year(t)

    found = river.refined(compare)
    # The kernel's variance is a floor under that of the replicates. It is dear, and can only turn a
    # verdict to agreement. So only the series in doubt get it, until one of them fails even so.
    doubtful = sorted((x.p_value, x.quantity) for x in found if x.p_value * len(found) < _DOUBTFUL)
    for name in dict.fromkeys(name for _, name in doubtful):
        errors = np.sqrt(_variance(river.rough, name) / n)
        for i, one in enumerate(found):
            if one.quantity == name and (error := errors[int(one.year)]) > one.error:
                p_value = tests.student(one.ibm - one.ipm, error, n)
                found[i] = one._replace(error=error, p_value=p_value)
        if min(x.p_value for x in found if x.quantity == name) * len(found) < _DECISIVE:
            break
    return [one.per(river.size) for one in found]


def _variance(river: Experiment, name: str) -> Array:
    """The kernel gives a stage's for both origins. That of stocked fish is at most their mean."""
    origin, _, stage = name.rpartition(" ")
    if not origin:
        return river.variance(name)
    stocked = projected(river)[:, [*river.series].index(f"stocked {stage}")]
    both = Counted(river.series[name].what, reach=river.series[name].reach).name
    return np.maximum(river.variance(both) - stocked, 0) if origin == "wild" else stocked


def check_variance(lab: Lab) -> Evidence:
    """The variance of several measures in each of the first years."""
    river = lab.linear.at_most(_VARIANCE_YEARS).within_reach()
    peak, mothers, largest = river.peak, _mothers(river), _LARGE * min(1, 4 * lab.effort**0.5)
    wanted = 2 * _FEWEST_MOTHERS / max(mothers.min(), 1e-12)
    river = river.scaled(float(np.clip(wanted, _SMALL / peak, largest / peak)))
    if len(few := np.flatnonzero(mothers * river.size < _FEWEST_MOTHERS)):
        river = river.lasting(max(int(few[0]) - river.burn_in, 0))
    enough = np.array([river.rough.variance(name) for name in _VARIED]) >= _LEAST_VARIANCE
    enough[_VARIED.index("recruits") :, 0] = False  # the step into year 0 is no part of the run
    too_few = "Too few mothers leave young for a variance to be estimated."
    require(enough.any() and (few >= river.burn_in).all(), too_few)
    seen = lab.measured("variance", river, n := lab.affordable(river.workload.sum(), 400), *_VARIED)

    def compare(binned: Experiment) -> Iterator[Comparison]:
        names, exact = [f"{name}: variance" for name in _VARIED], [*map(binned.variance, _VARIED)]
        for i, t in np.argwhere(enough):
            yield tests.of_variance(names[i], exact[i][t], seen[:, t, i]).in_year(t)

    return river.refined(compare), design("variance", n, river, cut=len(few))


def _mothers(river: Experiment) -> Array:
    """For each step, the number of equal broods that would vary as much as its recruits do."""
    mean, variance = river.rough.project().measures["recruits"], river.rough.variance("recruits")
    mothers = np.full(river.years, math.inf)  # where no young are born
    np.divide(mean[1:] ** 2, variance[1:], out=mothers, where=variance[1:] > 0)
    return np.r_[_mothers(river.held(-1).lasting(river.burn_in)) if river.burn_in else [], mothers]


def check_extinction(lab: Lab) -> Evidence:
    """The share of replicates with no fish in each year, against the exact curve.

    It is of the scenario itself if its fate is in doubt, and else of a smaller one.
    """
    years, females = max(lab.linear.years, _EXTINCTION_YEARS), None
    river = lab.linear.lasting(years).within_reach()
    affordable = river.workload.max() < _LARGE and river.workload.sum() < lab.fish_years / 200
    if not (affordable and _in_doubt(river)):
        wild = river.without_stocking()
        start = wild.start if wild.start.total else ipm.stable_distribution(wild.p)
        one = wild.starting(start.scaled_to(1)).within_reach()
        # With Poisson counts the log of the chance is proportional to the start. Aim at a half.
        lasts, most = -math.log(one.rough.extinction()[-1]), _SMALL / one.workload.max()
        females = min(math.log(2) / lasts, most) if lasts > 0 else most
        river = one.starting(start.scaled_to(females))
        require(_in_doubt(river), "No start that can be simulated leaves extinction in doubt.")
    n = lab.affordable(river.workload.sum(), 200)
    gone = lab.measured("extinction", river, n, "total") == 0

    def compare(binned: Experiment) -> Iterator[Comparison]:
        for year, chance in enumerate(binned.extinction()):
            yield tests.of_share("extinct", chance, gone[:, year].sum(), n).in_year(year)

    return river.refined(compare), design("extinction", n, river, females)


def _in_doubt(river: Experiment) -> bool:
    return any(0.05 < chance < 0.95 for chance in river.rough.extinction())
