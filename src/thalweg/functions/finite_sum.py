"""`FiniteSum`: the mean of many terms, of which a stochastic method reads a few at a time."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_count
from thalweg.core.function import Function
from thalweg.functions.callables import require_callable, returned_like, returned_number
from thalweg.numerics.arrays import Array

__all__ = ["FiniteSum"]


class FiniteSum(Function):
    """The mean of n differentiable terms, from callables that evaluate a batch of them.

    The callables may edit their arguments and reuse their output.

    Parameters
    ----------
    fun : callable
        `fun(x, indices)` is the mean of the terms in `indices`, an array of integers below n.
    jac : callable
        `jac(x, indices)` is the gradient of that mean.
    n : int
        The number of terms.
    convex : bool
        Whether the mean is convex. Certificates take your word for it.

    Examples
    --------
    >>> c = np.array([1.0, 2.0, 6.0])
    >>> f = FiniteSum(lambda x, i: np.mean((x - c[i]) ** 2) / 2, lambda x, i: x - c[i].mean(), 3)
    >>> f.grad([0.0])
    array([-3.])
    """

    _is_black_box = True

    def __init__(
        self, fun: Callable[..., Any], jac: Callable[..., Any], n: int, convex: bool = False
    ) -> None:
        require_callable(fun, "fun")
        require_callable(jac, "jac")
        self._fun, self._jac = fun, jac
        self.n = as_count(n, "n", minimum=1)
        self.is_convex = bool(convex)

    def __repr__(self) -> str:
        return f"FiniteSum({getattr(self._fun, '__name__', 'fun')}, n={self.n})"

    def __call__(self, x: ArrayLike) -> float:
        output = self._fun(self._point(x).copy(), np.arange(self.n))
        return returned_number(output, "fun (the batch's mean)")

    def grad(self, x: ArrayLike) -> Array:
        return self._batch_grad(self._point(x), np.arange(self.n))

    def _batch_grad(self, x: Array, indices: Array) -> Array:
        output = self._jac(x.copy(), indices.copy())
        return returned_like(output, x, "jac (the gradient of the batch's mean)")
