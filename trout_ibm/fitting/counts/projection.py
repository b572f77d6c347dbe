"""The IPM's year once more, in JAX, so that NUTS can follow its gradient."""

import math
from typing import NamedTuple, TypeVar

import jax
import jax.numpy as jnp

from ipm_reference.states import STOCKED, WILD
from trout_ibm.fitting.counts.rates import Year
from trout_ibm.fitting.counts.timeline import Traced, Values

Tree = TypeVar("Tree")
_REACHES = ("above", "below")


class Fish(NamedTuple):
    """Expected females at a census. Length is the last axis."""

    juveniles: Traced  # by reach, on the river's bins
    subadults: Traced  # by origin
    spawners: Traced  # by origin, first or repeat, and reach
    resting: Traced  # by origin


class Feedback(NamedTuple):
    """Density dependence, by year and reach. What is switched off is None."""

    early: Traced = None  # strength, the neutral number of spawners, and the least hazard
    juvenile: Traced = None  # strength, the neutral number of juveniles, and the least factor
    half_spawners: Traced = None
    beverton_holt: Traced = None  # capacity
    ricker: Traced = None

    @classmethod
    def of(cls, v: Values) -> "Feedback":
        def by_reach(name: str) -> Traced:
            return jnp.hstack(jnp.broadcast_arrays(*(v(f"{name}_{r}", 1.0) for r in _REACHES)))

        on: dict[str, Traced] = {}
        form = v.stated("density.early.form")[0]
        if form == "proportional":
            floor = -jnp.log(v("density.early.max_survival"))
            on["early"] = v("density.early.strength"), by_reach("density.reference.spawners"), floor
        elif form != "none":
            on[form.replace("-", "_")] = by_reach("density.early.capacity")
        if v.stated("density.juvenile.form")[0] == "proportional":
            own = jnp.minimum(jnp.log(v("mortality.juvenile.survival")), -1e-100)
            least = jnp.minimum(jnp.log(v("density.juvenile.max_survival")) / own, 1)
            usual = by_reach("density.reference.juveniles")
            on["juvenile"] = v("density.juvenile.strength"), usual, least
        if v.ever("density.allee.half_spawners"):
            on["half_spawners"] = v("density.allee.half_spawners")
        return cls(**on)


class Flows(NamedTuple):
    """What happens within a step."""

    recruits: Traced  # by reach
    smolts: Traced  # wild females that reach the lake, by length
    returns: Traced  # the run before the river fishery, by origin and first or repeat


def step(fish: Fish, year: Year, feedback: Feedback) -> tuple[Fish, Flows]:
    """From one census to the next."""
    grow = year.growth
    recruits = _recruits(fish.spawners, year, feedback)
    juveniles = fish.juveniles * _juvenile_survival(fish.juveniles, year, feedback)
    smolts = (juveniles * year.smolting * year.passage).sum(axis=0)
    subadults = fish.subadults * year.subadults.survives
    spawners = (fish.spawners * year.spawners.survives).sum(axis=(1, 2))
    resting = fish.resting * year.resting.survives
    repeating = spawners * year.spawns_again + resting * year.ends_rest
    returns = jnp.stack(
        [grow.towards_spawning(subadults * year.maturation), grow.towards_spawning(repeating)], 1
    )
    entering = jnp.zeros((2, len(smolts))).at[WILD].set(smolts).at[STOCKED].set(year.released)
    after = Fish(
        juveniles=grow.river(juveniles * (1 - year.smolting)) + recruits[:, None] * grow.recruits,
        subadults=grow.immature(subadults * (1 - year.maturation)) + grow.smolts(entering),
        spawners=(returns * year.run.survives)[:, :, None] * year.ladder[:, None],
        resting=grow.towards_rest(
            spawners * (1 - year.spawns_again) + resting * (1 - year.ends_rest)
        ),
    )
    return after, Flows(recruits, smolts, returns)


def project(start: Fish, years: Year, feedback: Feedback, steps: int) -> tuple[Fish, Flows]:
    """The fish at every census from the first, and the flows of every step."""

    arrays, structure = jax.tree.flatten((years, feedback))
    varying = {place: rows for place, rows in enumerate(arrays) if len(rows) > 1}

    def advance(fish: Fish, own: dict[int, Traced]) -> tuple[Fish, tuple[Fish, Flows]]:
        this_year = [own[place] if place in own else rows[0] for place, rows in enumerate(arrays)]
        after, flows = step(fish, *structure.unflatten(this_year))
        return after, (after, flows)

    later, flows = jax.lax.scan(advance, start, varying, length=steps)[1]
    return jax.tree.map(lambda a, b: jnp.concatenate([a[None], b]), start, later), flows


def only_year(by_year: Tree) -> Tree:
    """Drop an axis of years that has one row."""
    return jax.tree.map(lambda rows: rows[0], by_year)


def total(fish: Fish) -> Traced:
    return sum(stage.sum() for stage in fish)


def _recruits(spawners: Traced, year: Year, feedback: Feedback) -> Traced:
    mothers, hazard = spawners.sum(axis=(0, 1, 3)), year.egg_hazard
    if feedback.early is not None:
        strength, usual, floor = feedback.early
        floor = jnp.minimum(floor * year.egg_year, hazard)
        hazard = jnp.maximum(hazard * _proportional(strength, mothers / usual), floor)
    eggs = (spawners * year.female_eggs).sum(axis=(0, 3))
    recruits = (eggs * jnp.exp(-hazard) * year.fertile).sum(axis=0)
    if feedback.half_spawners is not None:
        recruits *= mothers / jnp.maximum(mothers + feedback.half_spawners, 1e-100)
    if feedback.beverton_holt is not None:
        recruits /= 1 + recruits / feedback.beverton_holt
    if feedback.ricker is not None:
        recruits *= jnp.exp(-recruits / (math.e * feedback.ricker))
    return recruits


def _juvenile_survival(juveniles: Traced, year: Year, feedback: Feedback) -> Traced:
    if feedback.juvenile is None:
        return jnp.exp(-year.juvenile_hazard)
    strength, usual, least = feedback.juvenile
    crowding = jnp.maximum(_proportional(strength, juveniles.sum(axis=1) / usual), least)
    return jnp.exp(-year.juvenile_hazard * crowding[:, None])


def _proportional(strength: Traced, ratio: Traced) -> Traced:
    return jnp.maximum(0, 1 + strength * (ratio - 1))
