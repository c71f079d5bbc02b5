"""Balls of the norms that act entry by entry or group by group."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_non_negative, as_number
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import group_balls_form, lp_ball_form
from thalweg.core.intersections.closed_forms import ConeInBall
from thalweg.core.roots import root_between
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, Shape, max_abs, norm
from thalweg.sets.box import Box
from thalweg.sets.groups import GroupLayout
from thalweg.sets.thresholds import dual_exponent, lp_norm, project_l1_ball, project_simplex

__all__ = ["GroupBall", "L1Ball", "L2Ball", "LinfBall", "LpBall"]

_MAX_NEWTON_STEPS = 100


class NormBall(CataloguedSet):
    """{x : ‖x‖ ≤ radius}, for a norm that is at least the Euclidean one unless said otherwise."""

    is_convex = is_bounded = True

    def __init__(self, radius: float = 1) -> None:
        self.radius = as_non_negative(radius, "radius")

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.radius:g})"

    def diameter(self, shape: Shape) -> float:
        return 2 * self.radius

    def _norm(self, x: Array) -> float:
        raise NotImplementedError

    def _dual_norm(self, y: Array) -> float:
        raise NotImplementedError

    def _support(self, y: Array) -> float:
        return self.radius * self._dual_norm(y)

    def _violation(self, x: Array) -> float:
        return self._norm(x) - self.radius

    def _scale(self, x: Array) -> float:
        return self.radius


class LpBall(NormBall):
    """{x : ‖x‖ₚ ≤ radius}, for p from 1 to ∞."""

    def __init__(self, p: float, radius: float = 1) -> None:
        super().__init__(radius)
        self.p = as_number(p, "p", infinite=True)
        if self.p < 1:
            raise ValueError(f"p must be at least 1, not {p}: below that the ball is not convex")
        self.is_iterative = self.p not in (1, 2, math.inf)
        self._is_polyhedral = self.p in (1, math.inf)

    def __repr__(self) -> str:
        named = type(self) is not LpBall
        return super().__repr__() if named else f"LpBall({self.p:g}, {self.radius:g})"

    def diameter(self, shape: Shape) -> float:
        return 2 * self.radius * math.prod(shape) ** max(0.0, 0.5 - 1 / self.p)

    def _norm(self, x: Array) -> float:
        return lp_norm(x, self.p)

    def _dual_norm(self, y: Array) -> float:
        return lp_norm(y, dual_exponent(self.p))

    def _project(self, x: Array) -> Array:
        if self.radius == 0:
            return np.zeros_like(x)
        if self.p == 2:
            return x * (self.radius / max(norm(x), self.radius))
        if self.p == 1:
            return project_l1_ball(x, self.radius)
        if self.p == math.inf:
            return _clipped(x, self.radius)
        if self._norm(x) <= self.radius:
            return x
        return self.radius * np.sign(x) * _on_unit_sphere(np.abs(x) / self.radius, self.p)

    def _lmo(self, g: Array) -> Array:
        # A zero gets a sign too, so that the oracle of a polytope always gives a vertex.
        if self.p == math.inf:
            return -self.radius * np.where(g == 0, 1.0, np.sign(g))
        magnitudes = np.abs(g)
        top = np.argmax(magnitudes)
        if self.p == 1 or not g.flat[top]:
            vertex = np.zeros(g.shape, g.dtype)
            vertex.flat[top] = -self.radius * (np.sign(g.flat[top]) or 1.0)
            return vertex
        weights = (magnitudes / magnitudes.flat[top]) ** (1 / (self.p - 1))
        return np.sign(g) * weights * (-self.radius / self._norm(weights))

    def _intersect(self, other: Set) -> Set | None:
        if isinstance(other, LpBall) and other.p == self.p:
            return self if self.radius <= other.radius else other
        is_box = other._bounds() is not None
        if self.p == math.inf:
            return Box(-self.radius, self.radius)._intersect(other)
        if other.is_cone and other.offers("project") and (self.p == 2 or is_box):
            return ConeInBall(other, self)
        return None

    def _projection_within(self, other: Set) -> Callable[[Array], Array] | None:
        """The multiplier of ‖x‖₂ scales x; that of ‖x‖₁, over a box, thresholds it."""
        is_box = other._bounds() is not None or isinstance(other, LinfBall)
        if self.p != 2 and not (self.p == 1 and is_box):
            return None

        def kept(x: Array, share: float) -> Array:
            shrunk = share * x if self.p == 2 else x - _clipped(x, (1 - share) * max_abs(x))
            return other.project(shrunk)

        def project(x: Array) -> Array:
            if self._norm(nearest := other.project(x)) <= self.radius:
                return nearest
            return kept(x, root_between(lambda share: -self._violation(kept(x, share)), 0.0, 1.0))

        return project

    def _conic(self, form: Form, z: Expression) -> None:
        lp_ball_form(form, z, self.p, self.radius)


class L1Ball(LpBall):
    """{x : Σ |xᵢ| ≤ radius}."""

    def __init__(self, radius: float = 1) -> None:
        super().__init__(1, radius)


class L2Ball(LpBall):
    """{x : ‖x‖₂ ≤ radius}; for a matrix, the Frobenius norm."""

    def __init__(self, radius: float = 1) -> None:
        super().__init__(2, radius)


class LinfBall(LpBall):
    """{x : max |xᵢ| ≤ radius}."""

    def __init__(self, radius: float = 1) -> None:
        super().__init__(math.inf, radius)

    def project(self, x: ArrayLike) -> Array:
        point = self._point(x)  # Clipping keeps NaN, so real x needs no pass to look for it.
        return super().project(point) if np.iscomplexobj(point) else _clipped(point, self.radius)


class GroupBall(NormBall):
    """{x : Σ ‖x[group]‖₂ ≤ radius}, for groups that hold every index once."""

    _reshapes = True

    def __init__(self, groups: Any, radius: float = 1) -> None:
        super().__init__(radius)
        self._layout = GroupLayout(groups)
        self._layout.require_no_gap()
        self.groups = self._layout.parts
        self.shape = (self._layout.extent,)

    def __repr__(self) -> str:
        return f"GroupBall(<{len(self.groups)} groups>, {self.radius:g})"

    def _norm(self, x: Array) -> float:
        return float(self._layout.norms(x).sum())

    def _dual_norm(self, y: Array) -> float:
        return float(self._layout.norms(y).max())

    def _project(self, x: Array) -> Array:
        norms = self._layout.norms(x)
        if norms.sum() <= self.radius:
            return x
        shrunk = project_simplex(norms, self.radius)
        return self._layout.scaled(x, shrunk / np.where(norms > 0, norms, 1.0))

    def _lmo(self, g: Array) -> Array:
        group = self.groups[np.argmax(self._layout.norms(g))]
        atom = np.zeros(g.shape, g.dtype)
        atom.flat[group] = L2Ball(self.radius)._lmo(g.flat[group])
        return atom

    def _conic(self, form: Form, z: Expression) -> None:
        lengths = form.variable(len(self.groups))
        group_balls_form(form, z, self.groups, lengths)
        form.nonnegative(self.radius - lengths.sum())


def _clipped(x: Array, level: float) -> Array:
    """x with every magnitude cut down to `level`."""
    if np.iscomplexobj(x):
        return np.where(np.abs(x) > level, level * np.sign(x), x)
    return np.asarray(x.clip(-level, level))


def _on_unit_sphere(a: Array, p: float) -> Array:
    """The nearest u with ‖u‖ₚ = 1 to a ≥ 0 outside the ball: u + λ·u^(p−1) = a for some λ."""
    log_a = np.log(a[a > 0])

    def log_norm(log_multiplier: float) -> float:
        log_u = _log_shrunk(log_a, log_multiplier, p)
        top = log_u.max()
        return float(top + np.log(np.exp(p * (log_u - top)).sum()) / p)

    # λ = ‖a − u‖_q, which these two bracket.
    low = math.log(max(lp_norm(a, p) - 1, EPSILON) / (2 * a.size))
    high = math.log(2 * lp_norm(a, dual_exponent(p)))
    root = root_between(log_norm, low, high)
    u = np.zeros(a.shape)
    u[a > 0] = np.exp(_log_shrunk(log_a, root, p))
    return u / lp_norm(u, p)


def _log_shrunk(log_a: Array, log_multiplier: float, p: float) -> Array:
    """Solve u + λ·u^(p−1) = a for log u, in which it is convex: Newton's method descends to it."""
    log_u = np.minimum(log_a, (log_a - log_multiplier) / (p - 1))
    for _ in range(_MAX_NEWTON_STEPS):
        first = np.exp(log_u - log_a)
        second = np.exp(log_multiplier + (p - 1) * log_u - log_a)
        residual = np.log(first + second)
        log_u -= residual * (first + second) / (first + (p - 1) * second)
        if residual.max() <= 1e-10:  # The step just taken has squared this.
            break
    return log_u
