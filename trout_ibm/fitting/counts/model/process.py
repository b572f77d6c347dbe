"""A scenario as a function from its fitted keys and latent moves to its fish."""

from collections.abc import Iterator
from copy import copy
from dataclasses import replace
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

import ipm_reference as ipm
from ipm_reference.arrays import Numbers
from ipm_reference.eigen import at_stated_rates
from ipm_reference.life.measures import IN_A_STEP, LINGERING, managed, weights
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Detail, Fish, Space
from ipm_reference.parameters.changes import STREAM_KEYS
from ipm_reference.parameters.measures import measures_of
from trout_ibm.fitting.counts.model import projection
from trout_ibm.fitting.counts.model.bins import Bins, Waters, goes_by_length
from trout_ibm.fitting.counts.model.latent import Drawn, Latent
from trout_ibm.fitting.counts.model.projection import Catch, Steps, Years
from trout_ibm.fitting.counts.model.timeline import Timeline, Values
from trout_ibm.fitting.counts.problem import RIVER_SHARE, Problem
from trout_ibm.trout.start import expected_start

# Rounds of iteration, from the IPM's answer at the priors' medians.
_TO_STABLE, _TO_EQUILIBRIUM, _TO_GROWTH_RATE = 30, 150, 120
# Steps are padded to a multiple of this, so that rivers share their compiled code.
_PADDED_TO, _WITH_BINS = 80, 24
_FEW_STATES = 20  # with more, the gradient takes minutes to compile as one loop
_RECENT_CATCHES = 5  # years, whose mean share goes on
_OF_THE_PAST = ("change[", "history.", "start.", "observed[")


class Start(NamedTuple):
    """The first census."""

    fish: Fish
    lingering: Fish  # beside the resting fish of each origin


class Course(NamedTuple):
    """A projection from its very start, the burn-in included."""

    start: Start
    steps: Steps
    drawn: Drawn
    now: Conditions  # by step
    v: Values  # by step
    before: Values  # those of the step before the first

    def measure(self, name: str) -> Numbers:
        """By census. A measure of a step is 0 at the first. One in _mm is a sum of lengths."""
        states, none = self.steps.year.space.detail.states, np.zeros(len(self.v.periods))
        plain = name.removesuffix("_mm")
        one = LINGERING.get(plain) or measures_of(states)[plain]
        if one.what in IN_A_STEP:
            first, later = 0.0, self._add_up(name, self.steps.seen, self.v)
        elif one.is_of_a_step:
            first, later = 0.0, jnp.ravel(managed(self.v.parameters, self.now, states)[name])
        else:
            first = self._add_up(name, self.start.fish, self.before)
            later = self._add_up(name, self.steps.after, self.v)
        if one.what == "adults" and name == plain:
            lingering = self.start.lingering.items()
            first += sum(n for state, n in lingering if one.origin in ("", state.origin))
            later += self.measure(name.replace("adults", "lingering"))[1:]
        return jnp.append(first, later + none)

    def _add_up(self, name: str, fish: Fish, v: Values) -> Numbers:
        space, plain = self.steps.year.space, name.removesuffix("_mm")
        each = weights(plain, v.parameters, space, self.steps.year.hazards)
        if plain != name:
            each = {state: weight * space.grid(state).lengths for state, weight in each.items()}
        return sum((fish[state] * each[state]).sum(axis=-1) for state in each if state in fish)


class Process:
    """The process of the state-space model, up to the last fitted census."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self.timeline, p = problem, Timeline(problem), problem.central
        detail = Detail.of(p, problem.measures)
        self.by_length = goes_by_length(problem.at(problem.priors.probe), problem.measures)
        one_bin = Bins(p.lengths.max_mm, 1)
        self.waters = Waters.suiting(p) if self.by_length else Waters(one_bin, one_bin)
        self.space = Space(detail, *self.waters)
        self._guess = self._first_fish()
        # How many draws are worth taking at once: for a gradient, and for anything else.
        self.lanes, self.wide_lanes = (1, 1) if self.by_length else (4, 100)
        self.in_turn = not self.by_length and len(self._guess) <= _FEW_STATES
        self._end_at(problem.last_step, _WITH_BINS if self.by_length else _PADDED_TO)

    def _first_fish(self) -> Fish:
        """At the priors' medians. A stable start is one female, as its size may be fitted."""
        if (p := self.problem.central).start.state == "stable":
            found = ipm.stable_distribution(at_stated_rates(p)).scaled_to(1)
        else:
            found = expected_start(p)
        lengths, by_home = found.mesh.lengths, found.in_detail(p, self.space.detail).by_home
        return {x: self.waters.of(x).coarsened(n, lengths).ravel() for x, n in by_home.items()}

    def until(self, last: int) -> Self:
        """The same process, up to a later census."""
        other = copy(self)
        other._end_at(last, _WITH_BINS if self.by_length else 2 * _PADDED_TO)
        return other

    def _end_at(self, last: int, multiple: int) -> None:
        self.steps = steps = range(-self.problem.central.start.burn_in_years, last)
        rows = len(steps) + -len(steps) % multiple
        self._padded = np.minimum(np.arange(rows) + steps.start, last - 1)
        self.latent = Latent(self.problem, self.timeline, self._padded)

    def start(self, values: Numbers) -> Start:
        """Before any burn-in."""
        match self.problem.central.start.state:
            case "stable":
                years = self._in_step(self.timeline.at(values, [0]), wild=True)
                shares = projection.stable(years.filled(self._guess), years.year, _TO_STABLE)[0]
                females = self.problem.value_of("start.females", values)
                fish = jax.tree.map(lambda n: n * females, shares)
            case "equilibrium":
                years = self._in_step(self.timeline.at(values, [-1]), wild=False)
                fish = projection.equilibrium(years.filled(self._guess), years, _TO_EQUILIBRIUM)
            case _:
                return Start(self._guess, {})
        return Start(fish, years.year.lingering_beside(fish))

    def course(self, values: Numbers, moves: Numbers, first: Start) -> Course:
        drawn = self.latent.drawn(values, moves)
        v = self.latent.walked(self.timeline.at(values, self._padded), drawn.walks, covariates=True)
        now = self.latent.conditions(v, drawn)
        years = Years.of(v, now, self.space, first.fish, wild=False)
        before = self.timeline.at(values, [self.steps.start - 1])
        earlier = replace(years.source, v=before, now=Conditions())
        census = earlier.census(years.year, {}, first.fish)
        for state, n in first.lingering.items():
            for name in census.keys() & {"adults", f"{state.origin}_adults"}:
                census[name] += n
        steps = years._replace(catch=self._catch(v)).project(first.fish, census, len(self._padded))
        return Course(first, steps, drawn, now, v, before)

    def follow(self, point: Numbers) -> Course:
        values, moves = self._unpacked(point)
        return self.course(values, moves, self.start(values))

    def present(self, point: Numbers) -> tuple[Numbers, dict[str, Numbers]]:
        """After the last census: λ, and the value of each key that differs between draws.

        That λ is of wild fish in average years at their best density, where any walks have led.
        """
        values, moves = self._unpacked(point)
        walks = [walk[-1:] for walk in self.latent.drawn(values, moves).walks]
        v = self.latent.walked(self.timeline.at(values, [self.steps.stop]), walks)
        if self.problem.removals and self._goes_on(self.steps.stop):
            course = self.follow(point)
            share = course.steps.share @ self._catch(course.v).weight  # type: ignore[union-attr]
            v = replace(v, known={RIVER_SHARE: share[None]})
        years = self._in_step(v, wild=True, step=self.steps.stop)
        even = jax.tree.map(np.ones_like, years.filled({}))
        rate = projection.best_growth_rate(even, years, _TO_GROWTH_RATE)
        return rate, {name: jnp.asarray(column)[0, 0] for name, column in self._differing(v)}

    def _unpacked(self, point: Numbers) -> tuple[Numbers, Numbers]:
        priors = self.problem.priors
        values = priors.values(point[: len(priors)])
        return values, self.latent.moves(values)(point[len(priors) :].reshape(self.latent.shape))

    def _in_step(self, v: Values, *, wild: bool, step: int | None = None) -> Years:
        among: Fish = {x: n for x, n in self._guess.items() if x.origin == "wild" or not wild}
        return Years.of(v, Conditions(step=step), self.space, among, wild=wild).in_one_step({})

    def _differing(self, v: Values) -> Iterator[tuple[str, Numbers]]:
        p = self.problem.central
        held, changed = p.in_year(self.steps.stop), {one.key for one in p.settings()}
        names = changed.union(self.problem.priors.ratios, *map(p.rivals, changed))
        for name in sorted(names - held.derived_keys().keys()):
            if not name.startswith(_OF_THE_PAST) and v.is_fitted(name):
                yield name, v(name)
        prefixes = ("", *(one.prefix for one in p.stream))
        for there, own, prefix in zip(v.places, (held, *held.streams), prefixes, strict=True):
            for name in sorted(there.shifted.keys() - own.derived_keys().keys()):
                is_own = name.partition("[")[0] in STREAM_KEYS and name not in v.known
                if is_own or not prefix:
                    yield prefix + name, there(name)

    def _catch(self, v: Values) -> Catch | None:
        if not (removed := self.problem.removals):
            return None
        steps, recent = self._padded[:, None], sorted(removed)[-_RECENT_CATCHES:]
        is_new = np.diff(steps, axis=0, prepend=steps[:1] - 1) > 0
        return Catch(
            np.array([[removed.get(step, 0.0)] for step in self._padded.tolist()]),
            np.isin(steps, [*removed]),
            np.isin(steps, recent) * is_new / len(recent),
            self._goes_on(steps),
            v.parameters.harvest.river_share,
            v.parameters.harvest.intensity,
        )

    def _goes_on(self, steps: Numbers) -> Numbers:
        """From the last known catch until the scenario sets another share."""
        return (max(self.problem.removals) < steps) & (steps < self.problem.next_river_share)
