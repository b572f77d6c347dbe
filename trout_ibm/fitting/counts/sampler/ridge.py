"""Coordinates for the fitted keys that follow the posterior's ridge.

Counts can fix a few combinations of the keys far better than any key, such as the product of the
survivals. The posterior is then a thin, curved ridge, on which the chains would crawl.
"""

from collections.abc import Callable
from typing import NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np

from ipm_reference.arrays import Array
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.priors import Priors

_MIDDLES = np.arange(-4, 4.1, 0.5)  # the scores at which a key's slope is given
_KNOTS, _SHARPNESS = _MIDDLES[1:] - 0.25, 6.0
_THIN = 3.0  # a combination is straightened if the counts narrow it this many times
_SLOPES = (1e-2, 10.0)  # the least and the most, as multiples of a key's usual one
_TOLERANCE, _MOST_ROUNDS = 1e-6, 100


class Ridge(NamedTuple):
    """Each key acts on the counts through a rising curve g of its score z, like a log survival.

    The likelihood is nearly normal in g(z), and the prior is normal in z. The straight coordinates
    are their weighted mean, (1 + W)⁻¹ (z + W g(z)), where W is large in what the counts fix well.
    """

    slopes: Array  # of the curves, by [key, middle]
    weights: Array  # W: symmetric, with no negative eigenvalue, so the map has an inverse
    covariance: Array  # of the straight coordinates, by Laplace's method

    @classmethod
    def none(cls, keys: int) -> Self:
        return cls(np.ones((keys, len(_MIDDLES))), np.zeros((keys, keys)), np.eye(keys))

    @classmethod
    def through(
        cls, priors: Priors, points: Array, slopes: Array, of_sum: Callable[[Array], Array]
    ) -> Self:
        """From some draws, and the last few's slopes by [draw, observation, score or shock].

        `of_sum` gives the slopes of a weighted sum of the observations, at all the draws.
        """
        keys, grid = len(priors), np.tile(_MIDDLES[:, None], len(priors))
        scores, by_shock = points[:, :keys], slopes[..., keys:].mean(axis=0)
        whitening = np.linalg.inv(np.linalg.cholesky(np.eye(len(by_shock)) + by_shock @ by_shock.T))
        best_known = np.linalg.svd(whitening @ slopes[..., :keys].mean(axis=0))[0][:, 0] @ whitening
        steps = priors.values(grid + 0.01) - priors.values(grid - 0.01)
        each = zip(scores.T, of_sum(best_known).T, priors.values(grid).T, steps.T, strict=False)
        ridge = cls.none(keys)._replace(slopes=np.array([_slopes(*one) for one in each]))
        steepness = ridge._curves(scores[-len(slopes) :])[1]
        by_curve = whitening @ (slopes[..., :keys] / steepness[:, None]).mean(axis=0)
        known, axes = np.linalg.eigh(by_curve.T @ by_curve)
        weights = axes * np.maximum(known / _THIN**2 - 1, 0) @ axes.T
        return ridge._replace(weights=weights, covariance=axes / (1 + known) @ axes.T)

    def straightened(self, scores: Array) -> Array:
        mixed = scores + self._curves(scores)[0] @ self.weights
        return np.linalg.solve(np.eye(len(self.weights)) + self.weights, mixed.T).T.astype(float)

    def bent(self, straight: Traced) -> tuple[Traced, Traced]:
        """The scores by Newton's method, and the log of their Jacobian up to a constant.

        They are NaN where the method fails, which rejects the step.
        """

        def newton(scores: Traced, straight: Traced) -> tuple[Traced, Traced]:
            curves, steepness = self._curves(scores)
            excess = scores - straight + (curves - straight) @ self.weights
            return _solved(jnp.eye(len(scores)) + self.weights * steepness, excess)

        def improve(found: tuple[Traced, ...]) -> tuple[Traced, ...]:
            scores, rounds, _ = found
            longest = jnp.abs(step := newton(scores, fixed)[0]).max()
            # Long steps can jump to and fro over a bend, so their limit shrinks.
            return scores - step / jnp.maximum(1, longest * (1 + rounds / 4)), rounds + 1, longest

        fixed = jax.lax.stop_gradient(straight)
        scores, _, longest = jax.lax.while_loop(
            lambda x: (x[2] > _TOLERANCE) & (x[1] < _MOST_ROUNDS), improve, (fixed, 0.0, 1.0)
        )
        scores -= newton(scores, straight)[0]  # the last step carries the gradient
        return jnp.where(longest > _TOLERANCE, jnp.nan, scores), -newton(scores, straight)[1]

    def _curves(self, scores: Traced) -> tuple[Traced, Traced]:
        """g and its slope, on NumPy or JAX."""
        xp, past = scores.__array_namespace__(), _SHARPNESS * (scores[..., None] - _KNOTS)
        softplus, turns, first = xp.logaddexp(0, past), xp.diff(self.slopes), self.slopes[:, 0]
        rises = (softplus - np.logaddexp(0, -_SHARPNESS * _KNOTS)) / _SHARPNESS
        hinges = xp.exp(past - softplus)
        return first * scores + (turns * rises).sum(axis=-1), first + (turns * hinges).sum(axis=-1)


def _solved(matrix: Traced, vector: Traced) -> tuple[Traced, Traced]:
    """By Gauss and Jordan, with the log of the determinant. See `conditioned` on LAPACK."""

    def eliminate(rows: Traced, unit: Traced) -> tuple[Traced, Traced]:
        column = rows[:, :-1] @ unit
        return rows - jnp.outer(column - unit, unit @ rows) / (column @ unit), column @ unit

    rows, pivots = jax.lax.scan(eliminate, jnp.c_[matrix, vector], jnp.eye(len(vector)))
    return rows[:, -1], jnp.log(pivots).sum()


def _slopes(scores: Array, gradients: Array, values: Array, steps: Array) -> Array:
    """One key's slope at each of the middles, where it has these values and steps.

    It is taken to act as a power of its value: a survival as its log, and a hazard as itself.
    """
    slopes = np.maximum(steps, 1e-12 * steps.max() + 1e-300)
    shares = gradients * np.sign(gradients.mean())
    if values.min() > 0:
        logs = np.interp(scores, _MIDDLES, np.log(values))
        rest = np.log(np.abs(shares) + 1e-300) - np.interp(scores, _MIDDLES, np.log(slopes))
        logs = (logs - logs.mean()) * (np.quantile(shares, 0.1) > 0)
        # A few draws in a narrow range, or of either sign, leave the power at that of a log.
        slopes = slopes * values ** np.clip((logs @ rest - 0.02) / (logs @ logs + 0.02), -3, 0)
    return np.clip(slopes / np.interp(scores, _MIDDLES, slopes).mean(), *_SLOPES)
