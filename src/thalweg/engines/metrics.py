"""The local metric at a point inside a cone: a move of length below 1 in it stays inside.

For a self-scaled cone this is Dikin's ellipsoid (Nesterov and Nemirovskii 1994).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from thalweg.engines.cones import Cones, Perspective, Semidefinite
from thalweg.numerics.arrays import Array

Map = Callable[[Array], Array]  # On arrays with an axis for the cones, their rows, and columns.


class Metric(NamedTuple):
    """A point inside the cones, and the M for which a move d from there has the length ‖Md‖."""

    point: Array
    was_inside: bool
    forward: Map
    inverse: Map
    inverse_transposed: Map


def orthant_metric(v: Array, margin: float) -> Metric:
    """v has a row for each cone. It is first moved into its cones, and then `margin` further."""
    point = np.maximum(v, 0.0) + margin

    def inverse(d: Array) -> Array:
        return np.asarray(d * point[..., None])

    return Metric(point, bool(np.all(v >= 0)), lambda d: d / point[..., None], inverse, inverse)


def metric(cones: Cones, v: Array, margin: float, *, is_dual: bool) -> Metric:
    if isinstance(cones, Semidefinite):
        return _semidefinite(cones, v, margin)
    if isinstance(cones, Perspective):
        return _perspective(cones, v, margin, cones.from_dual() if is_dual else np.eye(3))
    return _second_order(v, margin)


def _semidefinite(cones: Semidefinite, v: Array, margin: float) -> Metric:
    values, bases = np.linalg.eigh(cones.unpacked(v))
    lifted = np.maximum(values, 0.0) + margin

    def power(exponent: float) -> Array:
        return np.asarray((bases * lifted[:, None, :] ** exponent) @ bases.mT)

    def between(root: Array) -> Map:
        def apply(d: Array) -> Array:
            columns = np.moveaxis(d, -1, 0)
            blocks = np.array_split(columns, 1 + columns.size // 2**20)  # To bound the memory.
            turned = [cones.packed(root @ cones.unpacked(block) @ root) for block in blocks]
            return np.moveaxis(np.concatenate(turned), 0, -1)

        return apply

    inverse = between(power(0.5))
    return Metric(cones.packed(power(1)), values.min() >= 0, between(power(-0.5)), inverse, inverse)


def _second_order(v: Array, margin: float) -> Metric:
    length = np.linalg.norm(v[:, 1:], axis=1, keepdims=True)
    unit = np.divide(v[:, 1:], length, out=np.eye(1, v.shape[1] - 1) + 0 * length, where=length > 0)
    axes = [np.hstack([np.ones_like(length), sign * unit]) / np.sqrt(2) for sign in (1, -1)]
    values = [np.maximum(v[:, :1] + sign * length, 0.0) + margin for sign in (1, -1)]

    def power(exponent: int) -> Map:
        across = np.sqrt(values[0] * values[1])[..., None] ** exponent

        def apply(d: Array) -> Array:
            total = across * d
            for axis, value in zip(axes, values, strict=True):
                along = axis[..., None] * (axis[:, None, :] @ d)
                total += (value[..., None] ** exponent - across) * along
            return np.asarray(total)

        return apply

    point = (values[0] * axes[0] + values[1] * axes[1]) / np.sqrt(2)
    return Metric(point, bool(np.all(v[:, :1] >= length)), power(-1), power(1), power(1))


def _perspective(cones: Perspective, v: Array, margin: float, to_primal: Array) -> Metric:
    """From the Hessian of −log(t − w·φ(u/w)) − log w − log t."""
    turn = to_primal[cones.order]

    def expansion(u: Array, w: Array, t: Array) -> tuple[Array, ...]:
        value, slope, bend = cones.expansion(ratio := u / w)
        return t - w * value, ratio, slope, ratio * slope - value, bend

    u, w, t = turn @ v.T
    was_inside = bool(np.all(w > 0) and np.all(expansion(u, w, t)[0] >= 0))
    u, w, t = np.array([u, np.maximum(w, 0.0), t]) + margin * cones.inside()[cones.order, None]
    depth, ratio, slope, tilt, bend = expansion(u, w, t)
    t, depth = t + np.maximum(margin - depth, 0.0), np.maximum(depth, margin)
    zero, one = np.zeros_like(u), np.ones_like(u)
    factors = [
        np.array([-slope, tilt, one]) / depth,
        np.array([one, -ratio, zero]) * np.sqrt(bend / w / depth),
        np.array([zero, 1 / w, zero]),
        np.array([zero, zero, 1 / t]),
    ]
    M: Any = np.linalg.qr(np.moveaxis(np.array(factors), -1, 0) @ turn, mode="r")
    inverse = np.linalg.inv(M)
    point = np.linalg.solve(turn, np.array([u, w, t])).T
    return Metric(point, was_inside, M.__matmul__, inverse.__matmul__, inverse.mT.__matmul__)
