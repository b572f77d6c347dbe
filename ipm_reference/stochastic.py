"""Long-run growth when years differ."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from ipm_reference.arrays import Array
from ipm_reference.best_density import best_density
from ipm_reference.eigen import Eigen
from ipm_reference.environment import draw_environment, environment_of
from ipm_reference.kernel import Kernel
from ipm_reference.life.rates import Conditions
from ipm_reference.parameters import RATES, Environment, InputError, Parameters

BATCHES = 20
WARM_UP = 30  # years, to forget the stable distribution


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
        margin = float(stdtrit(BATCHES - 1, 0.975)) * self.standard_error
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
        conditions = Conditions.during(environment, year, p.states)
        now = average.p.shifted(environment.shifts_in(year))
        kernel = Kernel.of(
            now,
            mesh=average.mesh,
            conditions=conditions,
            detail=average.detail,
            among=average.states,
        )
        fish = density.on(kernel).step(fish)
        worth = np.vdot(values, fish)
        if not worth > 0:
            break
        growth[year] = math.log(worth)
        fish /= worth
    return growth
