"""Teaches numba to call a part.

Its own way, `register_jitable`, optimises each function and makes its machine code, only to do both again in every
caller. Here that is done once, for the whole loop.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

from numba import types
from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from riskset.engine.compiled.parts import Part


class _LinkedOnly(JITCodeLibrary):
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self.codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


@cache
def _lowered(function: Callable[..., Any], arguments: tuple[types.Type, ...], inline: bool) -> Any:
    flags = compiler.Flags()
    flags.no_compile = flags.no_cpython_wrapper = flags.no_cfunc_wrapper = True
    flags.nrt, flags.error_model, flags.forceinline = False, "numpy", inline
    typing, target = cpu_target.typing_context, cpu_target.target_context
    library = _LinkedOnly(target.codegen(), function.__qualname__)
    return compiler.compile_extra(typing, target, function, arguments, None, flags, {}, library)


@cache
def register(part: Part) -> None:
    def lowered(given: Any) -> Any:
        function = getattr(given[0].instance_class, part.function.__name__) if part.is_method else part.function
        return _lowered(part.compiled_as or function, tuple(map(types.unliteral, given)), part.is_inlined)

    class Call(AbstractTemplate):
        key = staticmethod(part.function)

        def generic(self, given: Any, keywords: Any) -> Any:
            return lowered(given).signature

    infer_global(part.function, types.Function(Call))

    @lower_builtin(part.function, types.VarArg(types.Any))
    def call(context: Any, builder: Any, called: Any, values: Any) -> Any:
        callee = lowered(called.args)
        context.add_linking_libs([callee.library])
        return context.call_internal(builder, callee.fndesc, called, values)
