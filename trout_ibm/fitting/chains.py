"""Markov chains that are stepped from Python, so they share one compilation and can be stopped."""

from collections.abc import Callable, Sequence
from contextlib import closing
from typing import Any, TypeVar

import jax
import numpy as np

from trout_ibm.runs.compute import Workers

State = TypeVar("State")


def advance(
    step: Callable[[State], tuple[State, Any]],
    states: Sequence[State],
    *,
    steps: int,
    threads: int,
    tick: Callable[[], None],
) -> tuple[list[State], Any]:
    """Step on from each state. Return the last states, and the draws by [chain, step]."""
    workers = Workers(threads)
    step(states[0])  # NumPyro's handlers are global, so only one thread may compile it

    def run(chain: int) -> tuple[int, tuple[State, list[Any]]]:
        state = states[chain]
        draws: list[Any] = []
        with jax.enable_x64(True):  # the setting belongs to the thread
            while len(draws) < steps and not workers.stop.is_set():
                state, draw = jax.block_until_ready(step(state))
                draws.append(draw)
                tick()
        return chain, (state, draws)

    with closing(workers.map(run, iter(range(len(states))))) as finished:
        ends = [end for _, end in sorted(finished)]
    return [state for state, _ in ends], stacked([stacked(draws) for _, draws in ends])


def stacked(draws: Sequence[Any]) -> Any:
    """From many tuples or dicts of numbers to one of arrays."""
    return jax.tree.map(lambda *each: np.array(each), *draws)
