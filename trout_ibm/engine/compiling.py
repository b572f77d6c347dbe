"""How functions are compiled.

No function uses fastmath, so a seed gives the same fish whatever the width of the processor's
vectors.
"""

import inspect
import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from ipm_reference.parameters import InputError
from trout_ibm.engine.cache import CheckedCache, cache_folder
from trout_ibm.engine.linking import Part, Whole

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Compile a function that other compiled functions call."""
    # Said outright, or it would inherit from an inlined caller and take much longer to compile.
    return cast(Function, Part(function, **_OPTIONS, forceinline=False))


def inlined(function: Function) -> Function:
    """Compile a small function into its callers, so that their loops run on whole vectors."""
    return cast(Function, Part(function, **_OPTIONS, forceinline=True))


def entry_point(function: Function) -> Function:
    """Compile a function that Python calls, and keep its code for later runs."""
    if numba.config.DISABLE_JIT:
        return cast(Function, _refusal)
    dispatcher: Any = numba.njit(**_OPTIONS, pipeline_class=Whole)(function)
    if folder := cache_folder(inspect.getfile(function)):
        dispatcher._cache = CheckedCache(function, folder)
    return dispatcher


def remember_type(*values: tuple[Any, ...]) -> None:
    """Remember the Numba type of each named tuple's class, whose members never change type.

    Working it out anew at each call would take longer than a small population's whole life.
    """
    for value in values:
        if not hasattr(value, "_numba_type_"):
            type(value)._numba_type_ = numba.typeof(value)  # type: ignore[attr-defined]


def _refusal(*_: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but the model works on the processor's vectors and exists "
        "only as compiled code. Unset it for this program."
    )


class _Announcer(event.Listener):  # type: ignore[misc]
    """Explains the wait, once, when our code is compiled rather than loaded."""

    announced = False

    def on_start(self, compilation: Any) -> None:
        # It hears of the user's own functions too, which need have no module, and use our exp.
        module = getattr(compilation.data["dispatcher"].py_func, "__module__", None)
        is_ours = str(module).startswith("trout_ibm.") and module != "trout_ibm.engine.elementary"
        if is_ours and not self.announced:
            self.announced = True
            logging.getLogger("trout_ibm").warning(
                "Compiling the model for this computer. Later runs skip this wait."
            )

    def on_end(self, compilation: Any) -> None:
        pass


event.register("numba:compile", _Announcer())
