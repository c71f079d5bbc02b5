"""The one decorator that compiles a kernel, and its variants."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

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
    with _jit_enabled():
        return cast(Kernel, numba.njit(fastmath=set(_VECTORISING), **_ALWAYS, **options)(function))


def jit_ordered(function: Kernel) -> Kernel:
    """Compile like `jit`, for arithmetic whose order matters."""
    return _compile(function, fastmath=False)


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= _ALWAYS | {"pipeline_class": KernelCompiler}
    with _jit_enabled():
        try:
            compiled = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No cache folder is writable: compile in memory.
            compiled = numba.njit(**options)(function)
    compiled.compile = _jit_enabled()(collector_paused()(compiled.compile))
    return cast(Kernel, compiled)


@contextmanager
def _jit_enabled() -> Iterator[None]:
    """Suspend `NUMBA_DISABLE_JIT`: kernels hold vector instructions, which Python cannot run."""
    with global_compiler_lock:
        setting, numba.config.DISABLE_JIT = numba.config.DISABLE_JIT, 0
        try:
            yield
        finally:
            numba.config.DISABLE_JIT = setting
