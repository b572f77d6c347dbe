"""Hamiltonian Monte Carlo: a warm-up in stages, and then draws until the chains have converged.

The chains take their steps together, so that one call of the model serves them all.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import block_diag

from ipm_reference.arrays import Array
from trout_ibm.fitting.chains import Convergence
from trout_ibm.fitting.counts.model.state_space import Posterior, StateSpace
from trout_ibm.fitting.counts.problem import LAMBDA, Options
from trout_ibm.fitting.counts.sampler.laplace import Laplace
from trout_ibm.fitting.counts.sampler.leapfrog import Leapfrog, States
from trout_ibm.fitting.work import Work

_TARGET_ACCEPTANCE, _MOST_LEAPS, _MOST_HALVINGS = 0.8, 128, 5
_ROUGH, _ROUGH_IN_TUNING = 5, 1000  # the range of the energy along a path
_STAGES = (0.15, 0.25, 0.4, 0.2)  # shares of the warm-up
_FEWEST, _MOST = 300, 3000  # draws of a chain, if it is to go on until it converges
_EFFORT, _FEW = 4000, 30  # and the most gradients for each observation, of at least so many
_GUESS_DRAWS = 10  # what a guess at the posterior's shape is worth


class Chains:
    """`paths` moves them, in the dimensions that are real and no padding."""

    def __init__(
        self, paths: Leapfrog, positions: Array, is_real: Array, rng: np.random.Generator
    ) -> None:
        self.paths, self.positions, self._is_real, self._rng = paths, positions, is_real, rng
        self.steps, self.time = np.full(len(positions), 0.2), math.pi / 2
        self.leaps = self.divergent = 0

    def run(self, draws: int, tick: Callable[[], None], *, tune: bool = False) -> States:
        """By [draw, chain]. Tuning is Robbins and Monro's search for each chain's step."""
        now, steps = self.paths.at(self.positions), []
        path: States = np.recarray((draws, len(now)), now.dtype)
        for draw in range(draws):
            now.momentum = self._rng.normal(size=self.positions.shape) * self._is_real
            with np.errstate(all="ignore"):
                then = self._proposal(now, careful=not tune)
            chances = np.exp(-np.maximum(then.energy, 0))
            is_taken = self._rng.random(len(now)) < chances
            now[is_taken] = then[is_taken]
            if tune:
                self.steps = self.steps * np.exp((chances - _TARGET_ACCEPTANCE) / (draw + 2) ** 0.5)
            path[draw] = now
            steps.append(self.steps)
            tick()
        self.positions = now.position.copy()
        self.steps = np.full(len(now), np.median(steps[draws // 2 :]))
        return path

    def _proposal(self, now: States, *, careful: bool) -> States:
        """Where each chain may go. Its error in energy is infinite if it may not.

        A rough path is taken again in half the step until it is smooth, so that chains get into and
        out of corners. To keep the balance, the way back must be rough in all the longer steps
        (Modi, Barnett and Carpenter 2024).
        """
        time = self.time * self._rng.lognormal(0, 0.4)
        leaps = min(math.ceil(time / np.median(self.steps)), _MOST_LEAPS)

        def follow(states: States, chains: Any, halvings: int) -> States:
            parts, rough = 2**halvings, _ROUGH if careful else _ROUGH_IN_TUNING
            ends = self.paths.follow(states, leaps * parts, self.steps[chains] / parts, rough)
            self.leaps += int((leaps * parts - np.abs(ends.leaps)).sum())
            return ends

        then = follow(now, np.s_[:], 0)
        for chain in np.flatnonzero(np.isinf(then.energy) & careful)[:, None]:
            for halvings in range(1, 1 + _MOST_HALVINGS):
                if np.isfinite((end := follow(now[chain], chain, halvings)).energy):
                    end.momentum *= -1
                    if all(np.isinf(follow(end, chain, x).energy) for x in range(halvings)):
                        then[chain] = end
                    break
            else:
                self.divergent += 1
        return then


def sample(model: StateSpace, options: Options, work: Work) -> Posterior:
    chains, label, draws = _warmed_up(model, options, work), "Sampling", options.samples or _FEWEST
    blocks, chains.leaps, chains.divergent = [], 0, 0
    while True:
        points = chains.run(draws, partial(work.tick, label, draws)).point.swapaxes(0, 1).copy()
        blocks.append((points, model.present(np.concatenate(points))[0].reshape(-1, draws)))
        points, rates = map(np.hstack, zip(*blocks, strict=True))
        judged = {key: points[..., i] for i, key in enumerate(model.problem.priors.keys)}
        judged |= {LAMBDA: rates} if np.ptp(rates) else {}
        found, so_far = Convergence.of(judged, chains.divergent), rates.shape[1]
        is_spent = so_far >= _MOST or chains.leaps > _EFFORT * max(model.is_seen.sum(), _FEW)
        if options.samples or found.reached or is_spent:
            points = points.reshape(rates.size, -1)
            return Posterior(points, rates.ravel(), found, chains.leaps / rates.size)
        r_hat = found.table["r_hat"].max()
        fewest = found.table[["ess_bulk", "ess_tail"]].min(axis=None)
        label, draws = f"Going on: R-hat {r_hat:.3f}, effective size {fewest:.0f}", so_far // 4


def _warmed_up(model: StateSpace, options: Options, work: Work) -> Chains:
    """Two stages each give a better tangent, the third the metric, and the last the step size."""
    rng, laplace, keys = np.random.default_rng(options.seed), Laplace(model, work.map), model.keys
    lengths = [max(round(share * options.warmup), 2) for share in _STAGES]
    tick = partial(work.tick, "Warming up", sum(lengths))
    is_real = np.append(np.ones(keys), model.process.latent.is_real)

    def around(draws: States, last: int) -> tuple[Leapfrog, Array, Array]:
        """The paths in the coordinates that suit these draws, their keys' own, and the root."""
        ridge = (tangent := laplace.tangent(draws, last)).ridge
        straight = ridge.straightened(draws.point[:, :keys])
        away = straight - straight.mean(axis=0)
        covariance = (away.T @ away + _GUESS_DRAWS * ridge.covariance) / (len(away) + _GUESS_DRAWS)
        root = block_diag(np.linalg.cholesky(covariance), np.diag(is_real[keys:]))
        return laplace.plain.using(shared=tangent, root=root), straight[-last:], root

    paths, straight, root = around(laplace.best_fit(), 1)
    centre = np.append(straight, model.origin[keys:])
    starts = centre + rng.normal(size=(options.chains, len(root))) @ root.T
    starts[~np.isfinite(paths.at(starts).density)] = centre
    chains = Chains(paths, starts, is_real, rng)
    for draws in lengths[:2]:
        settled = chains.run(draws, tick, tune=True)[draws // 3 :].ravel()
        chains.paths, chains.positions[:, :keys], root = around(settled, options.chains)
        # A chain that has strayed far may have no place in the new coordinates. 0 always has one.
        is_lost = ~np.isfinite(density := chains.paths.at(chains.positions).density)
        chains.positions[is_lost] = 0 if is_lost.all() else chains.positions[np.nanargmax(density)]
    path, real = chains.run(lengths[2], tick, tune=True).ravel(), np.flatnonzero(is_real)
    own = np.ix_(real, real)
    root[own] = _reshaped(root[own], path.position[:, real], path.gradient[:, real])
    widest = (path.position[:, :keys].std(axis=0) / np.linalg.norm(root[:keys], axis=1)).max()
    chains.paths, chains.time = chains.paths.using(root=root), chains.time * max(widest, 1)
    chains.run(lengths[3], tick, tune=True)
    return chains


def _reshaped(root: Array, positions: Array, gradients: Array) -> Array:
    """Midway between the spread of the draws and the inverse of that of their gradients.

    They agree under a normal posterior, however few the draws (Seyboldt's nutpie).
    """
    both = (x - x.mean(axis=0) for x in (np.linalg.solve(root, positions.T).T, gradients @ root))
    wide, steep = (x.T @ x + _GUESS_DRAWS * np.eye(len(root)) for x in both)
    half = _power(steep, 0.5)
    return root @ _power(steep, -0.5) @ _power(half @ wide @ half, 0.25)


def _power(symmetric: Array, power: float) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return vectors * values**power @ vectors.T
