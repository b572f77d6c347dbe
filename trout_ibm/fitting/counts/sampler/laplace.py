"""Coordinates in which the posterior of the year effects and walks is nearly standard normal.

Given the fitted keys, the predictions are nearly linear in the shocks, so Laplace's method gives
the shocks a normal posterior. A *position* has the keys along their ridge, and then how far the
shocks lie from that mean, in SDs (Osmundsen, Kleppe and Liesenfeld 2021). Its density is the exact
one, so a poor approximation slows the chains, and cannot change what they converge to.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from scipy.special import logsumexp

from ipm_reference.arrays import Array
from ipm_reference.parameters import InputError
from trout_ibm.fitting.counts.model.compiled import Function
from trout_ibm.fitting.counts.model.state_space import StateSpace
from trout_ibm.fitting.counts.model.timeline import Traced
from trout_ibm.fitting.counts.sampler.leapfrog import Leapfrog, States
from trout_ibm.fitting.counts.sampler.ridge import Ridge, _solved

_MODES = 24  # the combinations of the observations that the shocks move most
_SEARCH_ROUNDS = 30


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
        model, points, moves = self.model, draws.point, draws.moves
        centre = (scores := points[:, : model.keys]).mean(axis=0)
        links = logsumexp(draws.links, axis=0) - np.log(len(points))
        sds = self._targets(centre, links)[1]
        each = [self._slopes(point, sds) for point in points[-averaged:]]
        by_point = np.array([one.gradient for one in each])
        by_move = np.mean([one.by_move for one in each], axis=0)
        strongest = np.linalg.svd(by_point.mean(axis=0)[:, model.keys :])[0][:, :_MODES].T
        modes, slopes = self._none.modes.copy(), self._none.slopes.copy()
        modes[: len(strongest), model.is_seen] = strongest / sds
        slopes[: len(strongest)] = np.tensordot(strongest, by_move, 1)
        away = scores - centre
        trends = np.tensordot(np.linalg.solve(away.T @ away + np.eye(model.keys), away.T), moves, 1)
        usual = np.vstack([[moves.mean(axis=0) - np.tensordot(centre, trends, 1)], trends])

        def of_sum(weights: Array) -> Array:
            return self.plain.at(points, weights / sds @ self._seen).gradient

        ridge = Ridge.through(model.problem.priors, points, by_point, of_sum)
        return Tangent(modes, slopes, model.process.latent.products(slopes), usual, links, ridge)

    def _density(self, position: Traced, nudge: Traced, tangent: Tangent) -> Traced:
        model, process = self.model, self.model.process
        scores, log_bend = tangent.ridge.bent(position[: model.keys])
        values = model.problem.priors.values(scores)
        start, moves_of = process.start(values), process.latent.moves(values)

        def links_under(moves: Traced) -> Traced:
            return model.links(process.course(values, moves, start))

        def linear(shocks: Traced) -> Traced:
            return jnp.tensordot(tangent.slopes, moves_of(shocks)) / errors

        centres, sds = model.targets(values, tangent.links)
        errors = jnp.sqrt(tangent.modes**2 @ sds**2 + 1e-12)
        spread = (process.latent.weights(values) @ tangent.products).reshape(_MODES, _MODES)
        normals = position[model.keys :].reshape(nudge.shape)
        covariance = spread / jnp.outer(errors, errors)
        usual = tangent.usual[0] + jnp.tensordot(scores, tangent.usual[1:], 1)
        # Shocks that the tangent is blind to still act, as in a long burn-in, so the others make up
        # for them. Conditioning leaves them as they are, so this adds nothing to the Jacobian.
        own = usual + moves_of(_null_part(normals, linear, covariance))
        seen = tangent.modes @ (centres - links_under(own)) + jnp.tensordot(tangent.slopes, usual)
        shocks, log_jacobian = conditioned(normals, linear, covariance, seen / errors)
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


def _null_part(normals: Traced, linear: Function, covariance: Traced) -> Traced:
    """Their projection on what a linear function takes to 0. Its modes may be padding."""
    seen, transposed = jax.vjp(linear, normals)
    matrix = covariance + 1e-9 * jnp.eye(len(seen))
    weights = jax.lax.custom_linear_solve(
        matrix.dot, seen, lambda _, vector: _solved(matrix, vector)[0], symmetric=True
    )
    return normals - transposed(weights)[0]


def conditioned(
    normals: Traced, linear: Function, covariance: Traced, seen: Traced
) -> tuple[Traced, Traced]:
    """Standard normals, given that a linear function of them was seen with standard normal errors.

    Also the log of the Jacobian. This is Andrews's square root of Kalman's update: with L Lᵀ for
    1 + covariance, they move by linearᵀ L⁻ᵀ (L⁻¹ seen - (L + 1)⁻¹ linear(normals)). It is spelt
    out, since a call of LAPACK would keep XLA from compiling the model whole.
    """
    units, (unseen, transposed) = jnp.eye(len(seen)), jax.vjp(linear, normals)

    def eliminate(left: Any, unit: Traced) -> Any:
        """One column of Cholesky's factor, and one row of each forward substitution."""
        matrix, seen, unseen = left
        column = unit @ matrix
        pivot = jnp.sqrt(column @ unit)
        column, towards, away = column / pivot, seen @ unit / pivot, unseen @ unit / (pivot + 1)
        left = matrix - jnp.outer(column, column), seen - towards * column, unseen - away * column
        return left, (column, pivot, towards - away)

    def substitute(pull: Traced, row: Any) -> Any:
        unit, column, pivot, wanted = row
        return pull + unit * (wanted - column @ pull) / pivot, None

    rows = jax.lax.scan(eliminate, (units + covariance, seen, unseen), units)[1]
    pull = jax.lax.scan(substitute, 0 * seen, (units, *rows), reverse=True)[0]
    return normals + transposed(pull)[0], -jnp.log(rows[1]).sum()
