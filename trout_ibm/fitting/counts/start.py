"""The fish at the start, for any value of the fitted keys, and the long run of wild fish."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import ipm_reference as ipm
from ipm_reference.states import (
    FIRST,
    JUVENILES,
    REPEAT,
    RESTING,
    SUBADULTS,
    WILD,
    Array,
)
from trout_ibm.fitting.counts.bins import Bins, Waters
from trout_ibm.fitting.counts.projection import Feedback, Fish, only_year, step, total
from trout_ibm.fitting.counts.rates import MEDIAN, year_of
from trout_ibm.fitting.counts.timeline import Traced, Values

# Keeping some of last year's fish damps the waves of cohorts, and moves no fixed point.
_KEPT = 0.3


class Settled(NamedTuple):
    """The stable distribution of wild fish, which sums to 1, and its growth rate λ."""

    fish: Fish
    rate: Traced


def stable(guess: Fish, v: Values, waters: Waters, rounds: int, sparse: bool = False) -> Settled:
    """Power iteration in average years, of sparse fish if so asked. `v` has one step."""
    year = only_year(year_of(v, waters, MEDIAN))
    year = year._replace(released=jnp.zeros_like(year.released))

    on = only_year(Feedback.of(v)) if sparse else Feedback()
    early, juvenile = (x and (x[0], np.inf, x[2]) for x in (on.early, on.juvenile))

    def advance(fish: Fish, _: None = None) -> tuple[Fish, None]:
        after = step(fish, year, Feedback(early, juvenile))[0]
        return jax.tree.map(lambda old, new: _KEPT * old + new, fish, after), None

    fish = jax.lax.scan(advance, guess, length=rounds)[0]
    shares = jax.tree.map(lambda stage: stage / total(fish), fish)
    return Settled(shares, total(advance(shares)[0]) - _KEPT)


def equilibrium(guess: Fish, v: Values, waters: Waters, rounds: int) -> Fish:
    """Where median years lead, with stocking and feedback. `v` has one step."""
    held = only_year((year_of(v, waters, MEDIAN), Feedback.of(v)))
    return jax.lax.scan(lambda fish, _: (step(fish, *held)[0], None), guess, length=rounds)[0]


def from_ipm(found: ipm.Distribution, waters: Waters) -> Fish:
    in_river, in_lake = (_coarsened(found, bins) for bins in waters)
    return Fish(
        juveniles=in_river[WILD, JUVENILES],
        subadults=in_lake[:, SUBADULTS],
        spawners=np.stack([in_lake[:, FIRST], in_lake[:, REPEAT]], axis=1),
        resting=in_lake[:, RESTING],
    )


def to_ipm(fish: Fish, waters: Waters) -> tuple[Array, Array]:
    """Females by [..., origin, stage, bin], and the edges of bins that suit river and lake."""
    edges = np.unique(np.concatenate([bins.edges for bins in waters]).round(6))
    from_river, from_lake = (_overlap(bins, edges) for bins in waters)
    females = np.zeros((*fish.resting.shape[:-1], len(ipm.parameters.STAGES), len(edges) - 1))
    females[..., WILD, JUVENILES, :] = fish.juveniles @ from_river
    females[..., SUBADULTS, :] = fish.subadults @ from_lake
    females[..., FIRST, :] = fish.spawners[..., 0, :, :] @ from_lake
    females[..., REPEAT, :] = fish.spawners[..., 1, :, :] @ from_lake
    females[..., RESTING, :] = fish.resting @ from_lake
    return females, edges


def _coarsened(found: ipm.Distribution, bins: Bins) -> Array:
    """Share each length among three bins so that its mean and variance stay, as far as can be."""
    inside = np.clip(found.mesh.lengths, bins.lengths[0], bins.lengths[-1])
    away = np.abs(inside[:, None] - bins.lengths) / bins.width
    shares = np.where(away <= 0.5, 1 - away**2, (away - 1) * (away - 2) / 2 * (away <= 1.5))
    signed = found.females @ shares
    fish = np.maximum(signed, 0)
    # Dropping the negative shares widens a survey that ends abruptly. A parabola narrows it again.
    powers = np.vander(bins.lengths / bins.edges[-1], 3)
    moments = np.einsum("...b,bi,bj->...ij", fish, powers, powers)
    tilt = np.linalg.pinv(moments, 1e-12) @ ((signed - fish) @ powers)[..., None]
    fish = np.maximum(fish * (1 + tilt[..., 0] @ powers.T), 0)
    return fish * (found.counts / np.maximum(fish.sum(axis=-1), 1e-300))[..., None]


def _overlap(bins: Bins, edges: Array) -> Array:
    upper, lower = (
        np.minimum.outer(bins.edges[1:], edges[1:]),
        np.maximum.outer(bins.edges[:-1], edges[:-1]),
    )
    return np.maximum(upper - lower, 0) / bins.width
