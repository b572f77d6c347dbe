"""Functions that only other compiled functions call, and that are optimised as part of those.

Numba optimises each function, with everything below it, and makes machine code of it. A function
ten calls deep would thus be compiled ten times. This leans on Numba's private parts.
"""

from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from types import SimpleNamespace
from typing import Any

import numba
from llvmlite import binding as llvm
from numba import types
from numba.core.cgutils import normalize_ir_text
from numba.core.codegen import JITCodeLibrary
from numba.core.targetconfig import ConfigStack

from trout_ibm.engine.lean import Lean, shortcuts

# These prune the counting of references, which would keep every loop off the vectors.
_FIRST_PASSES = "sroa simplify_cfg always_inliner sroa instruction_combine simplify_cfg refprune"


class Part:
    """To compiled code it is the function. Called from Python, it is compiled on its own."""

    def __init__(self, function: Callable[..., Any], **options: Any) -> None:
        update_wrapper(self, function)
        self.py_func, self._options = function, options

    @cached_property
    def _numba_type_(self) -> Any:
        linked = numba.njit(
            self.py_func, **self._options, no_cpython_wrapper=True, pipeline_class=Lean
        )
        typed = linked.get_call_template  # which would compile it anew for each constant
        linked.get_call_template = lambda given, named: typed([*map(types.unliteral, given)], named)
        self._linked = linked  # its type holds it only weakly
        return linked._numba_type_

    @cached_property
    def _alone(self) -> Any:
        return numba.njit(**self._options, pipeline_class=Whole)(self.py_func)

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        return self._alone(*arguments, **named)


class Whole(Lean):
    """The pipeline of a function that Python calls. Numba compiles one at a time."""

    def compile_extra(self, function: Any) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = _Whole(codegen, function.__qualname__)
        self.state.library.enable_object_caching()
        with shortcuts((codegen, "create_library", partial(_library, codegen))):
            return super().compile_extra(function)


def _library(codegen: Any, name: str) -> Any:
    """Numba's own helpers, such as `min`, are parts too."""
    return (_Part if ConfigStack().top().no_cpython_wrapper else JITCodeLibrary)(codegen, name)


class _Unoptimised(JITCodeLibrary):  # type: ignore[misc]
    _texts: tuple[str, ...] = ()  # To parse one when it is needed is quicker than to copy it.

    def add_ir_module(self, module: Any) -> None:
        for one in module.functions:
            if one.blocks and "trout_ibm" in one.name and "alwaysinline" not in one.attributes:
                one.attributes.add("noinline")
        self._texts += (normalize_ir_text(str(module)),)

    def parsed(self) -> Any:
        first, *others = map(llvm.parse_assembly, self._texts)
        for module in others:
            first.link_in(module)
        return first

    def completed(self, module: Any) -> list[Any]:
        """Link in all that is below it, and return the functions that the module then defines."""
        needed: list[Any] = []
        self._with_parts(module, needed)
        for library in needed:
            if not isinstance(library, _Part):
                module.link_in(library._get_module_for_linking(), preserve=True)
        return [function for function in module.functions if not function.is_declaration]

    def _with_parts(self, module: Any, needed: list[Any]) -> Any:
        for library in self._linking_libraries:
            if library not in needed:
                needed.append(library)
                if isinstance(library, _Part):
                    module.link_in(library._with_parts(library.parsed(), needed))
        return module


class _Part(_Unoptimised):
    codegen = SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to be told

    def finalize(self) -> None:
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        return 0

    def _get_module_for_linking(self) -> Any:
        """For a user's function, which may share a helper with ours."""
        for function in self.completed(module := self.parsed()):
            if function.linkage == llvm.Linkage.external:
                function.linkage = llvm.Linkage.linkonce_odr
        return module


class _Whole(_Unoptimised):
    def finalize(self) -> None:
        (module := self._final_module).link_in(self.parsed())
        own = {function.name for function in module.functions if not function.is_declaration}
        for part in (function for function in self.completed(module) if function.name not in own):
            part.linkage = llvm.Linkage.internal  # so it is given only the arguments that it uses
        # Unrolled loops would take longer to compile, and leave more fish to their slow ends.
        tuning = llvm.create_pipeline_tuning_options(speed_level=3)
        tuning.loop_interleaving = tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        first = llvm.create_new_module_pass_manager()
        for name in _FIRST_PASSES.split():
            getattr(first, f"add_{name}_pass")()
        first.run(module, builder)
        builder = llvm.create_pass_builder(self._codegen._tm, tuning)
        usual = builder.getModulePassManager()
        usual.add_refprune_pass()
        usual.run(module, builder)
        self._finalize_final_module()
