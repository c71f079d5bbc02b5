"""Two small changes to Numba's compiler, which shorten the first fit."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

# `InnerCompiler` overrides steps that are private to Numba, so only these versions get it.
_CHECKED_VERSIONS = ((0, 68),)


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


class InnerCompiler(Compiler):
    """Stops short of machine code, which Numba makes anew in every caller anyway."""

    def compile_extra(self, func: Any) -> Any:
        if numba.version_info.short in _CHECKED_VERSIONS:
            self.state.library = _LinkedOnly(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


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
