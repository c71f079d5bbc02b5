"""Cholesky's factorisation of a dense or sparse matrix, as a solver and a test of definiteness."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from thalweg.core.arrays import Array

Solver: TypeAlias = Callable[[Array], Array]

_LEAST_PIVOT = 1e-13  # Beside its diagonal entry, a smaller pivot may be mere rounding.


def factorize(matrix: Any, free: Array, shift: Array) -> Solver | None:
    """A solver for matrix + diag(shift) on the free variables; None unless positive definite."""
    indices = np.flatnonzero(free)
    block = matrix if free.all() else matrix[indices][:, indices]
    try:
        solve_block = (_sparse if sparse.issparse(block) else _dense)(block, shift[indices])
    except (RuntimeError, ValueError):  # It is singular, indefinite or not finite.
        return None
    if solve_block is None:
        return None

    def solve(target: Array) -> Array:
        solution = np.zeros_like(target)
        solution[indices] = solve_block(target[indices])
        return solution

    return solve


def _dense(block: Array, shift: Array) -> Solver | None:
    from scipy.linalg import cho_factor, cho_solve

    factor = cho_factor(block + np.diag(shift))
    if np.any(factor[0].diagonal() ** 2 <= _LEAST_PIVOT * block.diagonal()):
        return None
    return lambda target: cho_solve(factor, target, check_finite=False)


def _sparse(block: Any, shift: Array) -> Solver | None:
    from scipy.sparse.linalg import splu

    # Without pivoting, LU is Cholesky's factorisation, and its pivots have the eigenvalues' signs.
    shifted = sparse.csc_array(block + sparse.diags_array(shift))
    lu = splu(shifted, "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    is_definite = np.all(lu.U.diagonal()[lu.perm_c] > _LEAST_PIVOT * np.abs(block.diagonal()))
    return lu.solve if is_definite and np.array_equal(lu.perm_r, lu.perm_c) else None
