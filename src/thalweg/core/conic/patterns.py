"""Forms that several terms and sets share (Ben-Tal and Nemirovski 2001, chapters 3 and 4)."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from thalweg.core.conic.expression import Expression, block
from thalweg.core.conic.form import Form
from thalweg.numerics.arrays import Array


def lp_norm_form(form: Form, z: Expression, p: float) -> Expression:
    if p == 1:
        return form.magnitudes(z).sum()
    bound = form.variable()
    lp_ball_form(form, z, p, bound)
    return bound


def lp_ball_form(form: Form, z: Expression, p: float, radius: Any) -> None:
    if p == 1:
        form.nonnegative(radius - form.magnitudes(z).sum())
    elif p == 2:
        form.second_order(radius, z)
    elif p == math.inf:
        form.nonnegative(radius - z)
        form.nonnegative(radius + z)
    else:
        shares = form.variable(z.shape)
        form.power(shares, radius, z, 1 / p)
        form.zero(shares.sum() - radius)


def group_balls_form(form: Form, z: Expression, groups: Sequence[Array], radii: Any) -> None:
    """‖z[group]‖ ≤ radius for each group; groups of one size are written together."""
    sizes, flat = np.array([group.size for group in groups]), z.ravel()
    for size in np.unique(sizes):
        chosen = np.flatnonzero(sizes == size)
        form.second_order(radii[chosen], flat[np.array([groups[k] for k in chosen.tolist()])])


def ranked_sum_form(form: Form, z: Expression, weights: Array) -> Expression:
    """Σ weightᵢ·z₍ᵢ₎ for falling weights ≥ 0: a mixture of sums of the k largest entries."""
    drops = weights - np.append(weights[1:], 0.0)
    (last,) = np.nonzero(drops)
    levels, excess = form.variable(last.size), form.nonnegative_variable((last.size, z.size))
    form.nonnegative(excess + levels.reshape(-1, 1) - z.ravel())
    return (drops[last] * ((last + 1) * levels + excess.sum(axis=1))).sum()


def dilation(X: Expression) -> Expression:
    """[0 X; Xᵀ 0], whose eigenvalues are ± the singular values of X, and zeros."""
    rows, columns = X.shape
    return block([[np.zeros((rows, rows)), X], [X.T, np.zeros((columns, columns))]])


def largest_eigenvalues_form(form: Form, S: Expression, k: int) -> Expression:
    """The sum of the k largest eigenvalues of the symmetric part of S."""
    level, identity = form.variable(), np.eye(S.shape[0])
    if k == 1:
        form.semidefinite(level * identity - S)
        return level
    form.semidefinite(excess := form.symmetric_variable(len(identity)))
    form.semidefinite(excess + level * identity - S)
    return k * level + excess.diagonal().sum()


def nuclear_norm_form(form: Form, X: Expression) -> Expression:
    left, right = map(form.symmetric_variable, X.shape)
    form.semidefinite(block([[left, X], [X.T, right]]))
    return (left.diagonal().sum() + right.diagonal().sum()) / 2


def spectrum_form(form: Form, X: Expression, *, is_eigen: bool) -> Expression:
    """A falling vector that majorises the eigenvalues of X, or weakly its singular values."""
    values = form.variable(size := min(X.shape))
    form.nonnegative(values[:-1] - values[1:])
    if is_eigen:
        form.zero(values.sum() - X.diagonal().sum())
    else:
        form.nonnegative(values[-1])
    for k in range(1, size if is_eigen else size + 1):
        largest = largest_eigenvalues_form(form, X if is_eigen else dilation(X), k)
        form.nonnegative(values[:k].sum() - largest)
    return values
