"""Numba with less of the work that our functions never need. This leans on its private parts."""

import gc
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any

from numba import types
from numba.core.base import BaseContext
from numba.core.compiler import Compiler, Flags
from numba.core.runtime.context import NRTContext
from numba.core.typing.npydecl import NumpyRulesArrayOperator

# They are for closures, `with`, fused arithmetic on whole arrays, and inlining that LLVM does too.
_NEEDLESS = (
    *("WithLifting", "InlineClosureLikes", "InlineInlinables", "InlineOverloads"),
    *("NopythonRewrites", "FindLiterallyCalls", "LiteralUnroll", "LiteralPropagation"),
)
_DEFAULTS = Flags().values()


class Lean(Compiler):  # type: ignore[misc]
    def define_pipelines(self) -> Any:
        (line,) = super().define_pipelines()
        line.passes = [one for one in line.passes if not one[0].__name__.startswith(_NEEDLESS)]
        return [line]


@contextmanager
def shortcuts(*more: tuple[Any, str, Any]) -> Iterator[None]:
    """Meanwhile, what Numba works out thousands of times gives the same answers sooner."""
    owners, on_arrays = NRTContext.get_meminfos, NumpyRulesArrayOperator.generic
    has_owner = cache(
        lambda nrt, kind: nrt._context.data_model_manager[kind].contains_nrt_meminfo()
    )

    def any_owners(nrt: Any, builder: Any, kind: Any, value: Any) -> Any:
        return owners(nrt, builder, kind, value) if has_owner(nrt, kind) else []

    def if_on_arrays(rules: Any, given: Any, named: Any) -> Any:
        arrays = any(isinstance(one, types.ArrayCompatible | types.Optional) for one in given)
        return on_arrays(rules, given, named) if arrays else None

    with ExitStack() as afterwards:
        for owner, name, meanwhile in (
            (NRTContext, "get_meminfos", any_owners),
            (NumpyRulesArrayOperator, "generic", if_on_arrays),
            (Flags, "values", lambda flags: _DEFAULTS | flags._values),
            (BaseContext, "get_abi_sizeof", cache(BaseContext.get_abi_sizeof)),
            (types.Record, "__repr__", types.Record.__str__),
            *more,
        ):
            afterwards.callback(setattr, owner, name, getattr(owner, name))
            setattr(owner, name, meanwhile)
        if gc.isenabled():  # it would search Numba's many objects again and again
            afterwards.callback(gc.enable)
            gc.disable()
            if not gc.get_freeze_count():  # the two make them all old, without a search
                afterwards.callback(gc.unfreeze)
                afterwards.callback(gc.freeze)
        yield
