"""Small changes to Numba's compiler, which shorten the first fit. They touch our kernels only."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, ClassVar

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# The compilers below override steps that are private to Numba. Other versions get Numba's own.
CHECKED_VERSIONS = ((0, 68),)


@contextmanager
def collector_paused() -> Iterator[None]:
    """Compiling or loading makes many objects, and the collector would search the heap in vain."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


class KernelCompiler(Compiler):
    """Types each use of an operator once, for all kernels."""

    def compile_extra(self, func: Any) -> Any:
        if numba.version_info.short in CHECKED_VERSIONS:
            self._shorten(func.__qualname__)
        return super().compile_extra(func)

    def _shorten(self, name: str) -> None:
        self.state.typingctx = _OperatorMemo(self.state.typingctx)


class InnerCompiler(KernelCompiler):
    """Also stops short of machine code, which Numba makes anew in every caller anyway."""

    def _shorten(self, name: str) -> None:
        super()._shorten(name)
        self.state.library = _LinkedOnly(self.state.targetctx.codegen(), name)


class _OperatorMemo:
    """A typing context that remembers the signatures of `+`, `<`, indexing and the like."""

    _signatures: ClassVar[dict[Any, Any]] = {}

    def __init__(self, context: Any) -> None:
        self._context = context

    def __getattr__(self, name: str) -> Any:
        return getattr(self._context, name)

    def resolve_function_type(self, function: Any, args: Any, keywords: Any) -> Any:
        operation, key = getattr(function, "typing_key", function), (function, *args)
        if getattr(operation, "__module__", None) != "_operator":
            return self._context.resolve_function_type(function, args, keywords)
        if self._signatures.get(key) is None:
            self._signatures[key] = self._context.resolve_function_type(function, args, keywords)
        return self._signatures[key]


class _LinkedOnly(JITCodeLibrary):
    """Hands its functions to callers as they are, and generates no code for them itself."""

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        _set_linkage(self._for_callers, "linkonce_odr")
        _set_linkage(self._final_module, "available_externally")

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


def _set_linkage(module: Any, linkage: str) -> None:
    for function in module.functions:
        if not function.is_declaration and function.linkage.name in ("external", "linkonce_odr"):
            function.linkage = linkage
