"""The one sparse factorisation: LDLᵀ with no pivoting, in a minimum-degree order, by QDLDL.

It exists for a positive definite matrix, and for a quasi-definite one in any order (Vanderbei
1995).
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.numerics.arrays import Array, from_real, to_real


class SparseLDL:
    """The factors of a symmetric or Hermitian matrix. A zero pivot raises `LinAlgError`.

    With `is_upper`, the matrix is given as its real upper triangle, in CSC.
    """

    def __init__(self, matrix: Any, *, is_upper: bool = False) -> None:
        import qdldl

        self._is_complex = np.iscomplexobj(matrix)
        upper = real_form(matrix) if self._is_complex else matrix
        upper = upper if is_upper else sparse.triu(upper, format="csc")
        if not upper.diagonal().all():
            raise np.linalg.LinAlgError("the diagonal holds a zero")
        try:
            self._factors = qdldl.Solver(upper, upper=True)
        except (RuntimeError, ValueError) as error:
            raise np.linalg.LinAlgError(str(error)) from None

    @property
    def pivots(self) -> Array:
        """The diagonal of D, which has as many entries of each sign as the eigenvalues have."""
        return np.asarray(self._factors.factors()[1])

    def root(self) -> Any:
        """The sparse R with RᵀR equal to the matrix, which must be real and positive definite."""
        lower, pivots, order = self._factors.factors()
        unit = sparse.csc_array(lower) + sparse.eye_array(len(pivots))
        return sparse.csc_array(sparse.diags_array(np.sqrt(pivots)) @ unit.T)[:, np.argsort(order)]

    def __call__(self, rhs: Array) -> Array:
        return by_real_vectors(self._factors.solve, rhs, in_real_form=self._is_complex)


def by_real_vectors(
    solve: Callable[[Array], Array], rhs: Array, *, in_real_form: bool = False
) -> Array:
    """Solve for a real or complex vector or matrix, with a solver of one real vector.

    With `in_real_form`, the solver is that of the `real_form` of a complex matrix.
    """
    if rhs.ndim > 1:
        columns = [by_real_vectors(solve, one, in_real_form=in_real_form) for one in rhs.T]
        return np.column_stack(columns)
    if in_real_form:
        rhs = rhs.astype(complex)
        return from_real(solve(to_real(rhs)), rhs)
    return solve(rhs.real) + 1j * solve(rhs.imag) if np.iscomplexobj(rhs) else solve(rhs)


def real_form(matrix: Any) -> Any:
    """A complex sparse matrix as the real one that acts on vectors from `to_real`."""
    turn = np.array([[0.0, -1.0], [1.0, 0.0]])
    return sparse.csr_array(sparse.kron(matrix.real, np.eye(2)) + sparse.kron(matrix.imag, turn))


def envelope_work(matrix: Any) -> float:
    """A bound on the operations of a factorisation, from the reverse Cuthill-McKee order."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    matrix = sparse.csr_array(matrix)
    side = matrix.shape[0]
    place = np.empty(side, np.intp)
    place[reverse_cuthill_mckee(matrix, symmetric_mode=True)] = np.arange(side)
    filled = np.flatnonzero(np.diff(matrix.indptr))
    first = np.minimum.reduceat(place[matrix.indices], matrix.indptr[filled])
    # A row is in the factor's column j from its first entry until its own turn.
    starts = np.bincount(np.minimum(first, place[filled]), minlength=side)
    heights = np.cumsum(starts - np.bincount(place[filled], minlength=side), dtype=float)
    return float(heights @ heights)
