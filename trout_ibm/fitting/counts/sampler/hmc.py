"""Hamiltonian Monte Carlo: a warm-up in stages, and then draws until the chains have converged.

The chains take their steps together, so that one call of the model serves them all.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from ipm_reference.arrays import Array
from trout_ibm.fitting.counts.model.state_space import Posterior, StateSpace
from trout_ibm.fitting.counts.problem import Options
from trout_ibm.fitting.counts.sampler.laplace import Found, Laplace
from trout_ibm.fitting.work import Work

_TARGET_ACCEPTANCE, _MOST_LEAPS, _MOST_HALVINGS = 0.8, 128, 5
_ROUGH = 5  # the range of the energy along a path
_STAGES = (0.15, 0.25, 0.4, 0.2)  # shares of the warm-up
_FEWEST, _MOST = 300, 3000  # draws of a chain, if it is to go on until it converges
_GUESS_DRAWS = 10  # what a guess at the posterior's shape is worth


class Chains:
    """They move as a position plus `root` times something that is about standard normal."""

    def __init__(
        self, at: Callable[[Array], Found], positions: Array, root: Array, rng: np.random.Generator
    ) -> None:
        self.at, self.positions, self.root, self._rng = at, positions, root, rng
        self.sizes, self.time = np.full(len(positions), 0.2), math.pi / 2
        self.leaps = self.divergent = 0

    def run(self, draws: int, tick: Callable[[], None], *, tune: bool = False) -> Found:
        """By [chain, draw]. Tuning is Robbins and Monro's search for each chain's step size."""
        now, path, sizes = self.at(self.positions), [], []
        for draw in range(draws):
            with np.errstate(all="ignore"):
                then, errors, chances = self._proposal(now, careful=not tune)
            now = Found(*map(partial(_where, self._rng.random(len(chances)) < chances), then, now))
            if tune:
                self.sizes = self.sizes * np.exp((chances - _TARGET_ACCEPTANCE) / (draw + 2) ** 0.5)
            path.append(now)
            self.divergent += np.isinf(errors).sum()
            sizes.append(self.sizes)
            tick()
        self.positions = now.positions
        self.sizes = np.full(len(self.sizes), np.median(sizes[draws // 2 :]))
        return Found(*(np.stack(each, axis=1) for each in zip(*path, strict=True)))

    def _proposal(self, now: Found, *, careful: bool) -> tuple[Found, Array, Array]:
        """Where each chain may go, its error in energy, and its chance to go there.

        A rough path is taken again in half the step until it is smooth, so that chains get into and
        out of corners. To keep the balance, the way back must be rough in all the longer steps
        (Modi, Barnett and Carpenter 2024).
        """
        time = self.time * self._rng.lognormal(0, 0.4)
        leaps = min(math.ceil(time / np.median(self.sizes)), _MOST_LEAPS)
        momenta = self._rng.normal(size=(len(self.sizes), self.root.shape[1]))
        follow = partial(self._leapfrog, leaps=leaps, rough=_ROUGH if careful else math.inf)
        then, left = Found(*map(np.array, now)), np.arange(len(momenta))
        errors, is_allowed = np.zeros(len(left)), np.ones(len(left))
        for halvings in range(1 + _MOST_HALVINGS if careful else 1):
            end, last, errors[left] = follow(
                _rows(now, left), momenta[left], self.sizes[left], 2**halvings
            )
            is_smooth = np.isfinite(errors[left])
            done, left, end = left[is_smooth], left[~is_smooth], _rows(end, is_smooth)
            for rows, own in zip(then, end, strict=True):
                rows[done] = own
            for parts in 2 ** np.arange(halvings if len(done) else 0):
                back = follow(end, -last[is_smooth], self.sizes[done], parts)
                is_allowed[done] *= np.isinf(back[2])
            if not len(left):
                break
        return then, errors, np.exp(-np.maximum(errors, 0)) * is_allowed

    def _leapfrog(
        self, found: Found, momenta: Array, sizes: Array, parts: int, leaps: int, rough: float
    ) -> tuple[Found, Array, Array]:
        """The end, its momenta and its error, which is infinite if the energy ranged too far."""
        sizes, root = sizes[:, None] / parts, self.root
        first = lowest = highest = energy = (momenta**2).sum(axis=1) / 2 - found.density
        push = sizes / 2 * (found.gradient @ root)
        for _ in range(leaps * parts):
            momenta = momenta + push
            found = self.at(found.positions + sizes * momenta @ root.T)
            momenta += (push := sizes / 2 * (found.gradient @ root))
            energy = (momenta**2).sum(axis=1) / 2 - found.density
            lowest, highest = np.minimum(lowest, energy), np.maximum(highest, energy)
            self.leaps += len(sizes)
            if not (highest - lowest < rough).any():
                break
        return found, momenta, np.where(highest - lowest < rough, energy - first, math.inf)


def sample(model: StateSpace, options: Options, work: Work) -> Posterior:
    chains, label, draws = _warmed_up(model, options, work), "Sampling", options.samples or _FEWEST
    blocks, chains.leaps, chains.divergent = [], 0, 0
    while True:
        points = chains.run(draws, partial(work.tick, label, draws)).points
        blocks.append((points, model.present(np.concatenate(points))[0].reshape(-1, draws)))
        points, rates = map(np.hstack, zip(*blocks, strict=True))
        found = Posterior.of(model, points, rates, chains.divergent, chains.leaps)
        table, so_far = found.chains.table, found.chains.draws // options.chains
        if options.samples or found.chains.reached or so_far >= _MOST:
            return found
        r_hat, fewest = table["r_hat"].max(), table[["ess_bulk", "ess_tail"]].min(axis=None)
        label, draws = f"Going on: R-hat {r_hat:.3f}, effective size {fewest:.0f}", so_far // 4


def _warmed_up(model: StateSpace, options: Options, work: Work) -> Chains:
    """Two stages each give a better tangent, the third the metric, and the last the step size."""
    rng, laplace, keys = np.random.default_rng(options.seed), Laplace(model, work.map), model.keys
    lengths = [max(round(share * options.warmup), 2) for share in _STAGES]
    tick = partial(work.tick, "Warming up", sum(lengths))
    shocks = np.eye(model.process.latent.is_real.size)[:, model.process.latent.is_real.ravel()]

    def around(draws: Found, last: int) -> tuple[Callable[..., Found], Array, Array]:
        """The density in the coordinates that suit these draws, their keys' own, and a root."""
        ridge = (tangent := laplace.tangent(draws, last)).ridge
        straight = ridge.straightened(draws.points[:, :keys])
        away = straight - straight.mean(axis=0)
        covariance = (away.T @ away + _GUESS_DRAWS * ridge.covariance) / (len(away) + _GUESS_DRAWS)
        root = block_diag(np.linalg.cholesky(covariance), shocks)
        return laplace.on(tangent), straight[-last:], root

    at, straight, root = around(laplace.best_fit(), 1)
    centre = np.append(straight, model.origin[keys:])
    starts = centre + rng.normal(size=(options.chains, root.shape[1])) @ root.T
    chains = Chains(at, _where(np.isfinite(at(starts).density), starts, centre[None]), root, rng)
    for draws in lengths[:2]:
        path = chains.run(draws, tick, tune=True)
        settled = Found(*(np.concatenate(x.swapaxes(0, 1)[draws // 3 :]) for x in path))
        chains.at, chains.positions[:, :keys], chains.root = around(settled, options.chains)
    path = chains.run(lengths[2], tick, tune=True)
    chains.root, widest = _reshaped(chains.root, path, keys)
    chains.time *= max(widest, 1)
    chains.run(lengths[3], tick, tune=True)
    return chains


def _reshaped(root: Array, path: Found, keys: int) -> tuple[Array, float]:
    """A better root, and the most times that a key's spread is wider than it makes out.

    It is midway between the spread of the draws and the inverse of that of their gradients, which
    agree under a normal posterior however few the draws (Seyboldt's nutpie).
    """
    both = path.positions, path.gradient
    positions, gradients = (np.concatenate(x - x.mean(axis=(0, 1))) for x in both)
    guess = _GUESS_DRAWS * np.eye(root.shape[1])
    wide, steep = (x.T @ x + guess for x in (positions @ np.linalg.pinv(root).T, gradients @ root))
    half = _power(steep, 0.5)
    root = root @ _power(steep, -0.5) @ _power(half @ wide @ half, 0.25)
    return root, (positions[:, :keys].std(axis=0) / np.linalg.norm(root[:keys], axis=1)).max()


def _power(symmetric: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values**power @ vectors.T


def _rows(found: Found, chosen: NDArray[Any]) -> Found:
    return Found(*(rows[chosen] for rows in found))


def _where(chosen: NDArray[np.bool_], rows: Array, others: Array) -> Array:
    return np.where(chosen, rows.T, others.T).T
