"""Hessians that the structure of the terms gives as matrices."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array
from thalweg.numerics.cholesky import Solver as Solver
from thalweg.numerics.cholesky import band_of as band_of
from thalweg.numerics.cholesky import bandwidth as bandwidth
from thalweg.numerics.cholesky import factor as factor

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
