"""Half the sum of squared residuals."""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.checks import as_floats
from thalweg.core.function import Function
from thalweg.functions.callables import optional_derivative, require_callable
from thalweg.functions.differences import Differences
from thalweg.numerics.arrays import Array, from_real, to_real

__all__ = ["NonlinearLeastSquares"]


class NonlinearLeastSquares(Function):
    """½‖r(x)‖², which `minimize` solves by the damped Gauss-Newton method.

    Parameters
    ----------
    residual : callable
        `residual(x)` is an array of any shape, real or complex.
    jac : callable, optional
        `jac(x)` is the Jacobian, dense or sparse, with a row for each residual and a column for
        each entry of x. For complex x it is the complex derivative. Without it, finite
        differences of the residuals are used.

    Examples
    --------
    >>> NonlinearLeastSquares(lambda x: x**2 - 4)([1.0, 2.0])
    4.5
    """

    _is_black_box = True

    def __init__(
        self, residual: Callable[..., Any], jac: Callable[..., Any] | str | None = None
    ) -> None:
        require_callable(residual, "residual")
        self._residual, self._jac = residual, optional_derivative(jac, "jac")
        self._is_differenced = self._jac is None
        self._differences: Differences | None = None
        self._spent = 0
        self._latest: tuple[Array, Any] | None = None  # The very array x, and its Jacobian.

    def __repr__(self) -> str:
        return f"NonlinearLeastSquares({getattr(self._residual, '__name__', 'residual')})"

    def __call__(self, x: ArrayLike) -> float:
        residuals = to_real(self._residuals(self._point(x)))
        return float(residuals @ residuals) / 2

    def grad(self, x: ArrayLike) -> Array:
        return self.value_and_grad(x)[1]

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        point = self._point(x)
        residuals = self._residuals(point)
        jacobian = self._differentiate(point, residuals)
        if self._differences is not None:  # Within a run, where points are never changed.
            self._latest = point, jacobian
        flat = to_real(residuals)
        return float(flat @ flat) / 2, from_real(jacobian.T @ flat, point)

    def _jacobian(self, x: Array) -> Any:
        """The Jacobian, with complex residuals and variables split into their real parts."""
        if self._latest is not None and self._latest[0] is x:
            return self._latest[1]
        return self._differentiate(x, self._residuals(x))

    def _within(self, lower: Array, upper: Array) -> Self:
        fresh = copy.copy(self)
        fresh._differences, fresh._latest = Differences(lower, upper), None
        return fresh

    def _extra_evaluations(self) -> int:
        return self._spent

    def _residuals(self, x: Array) -> Array:
        output = as_floats(self._residual(x.copy()), "what residual returns")
        return output.astype(np.result_type(output, x, np.float64), order="C").ravel()

    def _differentiate(self, x: Array, residuals: Array) -> Any:
        if self._jac is not None:
            return _returned_jacobian(self._jac(x.copy()), residuals, x)
        point = x.astype(np.result_type(x, np.float64))

        def probe(vector: Array) -> Array:
            self._spent += 1
            return to_real(self._residuals(from_real(vector, point)))

        differences = self._differences or Differences(-math.inf, math.inf)
        return differences(probe, to_real(point), to_real(residuals)).T


def _returned_jacobian(output: Any, residuals: Array, x: Array) -> Any:
    shape = (residuals.size, x.size)
    if sparse.issparse(output) and not np.iscomplexobj(residuals):
        matrix = sparse.csr_array(output, dtype=np.float64, copy=True)
    else:
        matrix = np.array(as_floats(output, "what jac returns"), dtype=residuals.dtype)
        is_vector = 1 in shape and matrix.ndim < 2 and matrix.size == math.prod(shape)
        if is_vector or matrix.shape == (residuals.size, *x.shape):
            matrix = matrix.reshape(shape)
    if matrix.shape != shape:
        raise ValueError(
            f"jac must return the Jacobian of the residuals, of shape {shape}, "
            f"but returned shape {matrix.shape}"
        )
    if np.iscomplexobj(x):
        matrix = np.stack([matrix, 1j * matrix], axis=2).reshape(residuals.size, -1)
    if np.iscomplexobj(residuals):
        matrix = np.stack([matrix.real, matrix.imag], axis=1).reshape(2 * residuals.size, -1)
    return matrix
