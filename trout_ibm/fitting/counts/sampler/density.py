"""The posterior as the sampler sees it, and how its shape is found out.

A *point* is the scores and the shocks in one vector. Its *scaled* form has the shocks in the
units of some `Waves`, and its *position* is that form along a `Ridge`.
"""

import math
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from ipm_reference.parameters import InputError
from ipm_reference.states import Array
from trout_ibm.fitting.counts.model.compiled import compiled
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.sampler.ridge import Bend, Ridge
from trout_ibm.fitting.counts.sampler.waves import Waves

_SLOPES_FROM, _BEND_FROM = 10, 200  # points
_SEARCH_ROUNDS = 30


class Frame(NamedTuple):
    """What the compiled functions take as given."""

    seen: Array
    waves: Waves
    ridge: Ridge


class Density:
    """Compiled once. The model may then be given other counts of the same years."""

    def __init__(self, model: StateSpace) -> None:
        self.model, self.keys = model, model.keys
        self._pull_back = compiled(self._pulled_back)
        self._scale_back = compiled(lambda point, waves: self._scaled(point, waves, -1)[0])
        self._strengths_at = compiled(self._strengths)
        self._unscaled = Waves.unscaled(model.process.shape)

    def potential(self, frame: Frame, position: Traced) -> Traced:
        scaled, log_jacobian = frame.ridge.place(position)
        return -self._links_and_density(scaled, frame.seen, frame.waves)[1] - log_jacobian

    def point_at(self, frame: Frame, position: Traced) -> Traced:
        return self._scaled(frame.ridge.place(position)[0], frame.waves)[0]

    def start_at(self, point: Array, frame: Frame) -> tuple[Array, Traced, Traced]:
        """A point's position, and the potential and its gradient there."""
        scaled = np.asarray(self._scale_back(point, frame.waves))
        position, none = frame.ridge.position_of(scaled), np.zeros(len(frame.seen))
        _, density, gradient = self._pull_back(scaled, frame.seen, frame.waves, none, 1.0)
        _, log_jacobian, gradient = _through(frame.ridge, position, gradient)
        return position, -density - log_jacobian, -gradient

    def _links(self, point: Array) -> Array:
        seen = self.model.seen
        return np.asarray(self._pull_back(point, seen, self._unscaled, 0 * seen, 0.0)[0])

    def first_frame(self, chains: int, rng: np.random.Generator) -> tuple[Frame, Array]:
        """Around the best fit, with a start for each chain. R-hat needs them to start apart."""
        best, slopes = self._best_fit()
        ridge = Ridge.around(best[None], slopes, self._bend(best[None], slopes, self._unscaled))
        positions = rng.uniform(-1, 1, (chains, len(best)))
        starts = np.array([_through(ridge, position, 0 * best)[0] for position in positions])
        is_usable = [np.isfinite(self._links(start)).all() for start in starts]
        starts = np.where(np.c_[is_usable], starts, best)
        return Frame(self.model.seen, self._unscaled, ridge), starts

    def frame_around(self, points: Array, before: Frame, rng: np.random.Generator) -> Frame:
        strengths = [self._strengths_at(point[: self.keys]) for point in points]
        waves = Waves.seen_by(before.ridge, np.exp(np.log(strengths).mean(axis=0)))
        scaled = rng.permutation([self._scale_back(point, waves) for point in points])
        sds = self._sds(scaled)
        slopes = np.mean([self._slopes(x, sds, waves) for x in scaled[:_SLOPES_FROM]], axis=0)
        bend = self._bend(scaled[:_BEND_FROM], slopes, waves)
        # So few points may all lie where a key's curve is steep.
        slopes[:, : self.keys] /= bend.steepness(scaled[:_SLOPES_FROM, : self.keys]).mean(axis=0)
        none = 0 * self.model.seen
        gradients = np.array([self._gradient(x, none, waves, of_density=1.0) for x in scaled])
        ridge = Ridge.around(scaled, slopes, bend.weighted_by(slopes)).corrected(scaled, gradients)
        return Frame(self.model.seen, waves, ridge)

    def _strengths(self, scores: Traced) -> Traced:
        process = self.model.process
        v = process.timeline.at(process.priors.values(scores), process.steps)
        return process.effects.strengths(v, len(process.steps))

    def _scaled(self, point: Traced, waves: Waves, power: int = 1) -> tuple[Traced, Traced]:
        scores, shocks = point[: self.keys], point[self.keys :]
        shocks, log_jacobian = waves.scale(shocks, self._strengths(scores), power)
        return jnp.concatenate([scores, shocks]), log_jacobian

    def _links_and_density(
        self, scaled: Traced, seen: Traced, waves: Waves
    ) -> tuple[Traced, Traced]:
        point, log_jacobian = self._scaled(scaled, waves)
        links = self.model.links(self.model.course(point))
        return links, self.model.log_density(point, links, seen) + log_jacobian

    def _pulled_back(self, scaled: Traced, seen: Traced, waves: Waves, *weights: Traced) -> Any:
        """The links, the log density, and the gradient of a weighted sum of them."""
        found, back = jax.vjp(lambda x: self._links_and_density(x, seen, waves), scaled)
        return *found, back(weights)[0]

    def _gradient(
        self, scaled: Array, weights: Array, waves: Waves, of_density: float = 0.0
    ) -> Array:
        return np.asarray(self._pull_back(scaled, self.model.seen, waves, weights, of_density)[2])

    def _sds(self, points: Array) -> Array:
        return self.model.targets(np.median(points[:, : self.keys], axis=0))[1]

    def _slopes(self, scaled: Array, sds: Array, waves: Waves) -> Array:
        """Of each prediction, in SDs of its observation."""
        return np.array([self._gradient(scaled, row, waves) for row in np.diag(1 / sds)])

    def _bend(self, scaled: Array, slopes: Array, waves: Waves) -> Bend:
        by_key = slopes[:, : self.keys]
        best_known = np.linalg.svd(by_key, full_matrices=False)[0][:, 0] / self._sds(scaled)
        gradients = np.array([self._gradient(x, best_known, waves)[: self.keys] for x in scaled])
        bend = Bend.through(self.model.process.priors, scaled[:, : self.keys], gradients)
        return bend.weighted_by(slopes)

    def _best_fit(self) -> tuple[Array, Array]:
        """Gauss and Newton's method, with normal errors. Returns the point and its slopes."""
        point = self.model.origin
        self.model.check_there_are_fish(self._links(point))
        centres, sds = self.model.targets(point[: self.keys])

        def misfits(x: Array) -> Array:
            return (centres - self._links(x)) / sds

        def cost(x: Array) -> float:
            return float(np.nan_to_num((misfits(x) ** 2).sum() + x @ x, nan=np.inf, posinf=np.inf))

        slopes = self._slopes(point, sds, self._unscaled)
        if not (np.isfinite(slopes).all() and math.isfinite(cost(point))):
            raise InputError(
                "The model cannot be computed at the medians of the priors. Put them into the "
                "scenario, and look at them with `trout-ibm ipm`."
            )
        # The SD of a year effect does nothing in median years. Left free, it would only grow.
        free = slopes.any(axis=0)
        for _ in range(_SEARCH_ROUNDS):
            within = slopes * free
            wanted = misfits(point) + within @ point
            aim = np.linalg.solve(within @ within.T + np.eye(len(sds)), wanted) @ within
            # A long step can land where a prior's end has flattened everything.
            move = (aim - point) / max(1, np.abs(aim - point)[: self.keys].max())
            best = min((point + 0.5**halvings * move for halvings in range(12)), key=cost)
            if cost(best) > cost(point) - 0.5:
                break
            point, slopes = best, self._slopes(best, sds, self._unscaled)
        return point, slopes


@compiled
def _through(ridge: Ridge, position: Array, gradient: Array) -> tuple[Traced, ...]:
    """The scaled point, the log Jacobian, and a gradient by that point as one by position."""
    found, back = jax.vjp(ridge.place, position)
    return *found, back((gradient, 1.0))[0]
