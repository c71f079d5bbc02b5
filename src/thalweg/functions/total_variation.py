"""Total variation of a signal or an image."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from thalweg.core.catalogued import CataloguedSet
from thalweg.core.checks import as_choice, as_positive
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Composition
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set, membership_tolerance
from thalweg.functions.denoising import denoise, differences, variation
from thalweg.functions.group_l2 import GroupL2
from thalweg.functions.l1 import L1
from thalweg.functions.norm import Norm
from thalweg.numerics.arrays import Array, Shape, max_abs, precision

__all__ = ["TotalVariation"]


class TotalVariation(Norm):
    """The sum of the magnitudes of the steps between neighbours, in a vector or a 2-D array.

    Parameters
    ----------
    isotropic : bool
        Measure each pixel's two steps together, by their Euclidean length.
    tol : float, optional
        The relative duality gap at which the prox of an image stops. By default it aims for full
        precision, and settles for 1e-6 after about half a second. On a vector the prox is exact.
    """

    _real_only = True

    def __init__(self, isotropic: bool = False, *, tol: float | None = None) -> None:
        self.isotropic = bool(as_choice(isotropic, "isotropic", (False, True)))
        self.tol = None if tol is None else as_positive(tol, "tol")
        self._keeps_order = not self.isotropic
        self._compositions: dict[Shape, Composition] = {}

    def __repr__(self) -> str:
        return "TotalVariation(isotropic=True)" if self.isotropic else "TotalVariation"

    def dual(self) -> Norm:
        raise self._lacks("dual norm, because it is 0 on constants; see `conjugate`")

    def _value(self, x: Array) -> float:
        return variation(x, self.isotropic)

    def _subgrad(self, x: Array) -> Array:
        steps = differences(x)
        lengths = np.hypot.reduce(np.abs(steps)) if self.isotropic else np.abs(steps)
        field = steps / np.where(lengths > 0, lengths, 1.0)
        return -np.sum([np.diff(p, axis=axis, prepend=0.0) for axis, p in enumerate(field)], axis=0)

    def _prox(self, x: Array, step: float) -> Array:
        return denoise(x, step, self.isotropic, self.tol)

    @cached_property
    def _dual_ball(self) -> Set:
        return Divergences(TotalVariation(self.isotropic))

    def _is_iterative_for(self, shape: Shape) -> bool:
        return math.prod(shape) > max(shape)

    def _composition_for(self, shape: Shape) -> Composition:
        if (size := math.prod(shape)) == 1:
            return Composition(self)
        if shape not in self._compositions:
            self._point(np.broadcast_to(0.0, shape))
            matrix = sparse.vstack([_steps(shape, axis) for axis in range(len(shape))], "csr")
            if self.isotropic and self._is_iterative_for(shape):
                outer: Norm = GroupL2(np.arange(2 * size).reshape(2, size).T)
            else:
                outer, matrix = L1(), matrix[np.diff(matrix.indptr) > 0]
            self._compositions[shape] = Composition(outer, LinearMap(matrix))
        return self._compositions[shape]

    def _point(self, x: Any) -> Array:
        point = super()._point(x)
        if point.ndim not in (1, 2):
            raise ValueError(f"{self!r} takes a vector or a matrix, but x has shape {point.shape}")
        return point

    def _conic(self, form: Form, z: Expression) -> Expression:
        return super()._conic(form, z) if z.size > 1 else Expression.of(0.0)


class Divergences(CataloguedSet):
    """{Dᵀp : every step of p is at most 1}, whose support function is the total variation."""

    is_convex = is_bounded = _is_thin = True

    def __init__(self, penalty: TotalVariation) -> None:
        self.penalty = penalty

    def diameter(self, shape: Shape) -> float:
        return 4 * len(shape) * math.sqrt(math.prod(shape))

    def _project(self, x: Array) -> Array:
        return self._refined(lambda y: y - self.penalty._prox(y, 1.0), x - x.mean())

    def _lmo(self, g: Array) -> Array:
        return self.penalty._subgrad(-g)

    def _violation(self, x: Array) -> float:
        return max_abs(self.penalty._prox(x, 1.0))

    def _tolerance(self, x: Array) -> float:
        solved = self.penalty._is_iterative_for(x.shape) and membership_tolerance(x) > 0
        return precision(x) ** 0.4 if solved else super()._tolerance(x)

    def _scale(self, x: Array) -> float:
        return 1.0

    def _point(self, x: Any) -> Array:
        return self.penalty._point(x)

    def _conic(self, form: Form, z: Expression) -> None:
        form.nonnegative(-form.conjugate(self.penalty._conic, z))


def _steps(shape: Shape, axis: int) -> Any:
    """The sparse matrix of the steps along one axis, with an empty row at the far edge."""
    index = np.arange(size := math.prod(shape)).reshape(shape).swapaxes(0, axis)
    start, end = index[:-1].ravel(), index[1:].ravel()
    signs = np.repeat([-1.0, 1.0], len(start))
    return sparse.csr_array((signs, (np.tile(start, 2), np.r_[start, end])), shape=(size, size))
