"""How the dual of one part responds when its image Ax + b moves.

Each response is the gradient of a convex function of the move (unless the term is not convex), so
making them balance is a smooth minimisation. Derivatives of proxes are found by differences.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from thalweg.core.duals.normal_equations import Weight
from thalweg.core.function import Function
from thalweg.numerics.arrays import Array, all_finite, max_abs, random_like

Operator: TypeAlias = Callable[[Array], Array]

_DIFFERENCE = 1e-6
_LARGEST_GROUP = 8  # Groups up to this size are differenced together, an entry of each at a time.


class Response(NamedTuple):
    """The dual after a move of the image, and its derivative there."""

    dual: Operator
    slope: Callable[[Array], Weight]


def proximal_response(outer: Function, image: Array, y: Array, penalty: float) -> Response:
    """The prox of penalty·outer* at y + penalty·(image + move), which is a subgradient."""
    centre = image + y / penalty

    def excess(v: Array) -> Array:
        return penalty * (v - outer.prox(v, 1 / penalty))

    def slope(move: Array) -> Weight:
        point = centre + move
        size = max(max_abs(point), 1e-150) if point.any() else 1.0
        # The nearest kink is about as far away as the prox moves the point.
        reach = max(max_abs(here := excess(point)) / penalty, 1e-6 * size)
        step = _DIFFERENCE * math.sqrt(size * reach)
        if outer.is_separable:
            return _as_weight(_central(excess, point, step), outer, point)
        # Each product now costs a prox, so one side must do, and a point inside a set needs none.
        along = _forward(excess, point, step, here)
        if not (here.any() or along(random_like(point, np.random.default_rng(0))).any()):
            return 0.0
        return _as_weight(along, outer, point)

    return Response(lambda move: excess(centre + move), slope)


def stretched_response(
    outer: Function, image: Array, y: Array, penalty: float, units: Array
) -> Response:
    """The proximal response with the penalty multiplied by units² in each entry."""
    plain = proximal_response(_Stretched(outer, units), units * image, y / units, penalty)
    return Response(
        lambda move: units * plain.dual(units * move),
        lambda move: _diagonal(units**2) * plain.slope(units * move),
    )


def can_stretch(outer: Function) -> bool:
    """Whether the prox at a different step in each entry follows from the prox at one step."""
    return outer.is_separable and (outer._is_homogeneous or outer._indicated() is not None)


class _Stretched(Function):
    """f(z / units), for an f that `can_stretch`."""

    is_separable = True

    def __init__(self, f: Function, units: Array) -> None:
        self._f, self._units, self.is_convex = f, units, f.is_convex

    def __call__(self, x: ArrayLike) -> float:
        return self._f(self._point(x) / self._units)

    def prox(self, x: ArrayLike, step: float = 1.0) -> Array:
        z, scale = self._point(x), step / self._units if self._f._is_homogeneous else self._units
        return z - scale * (z / scale - self._f.prox(z / scale, 1.0))


def gradient_response(outer: Function, image: Array) -> Response:
    """The gradient at image + move; NaN outside the domain."""

    def dual(move: Array) -> Array:
        value, gradient = outer.value_and_grad(image + move)
        return gradient if math.isfinite(value) else np.full_like(gradient, math.nan)

    return Response(dual, lambda move: curvature(outer, image + move))


def tangent_response(outer: Function, image: Array, y: Array) -> Response:
    """y plus the Hessian applied to the move, which adds no rounding of the image to y."""
    weight = curvature(outer, image)
    return Response(lambda move: y + outer.hvp(image, move), lambda move: weight)


def linear_response(y: Array, weight: float = 0.0) -> Response:
    return Response(lambda move: y + weight * move, lambda move: weight)


def curvature(outer: Function, point: Array, bounds: tuple[Array, Array] | None = None) -> Weight:
    """The Hessian of a smooth function, in its plainest form. Differences keep within `bounds`."""
    if (form := outer._isotropic()) is not None:
        return float(form[0])
    if not outer.offers("hvp"):
        step = _DIFFERENCE * (max_abs(point) or 1.0)
        if bounds is None:
            return _as_weight(_central(outer.grad, point, step), outer, point)
        room = np.minimum(step, (bounds[1] - bounds[0]) / 2)
        point = np.clip(point, bounds[0] + room, bounds[1] - room)
        along = _central(lambda u: outer.grad(np.clip(u, *bounds)), point, step)
        return _as_weight(along, outer, point)
    weight, base = outer._unscaled()
    if not np.iscomplexobj(point):
        if outer.is_separable:
            return _diagonal(outer.hvp(point, np.ones_like(point)))
        given = base._hessian(point)
        if isinstance(given, np.ndarray) or sparse.issparse(given):
            return weight * given
    return lambda v: outer.hvp(point, v)


def _central(gradient: Operator, point: Array, step: float) -> Operator:
    """Central differences, which at a kink give the mean of the two sides."""

    def along(v: Array) -> Array:
        size = max_abs(v) or 1.0
        move = step * (v / size)
        return (gradient(point + move) - gradient(point - move)) * (size / (2 * step))

    return along


def _forward(gradient: Operator, point: Array, step: float, here: Array) -> Operator:
    """One-sided differences, given the gradient at the point."""

    def along(v: Array) -> Array:
        size = max_abs(v) or 1.0
        return (gradient(point + step * (v / size)) - here) * (size / step)

    return along


def _as_weight(along: Operator, outer: Function, point: Array) -> Weight:
    """A derivative that is known by its products, in the plainest form that `outer` allows."""
    if np.iscomplexobj(point):
        return along
    if outer.is_separable:
        slopes = along(np.ones_like(point))
        return _diagonal(np.maximum(slopes, 0.0) if outer.is_convex else slopes)
    groups = outer._unscaled()[1]._equal_groups()
    if groups is None or groups.shape[1] > _LARGEST_GROUP:
        return along
    return _block_diagonal(along, point, groups)


def _diagonal(entries: Array) -> Weight:
    return (entries if all_finite(entries) else np.nan_to_num(entries)).ravel()


def _block_diagonal(along: Operator, point: Array, groups: Array) -> Weight:
    width = groups.shape[1]
    blocks = np.empty((len(groups), width, width))
    for place in range(width):
        probe = np.zeros(point.size)
        probe[groups[:, place]] = 1.0
        blocks[:, :, place] = along(probe.reshape(point.shape)).ravel()[groups]
    blocks = (blocks + blocks.swapaxes(1, 2)) / 2
    places = np.repeat(groups, width, axis=1).ravel(), np.tile(groups, width).ravel()
    return sparse.csr_array((blocks.ravel(), places), shape=(point.size, point.size))
