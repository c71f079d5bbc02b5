"""Sets that have no formula for their projection, and leave it to the engines."""

import math
from functools import cached_property

from numpy.typing import ArrayLike

from thalweg.core.catalogued import CataloguedSet, in_double
from thalweg.core.conic.oracles import Oracles
from thalweg.core.errors import EmptySetError
from thalweg.numerics.arrays import Array, Shape, all_finite

_PROJECTIONS = 3


class SolvedSet(CataloguedSet):
    """A convex set of real arrays whose every operation is a cone program over its form."""

    is_convex = is_iterative = _real_only = True

    @cached_property
    def is_bounded(self) -> bool:  # type: ignore[override]
        return self.shape is not None and self._oracles(self.shape).is_bounded

    def diameter(self, shape: Shape) -> float:
        return self._oracles(shape).diameter

    def support(self, y: ArrayLike) -> float:
        direction = in_double(self._point(y))
        if not all_finite(direction):
            return math.nan
        return self._oracles(direction.shape).support(direction)

    def _project(self, x: Array) -> Array:
        if self._violation(x) <= 0:
            return x
        for _ in range(_PROJECTIONS):  # From far away, the first answer has large rounding.
            if (x := self._oracles(x.shape).project(x)) in self:
                return x
        raise EmptySetError(f"{self!r} seems empty: no member was found", proved=False)

    def _lmo(self, g: Array) -> Array:
        if not self.offers("lmo"):
            return super()._lmo(g)
        best = self._oracles(g.shape).lmo(g)
        return best if best in self else self._project(best)

    def _oracles(self, shape: Shape) -> Oracles:
        known = vars(self).setdefault("_known_oracles", {})
        if shape not in known:
            known[shape] = Oracles(self, shape)
        return known[shape]  # type: ignore[no-any-return]
