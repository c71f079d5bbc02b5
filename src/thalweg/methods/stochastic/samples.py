"""A term seen as the mean of n samples, of which a batch can be differentiated alone."""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from thalweg.core.function import Function
from thalweg.core.operators import LinearMap
from thalweg.functions.finite_sum import FiniteSum
from thalweg.functions.likelihoods import LogisticLoss, PoissonLoss
from thalweg.numerics.arrays import Array


class Batch(ABC):
    """Some of the samples. A *record* is the least from which their gradient can be rebuilt."""

    @abstractmethod
    def record(self, x: Array) -> Array:
        """The record of the gradient at x."""

    @abstractmethod
    def spread(self, record: Array) -> Array:
        """The gradient that a record stands for. It is linear in the record."""

    def gradient(self, x: Array) -> Array:
        """The samples' mean gradient, which estimates that of the whole term."""
        return self.spread(self.record(x))


class Terms(NamedTuple):
    """The terms of a weighted `FiniteSum`."""

    term: Function
    n: int

    def batch(self, indices: Array) -> Batch:
        return _TermBatch(self.term, indices)


class _TermBatch(Batch):
    def __init__(self, term: Any, indices: Array) -> None:
        self._weight, self._sum = term._unscaled()
        self._indices = indices

    def record(self, x: Array) -> Array:
        return self._sum._batch_grad(x, self._indices)

    def spread(self, record: Array) -> Array:
        return self._weight * record


class Rows:
    """The rows of outer(Ax + offset), for a separable outer. A sample is n times a row's loss."""

    def __init__(self, term: Function, like: Array) -> None:
        self.term, self.like = term, like
        self.outer, matrix, offset = term._composition_for(like.shape)
        assert matrix is not None
        self.map: LinearMap = matrix
        self.n = matrix.shape[0]
        is_by_column = like.ndim == 2 and len(like) == matrix.shape[1]
        self.operand_shape = like.shape if is_by_column else (like.size,)
        image_shape = (self.n, *self.operand_shape[1:])
        self.offsets = np.broadcast_to(0.0 if offset is None else offset, image_shape)

    @cached_property
    def matrix(self) -> Any:
        """A, stored by rows."""
        A = self.map.matrix
        return A.tocsr() if self.map.is_sparse else np.ascontiguousarray(A)

    @cached_property
    def squared_norms(self) -> Array:
        A = self.matrix
        if self.map.is_sparse:
            return np.asarray(abs(A).power(2).sum(axis=1))
        return np.einsum("ij,ij->i", A, A.conj() if self.map.is_complex else A).real

    def batch(self, indices: Array) -> Batch:
        return _RowBatch(self, indices)

    def scores(self, x: Array) -> Array:
        return self.map(x) + self.offsets

    def slopes(self, scores: Array, indices: Array) -> Array:
        """The derivatives of some rows' losses, at those rows' scores."""
        weight, loss = self.outer._unscaled()
        if loss.shape is None:
            return self.outer.subgrad(scores)
        if isinstance(loss, LogisticLoss | PoissonLoss):
            return weight * type(loss)(loss.y[indices]).grad(scores)
        everyone = np.zeros(self.offsets.shape, scores.dtype)
        everyone[indices] = scores
        return self.outer.subgrad(everyone)[indices]


class _RowBatch(Batch):
    def __init__(self, rows: Rows, indices: Array) -> None:
        self._rows, self._indices, self._matrix = rows, indices, rows.matrix[indices]

    def record(self, x: Array) -> Array:
        rows, indices = self._rows, self._indices
        scores = self._matrix @ x.reshape(rows.operand_shape) + rows.offsets[indices]
        return rows.slopes(scores, indices)

    def spread(self, record: Array) -> Array:
        like, scale = self._rows.like, self._rows.n / len(self._indices)
        gradient = (self._matrix.T @ (scale * record.conj())).conj().reshape(like.shape)
        return gradient if np.iscomplexobj(like) else gradient.real


def samples_of(term: Function, like: Array) -> Terms | Rows | None:
    """The term's samples, if it has any."""
    if isinstance(base := term._unscaled()[1], FiniteSum):
        return Terms(term, base.n)
    outer, matrix, _ = term._composition_for(like.shape)
    has_rows = matrix is not None and (matrix.is_dense or matrix.is_sparse)
    return Rows(term, like) if has_rows and outer.is_separable and outer.offers("subgrad") else None
