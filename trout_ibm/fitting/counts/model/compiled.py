"""The model's functions, compiled once for all the rivers that share a form.

Every array that a function closes over becomes an argument: the counts, the priors and the years.
What is left is its program, which is kept in this process and in JAX's cache on disk.
"""

import os
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend.core import Literal

from ipm_reference.arrays import Array
from trout_ibm.engine.cache import cache_folder

Function = Callable[..., Any]

# Hints to XLA, which make the gradient several times as fast. A loop is compiled whole, where
# otherwise each small operation would be handed to a thread or a library.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000000"
_HINTS = {
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    "xla_disable_hlo_passes": "while-loop-invariant-code-motion",
}
_PROGRAMS: dict[tuple[Any, ...], Function] = {}

# XLA takes these only before JAX first computes something.
if _WHOLE_LOOPS.partition("=")[0] not in (_flags := os.environ.get("XLA_FLAGS", "")):
    os.environ["XLA_FLAGS"] = f"{_flags} {_WHOLE_LOOPS}".strip()
jax.config.update("jax_cpu_enable_async_dispatch", False)
if not jax.config.values["jax_compilation_cache_dir"] and (_folder := cache_folder(__file__)):
    jax.config.update("jax_compilation_cache_dir", str(_folder))


class Compiled:
    """A function for many rows, of which one call takes as many as there are lanes.

    The row is its one argument, unless there is a `leap(function, row, shared)`. That gives the
    next row, and is repeated while its first number is positive. Such rows can be taken `in_turn`
    in one loop, which is far quicker to run than side by side, and slower to compile.
    """

    def __init__(
        self,
        function: Function,
        *example: Any,
        lanes: int,
        leap: Function | None = None,
        in_turn: bool = False,
    ) -> None:
        traced, results = jax.make_jaxpr(function, return_shape=True)(*example)
        program, layout = traced.jaxpr, jax.tree.structure(results)
        ends = np.cumsum([0, *map(np.size, traced.consts)])

        def by_lane(packed: Any, rows: Any, used: Any, shared: Any) -> Any:
            def plain(*arguments: Any) -> Any:
                parts = zip((x.aval for x in program.constvars), ends, ends[1:], strict=False)
                closed = [packed[a:b].reshape(x.shape).astype(x.dtype) for x, a, b in parts]
                flat = jax.core.eval_jaxpr(program, closed, *jax.tree.leaves(arguments))
                return layout.unflatten(flat)

            if leap is None:
                return jax.vmap(plain)(rows)
            if in_turn:
                return _in_turn(lambda row: leap(plain, row, shared), rows, used)
            after = jax.vmap(lambda row: leap(plain, row, shared))
            later = after(rows) if lanes > 1 else leap(plain, rows[0], shared)
            return jnp.where(rows[:, :1] > 0, later, rows)

        given = (x for step in program.eqns for x in step.invars if isinstance(x, Literal))
        numbers = tuple(np.asarray(x.val).tobytes() for x in given)
        key = str(program), numbers, layout, lanes, leap, in_turn
        self._run = _PROGRAMS.setdefault(key, jax.jit(by_lane, compiler_options=_known_hints()))
        # In one vector, since each argument adds to the cost of every call.
        packed = np.concatenate([np.zeros(0), *map(np.ravel, traced.consts)])
        self._packed, self._lanes, self._repeats = jax.device_put(packed), lanes, bool(leap)

    def __call__(
        self, rows: Array, shared: Any = (), each: Callable[..., Iterable[Any]] = map
    ) -> Any:
        """`each` may spread the blocks of rows over threads."""
        size, lanes = len(rows), self._lanes

        def run(first: int) -> Any:
            block, used = rows[np.arange(first, first + lanes) % size], min(size - first, lanes)
            with jax.enable_x64(True):  # the setting belongs to the thread
                found = self._run(self._packed, block, np.int64(used), shared)
                while self._repeats and (np.asarray(found)[:used, 0] > 0).any():
                    found = self._run(self._packed, found, np.int64(used), shared)
            return jax.tree.map(lambda x: np.asarray(x)[:used], found)

        if size <= lanes:
            return run(0)
        return jax.tree.map(lambda *x: np.concatenate(x), *each(run, range(0, size, lanes)))


def _in_turn(leap: Function, rows: Any, used: Any) -> Any:
    def to_the_end(lane: Any, rows: Any) -> Any:
        row = jax.lax.while_loop(lambda row: row[0] > 0, leap, rows[lane])
        return jax.lax.dynamic_update_index_in_dim(rows, row, lane, 0)

    return jax.lax.fori_loop(0 * used, used, to_the_end, rows)


@cache
def _known_hints() -> dict[str, Any]:
    """Their names change between versions of JAX, and the answers do not depend on them."""
    known = {}
    for name, value in _HINTS.items():
        try:
            jax.jit(lambda: 0, compiler_options={name: value})()
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known
