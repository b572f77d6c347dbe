"""With density dependence, the IPM is no longer the IBM's mean. Two things still hold.

From any census, the IPM's next step is the IBM's expected one. And whole trajectories meet as the
population grows.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.parameters.management import GOAL
from ipm_reference.projection import Managers, Schedule
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, Lengths, design
from trout_ibm.studies.validate.trajectories import counted, projected

_FOLLOWED = ("total", "spawners", "large")
_WITH_RECRUITS = ("total", "juveniles", "recruits")
# What can take on the variance of a run, under each limit on its fishery.
_FOLLOW_THE_RUN = {
    "harvest.quota": ("total", "large", "adults", "spawners", "first_spawners", "repeat_spawners"),
    GOAL: ("harvested", "harvested_small", "harvested_large", "river_catch", "released_dead"),
}
_PEAK = 2_000_000  # fish in the largest population, at effort 1
_BAND = 2.0  # SDs between replicates, within which the IPM must lie
_NOISIEST, _FEWEST = 0.1, 100  # a population is large while its CV and its numbers are within these


class _Census(NamedTuple):
    year: int
    fish: Lengths
    measures: dict[str, Any]
    decided: dict[str, Any]  # by the rules, for the step from it


@lru_cache(maxsize=1)
def large(lab: Lab) -> Experiment:
    return lab.crowded.scaled(_PEAK * min(lab.effort**0.5, 2) / lab.crowded.peak)


def check_steps(lab: Lab, river: Experiment | None = None) -> Evidence:
    """Each census of one large population, against the IPM's step from the census before."""
    river, most = river or large(lab), 4 * _PEAK * min(lab.effort**0.5, 2)
    population = lab.founding(river)(river.fish, lab.stream("steps"))
    managers, censuses = Managers(river.p, river.references), []
    for year in range(-river.burn_in, river.years + 1):
        population.advance(year)
        if population.capped:
            break
        # The IPM's managers are told the IBM's counts, so both must come to the same decision.
        held = river.p.in_year(max(year - 1, -1))
        managers.observe(population.latest, held.ladder.counter_factor)
        if year >= 0:
            measures = {name: [np.nan_to_num(x)] for name, x in population.latest.items()}
            decided = managers.decide(river.p.in_year(year))
            censuses.append(_Census(year, Lengths.of(population, river.detail), measures, decided))
        if year > 0 and population.size > most:
            break
    require(len(censuses) > 1, "The population grew too large to follow.")
    seen, names = counted(population, river)[1 : len(censuses)], [*river.series]
    amounts = {one.name for one in population.measures if not one.whole}

    def compare(binned: Experiment) -> Iterator[Comparison]:
        numbers, lengths = zip(*(_step(binned, *two) for two in pairwise(censuses)), strict=True)
        yield from (one for some in lengths for one in some)
        means, excess, added = np.swapaxes(numbers, 0, 1)
        worth = (np.maximum(means, seen) >= 1) & [name not in amounts for name in names]
        for i in np.flatnonzero(worth.any(axis=0)):
            own = np.array([means[:, i], seen[:, i], added[:, i]])
            for t in np.flatnonzero(worth[:, i]).tolist():
                yield tests.of_count(names[i], *own[:, t], excess=excess[t, i]).in_year(t + 1)
            yield tests.of_count(f"{names[i]}, all years", *own.sum(1), excess=excess[:, i].max())

    return river.refined(compare), design("steps", len(seen), river)


def _step(river: Experiment, before: _Census, after: _Census) -> tuple[Array, list[Comparison]]:
    """What a census leads to: each series' mean, excess and added variance, and the lengths.

    Given the census, a count is a sum of independent fates and broods. Such a sum varies no more
    than a Poisson count, or a negative binomial one with the largest brood's excess. A quota
    passes the variance of a run on to its spawners, and a goal to its catch.
    """
    step, drawn, series = river.burn_in + before.year, river.environment, river.series.values()
    now = replace(river.held(before.year), years=1, environment=drawn and drawn[step : step + 1])
    now = replace(now, p=now.p.setting(before.decided)) if before.decided else now
    now = now.starting(before.fish.on(mesh := ipm.Mesh.of(now.p)))
    path, excess = now.project(earlier=before.measures), np.zeros(len(series))
    if any(one.recruitment.overdispersion for one in now.streams):
        plan = Schedule(now.p, now.founders, **now.span)
        kernel = plan.step(0).crowded(plan.start.fish, now.references)
        broods = (kernel.overdispersion * kernel.daughters)[kernel.join(plan.start.fish) > 0]
        young = [x.what in _WITH_RECRUITS and x.age < 2 and x.origin != "stocked" for x in series]
        excess[young] = broods.max(initial=0)
    run = path.measures["returns"][1] * any(x.harvest.takes_from_run for x in now.streams)
    follow = {x for key in ipm.active_feedbacks(now.p) for x in _FOLLOW_THE_RUN.get(key, ())}
    both = (fish.females.reshape(-1, len(mesh)) for fish in (path.final, after.fish.on(mesh)))
    lengths = [
        tests.of_draws(f"{name}, mean length", mesh.lengths, fish / fish.sum(), seen / (1 + more))
        for name, more, fish, seen in zip(river.series, excess, *both, strict=False)
        if fish.any() and seen.sum() >= _FEWEST * (1 + more)
    ]
    numbers = [projected(river, path)[1], excess, [run * (x.what in follow) for x in series]]
    return np.array(numbers), [one.in_year(after.year) for one in lengths]


def check_large_populations(lab: Lab) -> Evidence:
    """The bias at several sizes. At the largest, the IPM must lie among the replicates."""
    river, top = lab.crowded, large(lab)
    smaller = [river.scaled(top.size / step) for step in (1000, 100, 10)]
    own = [river] if river.size < top.size else []
    sizes = [*own, *(one for one in smaller if not (own and 0.5 < one.size < 2)), top]
    path, biases = _path(river), []
    for one in sorted(sizes, key=lambda one: one.size):
        n = min(lab.affordable(one.workload.sum(), 16, share=2 / len(sizes)), 5000)
        seen = lab.measured(f"size {one.size:g}", one, n, *_FOLLOWED)
        for t, i in np.ndindex(path.shape):
            bias = tests.of_mean(f"{_FOLLOWED[i]}: mean", path[t, i], seen[:, t, i] / one.size)
            biases.append(bias._replace(p_value=math.nan, year=t, size=one.size))
    expected = path * top.size  # the largest came last, so `seen` and `n` are its own
    noisy = seen.std(axis=0) > _NOISIEST * np.maximum(expected, seen.mean(axis=0))
    steady = int(np.argmax(np.r_[(noisy & (path > 0)).any(axis=1), True]))  # until chance matters

    def compare(binned: Experiment) -> Iterator[Comparison]:
        means = _path(binned) * top.size
        for i, t in np.argwhere(expected.T >= _FEWEST):
            if 0 < t < steady:
                found = _among(_FOLLOWED[i], means[t, i], seen[:, t, i])
                yield found.per(top.size)._replace(year=t, size=top.size)

    return river.refined(compare) + biases, design("large_populations", n, top, steady)


def _path(river: Experiment) -> Array:
    return np.column_stack([*map(river.project().measures.__getitem__, _FOLLOWED)])


def _among(name: str, mean: float, values: Array) -> Comparison:
    """Whether the IPM lies within the replicates' band, which narrows as they grow."""
    n, seen, sd = len(values), float(values.mean()), max(values.std(ddof=1), math.sqrt(mean))
    error = sd * math.sqrt(1 / n + _BAND**2 / (2 * (n - 1)))  # the band's edge is estimated too
    p_value = tests.student(max(abs(seen - mean) - _BAND * sd, 0), error, n)
    return Comparison(name, mean, seen, sd / math.sqrt(n), p_value)
