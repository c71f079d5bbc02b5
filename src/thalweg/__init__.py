"""Structured convex and non-convex optimisation, with a certificate for every answer."""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

from thalweg import functions, methods, sets, steps
from thalweg.core.certificate import Certificate
from thalweg.core.function import Function
from thalweg.core.result import Result, Status
from thalweg.core.set import Set
from thalweg.solve.bilevel import bilevel
from thalweg.solve.certify import certify
from thalweg.solve.minimize import minimize
from thalweg.solve.program import Program

if TYPE_CHECKING:
    from thalweg import analysis, distributed, estimators, io, models, plot

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "Function",
    "Program",
    "Result",
    "Set",
    "Status",
    "analysis",
    "bilevel",
    "certify",
    "distributed",
    "estimators",
    "functions",
    "io",
    "methods",
    "minimize",
    "models",
    "plot",
    "sets",
    "steps",
]

# These load on first use, because they bring Numba, scikit-learn, pandas or matplotlib with them.
_ON_DEMAND = ("analysis", "distributed", "estimators", "io", "models", "plot")


def __getattr__(name: str) -> ModuleType:
    if name in _ON_DEMAND or name == "cvxpy":  # Not in `__all__`, since it needs its extra.
        return import_module(f"thalweg.{name}")
    raise AttributeError(f"module 'thalweg' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
