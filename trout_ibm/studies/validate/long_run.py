"""λ, in average years and through drawn ones, and the stable distribution."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
from scipy.interpolate import CubicSpline

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.asymptotics import long_run
from ipm_reference.life.states import Detail
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, Lengths, design, live
from trout_ibm.trout.life.fish import WILD
from trout_ibm.trout.start import founders_around

_MOST_CHANGE = 15
_SETTLING_YEARS = 12  # by when few of the founders are left
_ENOUGH = 1000  # fish over all replicates, for a ratio to be near normal
_QUANTILES = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
_DRAWN_MM = 10
_CHAINS, _MOST_FISH = 30, 500_000
_WIDEST_LOG_SD = 1.0  # between chains; beyond it their mean is not near log-normal


def check_growth_rate(lab: Lab) -> Evidence:
    """λ from the growth of total reproductive value, which has no transient to wait out."""
    (wild, rate, _), years = lab.long_run, lab.long_run.years(_MOST_CHANGE)
    wild, n = lab.sized(wild.lasting(years), share=2)
    first, last = _worth(lab, "growth rate", wild, n, since=0)
    carried_on = np.sum(rate ** (2 * years - 2 - np.arange(years)))
    variance = ipm.demographic_variance(wild.rough.p) * carried_on

    def compare(binned: Experiment) -> list[Comparison]:
        gain = ipm.growth_rate(binned.p) ** years
        return [_yearly(tests.of_ratio("λ", gain, last, first, variance), years)]

    return wild.refined(compare), design("long_run", n, wild)


def individual_growth_rate(lab: Lab) -> Comparison:
    """λ with lifelong growth effects, beside the IPM's without. It is a finding, not a test."""
    wild, rate, _ = lab.long_run
    settles = 1 / 300 < rate**_SETTLING_YEARS < 300
    require(settles, "λ is so far from 1 that the effects have no time to settle.")
    wild = wild.lasting(_SETTLING_YEARS + min(lab.long_run.years(_MOST_CHANGE), 8))
    varied, n = lab.sized(wild.setting({"variation.individual_growth": True}).within_reach(), 2)
    first, last = _worth(lab, "individual growth", varied, n, since=_SETTLING_YEARS)
    gain = float(last.sum() / first.sum()) if first.any() else math.nan
    found = tests.of_ratio("λ with individual growth", gain, last, first)
    return _yearly(found, varied.years - _SETTLING_YEARS)._replace(ipm=rate, p_value=math.nan)


def _worth(lab: Lab, purpose: str, wild: Experiment, n: int, *, since: int) -> Array:
    """Each replicate's total reproductive value in the year `since`, and in the last."""
    worth, years = lab.long_run.worth, (since, wild.years)
    return lab.replicates(purpose, wild, n, lambda fish: [worth(live(fish, t)) for t in years]).T


def _yearly(gain: Comparison, years: int) -> Comparison:
    """From growth over some years to growth in one."""
    rate = gain.ipm ** (1 / years)
    error = gain.error * rate / (years * gain.ipm) if gain.ipm else math.nan
    return gain._replace(ipm=rate, ibm=max(gain.ibm, 0) ** (1 / years), error=error)


def check_stable_distribution(lab: Lab) -> Evidence:
    """The share of each stage, and the lengths within it, once the founders have been replaced."""
    wild, n = lab.sized(lab.long_run.river.lasting(lab.long_run.years(_MOST_CHANGE)))
    states, stable, names = wild.p.states, wild.start.females[WILD], wild.p.states.in_files
    expected = n * min(lab.long_run.rate**wild.years, 1) * stable.sum(axis=1)
    luck = max(one.recruitment.overdispersion for one in wild.streams)
    mothers = expected @ [stage.life.spawns for stage in states.stages] / (1 + luck)
    enough = mothers >= _ENOUGH / 10 or not ipm.net_reproductive_rate(wild.rough.p)
    require(enough, "Too few mothers leave young at this effort. Raise the effort.")
    common = np.flatnonzero(expected >= _ENOUGH).tolist()
    places = [fish.searchsorted(fish[-1] * _QUANTILES) for fish in stable.cumsum(axis=1)]
    cuts = wild.start.mesh.lengths[places].astype(np.intp)
    edges = np.arange(_DRAWN_MM * math.ceil(wild.p.lengths.max_mm / _DRAWN_MM) + 1.0)
    by_mm = ipm.Mesh(edges[1:] - 0.5, edges, published=False)

    def observe(population: Any) -> Array:
        counts = Lengths.of(live(population), Detail(states)).on(by_mm).females[WILD]
        below = np.take_along_axis(counts.cumsum(axis=1) - counts, cuts, axis=1)
        drawn = counts.reshape(len(counts), -1, _DRAWN_MM).sum(axis=-1)
        return np.column_stack([counts.sum(axis=1), counts @ by_mm.lengths, below, drawn])

    seen = lab.replicates("stable distribution", wild, n, observe).transpose(1, 2, 0)
    fish, lengths = seen[:, 0], seen[:, 1]  # by [stage, replicate]
    below, drawn = np.split(seen[:, 2:], [len(_QUANTILES)], axis=1)

    def compare(binned: Experiment) -> Iterator[Comparison]:
        shape = ipm.stable_distribution(binned.p)
        for i in np.flatnonzero(expected + fish.sum(axis=1)).tolist():
            yield _of_share(f"{names[i]}: share", shape.counts[WILD, i], fish[i], fish.sum(axis=0))
        for i in common:
            chances = shape.females[WILD, i] / (shape.counts[WILD, i] or 1)
            mean = float(chances @ shape.mesh.lengths)
            spread = float(chances @ (shape.mesh.lengths - mean) ** 2)
            yield tests.of_ratio(f"{names[i]}: mean length", mean, lengths[i], fish[i], spread)
            for cut, share, few in zip(cuts[i], _below(shape, i, cuts[i]), below[i], strict=True):
                yield _of_share(f"{names[i]}: share below {cut:g} mm", share, few, fish[i])

    found, classes = wild.refined(compare), edges[::_DRAWN_MM]
    for i in common:  # for the figure
        name = f"{names[i]}: share per mm"
        curves = np.diff(_below(wild.start, i, classes)), drawn[i].sum(1) / max(drawn[i].sum(), 1)
        found += [
            Comparison(name, exact, ibm, math.nan, length_mm=x).per(_DRAWN_MM)
            for x, exact, ibm in zip(classes[1:] - _DRAWN_MM / 2, *curves, strict=True)
            if max(exact, ibm) > 1e-5
        ]
    rare = [name for name, n in zip(names, expected, strict=True) if 0 < n < _ENOUGH]
    return found, design("long_run", n, wild, rare)


def _of_share(quantity: str, share: float, some: Array, every: Array) -> Comparison:
    return tests.of_ratio(quantity, share, some, every, variance=share * (1 - share))


def _below(fish: ipm.Distribution, stage: int, lengths: Array) -> Array:
    """The kernel holds densities at midpoints. Euler and Maclaurin's term makes them integrals."""
    mesh, chances = fish.mesh, fish.females[WILD, stage] / (fish.counts[WILD, stage] or 1)
    running = CubicSpline(mesh.edges, np.r_[0, np.cumsum(chances)])
    widths = np.interp(lengths, mesh.lengths, np.diff(mesh.edges))
    return np.clip(running(lengths) + widths**2 / 24 * running(lengths, 2), 0, 1)


def check_stochastic_growth(lab: Lab) -> Evidence:
    """Stochastic λ of wild fish through the same long sequence of years."""
    require(ipm.years_differ(lab.river.p), design("all_alike"))
    p, years = long_run(lab.long_run.river.p), 100 if lab.effort > 0.1 else 25
    drawn = ipm.draw_environment(p, years=years, seed=lab.stream("long years"))
    wild = replace(lab.long_run.river, p=p, years=years, environment=drawn)
    fish = min(max(lab.fish_years / (2 * _CHAINS * years), 20_000), _MOST_FISH)
    after = cache(lambda t: lab.founding(replace(wild, years=years - t, environment=drawn[t:])))

    def log_growth(chain: int) -> float:
        """Of reproductive value. A population that has halved or doubled is founded anew.

        It gets its first size and its own states and lengths, so its expected growth stays.
        """
        found, done, logs = wild.start, 0, 0.0
        while found.total:
            founders = founders_around(found.scaled_to(fish))
            population, total = after(done)(founders, lab.stream("chain", chain, done)), fish
            while done < years and fish / 2 < total < 2 * fish:
                total, done = live(population, population.year + 1).size, done + 1
            if done == years:
                worth = lab.long_run.worth(population)
                return logs + math.log(worth / fish) if worth else -math.inf
            found = Lengths.of(population, wild.detail).on(wild.start.mesh)
            logs += math.log((total or 1) / fish)
        return -math.inf

    logs = np.array(lab.each(log_growth, range(n := lab.affordable(2 * fish * years, _CHAINS))))
    alike = np.isfinite(logs).all() and logs.std() <= _WIDEST_LOG_SD
    require(alike, "Too few fish outlive the worst years. Raise the effort.")
    # It is the mean growth that equals the IPM's. Its log is estimated by Cox's method.
    spread = float(logs.var(ddof=1))
    seen = (logs.mean() + spread / 2) / years
    error = math.sqrt(spread / n + spread**2 / (2 * (n - 1))) / years

    def compare(binned: Experiment) -> Iterator[Comparison]:
        exact, rate = ipm.stochastic_growth_rate(binned.p, environment=drawn), math.exp(seen)
        p_value = tests.student(seen - exact.log_rate, error, n)
        yield Comparison("stochastic λ", exact.rate, rate, error * rate, p_value)

    interval = ipm.stochastic_growth_rate(wild.rough.p, environment=drawn).interval
    return wild.refined(compare), design("stochastic_growth", n, fish, years, interval)
