"""Products of columns and Cholesky factors, with little overhead for small sizes."""

import numpy as np
from scipy.linalg.blas import dtrsv

from thalweg.kernels.sparse_products import add_products
from thalweg.methods.lasso.design import Design
from thalweg.numerics.arrays import Array

_FEW = 4  # For so few columns, copying the others out of X costs more than BLAS saves.
_COPY_COST = 32  # Copying a column takes as long as its products with this many others.


def weighted_products(design: Design, first: Array, weights: Array, second: Array) -> Array:
    """X[:, first]ᵀ·diag(weights)·X[:, second]."""
    if design.is_sparse:
        X, out = design.columns, np.zeros((len(first), len(second)))
        count = int((X.starts[second + 1] - X.starts[second]).sum())
        by_rows = np.zeros(len(weights) + 2, np.uint64), np.empty(count, np.uint32), np.empty(count)
        add_products(X, first, weights, second, out, *by_rows)
        return out
    block = design.matrix.T[first]
    if first is second:  # BLAS then computes only half.
        block *= np.sqrt(weights)
        return np.asarray(block @ block.T)
    block *= weights
    if len(first) <= _FEW:
        return np.array([design.correlations(second, row) for row in block]).reshape(
            len(first), len(second)
        )
    if len(second) * (len(first) + _COPY_COST) > len(first) * design.shape[1]:
        return np.asarray(block @ design.matrix).take(second, axis=1)
    return np.asarray(block @ design.matrix.T[second].T)


def cholesky(matrix: Array) -> Array | None:
    """The upper factor of a symmetric matrix; None if it is not positive definite."""
    try:  # Not SciPy's: the threads of its copy of BLAS would compete with NumPy's.
        return np.linalg.cholesky(matrix).T
    except np.linalg.LinAlgError:
        return None


def solve_factored(factor: Array, v: Array) -> Array:
    """(RᵀR)⁻¹v for the upper factor R."""
    return np.asarray(dtrsv(factor, dtrsv(factor, v, trans=1)))
