"""Exact results for whole fish. Without density dependence they form a branching process.

Each result for a year is found backwards from that year: what one fish in each state will
contribute, then a fish the year before, and so on to the start.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlog1py

from ipm_reference.arrays import Array
from ipm_reference.distribution import Distribution, position
from ipm_reference.eigen import Eigen, best_kernel
from ipm_reference.kernel import Kernel
from ipm_reference.life.density import active_feedbacks
from ipm_reference.life.measures import IN_A_STEP
from ipm_reference.life.states import Fish
from ipm_reference.parameters import Environment, InputError, Parameters
from ipm_reference.parameters.measures import Counted, measures_of
from ipm_reference.projection import Schedule, censuses

Counts = Literal["poisson", "exact"]


def extinction_curve(
    p: Parameters,
    start: Distribution,
    *,
    years: int,
    counts: Counts = "poisson",
    burn_in: int = 0,
    environment: Environment | None = None,
) -> Array:
    """The chance that no female is alive at each census from year 0.

    Unless stocking can restart an empty river, that is the chance of extinction by that year.
    `start` holds the means of Poisson counts, or with `counts="exact"` the counts themselves.
    """
    schedule, fish = _prepare(p, start, counts, years, burn_in, environment)
    anyone, log_chance = np.ones((1, len(fish))), np.zeros(len(schedule) + 1)

    def of_start(alive: Array) -> Array:
        return (-fish * alive if counts == "poisson" else xlog1py(fish, -alive)).sum(axis=1)

    alive, log_chance[:1] = anyone[:0], of_start(anyone)  # the chance that her line is
    for kernel, targets, sources in _steps_back(schedule):
        if targets[0] == sources[0] + 1:
            alive = np.vstack([anyone, alive])
        lines, spread = kernel.year.values(kernel.split(alive)), kernel.overdispersion
        for females, founds in _released(kernel, lines):
            whole, part, founds = *divmod(females, 1), np.minimum(founds, 1)
            log_chance[targets] += xlog1py(whole, -founds) + np.log1p(-part * founds)
        own, young = kernel.join(lines, alive.shape[:1]), kernel.daughters_value(alive)
        log_none = -young
        if spread.any():
            log_none = np.divide(-np.log1p(spread * young), spread, log_none, where=spread > 0)
        alive = np.minimum(own - (1 - own) * np.expm1(log_none), 1)
        if not sources[0]:
            log_chance[targets[sources == 0]] += of_start(alive)
    return np.exp(log_chance[burn_in:])


def replicate_variance(
    p: Parameters,
    start: Distribution,
    *,
    years: int,
    measure: str = "total",
    counts: Counts = "poisson",
    burn_in: int = 0,
    environment: Environment | None = None,
) -> Array:
    """The variance of a measure at each census from year 0, between replicates that share years.

    Its mean is that of `project`, and the other arguments are those of `extinction_curve`.
    """
    position(measure, tuple(measures_of(p.states)))
    schedule, fish = _prepare(p, start, counts, years, burn_in, environment)
    first, counted = replace(schedule.align(), p=p), measures_of(p.states)[measure]
    means = np.array([first.join(then.fish) for then, _ in censuses(schedule, {})])
    at_start = fish * (counts == "poisson")  # the variance of each count
    values, variance = np.zeros((0, len(fish))), np.zeros(len(schedule) + 1)
    variance[0] = (
        np.nan if counted.is_of_a_step else first.join(first.weights(measure, 2)) @ at_start
    )
    for kernel, targets, sources in _steps_back(schedule):
        if is_last := targets[0] == sources[0] + 1:
            weights = {} if counted.is_of_a_step else kernel.weights(measure)
            values = np.vstack([kernel.join(weights), values])
        values, local, released = _moments(kernel, values)
        if is_last and counted.is_of_a_step:
            values[0], local[0] = _step_moments(kernel, counted)
        elif is_last and counted.what == "adults":  # she is one or she is not
            values[0] += _expected(kernel, measure.replace("adults", "lingering"))
            local[0] = values[0] * (1 - values[0])
        variance[targets] += np.vecdot(means[sources], local) + released
        if not sources[0]:
            variance[targets[sources == 0]] += values**2 @ at_start
    return np.maximum(variance[burn_in:], 0)


def demographic_variance(p: Parameters) -> float:
    """The variance of one wild female's contribution to next year's total reproductive value.

    It is the mean over the stable distribution, so N females grow with a
    variance of this over N.
    """
    eigen = Eigen(best_kernel(p))
    return float(np.vdot(eigen.stable, _moments(eigen.kernel, eigen.values)[1]))


def _moments(kernel: Kernel, values: Array) -> tuple[Array, Array, Array | float]:
    """The mean and variance of what a fish and her daughters are worth at the next census.

    Last is the variance of what the releases are worth, whose number is rounded at random.
    """
    first, second = (kernel.year.values(kernel.split(powers)) for powers in (values, values**2))
    own, squares = (kernel.join(moment, values.shape[:-1]) for moment in (first, second))
    young, spread = kernel.daughters_value(values), kernel.overdispersion
    variance = squares - own**2 + kernel.daughters_value(values**2) + spread * young**2
    pairs = zip(_released(kernel, first), _released(kernel, second), strict=True)
    released = sum(
        females * (square - mean**2) + mean**2 * (females % 1) * (1 - females % 1)
        for (females, mean), (_, square) in pairs
    )
    return own + young, variance, released


def _released(kernel: Kernel, values: Fish) -> list[tuple[float, Array]]:
    """The females of each release, and the mean value of one."""
    year = kernel.year
    return [
        (release.eggs, values[state] @ year.lengths[state] * release.survival())
        for state, release in year.releases.items()
        if state in values
    ]


def _step_moments(kernel: Kernel, one: Counted) -> tuple[Array, Array]:
    if one.what == "recruits":
        mothers = {state: 1.0 for state in kernel.year.broods if one.reach in ("", state.reach)}
        mean = kernel.daughters * kernel.join(mothers)
        return mean, mean + kernel.overdispersion * mean**2
    if one.what not in IN_A_STEP:  # it does not depend on the fish
        return np.zeros(kernel.size), np.zeros(kernel.size)
    mean = _expected(kernel, one.name)
    return mean, _expected(kernel, one.name, power=2) - mean**2


def _expected(kernel: Kernel, measure: str, power: int = 1) -> Array:
    """What a fish of a census is expected to add to a measure of the step, or to a power of it."""
    return kernel.join(kernel.year.values({}, kernel.weights(measure, power)))


def _steps_back(schedule: Schedule) -> Iterator[tuple[Kernel, NDArray[np.int_], NDArray[np.int_]]]:
    """Each step on the way back from all censuses at once, which values have a row for.

    With it come those target censuses, and for each the census at which the step begins. Where
    all steps are alike only the distance to the target matters, so one row serves them all.
    """
    steps = len(schedule)
    for distance in range(1, steps + 1):
        if schedule.constant:
            targets = np.arange(distance, steps + 1)
            yield schedule.step(0), targets, targets - distance
        else:
            targets = np.arange((source := steps - distance) + 1, steps + 1)
            yield schedule.step(source), targets, np.full_like(targets, source)


def _prepare(
    p: Parameters,
    start: Distribution,
    counts: Counts,
    years: int,
    burn_in: int,
    environment: Environment | None,
) -> tuple[Schedule, Array]:
    position(counts, ("poisson", "exact"))
    schedule = Schedule(p, start, years=years, burn_in=burn_in, environment=environment)
    switches = [key for period in schedule.periods for key in active_feedbacks(period)]
    if switches or p.rule:
        key = switches[0] if switches else "rule"
        raise InputError(
            f"Exact results need fish that do not affect each other, but {key} makes them. "
            "Switch it off, or simulate.",
            key,
        )
    fish = schedule.align().join(schedule.start.fish)
    if counts == "exact" and (fish % 1).any():
        raise InputError(
            'counts = "exact" needs whole numbers of fish on the mesh of these parameters: '
            "see Distribution.of_fish, with its p, and Mesh.of."
        )
    return schedule, fish
