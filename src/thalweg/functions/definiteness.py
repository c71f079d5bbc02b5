"""Proofs that a symmetric matrix is positive semidefinite."""

from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.arrays import EPSILON, Array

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
    try:
        if sparse.issparse(scaled):
            return _has_banded_factor(sparse.csr_array(scaled), slack)
        np.linalg.cholesky(scaled + slack * np.eye(len(diagonal)))
    except np.linalg.LinAlgError:
        return False
    return True


def gershgorin_floor(Q: Any) -> float:
    """A lower bound on the least eigenvalue."""
    diagonal = Q.diagonal().real
    return float(np.min(diagonal + np.abs(diagonal) - _row_sums(Q)))


def _row_sums(Q: Any) -> Array:
    return np.asarray(abs(Q).sum(axis=1))


def _has_banded_factor(Q: Any, slack: float) -> bool:
    from scipy.linalg import cholesky_banded
    from scipy.sparse.csgraph import reverse_cuthill_mckee

    order = reverse_cuthill_mckee(Q, symmetric_mode=True)
    lower = sparse.tril(Q[order][:, order]).tocoo()
    width = int(np.max(lower.row - lower.col)) + 1
    if len(order) * width * max(width, 200) > _BANDED_WORK:
        return False
    bands = np.zeros((width, len(order)), Q.dtype)
    bands[lower.row - lower.col, lower.col] = lower.data
    bands[0] += slack
    cholesky_banded(bands, lower=True, overwrite_ab=True)
    return True
