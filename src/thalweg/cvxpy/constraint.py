"""The set of the x for which Ax + b lies in a product of cones."""

from typing import Any

from numpy.typing import ArrayLike

from thalweg.check.feasibility import first_violated
from thalweg.core.operators import LinearMap
from thalweg.core.parts import part_of_set
from thalweg.core.set import Preimage, Set
from thalweg.cvxpy.product import RowCones
from thalweg.numerics.arrays import Array, Shape


class ConeConstraint(Set):
    """{x : Ax + offset is in `cones`}, where Ax takes the offset's shape: a row for each cone."""

    is_convex = _real_only = True

    def __init__(self, cones: RowCones, A: Any, offset: Array) -> None:
        self._cones, self._matrix, self._offset = cones, LinearMap(A), offset
        self.shape = A.shape[1:]
        self.is_cone = not offset.any()

    def __repr__(self) -> str:
        return f"the constraints in {self._cones!r}"

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        return first_violated([part_of_set(self, point)], point) is None

    def violation(self, x: ArrayLike) -> float:
        point = self._point(x)
        return self._cones.violation(part_of_set(self, point).image(point))

    def _as_preimage(self, shape: Shape, *, as_written: bool) -> Preimage:
        return Preimage(self._cones, self._matrix, self._offset, self._offset.shape)
