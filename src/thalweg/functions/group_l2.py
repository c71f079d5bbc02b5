"""The norm of the group Lasso."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import group_balls_form
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.functions.l1 import L1
from thalweg.functions.norm import DualNorm, Norm
from thalweg.numerics.arrays import Array, Shape, inner, max_abs, norm
from thalweg.sets.groups import GroupLayout
from thalweg.sets.thresholds import project_simplex

__all__ = ["GroupL2"]

_COMPILED_SIZE = 50_000  # Below this, NumPy takes under a millisecond and Numba need not load.


class GroupL2(Norm):
    """Σ weight·‖x[group]‖₂ over disjoint lists of indices. An entry in no group is free."""

    def __init__(self, groups: Any, weights: ArrayLike | None = None) -> None:
        self._layout = GroupLayout(groups)
        self.groups = self._layout.parts
        ones = np.ones(len(self.groups))
        self.weights = ones if weights is None else as_finite(weights, "weights", real=True)
        if self.weights.shape != ones.shape or np.any(self.weights < 0):
            raise ValueError(f"weights must be {len(ones)} non-negative numbers, one to a group")

    def __repr__(self) -> str:
        return f"GroupL2(<{len(self.groups)} groups>)"

    def dual(self) -> Norm:
        if self._layout.indices.size < self._layout.extent or not self.weights.all():
            raise self._lacks("dual norm, because some entries are free; see `conjugate`")
        return LargestGroup(self)

    def _value(self, x: Array) -> float:
        return inner(self.weights, self._layout.norms(x))

    def _subgrad(self, x: Array) -> Array:
        return self._layout.scaled(x, _ratios(self.weights, self._layout.norms(x)), others=0.0)

    def _prox(self, x: Array, step: float) -> Array:
        layout = self._layout
        # The kernel squares the entries: that is safe unless the step itself is extreme.
        if (
            x.size >= max(_COMPILED_SIZE, layout.extent)
            and x.dtype == float
            and 1e-99 < step < 1e99
        ):
            return self._compiled_prox(x, step)
        norms = layout.norms(x)
        return layout.scaled(x, _ratios(np.maximum(norms - step * self.weights, 0), norms))

    def _compiled_prox(self, x: Array, step: float) -> Array:
        from thalweg.kernels.groups import shrink_groups

        flat, indices = x.ravel(), self._layout.indices.view(np.uintp)
        out = np.empty(x.size) if indices.size == x.size else flat.copy()
        shrink_groups(flat, indices, self._layout.sizes, self.weights, step, out)
        return out.reshape(x.shape)

    def _dual_value(self, y: Array) -> float:
        return max_abs(self._layout.norms(y) / self.weights)

    def _dual_subgrad(self, y: Array) -> Array:
        norms = self._layout.norms(y)
        is_top = np.arange(len(norms)) == np.argmax(norms / self.weights)
        return self._layout.scaled(y, _ratios(is_top / self.weights, norms), others=0.0)

    def _onto_ball(self, x: Array, radius: float) -> Array:
        if np.ptp(self.weights) or self._value(x) <= radius:
            return super()._onto_ball(x, radius)
        norms = self._layout.norms(x)
        shrunk = project_simplex(norms, radius / self.weights[0])
        return self._layout.scaled(x, _ratios(shrunk, norms))

    @cached_property
    def _dual_ball(self) -> Set:
        return BallProduct(self)

    def _ball_radius(self, shape: Shape) -> float:
        return 1 / float(self.weights.min())

    def _equal_groups(self) -> Array | None:
        layout = self._layout
        return None if np.ptp(layout.sizes) else layout.indices.reshape(len(layout.sizes), -1)

    def _prox_follows(self, other: Function) -> bool:
        return isinstance(other, L1)

    def _conic(self, form: Form, z: Expression) -> Expression:
        (kept,) = np.nonzero(self.weights)
        lengths = form.variable(kept.size)
        group_balls_form(form, z, [self.groups[k] for k in kept], lengths)
        return (self.weights[kept] * lengths).sum()


class LargestGroup(DualNorm):
    """max ‖y[group]‖₂/weight. It would be infinite on an entry that is in no group."""

    def __init__(self, primal: GroupL2) -> None:
        super().__init__(primal)
        self._size = primal._layout.extent

    def _point(self, x: Any) -> Array:
        if (point := super()._point(x)).size != self._size:
            raise ValueError(f"{self!r} takes {self._size} entries, but x has {point.size}")
        return point


class BallProduct(CataloguedSet):
    """{y : ‖y[group]‖₂ ≤ the group's weight, and y is 0 outside the groups}."""

    is_convex = is_bounded = True

    def __init__(self, penalty: GroupL2) -> None:
        self.penalty, self.layout, self.radii = penalty, penalty._layout, penalty.weights

    def diameter(self, shape: Shape) -> float:
        return 2 * norm(self.radii)

    def _project(self, x: Array) -> Array:
        factors = np.minimum(_ratios(self.radii, self.layout.norms(x)), 1.0)
        return self.layout.scaled(x, factors, others=0.0)

    def _lmo(self, g: Array) -> Array:
        return self.penalty._subgrad(-g)

    def _violation(self, x: Array) -> float:
        excess = np.max(self.layout.norms(x) - self.radii)
        if self.layout.indices.size == x.size:
            return excess
        return max(excess, max_abs(self.layout.scaled(x, np.zeros_like(self.radii))))

    def _conic(self, form: Form, z: Expression) -> None:
        group_balls_form(form, z, self.layout.parts, self.radii)
        form.zero(z.ravel()[np.setdiff1d(np.arange(z.size), self.layout.indices)])


def _ratios(numerators: Array, norms: Array) -> Array:
    """The factor for each group; it does not matter what that is for a group of zeros."""
    return numerators / np.where(norms > 0, norms, 1.0)
