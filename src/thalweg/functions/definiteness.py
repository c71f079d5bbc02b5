"""Proofs that a symmetric matrix is positive semidefinite."""

from typing import Any

import numpy as np
from scipy import sparse

from thalweg.numerics.arrays import EPSILON, Array
from thalweg.numerics.cholesky import bandwidth, cholesky

_BANDED_WORK = 2e10  # The most size · bandwidth² that a banded Cholesky may cost.


def is_semidefinite(Q: Any) -> bool:
    """Whether a dense or sparse Q is ⪰ 0 up to the rounding of its own entries.

    Q is scaled to a unit diagonal first, so that no large entry hides a small negative
    eigenvalue. A sparse matrix that is too costly to factorise gives False.
    """
    if gershgorin_floor(Q) >= 0:
        return True
    diagonal = Q.diagonal().real
    if np.any(diagonal < 0) or np.any(_row_sums(Q)[diagonal == 0] > 0):
        return False
    units = sparse.diags_array(1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0)))
    scaled = units @ Q @ units
    slack = 16 * EPSILON * max(_row_sums(scaled).max(), min(len(diagonal), 16))
    if sparse.issparse(scaled) and not _is_affordable(sparse.csr_array(scaled)):
        return False
    return cholesky(scaled, slack) is not None


def gershgorin_floor(Q: Any) -> float:
    """A lower bound on the least eigenvalue."""
    diagonal = Q.diagonal().real
    return float(np.min(diagonal + np.abs(diagonal) - _row_sums(Q)))


def _row_sums(Q: Any) -> Array:
    return np.asarray(abs(Q).sum(axis=1))


def _is_affordable(Q: Any) -> bool:
    """Whether some order makes the band narrow enough, which bounds the cost of elimination."""
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(Q, symmetric_mode=True)
    width = bandwidth(Q[order][:, order]) + 1
    return len(order) * width * max(width, 200) <= _BANDED_WORK
