"""`Smooth`: a differentiable function given by callables."""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.checks import as_floats, as_non_negative
from thalweg.core.function import Function
from thalweg.functions.callables import (
    optional_derivative,
    require_callable,
    returned_like,
    returned_number,
)
from thalweg.functions.differences import Differences
from thalweg.numerics.arrays import Array, from_real, to_real

__all__ = ["Smooth"]


class Smooth(Function):
    """A differentiable function, from callables in the style of `scipy.optimize.minimize`.

    The callables may edit their argument and reuse their output.

    Parameters
    ----------
    fun : callable
        `fun(x)` is a real number.
    jac : callable or True, optional
        `jac(x)` is the gradient; True means that `fun` returns the value and the gradient.
        Without it, finite differences are fitted to the precision that `fun` has.
    hess : callable, optional
        `hess(x)` is the Hessian of the flattened x: an array, a sparse matrix or an operator.
    hessp : callable, optional
        `hessp(x, v)` is the Hessian applied to v.
    gradient_lipschitz : float, optional
        A Lipschitz constant of the gradient.
    convex : bool
        Whether the function is convex. Certificates take your word for it.

    Examples
    --------
    >>> Smooth(lambda x: x @ x, jac=lambda x: 2 * x).grad([1.0, 2.0])
    array([2., 4.])
    """

    _is_black_box = True

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | bool | str | None = None,
        hess: Callable[..., Any] | None = None,
        hessp: Callable[..., Any] | None = None,
        gradient_lipschitz: float | None = None,
        convex: bool = False,
    ) -> None:
        require_callable(fun, "fun")
        self._fun = fun
        self._returns_both = jac is True
        self._jac = None if jac is True else optional_derivative(jac, "jac")
        self._hess = optional_derivative(hess, "hess")
        self._hessp = optional_derivative(hessp, "hessp")
        if gradient_lipschitz is not None:
            self.gradient_lipschitz = as_non_negative(gradient_lipschitz, "gradient_lipschitz")
        self.is_convex = bool(convex)
        self._is_differenced = self._jac is None and not self._returns_both
        self._differences: Differences | None = None
        self._spent = 0
        self._latest: tuple[Array, float, Array | None] | None = None
        self._latest_hessian: tuple[Array, Any] | None = None

    def __repr__(self) -> str:
        return f"Smooth({getattr(self._fun, '__name__', 'fun')})"

    def __call__(self, x: ArrayLike) -> float:
        point = self._point(x)
        if self._jac is not None:
            return self._value(point.copy())
        return self._evaluate(point)[0]

    def grad(self, x: ArrayLike) -> Array:
        point = self._point(x)
        if self._jac is not None:
            return returned_like(self._jac(point.copy()), point, "jac (the gradient)")
        return self.value_and_grad(point)[1]

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        point = self._point(x)
        if self._jac is not None:
            return self(point), self.grad(point)
        value, gradient = self._recall(point) or self._evaluate(point, remember=False)
        return value, self._differentiate(point, value) if gradient is None else gradient

    def hvp(self, x: ArrayLike, v: ArrayLike) -> Array:
        point, vector = self._point(x), as_floats(v, "v")
        if self._hessp is not None:
            return returned_like(self._hessp(point.copy(), vector.copy()), point, "hessp")
        if self._hess is None:
            raise self._lacks("Hessian-vector product: pass hess or hessp")
        return returned_like(self._hessian(point) @ vector.ravel(), point, "hess")

    def offers(self, operation: str) -> bool:
        if operation == "hvp":
            return self._hess is not None or self._hessp is not None
        return super().offers(operation)

    def _hessian(self, x: Array) -> Any:
        if self._hess is None:
            return None
        latest = self._latest_hessian
        if latest is None or not np.array_equal(latest[0], x):
            latest = self._latest_hessian = x.copy(), _returned_matrix(self._hess(x.copy()), x)
        return latest[1]

    def _within(self, lower: Array, upper: Array) -> Self:
        fresh = copy.copy(self)
        fresh._latest = fresh._latest_hessian = None
        fresh._differences = Differences(lower, upper)
        return fresh

    def _extra_evaluations(self) -> int:
        return self._spent

    def _value(self, x: Array) -> float:
        return returned_number(self._fun(x), "the objective")

    def _evaluate(self, x: Array, remember: bool = True) -> tuple[float, Array | None]:
        """Call `fun`, and keep what a request for the gradient at the same point would need."""
        value, gradient = self._pair(x) if self._returns_both else (self._value(x.copy()), None)
        if remember:
            self._latest = x.copy(), value, gradient
        return value, gradient

    def _recall(self, x: Array) -> tuple[float, Array | None] | None:
        latest, self._latest = self._latest, None
        return latest[1:] if latest is not None and np.array_equal(latest[0], x) else None

    def _pair(self, x: Array) -> tuple[float, Array]:
        output = self._fun(x.copy())
        if not isinstance(output, tuple | list) or len(output) != 2:
            raise ValueError("with jac=True, the objective must return a pair: (value, gradient)")
        gradient = returned_like(output[1], x, "the objective's gradient (jac=True)")
        return returned_number(output[0], "the objective"), gradient

    def _differentiate(self, x: Array, value: float) -> Array:
        point = x.astype(np.result_type(x, np.float64))

        def probe(vector: Array) -> float:
            self._spent += 1
            return self._value(from_real(vector, point))

        # Only the copy that belongs to one run carries its steps from point to point.
        differences = self._differences or Differences(-math.inf, math.inf)
        return from_real(differences(probe, to_real(point), value)[:, 0], point)


def _returned_matrix(output: Any, x: Array) -> Any:
    if sparse.issparse(output):
        matrix = sparse.csr_array(output, dtype=np.result_type(output.dtype, float), copy=True)
    elif hasattr(output, "matvec"):
        matrix = output
    else:
        matrix = as_floats(output, "what hess returns")
        matrix = matrix.astype(np.result_type(matrix, np.float64))
        if x.size == matrix.size == 1 or matrix.shape == 2 * x.shape:
            matrix = matrix.reshape(x.size, x.size)
    if matrix.shape != (x.size, x.size):
        raise ValueError(
            f"hess must return a matrix of shape {(x.size, x.size)}, not shape {matrix.shape}"
        )
    return matrix
