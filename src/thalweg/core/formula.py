"""The base of the catalogue's functions, which leaves each of them only its formulas."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_floats, as_positive
from thalweg.core.errors import UnboundedError
from thalweg.core.function import Function
from thalweg.numerics.arrays import Array

_HOOKS = {
    "hvp": "_hvp",
    "subgrad": "_subgrad",
    "prox": "_prox",
    "lmo": "_lmo",
    "_conjugate_value": "_conjugate",
}


class Formula(Function):
    """A function given by `_value` and any of `_grad`, `_hvp`, `_subgrad`, `_prox`, `_lmo`.

    These receive checked arrays in double precision, and run with NumPy's warnings off, since
    +∞ is an ordinary value here. `_conjugate` is asked only inside `_conjugate_domain`.
    """

    _ndim: int | None = None  # 2 for a function of matrices.

    @cached_property
    def is_smooth(self) -> bool:
        return self._defines("_grad")

    def __call__(self, x: ArrayLike) -> float:
        with np.errstate(all="ignore"):
            return float(self._value(in_double(self._point(x))))

    def grad(self, x: ArrayLike) -> Array:
        return self._evaluate(self._grad, x)

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        x, v = self._point(x), as_floats(v, "v")
        if v.shape != x.shape:
            raise ValueError(f"v must have the shape of x, {x.shape}, not {v.shape}")
        return self._evaluate(self._hvp, x, in_double(v))

    def subgrad(self, x: ArrayLike) -> Array:
        return self._evaluate(self._subgrad, x)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        return self._evaluate(self._prox, x, as_positive(step, "step"))

    def lmo(self, g: ArrayLike) -> Array:
        return self._evaluate(self._lmo, g)

    def offers(self, operation: str) -> bool:
        if operation not in _HOOKS:
            return super().offers(operation)
        return self._defines(_HOOKS[operation]) or (operation == "subgrad" and self.is_smooth)

    def _value(self, x: Array) -> float:
        raise NotImplementedError

    def _grad(self, x: Array) -> Array:
        raise self._lacks("gradient")

    def _hvp(self, x: Array, v: Array) -> Array:
        raise self._lacks("Hessian-vector product")

    def _subgrad(self, x: Array) -> Array:
        if not self.is_smooth:
            raise self._lacks("subgradient")
        return self._grad(x)

    def _prox(self, x: Array, step: float) -> Array:
        raise self._lacks("prox")

    def _lmo(self, g: Array) -> Array:
        raise self._lacks("linear oracle")

    def _conjugate(self, y: Array) -> float:
        raise self._lacks("conjugate")

    def _conjugate_value(self, y: Array) -> float:
        if (domain := self._conjugate_domain()) is not None:
            if y not in domain:
                return math.inf
            y = domain.project(in_double(y))
        with np.errstate(all="ignore"):
            return float(self._conjugate(in_double(y)))

    def _point(self, x: Any) -> Array:
        point = super()._point(x)
        if self._ndim not in (None, point.ndim) or not point.size:
            kind = {1: "vector", 2: "matrix", None: "array"}[self._ndim]
            raise ValueError(f"{self!r} takes a non-empty {kind}, but x has shape {point.shape}")
        return point

    def _require_slope(self, g: Array) -> None:
        """Refuse an oracle's g unless −g is in the domain of the conjugate."""
        if (slopes := self._conjugate_domain()) is not None and -g not in slopes:
            raise UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit for this g")

    def _defines(self, hook: str) -> bool:
        return getattr(type(self), hook) is not getattr(Formula, hook)

    def _evaluate(self, formula: Callable[..., Array], x: ArrayLike, *rest: object) -> Array:
        point = self._point(x)
        with np.errstate(all="ignore"):
            return in_precision_of(point, formula(in_double(point), *rest))
