"""Exact results for whole fish. Without feedback they form a branching process.

Each result for a year is found backwards from that year: what one fish in each state will
contribute, then a fish the year before, and so on to the start.
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlog1py

from ipm_reference.best_density import best_kernel
from ipm_reference.distribution import Distribution
from ipm_reference.eigen import Eigen
from ipm_reference.equilibria import references_for
from ipm_reference.feedback import active_feedbacks, feedback_from
from ipm_reference.kernel import Kernel
from ipm_reference.measures import census_weights, position, split_origin
from ipm_reference.parameters import Environment, InputError, Parameters, References
from ipm_reference.parameters.measures import MEASURES, STEP_MEASURES
from ipm_reference.projection import censuses, step_mean
from ipm_reference.schedule import Schedule, Step
from ipm_reference.states import STOCKED, SUBADULTS, WILD, Array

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
    log_chance = np.zeros(len(schedule) + 1)

    def step_back(leg: _Leg, alive: Array) -> Array:
        step, spread = leg.step, leg.step.p.recruitment.overdispersion
        whole, part = np.divmod(step.releases.females, 1)
        founds = np.minimum(alive[:, STOCKED, SUBADULTS] @ step.releases.fates.T, 1)
        log_chance[leg.targets] += (xlog1py(whole, -founds) + np.log1p(-part * founds)).sum(1)
        before = np.empty_like(alive)
        for origin, kernel in enumerate(leg.kernels):
            own, young = kernel.own_value(alive[:, origin]), kernel.daughters_value(alive[:, WILD])
            log_none = -np.log1p(spread * young) / spread if spread else -young
            before[:, origin] = np.minimum(own - (1 - own) * np.expm1(log_none), 1)
        return before

    def at_start(targets: NDArray[np.int_], alive: Array) -> None:
        logs = -fish * alive if counts == "poisson" else xlog1py(fish, -alive)
        log_chance[targets] += logs.sum(axis=(1, 2, 3))

    _go_back(schedule, lambda _: np.ones_like(fish), step_back, at_start)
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
    position(measure, MEASURES)
    schedule, fish = _prepare(p, start, counts, years, burn_in, environment)
    references = references_for(p, schedule.periods)
    means = np.array([then.ravel() for then, _ in censuses(schedule, start, references)])
    variance, of_step = np.zeros(len(schedule) + 1), measure in STEP_MEASURES

    def step_back(leg: _Leg, values: Array) -> Array:
        before, local = np.empty_like(values), np.empty_like(values)
        for origin, kernel in enumerate(leg.kernels):
            before[:, origin], local[:, origin] = _moments(
                kernel, values[:, origin], values[:, WILD]
            )
            if of_step and leg.targets[0] == leg.sources[0] + 1:
                before[0, origin], local[0, origin] = _step_moments(kernel, origin, measure)
        variance[leg.targets] += np.vecdot(means[leg.sources], local.reshape(len(local), -1))
        variance[leg.targets] += _release_variance(leg.step, values[:, STOCKED, SUBADULTS])
        return before

    def at_start(targets: NDArray[np.int_], values: Array) -> None:
        if counts == "poisson":
            variance[targets] += (fish * values**2).sum(axis=(1, 2, 3))

    def last(census: int) -> Array:
        if of_step:
            return np.zeros_like(fish)
        return census_weights(schedule.measured_by(census), schedule.mesh, measure)

    _go_back(schedule, last, step_back, at_start)
    variance[0] = np.nan if of_step else variance[0]
    return np.maximum(variance[burn_in:], 0)


def demographic_variance(p: Parameters) -> float:
    """The variance of one wild female's contribution to next year's total reproductive value.

    It is the mean over the stable distribution, so N females grow with a
    variance of this over N.
    """
    kernel = best_kernel(p)
    eigen = Eigen(kernel)
    stable = eigen.stable()
    values = eigen.values(stable)
    return float(np.vdot(stable, _moments(kernel, values, values)[1]))


def _moments(kernel: Kernel, values: Array, wild_values: Array) -> tuple[Array, Array]:
    """The mean and variance of what a fish and her daughters are worth at the next census."""
    own, young = kernel.own_value(values), kernel.daughters_value(wild_values)
    of_own = kernel.own_value(values**2) - own**2
    spread = kernel.rates.p.recruitment.overdispersion
    return own + young, of_own + kernel.daughters_value(wild_values**2) + spread * young**2


def _step_moments(kernel: Kernel, origin: int, measure: str) -> tuple[Array, Array]:
    origins, counted = split_origin(measure)
    mean, square = (step_mean(kernel, counted, power) * (origin in origins) for power in (1, 2))
    if measure == "recruits":
        return mean, mean + kernel.rates.p.recruitment.overdispersion * mean**2
    return mean, square - mean**2


def _release_variance(step: Step, values: Array) -> Array:
    """From each released female's fate, and from rounding their number at random."""
    females, fates = step.releases
    mean, part = values @ fates.T, females % 1
    return (values**2 @ fates.T - mean**2) @ females + mean**2 @ (part * (1 - part))


class _Leg(NamedTuple):
    """One step on the way back from several target censuses at once."""

    step: Step
    targets: NDArray[np.int_]
    sources: NDArray[np.int_]  # for each target, the census at which this step begins

    @property
    def kernels(self) -> list[Kernel]:
        # A proportional form of strength 0 is no feedback, but keeps its ceiling on survival.
        nobody = np.zeros((2, *self.step.kernels[WILD].survival.shape))
        neutral = feedback_from(nobody, self.step.kernels, References(*[np.nan] * 5))
        return [kernel.under(neutral) for kernel in self.step.kernels]


def _go_back(
    schedule: Schedule,
    last: Callable[[int], Array],
    step_back: Callable[[_Leg, Array], Array],
    at_start: Callable[[NDArray[np.int_], Array], None],
) -> None:
    """Carry each census's `last` back to the start. Values lead with an axis of targets."""
    steps, values = len(schedule), last(len(schedule))[None]
    at_start(np.array([0]), last(0)[None])
    if schedule.constant:  # only the distance to the target matters, so one row serves them all
        for distance in range(1, steps + 1):
            targets = np.arange(distance, steps + 1)
            values = step_back(_Leg(schedule.step(0), targets, targets - distance), values)
            at_start(targets[:1], values)
        return
    values = values[:0]
    for census in reversed(range(steps)):
        targets = np.arange(census + 1, steps + 1)
        leg = _Leg(schedule.step(census), targets, np.full_like(targets, census))
        values = step_back(leg, np.concatenate([last(census + 1)[None], values]))
    at_start(np.arange(1, steps + 1), values)


def _prepare(
    p: Parameters,
    start: Distribution,
    counts: Counts,
    years: int,
    burn_in: int,
    environment: Environment | None,
) -> tuple[Schedule, Array]:
    position(counts, ("poisson", "exact"))
    schedule = Schedule(p, years=years, burn_in=burn_in, environment=environment)
    feedbacks = [key for period in schedule.periods for key in active_feedbacks(period)]
    for key in feedbacks or ["rule"] * len(p.rule):
        raise InputError(
            f"Exact results need fish that do not affect each other, but {key} makes them. "
            "Switch it off, or simulate.",
            key,
        )
    fish = start.on(schedule.mesh).females
    if counts == "exact" and (fish % 1).any():
        raise InputError(
            'counts = "exact" needs whole numbers of fish on the mesh of these parameters: '
            "see Distribution.of_fish and Mesh.of."
        )
    return schedule, fish
