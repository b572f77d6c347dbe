"""Density dependence: what the fish of a census do to survival, growth and the harvest.

A pressure multiplies a fishery's hazard. The fish of the census, in the lake and resident, are
fished first, and the runs share what is left of each quota.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import partial, reduce
from typing import Any, NamedTuple, Self

from ipm_reference.arrays import Numbers, always, exp, log, log1p, maximum, minimum, or_else
from ipm_reference.life.cycle import CROWDED_YOUNG, Brood, Hazards
from ipm_reference.life.rates import kilograms
from ipm_reference.life.states import Fish, Space, State, by_reach, side_of, total
from ipm_reference.parameters import Parameters, References
from ipm_reference.parameters.management import GOAL
from ipm_reference.parameters.stages import States

# The few numbers by which a census acts on fish of age 1 and up, by what they are and where.
Crowding = dict[tuple[str, str], Numbers]
Exposed = list[tuple[Numbers, Hazards]]

MOST = 1e20  # times a reference: far beyond certain death, and it keeps hazards finite
_MOST_ROUNDS, _TRACED_ROUNDS = 200, 5
_TINY, _NO_QUOTA = 1e-100, 1e50
CAPPED = ("beverton-holt", "ricker")
_IN_LAKE = ("tonnes", "")


class Fishers(NamedTuple):
    """What is None is off."""

    response: Numbers
    usual_large: Numbers
    large_mm: Numbers
    quota: Numbers
    own_quotas: dict[str, Numbers]  # of the streams that have one
    goals: dict[str, Numbers]  # the true runs at which each forecast just meets its goal

    @classmethod
    def of(cls, p: Parameters, states: States, usual_large: Numbers) -> Self | None:
        """None if they fish alike whatever there is. Without a reference, effort is as stated."""
        streams = by_reach(p, states) if states.streams else {}
        quotas = {reach: own.harvest.quota for reach, own in streams.items()}
        rules = {reach: own.harvest for reach, own in (streams or {"": p}).items()}
        fishers = cls(
            p.harvest.effort_response,
            None if always(p.harvest.effort_response, 0) else usual_large,
            p.lengths.large_mm,
            p.harvest.quota,
            {reach: quota for reach, quota in quotas.items() if quota is not None},
            {
                reach: own.escapement_goal / own.forecast_bias
                for reach, own in rules.items()
                if own.escapement_goal is not None
            },
        )
        return fishers if fishers.has_limit or fishers.usual_large is not None else None

    @property
    def has_limit(self) -> bool:
        return self.quota is not None or bool(self.own_quotas or self.goals)

    def fishery_of(self, state: State) -> tuple[str, str]:
        """Fish of one fishery meet one pressure. A stream is apart only under its own limit."""
        is_own = state.reach in self.own_quotas and (state.runs or state.in_stream)
        is_own |= state.runs and state.reach in self.goals
        return "run" if state.runs else "census", state.reach if is_own else ""

    def effort(self, fish: Fish, space: Space) -> Numbers:
        """The pressure that there would be without a quota."""
        if self.usual_large is None:
            return 1.0
        large = (n @ space.grid(x).share_between(self.large_mm, math.inf) for x, n in fish.items())
        return minimum(sum(large, _TINY) / self.usual_large, MOST) ** self.response

    def at_census(
        self, hazards: Mapping[State, Hazards], fish: Fish, effort: Numbers
    ) -> tuple[Crowding, Self]:
        """The pressures, and the fishers with what is left of their quotas."""
        exposed = self._exposed("census", hazards, fish)
        pressures = self._within_quotas(exposed, dict.fromkeys(exposed, effort), effort)

        def left(quota: Numbers, *reaches: str) -> Numbers:
            taken = sum(_catch(exposed[one], pressures[one]) for one in reaches if one in exposed)
            return None if quota is None else maximum(or_else(quota, _NO_QUOTA) - taken, 0.0)

        own = {reach: left(quota, reach) for reach, quota in self.own_quotas.items()}
        later = self._replace(quota=left(self.quota, *exposed), own_quotas=own)
        return {("census", reach): pressure for reach, pressure in pressures.items()}, later

    def on_runs(self, hazards: Mapping[State, Hazards], runs: Fish, effort: Numbers) -> Crowding:
        """The pressure on each run, from its size."""
        exposed = self._exposed("run", hazards, runs)
        ceilings = dict.fromkeys(exposed, effort)
        for reach in filter(self.goals.__contains__, exposed):
            ceilings[reach] = minimum(_for_surplus(exposed[reach], self.goals[reach]), effort)
        pressures = self._within_quotas(exposed, ceilings, effort)
        return {("run", reach): pressure for reach, pressure in pressures.items()}

    def _exposed(
        self, when: str, hazards: Mapping[State, Hazards], fish: Fish
    ) -> dict[str, Exposed]:
        """By fishery. Fish with the same hazards are pooled."""
        pools: dict[str, dict[Any, Any]] = defaultdict(dict)
        for state, own in hazards.items():
            if own.is_fished and (fishery := self.fishery_of(state))[0] == when:
                pool = pools[fishery[1]]
                if state in fish and self.has_limit:
                    others, _ = pool.get(own.identity, (0.0, own))
                    pool[own.identity] = others + fish[state], own
        return {reach: [*pool.values()] for reach, pool in pools.items()}

    def _within_quotas(
        self, exposed: dict[str, Exposed], ceilings: dict[str, Numbers], effort: Numbers
    ) -> dict[str, Numbers]:
        """One pressure for all, but no more than its ceiling or its own quota allows to each."""
        for reach in filter(self.own_quotas.__contains__, exposed):
            own, quota = exposed[reach], self.own_quotas[reach]
            ceilings[reach] = _pressure(partial(_catch, own), quota, ceilings[reach], _legal(own))
        if self.quota is None or not exposed:
            return ceilings

        def catch(pressure: Numbers) -> Numbers:
            return sum(_catch(own, minimum(pressure, ceilings[x])) for x, own in exposed.items())

        shared = _pressure(catch, self.quota, effort, sum(map(_legal, exposed.values())))
        return {reach: minimum(shared, ceiling) for reach, ceiling in ceilings.items()}


def _catch(exposed: Exposed, pressure: Numbers) -> Numbers:
    return sum(((n * own.kept(pressure)).sum() for n, own in exposed), 0.0)


def _for_surplus(run: Exposed, goal: Numbers) -> Numbers:
    """The pressure that leaves just the goal, or more if some fish are protected."""
    if not run:
        return 0.0
    fish, hazard = sum(n.sum() for n, _ in run), run[0][1].fishing
    return log(maximum(fish / (or_else(goal, 0.0) + _TINY), 1.0)) / (hazard + _TINY)


def _legal(exposed: Exposed) -> Numbers:
    return sum(((n * own.legal).sum() for n, own in exposed), 0.0)


def _pressure(
    catch: Callable[[Numbers], Numbers], quota: Numbers, most: Numbers, legal: Numbers
) -> Numbers:
    """The highest at which the expected catch is within the quota.

    The log of the hazard that would take a catch is nearly straight in the log of the pressure, so
    the secant method needs few rounds. A run with one hazard for all needs one.
    """

    def log_hazard(taken: Numbers) -> Numbers:
        return log(-log1p(-minimum(maximum(taken / (legal + _TINY), _TINY), 1 - 1e-15)))

    quota = or_else(quota, _NO_QUOTA)
    wanted, found, cut, slope = log_hazard(quota), log_hazard(catch(most)), 0.0, 1.0
    is_plain = isinstance(wanted - found, float)
    for _ in range(_MOST_ROUNDS if is_plain else _TRACED_ROUNDS):
        step = minimum((wanted - found) / slope, -cut)
        if is_plain and abs(step) < 1e-12:
            break
        cut, before = cut + step, found
        found = log_hazard(catch(most * exp(cut)))
        slope = minimum(maximum(((found - before) * step + 1e-24) / (step**2 + 1e-24), 0.01), 1.0)
    return most * exp(cut) * (quota > 0)


class Proportional(NamedTuple):
    """A hazard that rises in proportion to a count."""

    strength: Numbers
    usual: Numbers  # the count at which it is as stated
    least_hazard: Numbers

    @classmethod
    def of(cls, rule: Any, usual: Numbers) -> Self | None:
        """Without a reference, the hazard is always as stated."""
        if rule.form != "proportional" or usual is None or always(rule.strength, 0):
            return None
        return cls(rule.strength, usual, -log(rule.max_survival))

    def factor(self, count: Numbers, hazard: Numbers) -> Numbers:
        """What multiplies `hazard`. The cap limits a gain in survival, and never causes a loss."""
        ratio = minimum(count / self.usual, MOST)
        least = minimum(self.least_hazard / (hazard + 1e-100), 1.0)
        return maximum(1 + self.strength * (ratio - 1), least)


class InReach(NamedTuple):
    """That of one reach. What is None is off."""

    early: Proportional | None
    half_spawners: Numbers
    form: str
    capacity: Numbers
    juvenile: Proportional | None
    juvenile_hazard: Numbers  # the stated one
    half_juveniles: Numbers

    @classmethod
    def of(cls, p: Parameters, reach: str, side: str, references: References) -> Self:
        early, half = p.density.early, p.density.allee.half_spawners
        return cls(
            Proportional.of(early, references.get(f"spawners_{reach}")),
            None if always(half, 0) else half,
            early.form,
            getattr(early, f"capacity_{side}") if early.form in CAPPED else None,
            Proportional.of(p.density.juvenile, references.get(f"juveniles_{reach}")),
            -log(p.mortality.juvenile.survival),
            p.density.growth.half_juveniles,
        )

    @property
    def crowds_young(self) -> bool:
        return self.early is not None or self.capacity is not None

    @property
    def crowds_juveniles(self) -> bool:
        return self.juvenile is not None or self.half_juveniles is not None

    def mated(self, spawners: Numbers) -> Numbers:
        """The share of their young that the Allee effect leaves."""
        if self.half_spawners is None:
            return 1.0
        return spawners / maximum(spawners + self.half_spawners, 1e-100)

    def room(self, young: Numbers) -> Numbers:
        """The share of so many that the capacity leaves."""
        if self.capacity is None:
            return 1.0
        crowding = young / self.capacity
        return exp(-crowding / math.e) if self.form == "ricker" else 1 / (1 + crowding)

    def on_broods(self, broods: dict[State, Brood], fish: Fish) -> dict[State, Brood]:
        """They are by mother, or by the state of the hatchery's young."""
        mothers = {state: fish[state] for state in broods if state.spawns and state in fish}
        spawners = total(mothers) if self.early or self.half_spawners is not None else None
        if early := self.early:
            broods = {
                state: one._replace(hazard=one.hazard * early.factor(spawners, one.hazard))
                for state, one in broods.items()
            }
        if self.half_spawners is not None:
            broods |= _thinned({x: broods[x] for x in broods if x.spawns}, self.mated(spawners))
        if self.capacity is None:
            return broods
        young = [n @ broods[state].eggs * broods[state].survival() for state, n in mothers.items()]
        young += [one.eggs * one.survival() for state, one in broods.items() if not state.spawns]
        return _thinned(broods, self.room(sum(young, 0.0)))


class DensityDependence(NamedTuple):
    """One year's, or the fit's by year."""

    reaches: dict[str, InReach]
    mm_per_tonne: Numbers
    tonnes: Numbers  # of one migrant, by length. None where the lake is never crowded.
    fishers: Fishers | None

    @classmethod
    def of(cls, p: Parameters, space: Space, references: References | None = None) -> Self:
        states, mm_per_tonne = space.detail.states, p.density.growth.lake_mm_per_tonne
        known = given_references(p, states) if references is None else references
        reaches = {
            reach: InReach.of(own, reach, side_of(reach, states), known)
            for reach, own in by_reach(p, states).items()
        }
        tonnes = None if always(mm_per_tonne, 0) else kilograms(p, space.of_migrants) / 1000
        return cls(reaches, mm_per_tonne, tonnes, Fishers.of(p, states, known.get("large")))

    @property
    def compensates(self) -> bool:
        """Whether fewer fish can do better."""
        in_river = any(own.crowds_young or own.crowds_juveniles for own in self.reaches.values())
        return in_river or self.tonnes is not None

    @property
    def has_allee_effect(self) -> bool:
        return any(own.half_spawners is not None for own in self.reaches.values())

    @property
    def acts(self) -> bool:
        return self.compensates or self.has_allee_effect or bool(self.fishers)

    @property
    def half_spawners(self) -> Numbers:
        """The most of any reach."""
        return reduce(maximum, (or_else(own.half_spawners, 0.0) for own in self.reaches.values()))

    def without_allee(self) -> Self:
        reaches = {reach: own._replace(half_spawners=None) for reach, own in self.reaches.items()}
        return self._replace(reaches=reaches)

    def unfished(self) -> Self:
        """With fishers that keep to their stated effort, and no quota. A goal still holds."""
        fishers = self.fishers and self.fishers._replace(
            usual_large=None, quota=None, own_quotas={}
        )
        return self._replace(fishers=fishers if fishers and fishers.goals else None)

    def counts(self, fish: Fish) -> Crowding:
        """Those that act on fish of age 1 and up."""
        crowded = (reach for reach, own in self.reaches.items() if own.crowds_juveniles)
        counts: Crowding = {("juveniles", reach): 0.0 for reach in crowded}
        for state, n in fish.items() if counts else ():
            if (key := (state.stage, state.reach)) in counts:
                counts[key] += n.sum()
        if self.tonnes is not None:
            migrants = (n @ self.tonnes for state, n in fish.items() if not state.in_stream)
            counts[_IN_LAKE] = sum(migrants, 0.0)
        return counts

    def on_juveniles(self, counts: Crowding) -> dict[str, Numbers]:
        """What multiplies their hazard, by reach."""
        return {
            reach: own.juvenile.factor(counts["juveniles", reach], own.juvenile_hazard)
            for reach, own in self.reaches.items()
            if own.juvenile
        }

    def on_growth(self, counts: Crowding, into: State) -> Numbers:
        """As `Growth.slowed` takes it: a share of the river's increment, or mm in the lake."""
        if not into.in_stream:
            return self.mm_per_tonne * counts[_IN_LAKE]
        juveniles, half = counts["juveniles", into.reach], self.reaches[into.reach].half_juveniles
        return juveniles / (juveniles + or_else(half, 1e100))

    def on_broods(self, broods: Mapping[State, Brood], fish: Fish) -> dict[State, Brood]:
        """Those that change."""
        acting: dict[str, dict[State, Brood]] = {
            reach: {}
            for reach, own in self.reaches.items()
            if own.crowds_young or own.half_spawners is not None
        }
        for state, brood in broods.items() if acting else ():
            if state.reach in acting and (state.spawns or state.stage in CROWDED_YOUNG):
                acting[state.reach][state] = brood
        crowded = (self.reaches[reach].on_broods(own, fish) for reach, own in acting.items())
        return {state: brood for own in crowded for state, brood in own.items()}


def given_references(p: Parameters, states: States) -> References:
    """Those of `[density.reference]`, by the names of the reaches."""
    found = {
        f"{kind}_{reach}": getattr(own.density.reference, f"{kind}_{side_of(reach, states)}")
        for kind in ("spawners", "juveniles")
        for reach, own in by_reach(p, states).items()
    }
    found["large"] = p.density.reference.large
    return {name: value for name, value in found.items() if value is not None}


def active_feedbacks(p: Parameters) -> list[str]:
    """The keys that make rates depend on numbers, under `p`'s own management."""

    def acts(rule: Any) -> bool:
        return rule.form in CAPPED or (rule.form == "proportional" and rule.strength > 0)

    rivers = [own.density for own in p.streams or [p]]
    switches = {
        "density.early.form": any(acts(own.early) for own in rivers),
        "density.juvenile.form": any(acts(own.juvenile) for own in rivers),
        "density.allee.half_spawners": any(own.allee.half_spawners for own in rivers),
        "density.growth.half_juveniles": any(own.growth.half_juveniles for own in rivers),
        "density.growth.lake_mm_per_tonne": p.density.growth.lake_mm_per_tonne > 0,
        "harvest.effort_response": p.harvest.effort_response > 0,
        "harvest.quota": any(own.harvest.quota is not None for own in (p, *p.streams)),
        GOAL: any(own.harvest.escapement_goal is not None for own in p.streams or [p]),
        "own_rate": p.own_census,
    }
    return [name for name, on in switches.items() if on]


def _thinned(broods: dict[State, Brood], share: Numbers) -> dict[State, Brood]:
    return {state: one._replace(share=one.share * share) for state, one in broods.items()}
