"""The linear systems (Σ AᵢᴴWᵢAᵢ + ridge·D)d = r that Newton steps and ADMM solve."""

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array, from_real, norm, random_like, to_real
from thalweg.numerics.cholesky import Solver, bandwidth, factor
from thalweg.numerics.conjugate_gradient import conjugate_gradient

# A number; a diagonal or a matrix over the flattened real image; or a function of an image.
Weight: TypeAlias = Any

_PROBED_SIDE = 300  # Up to this many unknowns, an operator may be turned into a matrix.
_DENSE_SIDE, _DENSE_WORK = 2000, 1e10
_SPARSE_SIDE = 10_000
_SPARSE_FILL = 40  # Entries that AᴴA may have for each entry of A.
_MAX_PRODUCTS = 400


class NormalEquations:
    """The matrices of some parts, for points like `like`.

    With `equilibrate`, D and lengths weigh each entry of x by its columns, so that its units matter
    little. Otherwise D is the identity.
    """

    def __init__(self, parts: Sequence[Part], like: Array, *, equilibrate: bool = True) -> None:
        self.parts, self.like = tuple(parts), like
        self.units = _column_units(self.parts, like) if equilibrate else np.ones(like.shape)
        self.side = to_real(like).size
        self._prefers_probing = self.side <= 12

    def pull(self, duals: Sequence[Array]) -> Array:
        """Σ Aᵢᴴyᵢ."""
        pulls = (part.pull(y, self.like) for part, y in zip(self.parts, duals, strict=True))
        return sum(pulls, np.zeros_like(self.like))

    def length(self, x: Array) -> float:
        return norm(self.units * x)

    def steepness(self, gradient: Array) -> float:
        """The norm that is dual to `length`."""
        return norm(gradient / self.units)

    @cached_property
    def gains(self) -> list[float]:
        """An estimate of the typical singular value of each Aᵢ."""
        return [_typical_gain(part, self.like) for part in self.parts]

    def solver(self, weights: Sequence[Weight], ridge: float, accuracy: float = 1e-2) -> Solver:
        """Factor the system where that is affordable, and else iterate to a relative accuracy."""
        explicit = all(M is not None for M in self._matrices)
        can_probe = explicit and self.side <= _PROBED_SIDE
        is_direct = explicit and not any(map(callable, weights))
        if is_direct or (can_probe and self._prefers_probing):
            return self._factored(weights, ridge)

        def solve(rhs: Array) -> Array:
            limit = self.side // 2 if can_probe else _MAX_PRODUCTS
            found = conjugate_gradient(self._product(weights, ridge), rhs, accuracy, limit)
            if found.error <= accuracy or not can_probe:
                return found.x
            self._prefers_probing = True
            return self._factored(weights, ridge)(rhs)

        return solve

    def iterative_solver(self, weights: Sequence[Weight], ridge: float, accuracy: float) -> Solver:
        multiply = self._product(weights, ridge)
        return lambda rhs: conjugate_gradient(multiply, rhs, accuracy, _MAX_PRODUCTS).x

    @cached_property
    def fills_in(self) -> bool:
        """Whether a factor would cost hundreds of products, as that of a large image does."""
        if self.side <= _SPARSE_SIDE or any(M is None for M in self._matrices):
            return False
        return any(bandwidth(gram) > _SPARSE_FILL for gram in self._grams)

    def _product(self, weights: Sequence[Weight], ridge: float) -> Callable[[Array], Array]:
        damping = ridge * self.units**2

        def multiply(d: Array) -> Array:
            pairs = zip(self.parts, weights, strict=True)
            return self.pull([applied(W, part.push(d)) for part, W in pairs]) + damping * d

        return multiply

    def _factored(self, weights: Sequence[Weight], ridge: float) -> Solver:
        blocks = [self._block(index, weight) for index, weight in enumerate(weights)]
        squares = np.repeat(self.units.ravel() ** 2, self.side // self.like.size)
        if all(map(sparse.issparse, blocks)):
            D = sparse.diags_array(squares, format="csr")
        else:
            blocks, D = [_dense(block) for block in blocks], np.diag(squares)
        matrix = sum(blocks, 0 * D)
        size = float(abs(matrix.diagonal() / squares).max())
        # Noise in a differenced weight, or a term that is not convex, can make it indefinite.
        for shift in (0.0, *(size * 10.0 ** np.arange(-9, 4))):
            if (solve := factor(matrix + (ridge + shift) * D)) is not None:
                return lambda rhs: from_real(solve(to_real(rhs)), self.like)
        return np.zeros_like

    def _block(self, index: int, weight: Weight) -> Any:
        """One AᴴWA."""
        M = self._matrices[index]
        if isinstance(weight, float | int):
            return weight * self._grams[index]
        if _is_diagonal(weight):
            scaled = sparse.diags_array(weight) @ M if sparse.issparse(M) else weight[:, None] * M
            return scaled if self.parts[index].matrix is None else M.T @ scaled
        if not callable(weight):
            return weight if self.parts[index].matrix is None else M.T @ (weight @ M)
        image = self.parts[index].push(self.like)
        narrow = M.shape[0] < M.shape[1]
        columns = np.eye(M.shape[0]) if narrow else _dense(M).T
        probed = np.array([to_real(weight(from_real(column, image))) for column in columns]).T
        block = M.T @ (probed @ M if narrow else probed)
        return (block + block.T) / 2

    @cached_property
    def _grams(self) -> list[Any]:
        return [M.T @ M for M in self._matrices]

    @cached_property
    def _matrices(self) -> list[Any]:
        """Each Aᵢ over flattened real vectors; None where AᴴA would be too large to form."""
        return [self._real_matrix(part) for part in self.parts]

    def _real_matrix(self, part: Part) -> Any:
        A, side = part.matrix, self.side
        if A is None:
            return sparse.eye_array(side, format="csr") if side > 100 else np.eye(side)
        is_plain = not A.is_complex and A.shape[1] == side == self.like.size
        fits_dense = side <= _DENSE_SIDE and A.shape[0] * side**2 <= _DENSE_WORK
        if is_plain and A.is_sparse and side > 100:
            rows = sparse.csr_array(A.matrix)
            fill = np.square(np.diff(rows.indptr), dtype=float).sum()
            return rows if fits_dense or fill <= _SPARSE_FILL * rows.nnz else None
        if is_plain and (A.is_dense or A.is_sparse):
            return A.to_dense() if fits_dense else None
        if side > _PROBED_SIDE:
            return None
        return np.array([to_real(A(from_real(unit, self.like))) for unit in np.eye(side)]).T


def _dense(matrix: Any) -> Array:
    return matrix.toarray() if sparse.issparse(matrix) else matrix


def applied(weight: Weight, v: Array) -> Array:
    """Wv."""
    if callable(weight):
        return weight(v)
    if isinstance(weight, float | int):
        return weight * v
    return from_real(weight * to_real(v) if _is_diagonal(weight) else weight @ to_real(v), v)


def _is_diagonal(weight: Weight) -> bool:
    return isinstance(weight, np.ndarray) and weight.ndim == 1


def _column_units(parts: Sequence[Part], like: Array) -> Array:
    """The relative size of each entry's columns; 1 for an entry that no matrix touches."""
    sums = [p.matrix.column_sums for p in parts if p.matrix and p.matrix.shape[1] == like.size]
    shares = [one / norm(one) * math.sqrt(like.size) for one in sums if one.any()]
    units = np.max([np.zeros(like.size), *shares], axis=0).reshape(like.shape)
    return np.where(units > 0, np.maximum(units, 1e-12), 1.0)


def _typical_gain(part: Part, like: Array) -> float:
    if part.matrix is None:
        return 1.0
    rng, (rows, columns) = np.random.default_rng(0), part.matrix.shape
    probes = [random_like(like, rng) for _ in range(4)]
    gain = math.hypot(*(norm(part.push(probe)) / norm(probe) for probe in probes)) / 2
    return gain * math.sqrt(columns / min(rows, columns)) or 1.0
