"""The one decorator that compiles a kernel, and its variants."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from thalweg.kernels.pipelines import InnerCompiler, KernelCompiler, collector_paused

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# These two let sums vectorise. The rest of "fast math" would assume that no value is NaN.
_VECTORISING = frozenset({"reassoc", "contract"})
_ALWAYS: dict[str, Any] = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}


def jit(function: Kernel) -> Kernel:
    """Compile on first use, without the GIL, letting sums be reordered."""
    return _compile(function, fastmath=set(_VECTORISING))


def jit_lean(function: Kernel) -> Kernel:
    """Compile like `jit` a kernel that neither allocates nor returns an array.

    It counts no references to arrays, so it compiles faster and is cheaper to call.
    """
    return _compile(function, fastmath=set(_VECTORISING), _nrt=False)


def jit_inner(function: Kernel) -> Kernel:
    """Compile like `jit_lean` a kernel that only kernels may call. Its callers hold its code."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "pipeline_class": InnerCompiler}
    return cast(Kernel, numba.njit(fastmath=set(_VECTORISING), **_ALWAYS, **options)(function))


def jit_ordered(function: Kernel) -> Kernel:
    """Compile like `jit`, for arithmetic whose order matters."""
    return _compile(function, fastmath=False)


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= _ALWAYS | {"pipeline_class": KernelCompiler}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable: compile in memory.
        compiled = numba.njit(**options)(function)
    if hasattr(compiled, "compile"):  # It is the plain function under NUMBA_DISABLE_JIT.
        compiled.compile = collector_paused()(compiled.compile)
    return cast(Kernel, compiled)
