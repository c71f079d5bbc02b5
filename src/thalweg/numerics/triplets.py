"""Sparse matrices as lists of their entries."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.numerics.arrays import Array


class Triplets(NamedTuple):
    """A sparse matrix as its entries, in which a repeated place adds up."""

    rows: Array
    columns: Array
    entries: Array

    @staticmethod
    def joined(pieces: Sequence[tuple[Array, Array, Array]]) -> "Triplets":
        if not pieces:
            return Triplets(np.empty(0, np.intp), np.empty(0, np.intp), np.empty(0))
        return Triplets(*map(np.concatenate, zip(*pieces, strict=True)))

    def matrix(self, shape: tuple[int, int]) -> Any:
        """The CSR array. It is built directly, because on a small form SciPy's checks dominate."""
        order = np.argsort(self.rows, kind="stable")
        starts = np.zeros(shape[0] + 1, np.int32)
        np.cumsum(np.bincount(self.rows, minlength=shape[0]), out=starts[1:])
        layout = self.entries[order], self.columns[order].astype(np.int32), starts
        matrix = sparse.csr_array(layout, shape=shape)
        if matrix.nnz:
            matrix.sum_duplicates()
            matrix.eliminate_zeros()
        return matrix

    def transposed_product(self, z: Array, size: int) -> Array:
        return np.bincount(self.columns, self.entries * z[self.rows], size).astype(float)


def with_entries(matrix: Any, entries: Array) -> Any:
    """A CSR or CSC matrix with other values in the same places, which are shared and unchecked."""
    twin = copy.copy(matrix)
    twin.data = entries
    return twin


def absolute(matrix: Any) -> Any:
    """|A|, entry by entry, for a dense or sparse matrix."""
    if sparse.issparse(matrix) and matrix.format in ("csr", "csc") and matrix.has_canonical_format:
        return with_entries(matrix, np.abs(matrix.data))
    return abs(matrix)


def triplets(matrix: Any) -> tuple[Array, Array, Array]:
    """The rows, columns and values of the entries of a dense or sparse matrix."""
    if not sparse.issparse(matrix):
        i, j = np.nonzero(matrix)
        return i, j, matrix[i, j]
    if matrix.format not in ("csr", "csc"):
        matrix = matrix.tocsr()
    lines = np.repeat(np.arange(matrix.indptr.size - 1), np.diff(matrix.indptr))
    i, j = (lines, matrix.indices) if matrix.format == "csr" else (matrix.indices, lines)
    return i, j, matrix.data
