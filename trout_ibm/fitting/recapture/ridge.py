"""Coordinates in which the posterior's ridge is straight, for NUTS to move along.

The data fix the total hazard above the dam, and how it changes with length and origin. They say
little of the background's share in it. In the coefficients themselves that is a bent funnel, where
chains stick. The coordinates change how fast the chains mix, and not what they converge to.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid, sigmoid

from trout_ibm.fitting.recapture.design import HAZARD_SLOPES, HAZARDS, STOCKED, Design
from trout_ibm.fitting.recapture.likelihood import Array

# Within the middle of its range, a slope is this many times its unbounded coordinate.
_PER_UNIT = (HAZARD_SLOPES[1] - HAZARD_SLOPES[0]) / 4
# Below about this share, the background's slope is held by its prior more than by the data.
_SMALL_SHARE = 0.05


class Point(NamedTuple):
    """The coefficients at some coordinates."""

    natural: Array  # each within its limits
    log_jacobian: Array
    harvest_share: Array  # of the deaths above the dam, among the study's fish


def point_at(coordinates: Array, design: Design, stocked: float) -> Point:
    """Map any real numbers, one to one, onto the coefficients. `stocked` is those fish's share."""
    limits = np.transpose([one.limits for one in design.coefficients])
    if not design.form.reports:  # with harvest known there is no ridge
        natural, log_slopes = _within(coordinates, *limits)
        return Point(natural, log_slopes.sum(), 1.0)

    def of_both(word: str) -> Array:
        """The positions of a coefficient of harvest and of the background, if they are fitted."""
        named = np.array([word in one.name for one in design.coefficients])
        return np.flatnonzero(named & design.by_fish[:2].any(axis=(0, 1, 3)))

    medians = of_both("hazard")
    hazards, log_jacobian = _hazards(*coordinates[medians])
    share, unbounded = hazards[1] / hazards.sum(), coordinates

    if len(pair := of_both(STOCKED)) == 2:
        on_total, difference = coordinates[pair]
        ratio = 1 - share + share * jnp.exp(_PER_UNIT * difference)
        on_harvest = on_total - jnp.log(ratio) / _PER_UNIT
        unbounded = unbounded.at[pair].set(jnp.array([on_harvest, on_harvest + difference]))
        share = (1 - stocked) * share + stocked * (1 - (1 - share) / ratio)

    if len(pair := of_both("slope")) == 2:
        of_total, stretch = coordinates[pair[0]], _SMALL_SHARE / (_SMALL_SHARE + share)
        difference = coordinates[pair[1]] * stretch
        of_harvest = of_total - share * difference
        unbounded = unbounded.at[pair].set(jnp.array([of_harvest, of_harvest + difference]))
        log_jacobian += jnp.log(stretch)

    natural, log_slopes = _within(unbounded, *limits)
    log_jacobian += log_slopes.at[medians].set(0).sum()
    return Point(natural.at[medians].set(hazards), log_jacobian, 1 - share)


def _hazards(for_total: Array, for_share: Array) -> tuple[Array, Array]:
    """The median harvest and background hazards, and the log Jacobian."""
    low, high = HAZARDS
    total, by_total = _within(for_total, 2 * low, 2 * high)
    room = jnp.maximum(low, total - high), jnp.minimum(high, total - low)
    background, by_share = _within(for_share, *room)
    return jnp.array([total - background, background]), by_total + by_share


def _within(x: Array, low: Array, high: Array) -> tuple[Array, Array]:
    """A number between the limits, and the log of its derivative by `x`."""
    return low + (high - low) * sigmoid(x), jnp.log(high - low) + log_sigmoid(x) + log_sigmoid(-x)
