"""The long run of wild fish, under the management of year 0 and at their best density."""

import math
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy  # which loads its slow parts on first use

from ipm_reference.arrays import Array
from ipm_reference.distribution import Distribution
from ipm_reference.eigen import (
    SMALLEST_RATE,
    Eigen,
    best_density,
    best_kernel,
    dominant_eigenvalue,
    has_allee_effect,
    with_neutral,
)
from ipm_reference.environment import draw_environment, environment_of
from ipm_reference.kernel import Kernel
from ipm_reference.life.measures import chances_of
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Detail, State, total
from ipm_reference.lifetime import Lifetime
from ipm_reference.mesh import FEW_STREAMS
from ipm_reference.parameters import RATES, Environment, InputError, Parameters
from ipm_reference.parameters.management import Stocking
from ipm_reference.projection import project

_YEARS, _LAST_YEARS = 150, 24
OLDEST = 100
GONE = 1e-9  # of the recruits
BATCHES = 20
WARM_UP = 30  # years, to forget the stable distribution


def growth_rate(p: Parameters) -> float:
    """λ, the dominant eigenvalue of the kernel."""
    return dominant_eigenvalue(best_kernel(p))


def growth_rates(series: Iterable[Parameters]) -> Array:
    """λ for each of a `series` of parameters. Along a grid it is faster than `growth_rate`."""
    rates: list[float] = []
    for p in series:
        guess = rates[-1] if rates and rates[-1] else 1.0
        if len(rates) >= 3:  # on the parabola through the last three
            guess = max(3 * (guess - rates[-2]) + rates[-3], guess / 2)
        rates.append(dominant_eigenvalue(best_kernel(p), guess=max(guess, 2 * SMALLEST_RATE)))
    return np.array(rates)


def stable_distribution(p: Parameters) -> Distribution:
    """The shares of lengths and stages that the population tends to. They sum to 1."""
    kernel = best_kernel(p, Detail.full(p))
    return kernel.distribution(Eigen(kernel).stable)


def reproductive_values(p: Parameters) -> Array:
    """The reproductive values by [stage, bin], whose mean over the stable distribution is 1."""
    eigen = Eigen(kernel := best_kernel(p, among=None))
    weights = eigen.stable + 1e-200  # of the ages and homes within a stage
    worth, fish = (kernel.distribution(x).females[0] for x in (eigen.values * weights, weights))
    return worth / np.maximum(fish, 1e-200)


def net_reproductive_rate(p: Parameters) -> float:
    """R0: growth per generation, the dominant eigenvalue of a recruit's daughters by reach."""
    kernel = best_kernel(p)
    if not kernel.daughters.any():
        return 0.0
    nearly = Lifetime(kernel.year, 1 - 1e-9)  # where no adult dies, rounding keeps sums at 1 finite
    if nearly.per_generation()[0] == math.inf:
        return math.inf
    return Lifetime(kernel.year, like=nearly).per_generation()[0]


def below_allee_threshold(p: Parameters, start: Distribution, *, burn_in: int = 0) -> bool:
    """Whether these fish are too few to keep themselves going, though more would do better.

    They are followed without stocking through average years, under the management of year 0.
    """
    if not has_allee_effect(p):
        return False
    alone = with_neutral(p.in_year(0), "stocking", Stocking(smolts_above_dam=0, smolts_below_dam=0))
    spawners = project(alone, start, years=_YEARS, burn_in=burn_in).measures["spawners"]
    before, last = spawners[-2 * _LAST_YEARS :].reshape(2, -1).mean(axis=1)
    return bool(last <= before and last < best_density(p, Kernel.of(p)).spawners)


def streams_alone(p: Parameters) -> dict[str, Parameters]:
    """Each stream with the lake to itself. One whose own λ is below 1 is a sink."""
    held = p.in_year(0)
    return {one.name: held.model_copy(update={"stream": (one,)}) for one in held.stream}


def generation_time(p: Parameters) -> float | None:
    """Mean age of mothers when their eggs are laid, in the stable population, in years.

    Daughters are weighted by their reproductive value, which makes it equal to
    1 / (the elasticity of λ to fecundity). None where λ does not depend on young.
    """
    kernel = best_kernel(p)
    eigen = Eigen(kernel)
    renewal = np.vdot(kernel.daughters_value(eigen.values), eigen.stable)
    return float(eigen.rate / renewal) if renewal > 1e-8 * eigen.rate > 0 else None


def damping_ratio(p: Parameters) -> float:
    """λ over the modulus of the next eigenvalue. It is 1 where cycles never die out."""
    kernel = best_kernel(p)
    year, rate = kernel.year, dominant_eigenvalue(kernel)
    if not rate:
        return 1.0
    # Spawners follow from the run. Where there are streams it is far smaller, as none has chosen.
    runs = [state for state in year.hazards if state.runs and not state.reach]
    others = [state for state in kernel.states if state.in_stream or not state.spawns]
    narrow = replace(kernel, states=others + runs)

    def step(vector: Array) -> Array:
        fish = narrow.split(vector.ravel())
        spawners = year.survivors({state: fish.pop(state) for state in runs if state in fish})[0]
        after, seen = year.step(fish | spawners)
        return narrow.join({state: seen[state] for state in runs if state in seen} | after)

    size, arpack = narrow.size, scipy.sparse.linalg
    operator = arpack.LinearOperator((size, size), step, dtype=float)
    # Many streams have many eigenvalues close to the second, which take long to tell apart.
    k, tolerance = (2, 1e-3) if len(p.stream) > FEW_STREAMS else (4, 1e-10)
    largest, _ = arpack.eigs(operator, k, ncv=40, v0=np.ones(size), tol=tolerance)
    return max(1.0, rate / float(np.sort(np.abs(largest))[-2]))


class LifeHistory(NamedTuple):
    """The life of a cohort. NaN means that it never happens.

    Arrays are by age from 1, the first census after the eggs were laid.
    A smolt has the age of her last census in the river.
    """

    alive: Array  # of one recruit
    length_mm: Array  # their mean
    smolts: Array  # that reach the lake in the step after this age
    first_spawners: Array
    smolt_age: float
    first_spawning_age: float
    smolts_per_egg: float
    returns_per_smolt: float  # on a first run, before any fishery in the river
    repeat_share: float  # of all the cohort's spawnings
    migrant_share: float  # of its first-time spawners. The others are residents.


def life_history(p: Parameters) -> LifeHistory:
    """Follow a wild cohort through average years, under year 0's management and best density."""
    detail = Detail.for_rates(p.in_year(0))
    kernel = best_kernel(p, detail._replace(spawnings=2) if p.states.has_residents else detail)
    year, stable = kernel.year, kernel.split(Eigen(kernel).stable)
    eggs = sum(stable[one] @ brood.eggs for one, brood in year.broods.items() if one in stable)
    born = year.recruits(stable)
    recruits = np.float64(sum(born.values()))
    mix = born if recruits else dict.fromkeys(year.young, 1.0)
    fish = year.newborn({young: n / sum(mix.values()) for young, n in mix.items()})
    numbers: list[dict[State, float]] = []  # all that were in each state, in the step from each age
    lengths: list[float] = []
    while len(numbers) < OLDEST and (not numbers or total(fish) > GONE):
        lengths.append(sum(n @ year.space.grid(state).lengths for state, n in fish.items()))
        fish, seen = year.survivors(fish)
        numbers.append({state: n.sum() for state, n in seen.items()})

    def by_age(states: Iterable[State]) -> Array:
        chosen = list(states)
        return np.array([sum((own.get(state, 0.0) for state in chosen), 0.0) for own in numbers])

    ages, spawners = np.arange(1, len(numbers) + 1), [one for one in kernel.states if one.spawns]
    alive, smolts = by_age(kernel.states), by_age(chances_of("smolts", year.hazards))
    first = by_age(state for state in spawners if state.spawned == 1)
    migrants = by_age(state for state in spawners if state.stage == "first_spawners")
    returns = by_age(
        state for state in year.hazards if state.stage == "first_run" and not state.reach
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        return LifeHistory(
            alive=alive,
            length_mm=lengths / alive,
            smolts=smolts,
            first_spawners=first,
            smolt_age=float(ages @ smolts / smolts.sum()),
            first_spawning_age=float(ages @ first / first.sum()),
            smolts_per_egg=float(recruits * smolts.sum() / eggs),
            returns_per_smolt=float(returns.sum() / smolts.sum()),
            repeat_share=float(1 - first.sum() / by_age(spawners).sum()),
            migrant_share=float(migrants.sum() / first.sum()),
        )


class StochasticGrowth(NamedTuple):
    """The mean log growth a year, and its standard error from the number of years."""

    log_rate: float
    standard_error: float
    years: int

    @property
    def rate(self) -> float:
        """Stochastic λ."""
        return math.exp(self.log_rate)

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of `rate`."""
        margin = float(scipy.special.stdtrit(BATCHES - 1, 0.975)) * self.standard_error
        return math.exp(self.log_rate - margin), math.exp(self.log_rate + margin)


def stochastic_growth_rate(
    p: Parameters, *, years: int = 2000, seed: int = 1, environment: Environment | None = None
) -> StochasticGrowth:
    """The growth of wild fish under the management of year 0, at their best density.

    It runs through `environment`, or else draws `years` of its own, in the `long_run`. What those
    gained or lost by the luck of their year effects is then taken out by regression (control
    variates). The standard error is from the means of 20 batches of years.
    """
    skipped = 0
    if environment is None:
        stream, skipped = np.random.SeedSequence(seed), WARM_UP
        environment = draw_environment(long_run(p), years=years, burn_in=WARM_UP, seed=stream)
    if len(environment) - skipped < BATCHES:
        raise InputError(
            f"Stochastic λ needs at least {BATCHES} years, not {len(environment) - skipped}."
        )
    growth = _log_growth(p, environment)[skipped:]
    if not np.isfinite(growth).all():
        return StochasticGrowth(-math.inf, 0.0, len(growth))
    spare = len(growth)
    if skipped and not environment.shifts:  # under which the effects' mean is not known
        usual = environment_of(long_run(p), range(1), np.zeros((1, 1, len(RATES)))).effects
        luck = (environment.effects[skipped:] - usual)[:, np.ptp(environment.effects, axis=0) > 0]
        slopes, _, rank, _ = np.linalg.lstsq(luck - luck.mean(axis=0), growth, rcond=None)
        growth, spare = growth - luck @ slopes, spare - int(rank)
    batches = [batch.mean() for batch in np.array_split(growth, BATCHES)]
    error = np.std(batches, ddof=1) / math.sqrt(BATCHES) * len(growth) / spare
    return StochasticGrowth(float(growth.mean()), float(error), len(growth))


def long_run(p: Parameters) -> Parameters:
    """The values of year 0 without what has no long run: lasting change, and the trends.

    Without a calendar, the years of a covariate are all its future.
    """
    level = {"trend": 0.0}
    steady = {
        "first_year": None if p.covariate else p.first_year,
        "covariate": tuple(one.model_copy(update=level) for one in p.covariate),
        "discharge": p.discharge.model_copy(update=level),
        "lasting_change": (),
    }
    return p.in_year(0).model_copy(update=steady)


def _log_growth(p: Parameters, environment: Environment) -> Array:
    """Of total reproductive value. It grows like the total, without echoes of strong cohorts."""
    average = Kernel.of(p, among=())
    density = best_density(p, average)
    eigen = Eigen(density.on(average))
    fish, values = eigen.stable, eigen.values
    growth = np.full(len(environment), -np.inf)
    for year in range(len(environment)):
        now = Conditions.during(environment, year, p.states)
        kernel = average.anew(average.p.shifted(environment.shifts_in(year)), now)
        fish = density.on(kernel).step(fish)
        worth = np.vdot(values, fish)
        if not worth > 0:
            break
        growth[year] = math.log(worth)
        fish /= worth
    return growth
