"""One draw of the fit followed again by the IPM, which has far finer bins and every age."""

from typing import Any, NamedTuple

import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Array
from ipm_reference.environment import environment_of
from ipm_reference.parameters import RATES, Environment, InputError
from trout_ibm.fitting.counts.problem import RIVER_SHARE
from trout_ibm.fitting.counts.report.hindcast import Hindcast
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import expected_start, on_wide_bins


class Check(NamedTuple):
    """What the IPM makes of the first draw."""

    final: ipm.Distribution
    gap: float | None  # the largest relative one, or None if that draw has no equilibrium


def by_the_ipm(hindcast: Hindcast) -> Check:
    scenario, environment = past_of(hindcast, 0)
    scenario = on_wide_bins(scenario)
    try:
        start, is_own = expected_start(scenario), True
    except InputError:
        start, is_own = expected_start(hindcast.process.problem.central), False
    years, burn_in = hindcast.process.problem.last_step, scenario.start.burn_in_years
    found = ipm.project(scenario, start, years=years, burn_in=burn_in, environment=environment)
    names = found.measures.keys() & hindcast.measures.keys()
    pairs = ((hindcast.measures[name][0], found.measures[name]) for name in names)
    gaps = [np.abs(own[: len(exact)] - exact) / (exact + 1) for own, exact in pairs]
    return Check(found.final, float(np.nanmax(gaps)) if is_own else None)


def past_of(hindcast: Hindcast, draw: int) -> tuple[TroutScenario, Environment]:
    """The scenario and the years of one draw, up to the last fitted census."""
    problem = hindcast.process.problem
    scenario = problem.at(hindcast.values[draw])
    steps = range(-scenario.start.burn_in_years, problem.last_step)
    if problem.removals:
        shares = enumerate(hindcast.shares[draw, -steps.start :].tolist(), scenario.year_zero)
        later = {scenario.year_zero + x.step for x in scenario.settings() if x.key == RIVER_SHARE}
        first = min(later, default=np.inf)
        caught = [{"year": year, RIVER_SHARE: share} for year, share in shares if year < first]
        scenario = scenario.replace({"change": [*scenario.change, *caught]})
    walks = [walk[draw] for walk in hindcast.drawn.walks]
    return scenario, environment_of(
        scenario, steps, of_all_rates(hindcast, np.s_[draw], 0.0), walks
    )


def of_all_rates(hindcast: Hindcast, part: Any, missing: float) -> Array:
    """The year effects in SDs of some part of [draw, step], by [place, each of `RATES`]."""
    none = np.full((*hindcast.shocks[part].shape[:-1], 1), missing)
    effects = hindcast.drawn.effects
    each = (effects[rate][part] if rate in effects else none for rate in RATES)
    return np.stack(np.broadcast_arrays(*each), axis=-1)
