"""The one decorator that compiles a kernel."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Kernel = TypeVar("Kernel", bound=Callable[..., Any])

# These two let sums vectorise. The rest of "fast math" would assume that no value is NaN.
_VECTORISING = frozenset({"reassoc", "contract"})


def jit(function: Kernel) -> Kernel:
    """Compile on first use, without the GIL, letting sums be reordered."""
    return _compile(function, fastmath=set(_VECTORISING))


def jit_inner(function: Kernel) -> Kernel:
    """Compile like `jit` a kernel that only kernels call, and that allocates and returns no array.

    It gets no wrapper for Python and counts no references, so it compiles and is called faster.
    """
    return _compile(function, fastmath=set(_VECTORISING), no_cpython_wrapper=True, _nrt=False)


def jit_ordered(function: Kernel) -> Kernel:
    """Compile like `jit`, for arithmetic whose order matters."""
    return _compile(function, fastmath=False)


def _compile(function: Kernel, **options: Any) -> Kernel:
    options |= {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    try:
        compiled = numba.njit(cache=True, **options)(function)
    except RuntimeError:  # No cache folder is writable: compile in memory.
        compiled = numba.njit(**options)(function)
    return cast(Kernel, compiled)
