"""Hessians that the structure of the terms gives as matrices, and their factorisation."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from scipy import linalg, sparse

from thalweg.core.arrays import EPSILON, Array
from thalweg.core.parts import Part

Solver: TypeAlias = Callable[[Array], Array]

NARROW_BAND = 30  # Up to this width, a factorisation costs only some gradients.
_DENSE_WORK = 5e10  # Multiplications that forming a dense Hessian may take.
_DENSE_SIDE = 4000
_SPARSE_FILL = 30  # A sparse Hessian may have this many entries for each entry of A.


def structured_hessian(parts: Sequence[Part], x: Array, free: Array | None = None) -> Any:
    """Σ AᵢᵀWᵢAᵢ on the `free` indices of a real x, with Wᵢ the Hessian of each outer function.

    The result is dense or sparse. It is None when some Wᵢ is not at hand, or the sum is too large.
    """
    if np.iscomplexobj(x) or not parts:
        return None
    total = None
    for part in parts:
        if (block := _hessian_of(part, x, free)) is None:
            return None
        total = block if total is None else total + block
    return total


def _hessian_of(part: Part, x: Array, free: Array | None) -> Any:
    weight, base = part.outer._unscaled()
    if part.matrix is None and (given := base._hessian(part.image(x))) is not None:
        given = sparse.csr_array(given) if sparse.issparse(given) else given
        return weight * (given if free is None else given[free][:, free])
    if not (part.outer.is_separable and part.outer.offers("hvp")):
        return None
    image = part.image(x)
    if np.iscomplexobj(image):
        return None
    weights = part.outer.hvp(image, np.ones_like(image)).ravel()
    if part.matrix is None:
        return sparse.diags_array(weights if free is None else weights[free], format="csr")
    if x.size != part.matrix.shape[1]:
        return None
    side = x.size if free is None else len(free)
    if part.matrix.is_sparse:
        A = sparse.csr_array(part.matrix.matrix if free is None else part.matrix.matrix[:, free])
        fill = float(np.square(np.diff(A.indptr), dtype=float).sum())
        if min(fill, side**2) > max(_SPARSE_FILL * A.nnz, _DENSE_SIDE**2 / 4):
            return None
        return A.T @ (A if np.all(weights == 1) else sparse.diags_array(weights) @ A)
    if (
        side > (_DENSE_SIDE if part.matrix.is_dense else 200)
        or len(weights) * side**2 > _DENSE_WORK
    ):
        return None
    A = part.matrix.to_dense() if free is None else part.matrix.columns(free)
    return A.T @ (weights[:, None] * A)


def factor(matrix: Any) -> Solver | None:
    """A solver for a positive semidefinite matrix: banded, sparse or dense, whichever it is.

    A singular matrix is nudged to definite, so refine the solution. None if it is indefinite.
    """
    diagonal = np.asarray(matrix.diagonal(), dtype=float)
    if np.any(diagonal < 0) or not np.isfinite(diagonal).all():
        return None
    diagonal = np.where(diagonal > 0, diagonal, diagonal.max() or 1.0)
    factorise = _sparse_factoriser(matrix) if sparse.issparse(matrix) else _dense_factoriser(matrix)
    for nudge in (0.0, 16 * EPSILON, 1e-13, 1e-10):
        try:
            return factorise(nudge * diagonal)
        except (linalg.LinAlgError, RuntimeError):
            continue
    return None


def bandwidth(matrix: Any) -> int:
    """How far from the diagonal the entries of a sparse matrix reach."""
    entries = matrix.tocoo(copy=False)
    return int(np.abs(entries.row - entries.col).max(initial=0))


def band_of(matrix: Any, width: int) -> Array:
    """The lower band of a symmetric sparse matrix, a diagonal to a row."""
    side = matrix.shape[0]
    band = np.zeros((width + 1, side))
    for offset in range(width + 1):
        band[offset, : side - offset] = matrix.diagonal(offset)
    return band


def _dense_factoriser(matrix: Array) -> Callable[[Array], Solver]:
    def factorise(ridge: Array) -> Solver:
        cholesky = linalg.cho_factor(matrix + np.diag(ridge), check_finite=False)
        return lambda rhs: linalg.cho_solve(cholesky, rhs, check_finite=False)

    return factorise


def _sparse_factoriser(matrix: Any) -> Callable[[Array], Solver]:
    side, width = matrix.shape[0], bandwidth(matrix)

    def banded(ridge: Array) -> Solver:
        band = band_of(matrix, width)
        band[0] += ridge
        cholesky = linalg.cholesky_banded(band, lower=True, overwrite_ab=True, check_finite=False)
        return lambda rhs: linalg.cho_solve_banded((cholesky, True), rhs, check_finite=False)

    def general(ridge: Array) -> Solver:
        from scipy.sparse.linalg import splu

        # Without pivoting this is Cholesky's elimination, so the pivots' signs test definiteness.
        lu = splu(
            sparse.csc_array(matrix + sparse.diags_array(ridge)),
            permc_spec="MMD_AT_PLUS_A",
            diag_pivot_thresh=0.0,
            options={"SymmetricMode": True},
        )
        if np.any(lu.U.diagonal() <= 0):
            raise linalg.LinAlgError("not positive definite")
        return lu.solve

    if (width + 1) * side <= 4 * max(matrix.nnz, side):
        return banded
    return _dense_factoriser(matrix.toarray()) if side <= 1000 else general
