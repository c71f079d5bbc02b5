"""`Nonsmooth`: a function with kinks, given by callables."""

from collections.abc import Callable
from typing import Any

from numpy.typing import ArrayLike

from thalweg.core.function import Function
from thalweg.functions.callables import require_callable, returned_like, returned_number
from thalweg.numerics.arrays import Array

__all__ = ["Nonsmooth"]


class Nonsmooth(Function):
    """A function that need not be differentiable, from its values and subgradients.

    Parameters
    ----------
    fun, subgrad : callable
        `fun(x)` is a real number and `subgrad(x)` one subgradient there. They may edit their
        argument and reuse their output.
    convex : bool
        Whether the function is convex. Certificates take your word for it.
    """

    _is_black_box = True

    def __init__(
        self, fun: Callable[..., Any], subgrad: Callable[..., Any], convex: bool = False
    ) -> None:
        require_callable(fun, "fun")
        require_callable(subgrad, "subgrad")
        self._fun, self._subgrad, self.is_convex = fun, subgrad, bool(convex)

    def __repr__(self) -> str:
        return f"Nonsmooth({getattr(self._fun, '__name__', 'fun')})"

    def __call__(self, x: ArrayLike) -> float:
        return returned_number(self._fun(self._point(x).copy()), "fun")

    def subgrad(self, x: ArrayLike) -> Array:
        point = self._point(x)
        return returned_like(self._subgrad(point.copy()), point, "subgrad")
