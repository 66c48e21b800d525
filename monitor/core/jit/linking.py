"""Compiles a kernel and its helpers as one piece, which takes half the time of numba's own way.

numba optimises every function three times and makes machine code of it, and then does all that again within each of
its callers. Here a helper is only translated. It is optimised once, as part of a kernel.
"""

import inspect
from collections.abc import Callable
from typing import Any

from numba.core import compiler
from numba.core.codegen import JITCodeLibrary
from numba.core.registry import cpu_target
from numba.extending import intrinsic


class _KernelCode(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout


class _HelperCode(_KernelCode):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class KernelCompiler(compiler.Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Callable[..., Any]) -> Any:
        self.state.library = _KernelCode(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


def linked(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """What compiled code calls in place of `function`. Its arguments go by position."""

    def translate(typing: Any, *types: Any) -> Any:
        target, flags = cpu_target.target_context, compiler.Flags()
        cpu_target.options.parse_as_flags(flags, options | {"nopython": True, "no_cpython_wrapper": True})
        flags.no_compile = True
        code = _HelperCode(target.codegen(), function.__qualname__)
        result = compiler.compile_extra(typing, target, function, types, None, flags, {}, library=code)

        def call(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            context.add_linking_libs([code])
            return context.call_internal(builder, result.fndesc, signature, arguments)

        return result.signature, call

    # numba reads the parameters from here, and drops the first.
    names = "_", *inspect.signature(function).parameters
    parameters = [inspect.Parameter(name, inspect.Parameter.POSITIONAL_OR_KEYWORD) for name in names]
    vars(translate)["__signature__"], translate.__name__ = inspect.Signature(parameters), function.__name__
    return intrinsic(translate)
