"""Year effects sampled in units that suit both the counts and the prior.

Where the counts fix a year's effect, its shock must shrink as the fitted SD grows, and NUTS meets
a funnel. So each rate's shocks are split into cosine waves, and a wave is scaled by as much as
the counts have narrowed it. Like the ridge, this changes only how fast the chains mix.
"""

from typing import NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from scipy.fft import dct

from ipm_reference.states import Array
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.sampler.ridge import Ridge


class Waves(NamedTuple):
    """Arrays are by [wave, rate]. A strength is how much a wave's shock moves its hazard."""

    learnt: Array  # the share of each wave's variance that the counts take away
    usual: Array  # strengths

    @classmethod
    def unscaled(cls, shape: tuple[int, int]) -> Self:
        return cls(np.zeros(shape), np.ones(shape))

    @classmethod
    def seen_by(cls, ridge: Ridge, usual: Array) -> Self:
        patterns = _cosines(len(usual)) @ ridge.patterns.reshape(len(ridge.patterns), *usual.shape)
        return cls(np.tensordot(1 - ridge.narrowing**2, patterns**2, 1), usual)

    def scale(self, shocks: Traced, strengths: Traced, power: int = 1) -> tuple[Traced, Traced]:
        """The model's shocks from the sampler's, and the log Jacobian. A power of -1 goes back."""
        cosines = _cosines(len(self.usual))
        logs = -power / 2 * jnp.log1p(self.learnt * ((strengths / self.usual) ** 2 - 1))
        waves = cosines @ shocks.reshape(self.usual.shape)
        return (cosines.T @ (waves * jnp.exp(logs))).ravel(), logs.sum()


def _cosines(steps: int) -> Array:
    return dct(np.eye(steps), norm="ortho", axis=0)
