"""Coordinates that follow the posterior's ridge.

Counts pin down a few combinations of the fitted keys far better than any key, such as the product
of the survivals. So the posterior is a thin, curved ridge, on which NUTS would crawl. `Bend`
straightens it. `Ridge` then scales every direction to about 1, and moves the year effects to make
up for what the keys do to the fit. A poor guess at either slows the chains, and cannot change
what they converge to.
"""

from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import sigmoid, softplus

from ipm_reference.states import Array
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.priors import Priors

_MIDDLES = np.arange(-4, 4.1, 0.5)  # the scores at which a key's slope is given
_KNOTS, _SHARPNESS = _MIDDLES[1:] - 0.25, 6.0
_NARROWED = 5.0  # a combination is straightened if the counts alone would narrow it this many times
_SLOPES = (1e-3, 10.0)  # the least and the most, as multiples of a key's usual one
_TOLERANCE, _MOST_ROUNDS = 1e-5, 100
_PRIOR_POINTS = 30  # what the curvature's guess at the covariance is worth beside the chains'
_DOUBT = 3  # and what its guess at the offsets is worth
_WIDENING = 0.7


class Bend(NamedTuple):
    """Each key acts on the counts through a rising curve g of its score z, like a log survival.

    The likelihood is nearly normal in g(z), and the prior is normal in z. The straight coordinates
    are their weighted mean, (I + W)⁻¹ (z + W g(z)), where W is large in what the counts fix well.
    """

    slopes: Array  # of the curves, by [key, middle]
    weights: Array  # W: symmetric, with no negative eigenvalue, so the map has an inverse

    @classmethod
    def through(cls, priors: Priors, scores: Array, gradients: Array) -> Self:
        """The curves, from the gradient of one combination of the misfits at some points."""
        grid = np.tile(_MIDDLES[:, None], len(priors))
        steps = (priors.values(grid + 0.01) - priors.values(grid - 0.01)).T
        each = zip(scores.T, gradients.T, priors.values(grid).T, steps, strict=True)
        return cls(np.array([_slopes(*one) for one in each]), np.zeros((len(priors), len(priors))))

    def weighted_by(self, slopes: Array) -> Self:
        """`slopes` are those of all the misfits, by [observation, key and then shock]."""
        by_key = slopes[:, : len(self.slopes)]
        return self._replace(weights=by_key.T @ by_key / _NARROWED**2)

    def steepness(self, scores: Traced) -> Traced:
        hinges = sigmoid(_SHARPNESS * (scores[..., None] - _KNOTS))
        return self.slopes[:, 0] + (jnp.diff(self.slopes) * hinges).sum(axis=-1)

    def curves(self, scores: Traced) -> Traced:
        hinges = softplus(_SHARPNESS * (scores[..., None] - _KNOTS)) / _SHARPNESS
        return self.slopes[:, 0] * scores + (jnp.diff(self.slopes) * hinges).sum(axis=-1)

    def straightened(self, scores: Array) -> Array:
        """The inverse of `bent`, for rows of scores."""
        mixed = scores + np.asarray(self.curves(scores)) @ self.weights
        return np.linalg.solve(np.eye(len(self.weights)) + self.weights, mixed.T).T

    def bent(self, straight: Traced, guess: Traced) -> tuple[Traced, Traced]:
        """The scores, and the log of the Jacobian up to a constant. Newton's method finds them."""

        def excess(scores: Traced, straight: Traced) -> Traced:
            return scores - straight + self.weights @ (self.curves(scores) - straight)

        def move(scores: Traced) -> Traced:
            gap = excess(scores, jax.lax.stop_gradient(straight))
            return jnp.linalg.solve(self._jacobian(scores), gap)

        def improve(search: tuple[Traced, Traced, int]) -> tuple[Traced, Traced, int]:
            scores, step, rounds = search
            # Long steps can jump to and fro over a bend, so their limit shrinks.
            scores -= step / jnp.maximum(1, jnp.abs(step).max() * (1 + rounds / 4))
            return scores, move(scores), rounds + 1

        def is_far(search: tuple[Traced, Traced, int]) -> Traced:
            return (jnp.abs(search[1]).max() > _TOLERANCE) & (search[2] < _MOST_ROUNDS)

        guess = jax.lax.stop_gradient(guess)
        scores, step, rounds = jax.lax.while_loop(is_far, improve, (guess, move(guess), 0))
        scores -= step
        # One more step polishes the root, and gives it its gradient.
        scores -= jnp.linalg.solve(self._jacobian(scores), excess(scores, straight))
        log_jacobian = -jnp.linalg.slogdet(self._jacobian(scores))[1]
        return scores, jnp.where(rounds < _MOST_ROUNDS, log_jacobian, -jnp.inf)

    def _jacobian(self, scores: Traced) -> Traced:
        return jnp.eye(len(scores)) + self.weights * self.steepness(scores)


class Ridge(NamedTuple):
    """A map from about independent standard normals to the scores and shocks, in one vector."""

    bend: Bend
    centre: Array  # of the scores, and of the shocks
    straight: Array  # the centre of the straight coordinates
    curves: Array  # and that of the curves
    root: Array  # of the covariance of the straight coordinates
    patterns: Array  # rows: the patterns of shocks that the counts can see
    narrowing: Array  # each pattern's posterior SD
    offsetting: Array  # [pattern, key]: what makes up for a move of the keys

    @classmethod
    def around(cls, points: Array, slopes: Array, bend: Bend) -> Self:
        """`slopes` are those of the misfits, in SDs, by [observation, score and then shock]."""
        keys = len(bend.slopes)
        by_key, scores = slopes[:, :keys], points[:, :keys]
        directions, strengths, patterns = np.linalg.svd(slopes[:, keys:], full_matrices=False)
        offsetting = -(strengths / (1 + strengths**2))[:, None] * (directions.T @ by_key)
        left = by_key + (directions * strengths) @ offsetting
        guess = np.linalg.inv(np.eye(keys) + left.T @ left + offsetting.T @ offsetting)
        straight = bend.straightened(scores)
        spread = straight - straight.mean(axis=0)
        covariance = (spread.T @ spread + _PRIOR_POINTS * guess) / (len(points) - 1 + _PRIOR_POINTS)
        centre, middle, curves = (
            np.mean(rows, axis=0) for rows in (points, straight, bend.curves(scores))
        )
        narrowing = 1 / np.sqrt(1 + strengths**2)
        root = np.linalg.cholesky(covariance)
        return cls(bend, centre, middle, curves, root, patterns, narrowing, offsetting)

    def corrected(self, points: Array, gradients: Array) -> Self:
        """Learn the offsets and the narrowing from points, and the log density's gradients there.

        A gradient says where the shocks would best be, which scatters far less than they do.
        """
        keys = len(self.root)
        curves = np.asarray(self.bend.curves(points[:, :keys])) - self.curves
        left = (points - self.centre)[:, keys:] @ self.patterns.T - curves @ self.offsetting.T
        best = left + gradients[:, keys:] @ self.patterns.T * self.narrowing**2
        normal = curves.T @ curves + _DOUBT * self.root @ self.root.T
        correction = np.linalg.solve(normal, curves.T @ best).T
        # Years interact, so a pattern ranges wider than it can move with the others held still.
        wider = np.maximum((left - curves @ correction.T).std(axis=0) / self.narrowing, 1)
        narrowing = np.minimum(self.narrowing * wider**_WIDENING, 1)
        return self._replace(offsetting=self.offsetting + correction, narrowing=narrowing)

    def place(self, position: Traced) -> tuple[Traced, Traced]:
        """The point, and the log of the Jacobian up to a constant."""
        keys = len(self.root)
        moved, shocks = self.root @ position[:keys], position[keys:]
        scores, log_jacobian = self.bend.bent(self.straight + moved, self.centre[:keys] + moved)
        seen = (self.narrowing - 1) * (self.patterns @ shocks) + self._offset(scores)
        shocks = self.centre[keys:] + shocks + seen @ self.patterns
        return jnp.concatenate([scores, shocks]), log_jacobian

    def position_of(self, point: Array) -> Array:
        """The inverse of `place`."""
        keys = len(self.root)
        moved = self.bend.straightened(point[:keys]) - self.straight
        shocks = point[keys:] - self.centre[keys:]
        seen = self.patterns @ shocks
        own = (seen - np.asarray(self._offset(point[:keys]))) / self.narrowing
        return np.r_[np.linalg.solve(self.root, moved), shocks + (own - seen) @ self.patterns]

    def _offset(self, scores: Traced) -> Traced:
        return self.offsetting @ (self.bend.curves(scores) - self.curves)


def _slopes(scores: Array, gradients: Array, values: Array, steps: Array) -> Array:
    """One key's slope at each of the middles, where it has these values and steps.

    It is taken to act as a power of its value: a survival as its log, and a hazard as itself.
    """
    slopes = np.maximum(steps, 1e-12 * steps.max() + 1e-300)
    shares = gradients * np.sign(gradients.mean())
    if values.min() > 0 and np.quantile(shares, 0.1) > 0:
        logs = np.interp(scores, _MIDDLES, np.log(values))[shares > 0]
        rest = np.log(shares[shares > 0]) - np.interp(scores[shares > 0], _MIDDLES, np.log(slopes))
        logs -= logs.mean()
        # A few points in a narrow range leave the power at that of a log.
        slopes = slopes * values ** np.clip((logs @ rest - 0.02) / (logs @ logs + 0.02), -2, 0)
    return np.clip(slopes / np.interp(scores, _MIDDLES, slopes).mean(), *_SLOPES)
