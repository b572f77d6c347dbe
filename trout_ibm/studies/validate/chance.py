"""Chance in the fates of whole fish: the variance between replicates, and extinction."""

import math

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, design

VARIED = ("total", "spawners", "large", "recruits", "harvested")
_VARIANCE_YEARS, _EXTINCTION_YEARS = 10, 100
_FEWEST_MOTHERS = 5  # in a replicate; with fewer, rare broods make up the variance
_LEAST_VARIANCE = 10
_SMALL, _LARGE = 20_000, 400_000  # fish at a replicate's peak


def check_variance(lab: Lab) -> Evidence:
    """The variance of several measures in each of the first years."""
    river = lab.linear.at_most(_VARIANCE_YEARS).within_reach()
    peak, mothers = river.peak, _mothers(river)
    largest = _LARGE * min(1, 4 * lab.effort**0.5)
    wanted = 2 * _FEWEST_MOTHERS / max(mothers.min(), 1e-12)
    river = river.scaled(float(np.clip(wanted, _SMALL / peak, largest / peak)))
    few = np.flatnonzero(mothers * river.size < _FEWEST_MOTHERS)
    if len(few):
        river = river.lasting(max(int(few[0]) - river.burn_in, 0))
    n = lab.affordable(river.workload.sum(), 400)
    seen = lab.measured("variance", river, n, *VARIED)
    enough = np.array([river.rough.variance(name) for name in VARIED]) >= _LEAST_VARIANCE
    enough[VARIED.index("recruits") :, 0] = False  # the step into year 0 is no part of the run
    too_few = "Too few mothers leave young for a variance to be estimated."
    require(enough.any() and (few >= river.burn_in).all(), too_few)

    def compare(binned: Experiment) -> list[Comparison]:
        exact = [binned.variance(name) for name in VARIED]
        return [
            tests.of_variance(f"{VARIED[i]}: variance", exact[i][t], seen[:, t, i]).in_year(t)
            for i, t in np.argwhere(enough)
        ]

    return Evidence(river.refined(compare), design("variance", n, river, cut=len(few)))


def check_extinction(lab: Lab) -> Evidence:
    """The share of replicates with no fish in each year, against the exact curve."""
    river, females = _at_risk(lab)
    n = lab.affordable(river.workload.sum(), 200)
    gone = lab.measured("extinction", river, n, "total") == 0

    def compare(binned: Experiment) -> list[Comparison]:
        return [
            tests.of_share("extinct", chance, gone[:, year].sum(), n).in_year(year)
            for year, chance in enumerate(binned.extinction())
        ]

    return Evidence(river.refined(compare), design("extinction", n, river, females))


def _mothers(river: Experiment) -> Array:
    """For each step, the number of equal broods that would vary as much as its recruits do."""
    mean, variance = river.rough.project().measures["recruits"], river.rough.variance("recruits")
    mothers = np.full(river.years, math.inf)  # where no young are born
    np.divide(mean[1:] ** 2, variance[1:], out=mothers, where=variance[1:] > 0)
    if river.burn_in:
        return np.r_[_mothers(river.held(-1).lasting(river.burn_in)), mothers]
    return mothers


def _at_risk(lab: Lab) -> tuple[Experiment, float | None]:
    """The scenario itself if its fate is in doubt. Else a smaller one, and its females."""
    own = lab.linear.lasting(max(lab.linear.years, _EXTINCTION_YEARS)).within_reach()
    affordable = own.workload.max() < _LARGE and own.workload.sum() < lab.fish_years / 200
    if affordable and _in_doubt(own):
        return own, None
    wild = own.without_stocking()
    start = wild.start if wild.start.total else ipm.stable_distribution(wild.p)
    one = wild.starting(start.scaled_to(1)).within_reach()
    # With Poisson counts the log of the chance is proportional to the start. Aim at a half.
    lasts = -math.log(one.rough.extinction()[-1])
    most = _SMALL / one.workload.max()
    females = min(math.log(2) / lasts, most) if lasts > 0 else most
    small = one.starting(start.scaled_to(females))
    require(_in_doubt(small), "No start that can be simulated leaves extinction in doubt.")
    return small, females


def _in_doubt(river: Experiment) -> bool:
    curve = river.rough.extinction()
    return bool(((curve > 0.05) & (curve < 0.95)).any())
