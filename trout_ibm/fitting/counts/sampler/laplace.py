"""Coordinates in which the posterior of the year effects and walks is nearly standard normal.

Given the fitted keys, the predictions are nearly linear in the shocks, so Laplace's method gives
the shocks a normal posterior. A *position* has the keys along their ridge, and then how far the
shocks lie from that mean, in SDs (Osmundsen, Kleppe and Liesenfeld 2021). Its density is the exact
one, so a poor approximation slows the chains, and cannot change what they converge to.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple, Self

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from ipm_reference.arrays import Array, Numbers
from ipm_reference.parameters import InputError
from trout_ibm.fitting.counts.model.compiled import Function
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.priors import Priors
from trout_ibm.fitting.counts.sampler.leapfrog import Leapfrog, States

_MIDDLES = np.arange(-4, 4.1, 0.5)  # the scores at which a key's slope is given
_KNOTS, _SHARPNESS = _MIDDLES[1:] - 0.25, 6.0
_THIN = 3.0  # a combination is straightened if the counts narrow it this many times
_SLOPES = (1e-2, 10.0)  # the least and the most, as multiples of a key's usual one
_TOLERANCE, _MOST_ROUNDS = 1e-6, 100
_MODES = 24  # the combinations of the observations that the shocks move most
_SEARCH_ROUNDS = 30

Factor = tuple[Numbers, Numbers]  # Cholesky's L: its columns, and its diagonal


class Ridge(NamedTuple):
    """Coordinates for the fitted keys that follow the posterior's ridge.

    Counts can fix a few combinations of the keys far better than any key, such as the product of
    the survivals. The posterior is then a thin, curved ridge, on which the chains would crawl.

    Each key acts on the counts through a rising curve g of its score z, like a log survival.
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
        ridge = cls.none(keys)._replace(slopes=np.array([_curve_slopes(*one) for one in each]))
        steepness = ridge._curves(scores[-len(slopes) :])[1]
        by_curve = whitening @ (slopes[..., :keys] / steepness[:, None]).mean(axis=0)
        known, axes = np.linalg.eigh(by_curve.T @ by_curve)
        weights = axes * np.maximum(known / _THIN**2 - 1, 0) @ axes.T
        return ridge._replace(weights=weights, covariance=axes / (1 + known) @ axes.T)

    def straightened(self, scores: Array) -> Array:
        mixed = scores + self._curves(scores)[0] @ self.weights
        return np.linalg.solve(np.eye(len(self.weights)) + self.weights, mixed.T).T.astype(float)

    def bent(self, straight: Numbers) -> tuple[Numbers, Numbers]:
        """The scores by Newton's method, and the log of their Jacobian up to a constant.

        They are NaN where the method fails, which rejects the step.
        """

        def newton(scores: Numbers, straight: Numbers) -> tuple[Numbers, Numbers]:
            curves, steepness = self._curves(scores)
            excess = scores - straight + (curves - straight) @ self.weights
            return _solved(jnp.eye(len(scores)) + self.weights * steepness, excess)

        def improve(found: tuple[Numbers, ...]) -> tuple[Numbers, ...]:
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

    def _curves(self, scores: Numbers) -> tuple[Numbers, Numbers]:
        """g and its slope, on NumPy or JAX."""
        xp, past = scores.__array_namespace__(), _SHARPNESS * (scores[..., None] - _KNOTS)
        softplus, turns, first = xp.logaddexp(0, past), xp.diff(self.slopes), self.slopes[:, 0]
        rises = (softplus - np.logaddexp(0, -_SHARPNESS * _KNOTS)) / _SHARPNESS
        hinges = xp.exp(past - softplus)
        return first * scores + (turns * rises).sum(axis=-1), first + (turns * hinges).sum(axis=-1)


def _solved(matrix: Numbers, vector: Numbers) -> tuple[Numbers, Numbers]:
    """By Gauss and Jordan, with the log of the determinant. See `_cholesky` on LAPACK."""

    def eliminate(rows: Numbers, unit: Numbers) -> tuple[Numbers, Numbers]:
        column = rows[:, :-1] @ unit
        return rows - jnp.outer(column - unit, unit @ rows) / (column @ unit), column @ unit

    rows, pivots = jax.lax.scan(eliminate, jnp.c_[matrix, vector], jnp.eye(len(vector)))
    return rows[:, -1], jnp.log(pivots).sum()


def _curve_slopes(scores: Array, gradients: Array, values: Array, steps: Array) -> Array:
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


class Tangent(NamedTuple):
    """The model, made linear in the moves that the shocks give the rates."""

    modes: Array  # [mode, observation]
    slopes: Array  # [mode, step, series]
    products: Array  # [term, pair of modes]: the terms of the modes' covariance
    usual: Array  # [1 and then each score, step, series]: the moves at which it touches
    links: Array  # the predictions there
    ridge: Ridge


class Laplace:
    """The posterior as the sampler sees it."""

    def __init__(self, model: StateSpace, each: Callable[..., Iterable[Any]] = map) -> None:
        self.model, process, seen = model, model.process, len(model.is_seen)
        latent, self._seen = process.latent, np.eye(seen)[model.is_seen]
        slopes, usual = (np.zeros((rows, *latent.shape)) for rows in (_MODES, 1 + model.keys))
        modes, ridge = np.zeros((_MODES, seen)), Ridge.none(model.keys)
        # Under this one, a position is its point.
        self._none = Tangent(modes, slopes, latent.products(slopes), usual, np.zeros(seen), ridge)
        shapes = len(model.origin), seen, latent.shape
        how: dict[str, Any] = {"lanes": process.lanes, "in_turn": process.in_turn}
        self.plain = Leapfrog(self._density, shapes, self._none, each, **how)

    def tangent(self, draws: States, averaged: int) -> Tangent:
        """Through some draws, with the mean slopes of the last few."""
        model, points = self.model, draws.point
        centre = (scores := points[:, : model.keys]).mean(axis=0)
        links = logsumexp(draws.links, axis=0) - np.log(len(points))
        sds = self._targets(centre, links)[1]
        each = [self._slopes(point, sds) for point in points[-averaged:]]
        by_point = np.array([one.gradient for one in each])
        by_move = np.mean([one.by_move for one in each], axis=0)
        left, _, right = np.linalg.svd(by_point.mean(axis=0)[:, model.keys :])
        strongest = left[:, :_MODES].T
        modes, slopes = self._none.modes.copy(), self._none.slopes.copy()
        modes[: len(strongest), model.is_seen] = strongest / sds
        slopes[: len(strongest)] = np.tensordot(strongest, by_move, 1)
        # Only the part of the shocks that the modes see, as each position brings its own rest.
        away, basis = scores - centre, right[: len(strongest)]
        moves = self.plain.at(np.c_[scores, points[:, model.keys :] @ basis.T @ basis]).moves
        trends = np.tensordot(np.linalg.solve(away.T @ away + np.eye(model.keys), away.T), moves, 1)
        usual = np.vstack([[moves.mean(axis=0) - np.tensordot(centre, trends, 1)], trends])

        def of_sum(weights: Array) -> Array:
            return self.plain.at(points, weights / sds @ self._seen).gradient

        ridge = Ridge.through(model.problem.priors, points, by_point, of_sum)
        return Tangent(modes, slopes, model.process.latent.products(slopes), usual, links, ridge)

    def _density(self, position: Numbers, nudge: Numbers, tangent: Tangent) -> Numbers:
        model, process = self.model, self.model.process
        scores, log_bend = tangent.ridge.bent(position[: model.keys])
        values = model.problem.priors.values(scores)
        start, moves_of = process.start(values), process.latent.moves(values)

        def links_under(moves: Numbers) -> Numbers:
            return model.links(process.course(values, moves, start))

        centres, sds = model.targets(values, tangent.links)
        errors = jnp.sqrt(tangent.modes**2 @ sds**2 + 1e-12)
        spread = (process.latent.weights(values) @ tangent.products).reshape(_MODES, _MODES)
        covariance = spread / jnp.outer(errors, errors)

        def linear(shocks: Numbers) -> Numbers:
            return jnp.tensordot(tangent.slopes, moves_of(shocks)) / errors

        normals = position[model.keys :].reshape(nudge.shape)
        usual = tangent.usual[0] + jnp.tensordot(scores, tangent.usual[1:], 1)
        # Shocks that the tangent is blind to still act, as in a long burn-in, so the others make
        # up for them. Conditioning leaves them as they are, so this is a shear of determinant 1.
        own = usual + moves_of(_null_part(normals, linear, covariance))
        seen = tangent.modes @ (centres - links_under(own)) + jnp.tensordot(tangent.slopes, usual)
        shocks, log_jacobian = _conditioned(normals, linear, covariance, seen / errors)
        point, moves = jnp.append(scores, shocks), moves_of(shocks)
        links = links_under(moves + nudge)
        density = model.log_likelihood(values, links) - point @ point / 2 + log_jacobian + log_bend
        return (density, links), (point, moves)

    def _targets(self, scores: Array, links: Array) -> list[Array]:
        values = self.model.problem.priors.values(scores)
        return [x[self.model.is_seen] for x in self.model.targets(values, links)]

    def _slopes(self, point: Array, sds: Array) -> States:
        """A row for each prediction, with its gradient in SDs of its observation."""
        return self.plain.at(np.tile(point, (len(sds), 1)), self._seen / sds[:, None])

    def best_fit(self) -> States:
        """Gauss and Newton's method, with normal errors."""
        model, point = self.model, self.model.origin
        model.check_there_are_fish(self.plain.at(point[None]).links[0])
        centres, sds = self._targets(point[: model.keys], self._none.links)

        def judged(points: Array) -> tuple[Array, Array]:
            misses = (centres - self.plain.at(points).links[:, model.is_seen]) / sds
            costs = (misses**2).sum(axis=1) + (points**2).sum(axis=1)
            return misses, np.where(np.isfinite(costs), costs, math.inf)

        ((misses,), (cost,)), slopes = judged(point[None]), self._slopes(point, sds).gradient
        if not (np.isfinite(slopes).all() and math.isfinite(cost)):
            raise InputError(
                "The model cannot be computed at the medians of the priors. Put them into the "
                "scenario, and look at them with `trout-ibm ipm`."
            )
        # The SD of a year effect does nothing in median years. Left free, it would only grow.
        free = slopes.any(axis=0)
        for _ in range(_SEARCH_ROUNDS):
            within = slopes * free
            wanted = misses + within @ point
            aim = np.linalg.solve(within @ within.T + np.eye(len(sds)), wanted) @ within
            # A long step can land where a prior's end has flattened everything.
            move = (aim - point) / max(1, np.abs(aim - point)[: model.keys].max(initial=0))
            tried = point + 0.5 ** np.arange(12)[:, None] * move
            each, costs = judged(tried)
            if costs[best := costs.argmin()] > cost - 0.5:
                break
            point, misses, cost = tried[best], each[best], costs[best]
            slopes = self._slopes(point, sds).gradient
        return self.plain.at(point[None])


def _null_part(normals: Numbers, linear: Function, covariance: Numbers) -> Numbers:
    """Their projection on what a linear function takes to 0. Its covariance may be singular."""
    seen, transposed = jax.vjp(linear, normals)
    # The shear's determinant is 1 only for an exact projection, so next to nothing may be added.
    matrix = covariance + jnp.eye(len(seen)) * (1e-9 + 1e-12 * covariance)
    factor = _cholesky(jax.lax.stop_gradient(matrix))
    weights = jax.lax.custom_linear_solve(
        matrix.dot, seen, lambda _, x: _backward(factor, _forward(factor, x)), symmetric=True
    )
    return normals - transposed(weights)[0]


def _conditioned(
    normals: Numbers, linear: Function, covariance: Numbers, seen: Numbers
) -> tuple[Numbers, Numbers]:
    """Standard normals, given that a linear function of them was seen with standard normal errors.

    Also the log of the Jacobian. This is Andrews's square root of Kalman's update: with L Lᵀ for
    1 + covariance, they move by linearᵀ L⁻ᵀ (L⁻¹ seen - (L + 1)⁻¹ linear(normals)).
    """
    units, (unseen, transposed) = jnp.eye(len(seen)), jax.vjp(linear, normals)
    columns, pivots = factor = _cholesky(units + covariance)
    wanted = _forward(factor, seen) - _forward((columns, pivots + 1), unseen)
    return normals + transposed(_backward(factor, wanted))[0], -jnp.log(pivots).sum()


def _cholesky(matrix: Numbers) -> Factor:
    """Spelt out, since a call of LAPACK would keep XLA from compiling the model whole."""

    def eliminate(left: Numbers, unit: Numbers) -> tuple[Numbers, Factor]:
        column = unit @ left
        column /= (pivot := jnp.sqrt(column @ unit))
        return left - jnp.outer(column, column), (column, pivot)

    return jax.lax.scan(eliminate, matrix, jnp.eye(len(matrix)))[1]


def _forward(factor: Factor, vector: Numbers) -> Numbers:
    """L⁻¹ vector. The diagonal of L is read from the pivots alone."""

    def substitute(left: Numbers, row: Any) -> tuple[Numbers, Numbers]:
        unit, column, pivot = row
        found = left @ unit / pivot
        return left - found * column, found

    return jax.lax.scan(substitute, vector, (jnp.eye(len(vector)), *factor))[1]


def _backward(factor: Factor, vector: Numbers) -> Numbers:
    """L⁻ᵀ vector."""

    def substitute(found: Numbers, row: Any) -> tuple[Numbers, None]:
        unit, column, pivot, wanted = row
        return found + unit * (wanted - column @ found) / pivot, None

    rows = jnp.eye(len(vector)), *factor, vector
    return jax.lax.scan(substitute, 0 * vector, rows, reverse=True)[0]
