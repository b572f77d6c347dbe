"""The model's functions, compiled for small arrays and long loops."""

import os
from collections.abc import Callable
from functools import cache
from typing import Any

import jax

# Hints to XLA, which together make the gradient about three times as fast: compile a loop over
# the years whole, and keep small products away from libraries that are made for large ones.
_WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=300000"
_HINTS = {"xla_cpu_experimental_ynn_fusion_type": "", "xla_cpu_multi_thread_eigen": False}

# XLA takes this one only from the environment, when JAX first computes something.
if _WHOLE_LOOPS.partition("=")[0] not in (_flags := os.environ.get("XLA_FLAGS", "")):
    os.environ["XLA_FLAGS"] = f"{_flags} {_WHOLE_LOOPS}".strip()


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    jitted = cache(lambda: jax.jit(function, compiler_options=_known_hints()))
    return lambda *arguments: jitted()(*arguments)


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
