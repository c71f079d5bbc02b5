"""Project a dual point so that chosen entries of Σ Aᵢᴴyᵢ vanish.

Rescaling cannot repair a free or sign-constrained variable, since its constraint passes through 0.
The smooth parts move instead, each by its own Hessian: yᵢ becomes, to first order, the gradient
after a Newton step, so it stays in the domain and the bound loses as little as it can.
"""

from collections.abc import Callable

import numpy as np

from thalweg.certificates.dual_point import DualPoint
from thalweg.certificates.newton_systems import hessian_solver
from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array, max_abs, to_real

_PINNING_ROUNDS = 8
_REFINEMENTS = 12


def project_on_zeros(point: DualPoint, absorber: int | None) -> DualPoint | None:
    """The point with the absorber's share 0 wherever 0 is the edge of its domain, and binds.

    With no absorber that is everywhere. None if there is nothing to do, or no way to do it.
    """
    parts, x = point.problem.parts, point.x
    movable = [
        index
        for index, part in enumerate(parts)
        if part.conjugate is not None and part.outer.offers("hvp") and not part.is_linear
    ]
    if not movable or (edges := _edges_at_zero(point, absorber)) is None:
        return None
    floor, ceiling = edges
    pinned = floor & ceiling
    if absorber is not None:
        pinned = pinned | ((floor | ceiling) & (point.duals[absorber] == 0))
    for attempt in range(_PINNING_ROUNDS):
        share = point.share(absorber).real
        outside = ((floor & (share < 0)) | (ceiling & (share > 0))) & ~pinned
        if attempt and not outside.any():
            return point
        if not (pinned := pinned | outside).any():
            return None
        solve = _newton_solver([parts[index] for index in movable], x, pinned)
        if (moved := _refine(point, absorber, movable, pinned, solve)) is None:
            return None
        point = moved
    return None


def _edges_at_zero(point: DualPoint, absorber: int | None) -> tuple[Array, Array] | None:
    """Where the domain of the absorber's conjugate has 0 as its lower, and as its upper, bound."""
    everywhere = np.ones(point.x.shape, bool)
    if absorber is None:
        return everywhere, everywhere
    conjugate = point.problem.parts[absorber].conjugate
    domain = None if conjugate is None else conjugate._domain()
    if domain is None or (bounds := domain._bounds()) is None:
        return None
    return everywhere & (bounds[0] == 0), everywhere & (bounds[1] == 0)


def _refine(
    point: DualPoint,
    absorber: int | None,
    movable: list[int],
    pinned: Array,
    solve: Callable[[Array], Array],
) -> DualPoint | None:
    """Correct the point until only rounding is left on the pinned entries."""
    x, parts, before = point.x, point.problem.parts, np.inf
    images = {index: parts[index].image(x) for index in movable}
    for _ in range(_REFINEMENTS):
        leftover = point.share(absorber)[pinned]
        if np.all(np.abs(leftover) <= point.rounding(absorber)[pinned] / 2):
            return DualPoint(point.problem, x, point.duals, pinned)
        if not max_abs(leftover) < before:
            return None
        before = max_abs(leftover)
        direction, duals = np.zeros_like(x), list(point.duals)
        direction[pinned] = solve(leftover)
        for index, image in images.items():
            duals[index] = duals[index] + parts[index].outer.hvp(
                image, parts[index].push(direction)
            )
        point = DualPoint(point.problem, x, duals)
    return None


def _newton_solver(parts: list[Part], x: Array, pinned: Array) -> Callable[[Array], Array]:
    """Solves with the pinned rows and columns of the parts' Hessian."""
    images = [part.image(x) for part in parts]

    def product(direction: Array) -> Array:
        pulls = (
            part.pull(part.outer.hvp(image, part.push(direction)), x)
            for part, image in zip(parts, images, strict=True)
        )
        return sum(pulls, np.zeros_like(x))

    limit = min(4 * to_real(x[pinned]).size + 20, 1000)
    return hessian_solver(parts, x, pinned, product, 1e-8, limit)
