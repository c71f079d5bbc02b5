"""The least-squares loss."""

from typing import Any

from numpy.typing import ArrayLike

from thalweg.core.algebra.affine import Composed
from thalweg.core.checks import as_finite
from thalweg.functions.squared_l2 import SquaredL2

__all__ = ["LeastSquares"]


class LeastSquares(Composed):
    """½‖Ax − b‖². A is an array, a sparse matrix or a `LinearOperator`."""

    def __init__(self, A: Any, b: ArrayLike) -> None:
        self.b = as_finite(b, "b")
        super().__init__(SquaredL2(), A, -self.b)

    def __repr__(self) -> str:
        return f"LeastSquares({self._matrix!r})"
