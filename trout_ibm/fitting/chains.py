"""Markov chains: stepping them, and whether to believe them."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from typing import Any, Self, TypeVar

import jax
import numpy as np
import pandas as pd
from numpyro.diagnostics import effective_sample_size, gelman_rubin
from scipy.special import ndtri
from scipy.stats import rankdata

from ipm_reference.arrays import Array
from trout_ibm.runs.compute import Workers

State = TypeVar("State")


def advance(
    step: Callable[[State], tuple[State, Any]],
    states: Sequence[State],
    *,
    steps: int,
    threads: int,
    tick: Callable[[], None],
) -> Any:
    """Step on from each state, and give the draws by [chain, step]."""
    workers = Workers(threads)
    step(states[0])  # NumPyro's handlers are global, so only one thread may compile it

    def run(chain: int) -> tuple[int, list[Any]]:
        state, draws = states[chain], list[Any]()
        with jax.enable_x64(True):  # the setting belongs to the thread
            while len(draws) < steps and not workers.stop.is_set():
                state, draw = jax.block_until_ready(step(state))
                draws.append(draw)
                tick()
        return chain, draws

    stacked = partial(jax.tree.map, lambda *each: np.array(each))
    with closing(workers.map(run, iter(range(len(states))))) as finished:
        return stacked(*(stacked(*draws) for _, draws in sorted(finished)))


@dataclass(frozen=True)
class Convergence:
    """By the measures and bounds of Vehtari et al. 2021. A chain that is stuck fails them all."""

    table: pd.DataFrame  # parameter, r_hat, ess_bulk, ess_tail
    divergent: int
    draws: int
    most_r_hat, least_effective = 1.01, 400

    @classmethod
    def of(cls, draws: Mapping[str, Array], divergent: int = 0) -> Self:
        """Each parameter's draws are by [chain, draw]."""
        with np.errstate(invalid="ignore", divide="ignore"):
            rows = [(name, *_diagnosed(chains)) for name, chains in draws.items()]
        table = pd.DataFrame(rows, columns=["parameter", "r_hat", "ess_bulk", "ess_tail"])
        return cls(table, divergent, max(x.size for x in draws.values()))

    @property
    def apart(self) -> pd.Series:
        """The R-hats that are too high, by parameter."""
        r_hat = self.table.set_index("parameter")["r_hat"].fillna(np.inf)
        return r_hat[r_hat > self.most_r_hat]

    @property
    def scarce(self) -> pd.Series:
        """The effective sample sizes that are too low."""
        sizes = self.table.set_index("parameter")[["ess_bulk", "ess_tail"]].fillna(0).min(axis=1)
        return sizes[sizes < self.least_effective]

    @property
    def reached(self) -> bool:
        return self.apart.empty and self.scarce.empty


def _diagnosed(chains: Array) -> tuple[float, float, float]:
    half = chains.shape[1] // 2
    halves = np.vstack([chains[:, :half], chains[:, chains.shape[1] - half :]])
    if half < 2:
        return np.nan, np.nan, np.nan
    bulk, folded = _normal_scores(halves), _normal_scores(np.abs(halves - np.median(halves)))
    tails = [_effective(1.0 * (halves <= level)) for level in np.quantile(chains, (0.05, 0.95))]
    return float(max(gelman_rubin(bulk), gelman_rubin(folded))), _effective(bulk), min(tails)


def _normal_scores(chains: Array) -> Array:
    return ndtri((rankdata(chains).reshape(chains.shape) - 3 / 8) / (chains.size + 1 / 4))


def _effective(chains: Array) -> float:
    """Draws that alternate can seem to be worth infinitely many, so there is a ceiling."""
    draws_per_one = chains.size / effective_sample_size(chains)
    return float(chains.size / np.maximum(draws_per_one, 1 / np.log10(chains.size)))
