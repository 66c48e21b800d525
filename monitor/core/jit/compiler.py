"""How the core's loops are compiled.

They allocate nothing: callers hand in the state and room for the results. That lets numba leave out reference
counting, and lets threads work on different sensors at once.
"""

import warnings
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeAlias, TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

from monitor.core.jit.linking import KernelCompiler, linked

# One row of a structured array, whose fields compiled code reads and writes as attributes.
Record: TypeAlias = Any

_F = TypeVar("_F", bound=Callable[..., Any])
_OPTIONS = {"nogil": True, "error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
cached_only = ContextVar("cached_only", default=False)


class NotCached(Exception):
    """Raised in place of compiling, while `cached_only` is set."""


def kernel(function: _F) -> _F:
    """Compile a function that Python calls."""
    compiled = numba.njit(pipeline_class=KernelCompiler, **_OPTIONS)(function)
    try:
        from monitor.core.jit.kernel_cache import KernelCache

        compiled._cache = KernelCache(function)
    except RuntimeError:
        pass  # no folder is writable, as in a read-only container, so it is compiled at every start
    except (ImportError, AttributeError, TypeError):
        warnings.warn(f"numba {numba.__version__} has another cache, so every start compiles anew", stacklevel=1)
    return cast(_F, compiled)


def loads_from_cache(work: Callable[[], object]) -> bool:
    """Do `work`, but give up at a kernel whose cache has yet to be filled."""
    token = cached_only.set(True)
    try:
        work()
    except NotCached:
        return False
    finally:
        cached_only.reset(token)
    return True


def helper(function: _F) -> _F:
    """Compile a function that only compiled code calls."""
    return cast(_F, linked(function, _OPTIONS))


def shared(function: _F) -> _F:
    """A function that Python runs as it is, and that compiled code can call too."""
    return cast(_F, register_jitable(**_OPTIONS)(function))


def codes(*numbers: int) -> tuple[int, ...]:
    """Constants for compiled code, as plain 64-bit integers whatever they were."""
    return cast(tuple[int, ...], tuple(np.array(numbers, np.int64)))
