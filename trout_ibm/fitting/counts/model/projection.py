"""The IPM's year in JAX, which gives its gradient: for many years at once, and in the long run.

What differs between years has them on its first axis, and then has at least two axes.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from ipm_reference.arrays import Numbers
from ipm_reference.life.density import DensityDependence
from ipm_reference.life.measures import census_for_own_rates, chances_of
from ipm_reference.life.rates import Conditions
from ipm_reference.life.states import Fish, Space, State, total
from ipm_reference.parameters import ORIGINS, Parameters
from ipm_reference.year import Year
from trout_ibm.fitting.counts.model.timeline import Values

Census = dict[str, Numbers]  # the measures that own rates read

_MOST_CAUGHT, _SHARPNESS = 0.95, 16  # of a run: a smooth limit, for draws with too few fish
# Keeping some of last year's fish damps the waves of cohorts, and moves no fixed point.
_KEPT = 0.3
_NARROWING = 0.97  # of the search for the best density, in each round
_SOME = 30.0  # spawners, where that search begins under own rates


class Catch(NamedTuple):
    """Known removals from the run, which set `harvest.river_share` in their years."""

    females: Numbers
    is_known: Numbers
    weight: Numbers  # of this year's share, in the mean that goes on
    goes_on: Numbers
    planned: Numbers  # the share in any other year
    intensity: Numbers

    def taken(self, year: Year, fish: Fish, mean: Numbers) -> tuple[Year, Numbers]:
        """The year with that fishery, and its share."""
        runs, seen = chances_of("returns", year.hazards), year.survivors(fish)[1]
        legal = total({state: seen[state] * year.hazards[state].legal for state in runs})
        caught = jnp.minimum(self.females / (legal + 1e-9), 10)
        caught /= (1 + (caught / _MOST_CAUGHT) ** _SHARPNESS) ** (1 / _SHARPNESS)
        known = 1 - (1 - caught) ** (1 / jnp.maximum(self.intensity, 0.1))
        share = jnp.where(self.is_known, known, jnp.where(self.goes_on, mean, self.planned))
        fished = {x: year.hazards[x]._replace(fishery="river_harvest", fishing=1.0) for x in runs}
        hazard = -jnp.log1p(-share) * self.intensity
        year = year._replace(hazards=year.hazards | fished)
        return year.scaling("fishing", dict.fromkeys(runs, hazard)), share


class Steps(NamedTuple):
    """What a projection went through. Each array leads with the step."""

    after: Fish
    seen: Fish  # all that were in each state
    year: Year  # with the hazards that the number of fish brought about
    share: Numbers  # of the run, where there is a known catch


@dataclass(frozen=True, eq=False)
class Source:
    """What some steps are made from. An own rate that reads the census needs each made again."""

    v: Values
    now: Conditions
    space: Space
    origins: Sequence[str]
    among: list[State]

    @property
    def p(self) -> Parameters:
        """A copy where it may be read within a loop, as nothing that is traced there may leave."""
        return (replace(self.v) if self.v.parameters.own_census else self.v).parameters

    def year(self, census: Census) -> Year:
        space, now = self.space, self.now._replace(census=census)
        given = self.origins, space.river, space.lake, space.detail, self.among
        return Year.of(self.p, now, *given)

    def census(self, year: Year, seen: Fish, after: Fish) -> Census:
        given = self.p, self.now, self.space, year.hazards
        return jax.tree.map(jnp.float64, census_for_own_rates(*given, seen, after))

    def in_row(self, row: Numbers) -> Self:
        now = jax.tree.map(lambda x: jnp.ravel(x)[row % len(x)] if np.ndim(x) else x, self.now)
        return replace(self, v=replace(self.v, row=row), now=now)


class Years(NamedTuple):
    """Some steps of the life cycle, or only one."""

    year: Year
    density: DensityDependence
    source: Source
    catch: Catch | None = None

    @classmethod
    def of(
        cls, v: Values, now: Conditions, space: Space, among: Iterable[State], *, wild: bool
    ) -> Self:
        source = Source(v, now, space, ORIGINS[:1] if wild else ORIGINS, [*among])
        return cls(source.year({}), DensityDependence.of(v.parameters, space), source)

    def crowded(self, fish: Fish, census: Census) -> Year:
        """One step, under all the density dependence that these fish bring about."""
        own = self._replace(year=self.source.year(census)).in_one_step({}) if census else self
        return own.year.crowded(self.density, fish)

    def census(self, fish: Fish) -> Census:
        """If the last step was like this one."""
        seen = self.year.step(fish)[1] if self.source.p.own_census else {}
        return self.source.census(self.year, seen, fish)

    def filled(self, fish: Fish) -> Fish:
        """With 0 in each other state that they can come to, as a loop needs."""
        space = self.year.space
        return {one: fish.get(one, np.zeros(space.size(one))) for one in self.year.states}

    def project(self, start: Fish, census: Census, steps: int) -> Steps:
        varying = {id(x): x for x in jax.tree.leaves(self) if np.ndim(x) > 1 and len(x) > 1}

        def advance(before: tuple[Fish, Census, Numbers], step: tuple[Numbers, Any]) -> Any:
            (fish, census, mean), (row, rows), share = before, step, 0.0
            one = self.in_one_step(dict(zip(varying, rows, strict=True)))
            one = one._replace(source=self.source.in_row(row)) if census else one
            year = one.crowded(fish, census)
            if one.catch:
                year, share = one.catch.taken(year, fish, mean)
                mean += one.catch.weight * share
            after, seen = year.step(fish)
            changed = year.hazards.items() if one.catch or one.density.fishers or census else ()
            borne = {
                state: (jnp.atleast_1d(own.natural), jnp.atleast_1d(own.fishing))
                for state, own in changed
                if own.is_fished or own.years > 1
            }
            after = {state: after.get(state, 0 * n) for state, n in fish.items()}
            return (after, one.source.census(year, seen, after), mean), (after, seen, borne, share)

        first, rows = (self.filled(start), census, jnp.zeros(())), [*varying.values()]
        after, seen, borne, share = jax.lax.scan(advance, first, (np.arange(steps), rows))[1]
        hazards = dict(self.year.hazards)
        for state, (natural, fishing) in borne.items():
            hazards[state] = hazards[state]._replace(natural=natural, fishing=fishing)
        return Steps(after, seen, self.year._replace(hazards=hazards), share)

    def in_one_step(self, rows: Mapping[int, Numbers]) -> Self:
        """With these rows of the arrays that vary, by their ids. A row of one is a number."""
        by_length = {id(self.density.tonnes), *(id(x.eggs) for x in self.year.broods.values())}
        own = {id(x): x[0] for x in jax.tree.leaves(self) if np.ndim(x) > 1 and len(x) == 1}
        for key, row in (*own.items(), *rows.items()):
            own[key] = row[0] if row.shape == (1,) and key not in by_length else row
        return jax.tree.map(lambda x: own.get(id(x), x), self)


def stable(guess: Fish, year: Year, rounds: int) -> tuple[Fish, Numbers]:
    """By power iteration: the stable distribution, which sums to 1, and its growth rate λ."""
    fish = jax.lax.fori_loop(0, rounds, lambda _, fish: _damped(fish, year.step(fish)[0]), guess)
    shares = _shares(fish)
    return shares, total(year.step(shares)[0])


def best_growth_rate(guess: Fish, years: Years, rounds: int) -> Numbers:
    """λ at the density that is best for growth."""
    years = years._replace(density=(density := years.density.unfished()))
    is_own = bool(years.source.p.own_census)
    if not (is_own or (density.has_allee_effect and density.compensates)):
        return stable(guess, years.year.crowded(density.without_allee(), {}), rounds)[1]

    def among(fish: Fish, log_spawners: Numbers) -> Year:
        now = total({state: n for state, n in fish.items() if state.spawns})
        crowd = jax.tree.map(lambda n: n * jnp.exp(log_spawners) / (now + 1e-100), fish)
        return years.crowded(crowd, years.census(crowd))

    def climb(number: Numbers, found: tuple[Fish, Fish, Numbers]) -> tuple[Fish, Fish, Numbers]:
        """Try a lower density and a higher, while the fish and their values settle."""
        fish, values, log_spawners = found

        def step(log_spawners: Numbers, these: Fish) -> Fish:
            return _damped(these, among(fish, log_spawners).step(these)[0])

        def worth(log_spawners: Numbers) -> Numbers:
            return total(jax.tree.map(jnp.multiply, values, step(log_spawners, fish)))

        tried = log_spawners + _NARROWING**number * np.arange(-1, 2)
        best = tried[jnp.nan_to_num(jax.vmap(worth)(tried)).argmax()]
        after, back = jax.vjp(lambda these: step(best, these), fish)
        return _shares(after), _shares(back(values)[0]), best

    first = guess, guess, jnp.log(density.half_spawners + (_SOME if is_own else 1e-3))
    fish, _, log_spawners = jax.lax.fori_loop(0, 2 * rounds, climb, first)
    return stable(fish, among(fish, log_spawners), 1)[1]


def equilibrium(guess: Fish, years: Years, rounds: int) -> Fish:
    """Where average years lead, with stocking and density dependence."""

    def step(_: int, before: tuple[Fish, Census]) -> tuple[Fish, Census]:
        year = years.crowded(*before)
        after, seen = year.step(before[0])
        return years.filled(after), years.source.census(year, seen, after)

    return jax.lax.fori_loop(0, rounds, step, (guess, years.census(guess)))[0]


def _damped(fish: Fish, after: Fish) -> Fish:
    return {state: _KEPT * n + after.get(state, 0) for state, n in fish.items()}


def _shares(fish: Fish) -> Fish:
    size = total(fish)
    return {state: n / size for state, n in fish.items()}
