"""The one place where numba is asked to compile."""

import hashlib
import inspect
from collections.abc import Callable
from typing import Any

from llvmlite import binding as llvm
from numba import njit, types
from numba.core.ccallback import CFunc
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

from riskset.engine.compiled import lanes_in_llvm  # noqa: F401  (teaches numba the vectors)
from riskset.engine.compiled.arrays_in_llvm import bare
from riskset.engine.compiled.cache import DiskCache
from riskset.engine.compiled.parts import PARTS
from riskset.engine.compiled.parts_in_llvm import register

# Without reference counts, passing an array costs nothing, and nothing can be allocated.
_OPTIONS = {"error_model": "numpy", "_nrt": False}


class _Library(JITCodeLibrary):
    """Optimised once, and without the vectoriser: the long loops are on lanes already, and it slows the short ones."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        tuning = llvm.create_pipeline_tuning_options(speed_level=2)
        tuning.loop_vectorization = tuning.loop_interleaving = tuning.loop_unrolling = False
        builder = llvm.create_pass_builder(self.codegen._tm, tuning)
        builder.getModulePassManager().run(self._final_module, builder)


class _Compiler(Compiler):
    def define_pipelines(self) -> Any:
        self.state.library = _Library(self.state.targetctx.codegen(), self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _Cache(DiskCache):
    def load_overload(self, signature: Any, context: Any) -> Any:
        # numba holds its lock here, before each compiling. A module imported since the last may have new parts.
        for part in list(PARTS):
            register(part)
        return super().load_overload(signature, context)


def compile_loop(function: Callable[..., Any]) -> Callable[..., Any]:
    """It is compiled for each set of argument types when first called with them, and lets other threads run."""

    def entry(*arguments: Any) -> None:
        function(*bare(arguments))

    entry.__qualname__ = f"{function.__module__}.{function.__name__}"  # machine code is linked by name
    loop = njit(nogil=True, no_cfunc_wrapper=True, pipeline_class=_Compiler, **_OPTIONS)(entry)
    loop._cache = _Cache(entry.__qualname__)
    return loop


def compile_source(source: str, names: dict[str, Any]) -> CFunc:
    """The function `generated` of this text, whose arguments are addresses and counts. Call it at its `address`."""
    # Machine code is linked by name, so no two texts may share one.
    name = "generated_" + hashlib.sha256(source.encode()).hexdigest()[:24]
    scope = {**names, "__name__": __name__}
    exec(source.replace("def generated(", f"def {name}(", 1), scope)
    arguments = (types.int64,) * len(inspect.signature(scope[name]).parameters)
    function = CFunc(scope[name], (arguments, types.void), locals={}, options=dict(_OPTIONS), pipeline_class=_Compiler)
    function._cache = _Cache(name)
    function.compile()
    return function
