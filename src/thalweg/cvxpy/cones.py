"""The curved cones of CVXPY's standard form, with their entries in its order."""

import math
from collections.abc import Iterator

import numpy as np

from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, Rows
from thalweg.core.set import ROUNDING_ULPS
from thalweg.cvxpy.product import RowCones
from thalweg.engines.cones import Semidefinite
from thalweg.numerics.arrays import EPSILON, Array


class SecondOrderCones(RowCones):
    """Rows (t, u) with ‖u‖ ≤ t."""

    def rows_within(self, z: Array, slack: Array) -> Array:
        return _lengths(_shrunk(z[:, 1:], slack[:, 1:])) <= z[:, 0] + slack[:, 0]

    def candidates(self, z: Array) -> Iterator[Array]:
        length = _lengths(z[:, 1:])
        yield np.column_stack([length, z[:, 1:]])
        yield np.column_stack([z[:, 0], z[:, 1:] * (z[:, 0] / length)[:, None]])

    def _conic(self, form: Form, z: Expression) -> None:
        form.second_order(z[:, 0], z[:, 1:])


class ExponentialCones(RowCones):
    """Rows (u, w, t) with w·exp(u/w) ≤ t and w > 0, or in the limit u ≤ 0, w = 0 and t ≥ 0."""

    def rows_within(self, z: Array, slack: Array) -> Array:
        (u, least_w, _), (_, most_w, t) = (z - slack).T, (z + slack).T
        w = np.clip(u, np.maximum(least_w, 0.0), most_w)  # w·exp(u/w) is least at w = u.
        return (w >= 0) & (t >= 0) & (u <= _largest_exponent(w, t))

    def candidates(self, z: Array) -> Iterator[Array]:
        u, w, t = z.T
        yield np.column_stack([u, w, np.maximum(np.exp(u / w) * w, np.finfo(float).tiny)])
        yield np.column_stack([_largest_exponent(w, t), w, t])
        yield np.column_stack([np.minimum(u, 0.0), np.zeros_like(w), np.maximum(t, 0.0)])

    def from_polar(self, y: Array) -> Array:
        return np.column_stack([y[:, 1] - y[:, 0], y[:, 0], -y[:, 2]])

    def to_polar(self, z: Array) -> Array:
        # Rounding the sum downwards keeps the image of the result inside the cone.
        return np.column_stack([z[:, 1], np.nextafter(z[:, 0] + z[:, 1], -math.inf), -z[:, 2]])

    def _conic(self, form: Form, z: Expression) -> None:
        form.exponential(z[:, 0], z[:, 1], z[:, 2])


class PowerCones(RowCones):
    """Rows (t, w, u) with t^α·w^(1−α) ≥ |u| and t, w ≥ 0. Each has its own α in (0, 1)."""

    def __init__(self, alpha: Array) -> None:
        self._alpha = alpha
        self._weights = np.column_stack([alpha, 1 - alpha, np.ones_like(alpha)])

    def rows_within(self, z: Array, slack: Array) -> Array:
        t, w, _ = (z + slack).T
        return (t >= 0) & (w >= 0) & (_shrunk(z[:, 2], slack[:, 2]) <= self._mean(t, w))

    def candidates(self, z: Array) -> Iterator[Array]:
        (t, w), u, alpha = np.maximum(z[:, :2], 0.0).T, z[:, 2], self._alpha
        mean, size = self._mean(t, w), np.abs(u)
        yield np.column_stack([t, w, np.clip(u, -mean, mean)])
        for raised in (
            (size * (size / w) ** (1 / alpha - 1), w),
            (t, size * (size / t) ** (alpha / (1 - alpha))),
        ):
            mean = self._mean(*raised)  # A high power has large rounding.
            yield np.column_stack([*raised, np.clip(u, -mean, mean)])

    def from_polar(self, y: Array) -> Array:
        return -y / self._weights

    def to_polar(self, z: Array) -> Array:
        return -z * self._weights

    def _mean(self, t: Array, w: Array) -> Array:
        return np.maximum(t, 0.0) ** self._alpha * np.maximum(w, 0.0) ** (1 - self._alpha)

    def _conic(self, form: Form, z: Expression) -> None:
        for alpha in np.unique(self._alpha):
            rows = z[self._alpha == alpha]
            form.power(rows[:, 0], rows[:, 1], rows[:, 2], float(alpha))


class SemidefiniteCones(RowCones):
    """Matrices ⪰ 0, each packed in a row as `Semidefinite` describes."""

    def rows_within(self, z: Array, slack: Array) -> Array:
        """Two matrices are tried. Both raise the diagonal, and one drops what may be noise."""
        layout = Semidefinite(*z.shape)
        is_diagonal = layout.inside() > 0
        raised = np.where(is_diagonal, z + slack, z)
        is_within = _are_semidefinite(layout.unpacked(raised))
        is_noise = ~is_diagonal & (np.abs(z) <= slack) & (z != 0)
        if (again := ~is_within & is_noise.any(axis=1)).any():
            cleaned = np.where(is_noise, 0.0, raised)[again]
            is_within[again] = _are_semidefinite(layout.unpacked(cleaned))
        return is_within

    def candidates(self, z: Array) -> Iterator[Array]:
        layout = Semidefinite(*z.shape)
        values, vectors = np.linalg.eigh(layout.unpacked(z))
        roots = vectors * np.sqrt(np.maximum(values, 0.0))[:, None, :]
        yield layout.packed(roots @ roots.mT)
        for ulps in (1, 4):
            shift = np.maximum(-values[:, :1], 0.0) + ulps * EPSILON * np.abs(z).max(1)[:, None]
            yield z + shift * layout.inside()

    def _conic(self, form: Form, z: Expression) -> None:
        form.cones.append((Semidefinite(*z.shape), Rows.of([z])))


def _are_semidefinite(matrices: Array) -> Array:
    """Each is scaled to a unit diagonal, so that a large entry hides no negative eigenvalue."""
    diagonals = matrices.diagonal(axis1=1, axis2=2)
    is_empty = diagonals <= 0  # Such a line has to vanish.
    with np.errstate(all="ignore"):
        units = np.where(is_empty, 0.0, 1 / np.sqrt(diagonals))
        scaled = matrices * units[:, :, None] * units[:, None, :]
    # Any entry beyond 1 settles it, so an overflow may be cut down.
    values = np.linalg.eigvalsh(np.clip(np.nan_to_num(scaled, nan=2.0), -2.0, 2.0))
    has_no_negative = values[:, 0] >= -ROUNDING_ULPS * EPSILON * values[:, -1]
    return has_no_negative & ~np.any(is_empty & matrices.any(axis=2), axis=1)


def _shrunk(z: Array, slack: Array) -> Array:
    """The least magnitude within the slack of each entry."""
    return np.maximum(np.abs(z) - slack, 0.0)


def _lengths(rows: Array) -> Array:
    """The norm of each row, with no overflow or underflow in the squares."""
    units = np.ldexp(0.5, np.frexp(np.abs(rows).max(axis=1, initial=0.0))[1])
    return units * np.linalg.norm(rows / units[:, None], axis=1)


def _largest_exponent(w: Array, t: Array) -> Array:
    """w·log(t/w), and its limit of 0 where w is 0."""
    with np.errstate(all="ignore"):
        logarithm = np.log(t / w)
        logarithm = np.where(np.abs(logarithm) < 700, logarithm, np.log(t) - np.log(w))
        return np.where(w == 0, 0.0, w * logarithm)
