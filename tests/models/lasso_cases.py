"""Data, storages and plain formulas that the tests of the Lasso share."""

import numpy as np
import pandas as pd
from scipy import sparse

BASE_X = np.array([[1.0, 1], [1, -1], [-1, 1], [-1, -1]])
BASE_Y = np.array([6.0, 4, 0, -2])


def regression(rng, n, p, correlation=0.5):
    """Columns with a common factor and non-zero means, of which the first five matter."""
    X = np.sqrt(1 - correlation) * rng.standard_normal((n, p)) + rng.standard_normal(p)
    X += np.sqrt(correlation) * rng.standard_normal((n, 1))
    return X, X[:, :5] @ np.array([3, -2, 1.5, 1, -1])[:p] + 4 + rng.standard_normal(n)


def objective(X, y, coef, intercept, alpha, l1_ratio=1.0, penalty_weights=1.0):
    penalty = penalty_weights * (l1_ratio * np.abs(coef) + (1 - l1_ratio) * coef**2 / 2)
    return np.mean((y - X @ coef - intercept) ** 2) / 2 + alpha * penalty.sum()


def read_only(array):
    array = np.array(array, order="F")
    array.flags.writeable = False
    return array


def with_repeats(kind):
    """Each entry split in two, in falling order of index."""

    def convert(X):
        matrix = kind(X)
        bounds = zip(matrix.indptr[:-1], matrix.indptr[1:], strict=True)
        order = np.concatenate([np.tile(np.arange(a, b)[::-1], 2) for a, b in bounds])
        return kind((matrix.data[order] / 2, matrix.indices[order], 2 * matrix.indptr), X.shape)

    return convert


def with_long_indices(X):
    matrix = sparse.csc_array(X)
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int64), matrix.indptr.astype(np.int64)
    return matrix


def read_only_csc(X):
    matrix = sparse.csc_array(X)
    for array in (matrix.data, matrix.indices, matrix.indptr):
        array.flags.writeable = False
    return matrix


storages = {
    "C": np.ascontiguousarray,
    "Fortran": np.asfortranarray,
    "strided": lambda X: np.repeat(X, 2, axis=1)[:, ::2],
    "read-only": read_only,
    "float32": lambda X: X.astype(np.float32),
    "integers": lambda X: X.astype(np.int8),
    "big-endian": lambda X: X.astype(">f8"),
    "list": lambda X: X.tolist(),
    "DataFrame": pd.DataFrame,
    "csc_matrix": sparse.csc_matrix,
    "csc of integers": lambda X: sparse.csc_array(X.astype(np.int8)),
    "csc with repeats": with_repeats(sparse.csc_array),
    "csr with repeats": with_repeats(sparse.csr_array),
    "csc with long indices": with_long_indices,
    "read-only csc": read_only_csc,
} | {name: getattr(sparse, f"{name}_array") for name in ("csr", "coo", "lil", "dok", "bsr", "dia")}
