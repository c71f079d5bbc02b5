"""Coordinate descent, for supports too large to factor."""

from thalweg.kernels.columns import Columns, add_column, weighted_column_dot
from thalweg.kernels.jit import jit_lean
from thalweg.kernels.vectors import Array, dot


@jit_lean
def sweep(
    X: Columns,
    chosen: Array,
    weights: Array,
    means: Array,
    curvatures: Array,
    l1: Array,
    l2: Array,
    positive: bool,
    residual: Array,
    iterates: Array,
) -> None:
    """Fill each row of `iterates` after the first by one pass over the chosen columns.

    `residual` is y − Xw at the first row, with no intercept, and is kept up to date. The intercept
    stays optimal by way of the columns' weighted `means`, so that a sparse column stays sparse.
    """
    intercept = dot(weights, residual, 0, len(residual))
    for step in range(1, len(iterates)):
        before, after = iterates[step - 1], iterates[step]
        for i in range(len(chosen)):
            old = before[i]
            correlation = (
                weighted_column_dot(X, chosen[i], weights, residual) - means[i] * intercept
            )
            drawn = correlation + curvatures[i] * old
            new = 0.0
            if drawn > l1[i]:
                new = (drawn - l1[i]) / (curvatures[i] + l2[i])
            elif drawn < -l1[i] and not positive:
                new = (drawn + l1[i]) / (curvatures[i] + l2[i])
            after[i] = new
            if new != old:
                add_column(residual, old - new, X, chosen[i])
                intercept += (old - new) * means[i]


@jit_lean
def measure_curvatures(X: Columns, chosen: Array, weights: Array, out: Array) -> None:
    """out = Σ weightᵢ·Xᵢⱼ² for the chosen columns."""
    for i in range(len(chosen)):
        start, stop = X.starts[chosen[i]], X.starts[chosen[i] + 1]
        is_full, total = stop - start == len(weights), 0.0
        for k in range(start, stop):
            total += weights[k - start if is_full else X.rows[k]] * X.values[k] * X.values[k]
        out[i] = total
