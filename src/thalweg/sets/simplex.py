"""Non-negative arrays with a given sum."""

import math
from collections.abc import Callable

import numpy as np

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_non_negative
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.errors import EmptySetError
from thalweg.core.roots import root_between, root_from_zero
from thalweg.core.set import Set
from thalweg.numerics.arrays import EPSILON, Array, Shape, max_abs
from thalweg.sets.thresholds import largest_indices, project_simplex

__all__ = ["CappedSimplex", "Simplex"]


class Simplex(CataloguedSet):
    """{x ≥ 0 : Σ xᵢ = total}."""

    is_convex = is_bounded = _real_only = _is_thin = _is_polyhedral = True

    def __init__(self, total: float = 1) -> None:
        self.total = as_non_negative(total, "total")

    def __repr__(self) -> str:
        return f"Simplex({self.total:g})"

    def diameter(self, shape: Shape) -> float:
        return math.sqrt(2) * self.total

    def _project(self, x: Array) -> Array:
        return project_simplex(x, self.total)

    def _lmo(self, g: Array) -> Array:
        vertex = np.zeros(g.shape)
        vertex.flat[np.argmin(g)] = self.total
        return vertex

    def _support(self, y: Array) -> float:
        return self.total * y.max()

    def _violation(self, x: Array) -> float:
        return max(-x.min(), abs(x.sum() - self.total))

    def _scale(self, x: Array) -> float:
        return self.total

    def _intersect(self, other: Set) -> Set | None:
        if (bounds := other._bounds()) is None or np.any(bounds[0] > 0):
            return None
        if np.all(bounds[1] >= self.total):
            return self
        is_cap = other.shape is None and bounds[1] > 0
        return CappedSimplex(self.total, float(bounds[1])) if is_cap else None

    def _projection_within(self, other: Set) -> Callable[[Array], Array] | None:
        if other._bounds() is None:
            return None

        def project(x: Array) -> Array:
            def lowered(level: float) -> Array:
                return other.project(np.maximum(x - level, 0.0))

            step = max(max_abs(x), self.total)
            return lowered(root_from_zero(lambda level: lowered(level).sum() - self.total, step))

        return project

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(z)
        form.zero(z.sum() - self.total)


class CappedSimplex(CataloguedSet):
    """{0 ≤ x ≤ cap : Σ xᵢ = total}."""

    is_convex = is_bounded = _real_only = _is_thin = _is_polyhedral = True

    def __init__(self, total: float, cap: float = 1) -> None:
        self.total = as_non_negative(total, "total")
        self.cap = as_non_negative(cap, "cap", infinite=True)
        if self.cap == 0 < self.total:
            raise EmptySetError(f"cap must be positive for the entries to sum to {total}")
        self._height = min(self.cap, self.total)

    def __repr__(self) -> str:
        return f"CappedSimplex({self.total:g}, {self.cap:g})"

    def diameter(self, shape: Shape) -> float:
        # ‖x‖² ≤ cap·total, and two members have a non-negative inner product.
        return math.sqrt(2 * self._height) * math.sqrt(self.total)

    def _project(self, x: Array) -> Array:
        if self.total == 0:
            return np.zeros_like(x)
        count = self._fewest_positive(x.size)
        # Measured from the count-th largest entry and in caps, the shift lies between 0 and 1.
        offsets = (x - np.partition(x.ravel(), -count)[-count]) / self._height
        undecided = offsets[np.abs(offsets) < 1]
        rest = self.total / self._height - np.count_nonzero(offsets >= 1)

        shift = root_between(lambda t: rest - np.clip(undecided + t, 0.0, 1.0).sum(), 0.0, 1.0)
        nearest = np.clip(offsets + shift, 0.0, 1.0) * self._height
        return np.minimum(nearest * (self.total / nearest.sum()), self._height)

    def _lmo(self, g: Array) -> Array:
        vertex = np.zeros(g.size)
        if self.total > 0:
            chosen = largest_indices(-g.ravel(), self._fewest_positive(g.size))
            vertex[chosen] = self._height
            remainder = self.total - (chosen.size - 1) * self._height
            vertex[chosen[np.argmax(g.flat[chosen])]] = min(max(remainder, 0.0), self._height)
        return vertex.reshape(g.shape)

    def _fewest_positive(self, size: int) -> int:
        count = math.ceil(self.total / self._height * (1 - 4 * EPSILON))
        if count > size:
            raise EmptySetError(
                f"{self!r} is empty for {size} entries: total is more than {size} times the cap"
            )
        return count

    def _violation(self, x: Array) -> float:
        return max(-x.min(), x.max() - self.cap, abs(x.sum() - self.total))

    def _scale(self, x: Array) -> float:
        return self.total

    def _conic(self, form: Form, z: Expression) -> None:
        form.between(z, 0.0, self.cap)
        form.zero(z.sum() - self.total)
