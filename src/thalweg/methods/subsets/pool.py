"""The inner products that the subset search works with, and the pool of columns it walks on."""

import math

import numpy as np

from thalweg.core.arrays import Array
from thalweg.core.support_fit import SupportFit
from thalweg.kernels import swaps


class FreeColumns:
    """The usable columns and the target, with the forced columns projected out of them."""

    def __init__(self, base: SupportFit, forced: Array) -> None:
        self.columns, self.loss = base.columns, base.loss
        self.mask = self.columns.usable.copy()
        self.mask[forced] = False
        self._basis = base.basis[: self.columns.n_rows]
        self._residual = base.residual[: self.columns.n_rows]
        self._projections = self.columns.products(self._basis)
        self.correlations = self.columns.products(self._residual)
        self._squares = self.mask - np.einsum("ij,ij->j", self._projections, self._projections)

    def write_gram(self, indices: Array, out: Array) -> None:
        self.columns.write_gram(indices, out)
        if len(self._projections):
            out -= self._projections[:, indices].T @ self._projections[:, indices]

    def matching_pursuit(self, count: int, n_close: int) -> tuple[Array, Array]:
        """Orthogonal matching pursuit: its columns in order, and those that came close."""
        n, order, close = self.columns.n_rows, [], [np.empty(0, np.intp)]
        basis, residual = np.zeros((count, n + count)), np.append(self._residual, np.zeros(count))
        is_open, correlations = self.mask.astype(np.float64), self.correlations
        for step, vector in enumerate(basis):
            scores = np.abs(correlations) * is_open
            if scores[column := int(scores.argmax())] <= swaps.NOISE:
                break
            if n_close:
                close.append(largest(scores, n_close, above=0.0))
            vector[:n] = self.columns.take(slice(column, column + 1))[:, 0]
            if len(self._projections):
                vector[:n] -= self._basis @ self._projections[:, column]
            vector[n + step] = self.columns.ridge_rows[column]
            vector -= (basis[:step] @ vector) @ basis[:step]
            vector /= math.sqrt(vector @ vector) + swaps.NOISE
            residual -= (vector @ residual) * vector
            correlations, is_open[column] = self.columns.products(residual[:n]), 0.0
            order.append(column)
        return np.array(order, np.intp), np.concatenate(close)

    def gains(self, supports: dict[int, Array], pool: "Pool") -> Array:
        """For each size and column, what the loss saves if the column joins that size's support.

        It replaces one of the support, unless there is room to spare. The supports are in `pool`.
        """
        members = np.unique(np.concatenate(list(supports.values())))
        models = []
        for size, support in supports.items():
            inverse = pool.inverse_gram(support)
            coef, weights = inverse @ self.correlations[support], inverse.diagonal().copy()
            models.append((size, members.searchsorted(support), inverse, weights, coef))

        gains = np.empty((len(supports), self.columns.n_columns))
        for block, rows in self.columns.gram_rows(members):
            if len(self._projections):
                rows -= self._projections[:, members].T @ self._projections[:, block]
            for model, out in zip(models, gains[:, block], strict=True):
                size, places, inverse, weights, coef = model
                own = rows.take(places, axis=0)
                loadings = inverse @ own
                squares = self._squares[block] - np.einsum("ij,ij->j", own, loadings)
                slopes = self.correlations[block] - coef @ own
                if len(places) == size:
                    swaps.score_swaps(loadings, weights, coef, squares, slopes, out)
                else:
                    out[:] = slopes**2 / np.where(squares > swaps.MIN_PIVOT, squares, np.inf)
        gains[:, ~self.mask] = -np.inf
        for scores, support in zip(gains, supports.values(), strict=True):
            scores[support] = -np.inf
        return gains


class Pool:
    """Some free columns, in increasing order, and a walk among their subsets."""

    def __init__(self, free: FreeColumns, groups: list[Array], capacity: int) -> None:
        self.indices = np.unique(np.concatenate(groups))
        count = len(self.indices)
        gram = swaps.new_gram(count)
        free.write_gram(self.indices, gram[:count, :count])
        self._walk = swaps.new_walk(gram, free.correlations[self.indices], free.loss, capacity)

    def inverse_gram(self, support: Array) -> Array:
        places = self.indices.searchsorted(support)
        return np.linalg.inv(self._walk.gram[places[:, None], places])

    def improve(
        self, start: Array, size: int, loss: float, kicks: Array
    ) -> tuple[Array, float] | None:
        """A support of at most that size with a lower loss, if one is found from `start`."""
        best = np.empty(size, np.intp)
        found, loss = swaps.improve(self._walk, self.indices.searchsorted(start), best, loss, kicks)
        return (self.indices[best[:found]], loss) if found else None


def largest(scores: Array, count: int, above: float = -math.inf) -> Array:
    """The indices of the `count` highest scores, among those above a floor."""
    indices = np.arange(len(scores))
    if len(scores) > 16 * count:  # The maxima of `count` groups rule out most scores cheaply.
        whole = len(scores) // count * count
        (indices,) = np.nonzero(scores >= scores[:whole].reshape(count, -1).max(axis=1).min())
    indices = indices[scores[indices].argpartition(-min(count, len(indices)))[-count:]]
    return indices[scores[indices] > above]
