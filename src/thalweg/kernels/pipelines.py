"""Two small changes to Numba's compiler, which shorten the first fit."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OVERRIDDEN = ("_optimize_final_module", "_get_module_for_linking", "_ensure_finalized")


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
        # These steps are private to Numba. Without them the kernel is only slower to compile.
        if all(hasattr(JITCodeLibrary, step) for step in _OVERRIDDEN):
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
