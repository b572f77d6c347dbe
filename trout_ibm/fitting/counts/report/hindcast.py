"""Draws of the posterior followed through the years, and on through those that were not fitted."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import jax
import numpy as np
import pandas as pd
from scipy.special import expit

import ipm_reference as ipm
from ipm_reference.arrays import Array, Numbers
from ipm_reference.environment import environment_of
from ipm_reference.life.states import Fish
from ipm_reference.parameters import RATES, Environment, InputError
from ipm_reference.parameters.measures import measures_of
from trout_ibm.fitting.counts.model import errors
from trout_ibm.fitting.counts.model.bins import needs_lengths
from trout_ibm.fitting.counts.model.compiled import Compiled
from trout_ibm.fitting.counts.model.latent import Drawn
from trout_ibm.fitting.counts.model.process import Process
from trout_ibm.fitting.counts.observations import Series
from trout_ibm.fitting.counts.problem import RIVER_SHARE
from trout_ibm.trout.keys.scenario import TroutScenario
from trout_ibm.trout.start import expected_start, on_wide_bins

QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
_BEYOND_THE_COUNTS = 100  # years at most
_REMEMBERED = 10  # censuses, for rules that look back
_ALL_YEARS = ("spawners", "recruits", "harvested")  # for the figures of reference points


class Predicted(NamedTuple):
    """One series, by [draw, observation]."""

    series: Series
    links: Array
    cv: Array
    simulated: Array  # what might have been seen
    expected: Array  # by census, and without observation error


@dataclass(frozen=True)
class Hindcast:
    """Arrays lead with the draw. The years after the fitted ones have shocks of their own."""

    process: Process  # to the end of the scenario
    values: Array
    shocks: Array  # [step, latent series], of the fitted years
    drawn: Drawn  # of the fitted years
    shares: Array  # of the run that was caught in those, where that is known
    predicted: list[Predicted]
    measures: dict[str, Array]  # by census, from the scenario's first
    history: dict[str, Array]  # every measure that the fit has, in its last few censuses
    fish: Fish  # in the last fitted year

    @classmethod
    def of(
        cls, fitted: Process, points: Array, rng: np.random.Generator, also: tuple[str, ...] = ()
    ) -> Self:
        """`measures` gets the total, those that were observed, and `also` these."""
        problem, now = fitted.problem, len(fitted.steps)
        p, keys, burn_in = problem.central, len(problem.priors), -fitted.steps.start
        end = min(p.years, problem.counts.years.max() - p.year_zero + _BEYOND_THE_COUNTS)
        process, named = fitted.until(int(end)), sorted({"total", *problem.measures, *also})
        known = [*_known(process)]
        latest = np.maximum(np.arange(now - _REMEMBERED, now) + 1, burn_in)

        def follow(point: Numbers) -> Numbers:
            course = process.follow(point)
            measures = {name: course.measure(name) for name in (*named, *known)}
            history = {name: measures[name][latest] for name in known}
            fish = jax.tree.map(lambda n: n[latest[-1:] - 1][0], course.steps.after)
            by_census = {name: measures[name] for name in (*named, *_ALL_YEARS)}
            return course.drawn, course.steps.share, by_census, history, fish

        shocks = rng.normal(size=(len(points), *process.latent.shape))
        shocks[:, :now] = points[:, keys:].reshape(len(points), *fitted.latent.shape)[:, :now]
        whole = np.hstack([points[:, :keys], shocks.reshape(len(points), -1)])
        *past, measures, history, fish = Compiled(follow, whole[0], lanes=process.wide_lanes)(whole)
        # Cut only here, so that rivers of any length share the compiled code.
        history |= {name: measures[name][:, burn_in : now + 1] for name in _ALL_YEARS}
        measures = {name: measures[name][:, burn_in : burn_in + end + 1].copy() for name in named}
        history = {name: rows[:, -problem.last_step - 1 :].copy() for name, rows in history.items()}
        for name, rows in (*measures.items(), *history.items()):
            is_of_a_step = measures_of(p.states)[name.removesuffix("_mm")].is_of_a_step
            if is_of_a_step and rows.shape[1] > problem.last_step and not burn_in:
                rows[:, 0] = np.nan
        values = problem.priors.values(points[:, :keys])

        def predicted(one: Series) -> Predicted:
            factor, cv = (np.c_[problem.of_entry(one, x, values.T)] for x in ("factor", "cv"))
            curve = one.link(measures.__getitem__) + np.log(factor)
            links = curve[:, one.years - p.year_zero] + one.offset
            expected = (expit if one.is_share else np.exp)(curve + one.offset.mean())
            if one.rule.holds == "lengths":  # there is no mean length of no fish
                fish = np.median(measures[one.against[0]], axis=0)
                expected = np.where(fish < 0.5, np.nan, expected)
            return Predicted(one, links, cv, errors.simulate(one, links, cv, rng), expected)

        shocks, drawn, shares = jax.tree.map(lambda x: x[:, :now], (shocks, *past))
        each = [predicted(one) for one in problem.counts.series]
        return cls(process, values, shocks, drawn, shares, each, measures, history, fish)

    @property
    def last(self) -> int:
        """The last fitted year."""
        return int(self.process.problem.fitted.years.max())

    def table(self) -> pd.DataFrame:
        """Each observation beside what the model would have seen, with observation error."""
        tables = []
        for one, _, _, simulated, _ in self.predicted:
            below = ((simulated < one.seen).mean(axis=0) + (simulated <= one.seen).mean(axis=0)) / 2
            columns = {"year": one.years, "measure": one.label, "observed": one.observed}
            columns |= _quantiles(simulated / one.among if one.is_share else simulated)
            tables.append(pd.DataFrame(columns).assign(rank=below, held_out=one.years > self.last))
        return pd.concat(tables).sort_values(["measure", "year"], ignore_index=True)

    def expected_table(self) -> pd.DataFrame:
        """Each observed measure in every year of the scenario, without observation error."""
        years = self.process.problem.central.year_zero + np.arange(self.process.steps.stop + 1)
        curves = {one.series.label: one.expected for one in self.predicted}
        tables = (
            pd.DataFrame({"year": years, "measure": label} | _quantiles(rows))
            for label, rows in curves.items()
        )
        return pd.concat(tables).dropna(ignore_index=True)

    def effects_table(self) -> pd.DataFrame:
        """By the year that begins their step: year effects in SDs, and walks on their links."""
        p, steps = self.process.problem.central, self.process.steps[: self.shocks.shape[1]]
        names = (f"lasting change of {one.key}" for one in p.lasting_change)
        walks = zip(names, self.drawn.walks, strict=True)
        places = ("", *(f" in {one.name}" for one in p.stream))
        tables = [
            pd.DataFrame({"year": np.add(steps, p.year_zero), "rate": name + at} | _quantiles(rows))
            for name, by_place in (*self.drawn.effects.items(), *walks)
            for at, rows in zip(places, np.moveaxis(by_place, -1, 0), strict=False)
        ]
        empty = pd.DataFrame(columns=["year", "rate", *QUANTILES])
        return pd.concat(tables, ignore_index=True) if tables else empty

    def by_the_ipm(self) -> tuple[ipm.Distribution, float | None]:
        """The first draw on the IPM's far finer bins: its last fish, and the largest relative gap.

        There is no gap if that draw has no equilibrium to start from.
        """
        problem, (scenario, environment) = self.process.problem, self.past_of(0)
        scenario = on_wide_bins(scenario)
        try:
            start, is_own = expected_start(scenario), True
        except InputError:
            start, is_own = expected_start(problem.central), False
        years, burn_in = problem.last_step, scenario.start.burn_in_years
        found = ipm.project(scenario, start, years=years, burn_in=burn_in, environment=environment)
        names = found.measures.keys() & self.measures.keys()
        pairs = ((self.measures[name][0], found.measures[name]) for name in names)
        gaps = [np.abs(own[: len(exact)] - exact) / (exact + 1) for own, exact in pairs]
        return found.final, float(np.nanmax(gaps)) if is_own else None

    def past_of(self, draw: int) -> tuple[TroutScenario, Environment]:
        """The scenario and the years of one draw, up to the last fitted census."""
        problem = self.process.problem
        scenario = problem.at(self.values[draw])
        steps, zero = range(-scenario.start.burn_in_years, problem.last_step), scenario.year_zero
        if problem.removals:
            shares = enumerate(self.shares[draw, -steps.start :].tolist(), zero)
            until = zero + problem.next_river_share
            caught = [{"year": year, RIVER_SHARE: share} for year, share in shares if year < until]
            scenario = scenario.replace({"change": [*scenario.change, *caught]})
        walks = [walk[draw] for walk in self.drawn.walks]
        return scenario, environment_of(scenario, steps, self.of_all_rates(draw, 0.0), walks)

    def of_all_rates(self, part: Any, missing: float) -> Array:
        """The year effects in SDs of some part of [draw, step], by [place, each of `RATES`]."""
        none, effects = np.full((*self.shocks[part].shape[:-1], 1), missing), self.drawn.effects
        each = (effects[rate][part] if rate in effects else none for rate in RATES)
        return np.stack(np.broadcast_arrays(*each), axis=-1)


def _known(process: Process) -> Iterator[str]:
    """The measures that need no age or length that the process lacks."""
    p, observed = process.problem.central, process.problem.measures
    for name, one in measures_of(p.states).items():
        if name in observed or (not one.age and (process.by_length or not needs_lengths(p, name))):
            yield name


def _quantiles(draws: Array) -> dict[str, Array]:
    return dict(zip(QUANTILES, np.quantile(draws, [*QUANTILES.values()], axis=0), strict=True))
