"""A density with its gradient, and Hamilton's paths through it, in one compiled function."""

import math
from collections.abc import Callable, Iterable
from copy import copy
from dataclasses import dataclass
from typing import Any, Self

import jax
import jax.numpy as jnp
import numpy as np

from ipm_reference.arrays import Array, Numbers
from trout_ibm.fitting.counts.model.compiled import Compiled, Function

States = Any  # a NumPy record array: for each chain, the fields of `_layout`


def _layout(size: int, links: int, moves: tuple[int, ...]) -> np.dtype[Any]:
    fields = {
        "leaps": (),  # that are left, and negative if they were given up
        "step": (),
        "rough": (),  # the range of the energy at which the path is given up
        "extremes": (2,),  # of the energy so far
        "energy": (),
        "weights": (1 + links,),  # of the density and the links, in the sum that has the gradient
        "position": (size,),
        "momentum": (size,),
        "density": (),  # its log, up to a constant
        "links": (links,),
        "point": (size,),
        "moves": moves,
        "gradient": (size,),
        "by_move": moves,  # the same gradient, by the moves
        "push": (size,),  # and by what the root multiplies
    }
    return np.dtype([(name, float, shape) for name, shape in fields.items()])


class Leapfrog:
    """A position moves by a root of the metric, times a momentum that is standard normal.

    `density(position, nudge, shared)` gives (density, links), (point, moves). The nudge is 0, and
    is added to the moves for the sake of their gradient.
    """

    def __init__(
        self,
        density: Function,
        shapes: tuple[int, int, tuple[int, ...]],
        shared: Any,
        each: Callable[..., Iterable[Any]] = map,
        **how: Any,
    ) -> None:
        """`shapes` are those of a position, the links and the moves. `how` is for `Compiled`."""
        self._layout, self._each, (size, _, moves) = _layout(*shapes), each, shapes
        example = np.zeros(size), np.zeros(moves), shared
        self._run = Compiled(density, *example, leap=_Leap(self._layout), **how)
        self._shared = jax.device_put((shared, np.eye(size)))

    def using(self, *, shared: Any = None, root: Array | None = None) -> Self:
        other, (old, old_root) = copy(self), self._shared
        other._shared = jax.device_put((shared or old, old_root if root is None else root.copy()))
        return other

    def at(self, positions: Array, of_links: Array | None = None) -> States:
        """With the gradient of the density, or else of a weighted sum of the links."""
        states = np.zeros(len(positions), self._layout).view(np.recarray)
        states.position, states.weights[:, 0] = positions, of_links is None
        states.weights[:, 1:] = 0 if of_links is None else of_links
        return self.follow(states, 1, np.zeros(1), math.inf)

    def follow(self, states: States, leaps: int, steps: Array, rough: float) -> States:
        """The ends of their paths. `energy` is then its error, or infinite if it ranged too far."""
        states = states.copy()
        first = (states.momentum**2).sum(axis=1) / 2 - states.density
        states.leaps, states.step, states.rough = leaps, steps, rough
        states.extremes = first[:, None]
        rows = self._run(
            np.asarray(states).view(float).reshape(len(states), -1), self._shared, self._each
        )
        ends = np.array(rows).view(self._layout)[:, 0].view(np.recarray)
        ends.energy = np.where(np.ptp(ends.extremes, axis=1) < rough, ends.energy - first, math.inf)
        return ends


@dataclass(frozen=True)
class _Leap:
    """One step of a path, from vector to vector: XLA would share out more among threads."""

    layout: np.dtype[Any]

    def __call__(self, density: Function, row: Numbers, given: Any) -> Numbers:
        (shared, root), old, start = given, {}, 0
        for name in self.layout.names or ():
            size = math.prod(shape := self.layout[name].shape)
            old[name], start = row[start : start + size].reshape(shape), start + size
        momentum = old["momentum"] + old["step"] / 2 * old["push"]
        position = old["position"] + old["step"] * (root @ momentum)
        (log, links), back, (point, moves) = jax.vjp(
            lambda *x: density(*x, shared), position, jnp.zeros_like(old["moves"]), has_aux=True
        )
        gradient, by_move = back((old["weights"][0], old["weights"][1:]))
        momentum += old["step"] / 2 * (push := gradient @ root)
        energy = momentum @ momentum / 2 - log
        lowest, highest = old["extremes"]
        lowest, highest = jnp.minimum(lowest, energy), jnp.maximum(highest, energy)
        leaps = jnp.where(highest - lowest < old["rough"], 1, -1) * (old["leaps"] - 1)
        new = leaps, old["step"], old["rough"], lowest, highest, energy, old["weights"]
        found = position, momentum, log, links, point, moves, gradient, by_move, push
        return jnp.concatenate([jnp.ravel(x) for x in (*new, *found)])
