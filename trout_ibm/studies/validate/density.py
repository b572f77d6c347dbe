"""With density dependence, the IPM is no longer the IBM's mean. Two things still hold.

From any census, the IPM's next step is the IBM's expected one. And whole trajectories meet as the
population grows.
"""

import math
from dataclasses import replace
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.parameters.management import GOAL
from ipm_reference.projection import Counts, Managers, Schedule
from trout_ibm.studies.validate import comparisons as tests
from trout_ibm.studies.validate.comparisons import Comparison, Evidence, require
from trout_ibm.studies.validate.experiment import Experiment
from trout_ibm.studies.validate.lab import Lab, design
from trout_ibm.studies.validate.lengths import Lengths
from trout_ibm.studies.validate.trajectories import counted, projected

FOLLOWED = ("total", "spawners", "large")
_WITH_RECRUITS = ("total", "juveniles", "recruits")
# What can take on the variance of a run, under each limit on its fishery.
_FOLLOW_THE_RUN = {
    "harvest.quota": ("total", "large", "adults", "spawners", "first_spawners", "repeat_spawners"),
    GOAL: ("harvested", "harvested_small", "harvested_large", "river_catch", "released_dead"),
}
_PEAK = 2_000_000  # fish in the largest population, at effort 1
_BAND = 2.0  # SDs between replicates, within which the IPM must lie
_NOISIEST, _FEWEST = 0.1, 100  # a population is large while its CV and its numbers are within these


@lru_cache(maxsize=1)
def density_dependent(lab: Lab) -> Experiment:
    held = [p for since, p in lab.scenario.p.periods() if since < lab.scenario.years]
    require(
        lab.scenario.p.rule or any(map(ipm.active_feedbacks, held)),
        "No rate depends on the number of fish in the years compared.",
    )
    return lab.in_drawn_years(lab.scenario).within_reach()


@lru_cache(maxsize=1)
def large(lab: Lab) -> Experiment:
    river = density_dependent(lab)
    return river.scaled(_peak(lab) / river.peak)


def check_steps(lab: Lab, river: Experiment | None = None) -> Evidence:
    """Each census of one large population, against the IPM's step from the census before."""
    river = river or large(lab)
    population = lab.founding(river)(river.fish, lab.stream("steps"))
    managers, decisions = Managers(river.p, river.references), []
    censuses: list[Lengths] = []
    measures = {}
    for year in range(-river.burn_in, river.years + 1):
        population.advance(year)
        if population.capped:
            break
        censuses += [Lengths.of(population, river.detail)] if year >= 0 else []
        measures[year] = {name: [np.nan_to_num(x)] for name, x in population.latest.items()}
        if year > 0 and population.size > 4 * _peak(lab):
            break
        # The IPM's managers are told the IBM's counts, so both must come to the same decision.
        held = river.p.in_year(max(year - 1, -1))
        managers.observe(population.latest, held.ladder.counter_factor)
        decisions += [managers.decide(river.p.in_year(year))] if year >= 0 else []
    require(len(censuses) > 1, "The population grew too large to follow.")
    seen, names = counted(population, river)[1 : len(censuses)], [*river.series]
    amounts = {one.name for one in population.measures if not one.whole}

    def compare(binned: Experiment) -> list[Comparison]:
        pairs = enumerate(pairwise(censuses))
        steps = [_step(binned, t, decisions[t], measures[t], *two) for t, two in pairs]
        means, excess, added = np.swapaxes([numbers for numbers, _ in steps], 0, 1)
        worth = (np.maximum(means, seen) >= 1) & [name not in amounts for name in names]
        found = [one for _, lengths in steps for one in lengths]
        for i in np.flatnonzero(worth.any(axis=0)):
            name, own = names[i], np.array([means[:, i], seen[:, i], added[:, i]])
            for t in np.flatnonzero(worth[:, i]).tolist():
                found.append(_of_count(name, *own[:, t], excess=excess[t, i]).in_year(t + 1))
            found.append(_of_count(f"{name}, all years", *own.sum(1), excess=excess[:, i].max()))
        return found

    return Evidence(river.refined(compare), design("steps", len(seen), river))


def check_large_populations(lab: Lab) -> Evidence:
    """The bias at several sizes. At the largest, the IPM must lie among the replicates."""
    river, top = density_dependent(lab), large(lab)
    smaller = [river.scaled(top.size / step) for step in (1000, 100, 10)]
    own = [river] if river.size < top.size else []
    sizes = [*own, *(one for one in smaller if not (own and 0.5 < one.size < 2)), top]
    path, seen = _path(river), {}
    for one in sizes:
        n = min(lab.affordable(one.workload.sum(), 16, share=2 / len(sizes)), 5000)
        seen[one.size] = lab.measured(f"size {one.size:g}", one, n, *FOLLOWED)
    biases = [
        tests.of_mean(f"{FOLLOWED[i]}: mean", path[t, i], seen[size][:, t, i] / size)._replace(
            p_value=math.nan, year=t, size=size
        )
        for size in sorted(seen)
        for t, i in np.ndindex(path.shape)
    ]
    largest, expected = seen[top.size], path * top.size
    noisy = largest.std(axis=0) > _NOISIEST * np.maximum(expected, largest.mean(axis=0))
    steady = int(np.argmax(np.r_[(noisy & (path > 0)).any(axis=1), True]))  # until chance matters

    def compare(binned: Experiment) -> list[Comparison]:
        means = _path(binned) * top.size
        return [
            _among(name, means[t, i], largest[:, t, i])
            .per(top.size)
            ._replace(year=t, size=top.size)
            for i, name in enumerate(FOLLOWED)
            for t in range(1, steady)
            if expected[t, i] >= _FEWEST
        ]

    note = design("large_populations", len(largest), top, steady)
    return Evidence([*river.refined(compare), *biases], note)


def _peak(lab: Lab) -> float:
    return _PEAK * min(lab.effort**0.5, 2)


def _step(
    river: Experiment,
    year: int,
    decided: dict[str, Any],
    measures: Counts,
    before: Lengths,
    after: Lengths,
) -> tuple[Array, list[Comparison]]:
    """What a census leads to: each series' mean, excess and added variance, and the lengths.

    Given the census, a count is a sum of independent fates and broods. Such a sum varies no more
    than a Poisson count, or a negative binomial one with the largest brood's excess. A quota
    passes the variance of a run on to its spawners, and a goal to its catch.
    """
    step, drawn = river.burn_in + year, river.environment
    now = replace(river.held(year), years=1, environment=drawn and drawn[step : step + 1])
    now = replace(now, p=now.p.setting(decided)) if decided else now
    now = now.starting(before.on(mesh := ipm.Mesh.of(now.p)))
    path, series, places = (
        now.project(earlier=measures),
        river.series.values(),
        now.p.streams or [now.p],
    )
    is_young = [x.what in _WITH_RECRUITS and x.age < 2 and x.origin != "stocked" for x in series]
    excess = np.multiply(is_young, _most_excess(now))
    run = path.measures["returns"][1] * any(x.harvest.takes_from_run for x in places)
    follow = {x for key in ipm.active_feedbacks(now.p) for x in _FOLLOW_THE_RUN.get(key, ())}
    added = [run * (x.what in follow) for x in series]
    both = (fish.females.reshape(-1, len(mesh)) for fish in (path.final, after.on(mesh)))
    lengths = [
        tests.of_draws(f"{name}, mean length", mesh.lengths, fish / fish.sum(), seen / (1 + more))
        for name, more, fish, seen in zip(river.series, excess, *both, strict=False)
        if fish.any() and seen.sum() >= _FEWEST * (1 + more)
    ]
    numbers = np.array([projected(river, path)[1], excess, added])
    return numbers, [one.in_year(year + 1) for one in lengths]


def _most_excess(now: Experiment) -> float:
    if not any(one.recruitment.overdispersion for one in now.p.streams or [now.p]):
        return 0.0
    plan = Schedule(now.p, now.founders, years=1, burn_in=0, environment=now.environment)
    kernel = plan.step(0).crowded(plan.start.fish, now.references)
    excess = kernel.overdispersion * kernel.daughters
    return float(excess[kernel.join(plan.start.fish) > 0].max(initial=0))


def _of_count(name: str, mean: float, count: float, added: float, *, excess: float) -> Comparison:
    """Adding the same number to both sides adds it to the variance."""
    found = tests.of_count(name, mean + round(added), count + round(added), excess=excess)
    return found._replace(ipm=mean, ibm=count)


def _path(river: Experiment) -> Array:
    measures = river.project().measures
    return np.column_stack([measures[name] for name in FOLLOWED])


def _among(name: str, mean: float, values: Array) -> Comparison:
    """Whether the IPM lies within the replicates' band, which narrows as they grow."""
    n, seen = len(values), float(values.mean())
    sd = max(float(values.std(ddof=1)), math.sqrt(mean))
    # The band's own edge is estimated too.
    error = sd * math.sqrt(1 / n + _BAND**2 / (2 * (n - 1)))
    p_value = tests.student(max(abs(seen - mean) - _BAND * sd, 0), error, n)
    return Comparison(name, mean, seen, sd / math.sqrt(n), p_value)
