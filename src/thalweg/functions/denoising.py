"""The prox of total variation: exact on a line, and an inner solve on an image."""

import math
from collections.abc import Iterator

import numpy as np

from thalweg.core.algebra.inner_solves import warn_inexact
from thalweg.numerics.arrays import EPSILON, Array, inner, max_abs

_FINE_GAP = 1e-14  # Aimed at while it is cheap.
_COARSE_GAP = 1e-6  # Accepted once `_CHEAP_WORK` is spent.
_CHEAP_WORK = 1e8  # In pixel updates, with each round counted as at least `_ROUND_WORK`.
_ROUND_WORK = 2e4
_MAX_ROUNDS = 20_000


def differences(x: Array) -> Array:
    """The step to the next entry along each axis, stacked; 0 at the far edge."""
    steps = np.zeros((x.ndim, *x.shape))
    for axis in range(x.ndim):
        steps[axis].swapaxes(0, axis)[:-1] = np.diff(x.swapaxes(0, axis), axis=0)
    return steps


def variation(x: Array, isotropic: bool) -> float:
    """The total variation of a vector or an image."""
    if isotropic and x.ndim == 2:
        return float(np.hypot(*differences(x)).sum())
    return float(sum(np.abs(np.diff(x, axis=axis)).sum() for axis in range(x.ndim)))


def denoise(x: Array, weight: float, isotropic: bool, tol: float | None) -> Array:
    """The u that minimises ½‖u − x‖² + weight·variation(u)."""
    if not math.isfinite(mean := x.mean()):
        return np.full_like(x, math.nan)
    if x.size == max(x.shape):
        return _denoise_line(x.ravel(), mean, weight).reshape(x.shape)
    if (unit := max_abs(x - mean)) == 0:
        return x.copy()
    # No dual variable need exceed the sum of the magnitudes, so a larger weight changes nothing.
    image, weight = np.ascontiguousarray((x - mean) / unit), min(weight / unit, 2.0 * x.size)
    return mean + unit * _denoise_image(image, weight, isotropic, tol)


def _denoise_line(x: Array, mean: float, weight: float) -> Array:
    # A weight that flattens x would swamp it in the kernel's sums. A prefix rules most out.
    if all(weight >= max_abs(np.cumsum(part - mean)) for part in (x[:1], x[: x.size // 64], x)):
        return np.full_like(x, mean)
    return _denoise_rows(x[None], weight)[0]


def _denoise_rows(rows: Array, weight: float) -> Array:
    from thalweg.kernels.total_variation import denoise_rows

    out, length = np.empty(rows.shape), rows.shape[1]
    rows = np.require(rows, requirements=["C", "W"])
    denoise_rows(rows, weight, out, np.empty((2 * length, 2)), np.empty(length))
    return out


def _denoise_image(image: Array, weight: float, isotropic: bool, tol: float | None) -> Array:
    """Iterate until the duality gap is small. image − u is always a feasible dual point."""
    rounds = _isotropic_rounds(image, weight) if isotropic else _anisotropic_rounds(image, weight)
    rounding, work = EPSILON * (4 * weight + 1) * image.size, 0.0
    for _, (u, cost) in zip(range(_MAX_ROUNDS), rounds, strict=False):
        dual, penalty = image - u, weight * variation(u, isotropic)
        gap, objective = penalty - inner(u, dual), penalty + inner(dual, dual) / 2
        work += max(cost, _ROUND_WORK)
        wanted = tol or (_FINE_GAP if work < _CHEAP_WORK else _COARSE_GAP)
        if gap <= wanted * objective + rounding:
            return u
    warn_inexact("the prox of TotalVariation", gap / objective)
    return u


def _anisotropic_rounds(image: Array, weight: float) -> Iterator[tuple[Array, float]]:
    """Exact solves along rows and along columns in turn, accelerated (Chambolle and Pock 2015)."""
    dual = ahead = np.zeros_like(image)
    momentum = 1.0
    while True:
        for _ in range(4):
            target = _denoise_rows(image - ahead, weight) + ahead
            u = np.ascontiguousarray(_denoise_rows(target.T, weight).T)
            previous, dual = dual, target - u
            change = dual - previous
            last = 1.0 if inner(ahead - dual, change) > 0 else momentum
            momentum = (1 + math.sqrt(1 + 4 * last**2)) / 2
            ahead = dual + (last - 1) / momentum * change
        yield u, 64.0 * image.size


def _isotropic_rounds(image: Array, weight: float) -> Iterator[tuple[Array, float]]:
    from thalweg.kernels.total_variation import ascend_field

    field, ahead = np.zeros((2, 2, *image.shape))
    u, momentum, steps = np.empty_like(image), 1.0, 10.0
    while True:
        momentum = ascend_field(image, weight, field, ahead, u, momentum, int(steps))
        yield u, steps * image.size
        steps = min(1.2 * steps, 200.0, max(10.0, _CHEAP_WORK / image.size))
