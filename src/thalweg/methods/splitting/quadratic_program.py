"""A small, strictly convex quadratic program, solved exactly as a least-distance problem."""

from typing import NamedTuple

import numpy as np

from thalweg.core.intersections.combinations import least_squares
from thalweg.core.intersections.least_distance import active_rows
from thalweg.numerics.arrays import EPSILON, Array, all_finite, norm


class Minimiser(NamedTuple):
    """The step, and a multiplier for each row: positive at an upper limit, negative at a lower."""

    step: Array
    multipliers: Array


def solve_quadratic_program(
    root: Array, gradient: Array, rows: Array, lower: Array, upper: Array
) -> Minimiser | None:
    """Minimise gᵀd + ½·dᵀBd with lower ≤ rows·d ≤ upper, where B⁻¹ = root·rootᵀ.

    In z = root⁻¹d + rootᵀg, that asks for the shortest z in a polyhedron. None if it is empty.
    """
    limits = np.concatenate([lower, -upper])
    sides = np.flatnonzero(np.isfinite(limits))
    normals, limits = np.vstack([rows, -rows])[sides], limits[sides]  # normals·d ≥ limits
    lengths = np.linalg.norm(whitened := normals @ root, axis=1)
    lengths[lengths == 0] = 1.0
    whitened, pull = whitened / lengths[:, None], root.T @ gradient
    excess = limits / lengths + whitened @ pull
    slack = 16 * EPSILON * (norm(pull) + np.abs(excess))
    if not all_finite(excess):
        return None
    if (active := active_rows(whitened, excess - slack) if sides.size else sides) is None:
        return None
    z = least_squares(whitened[active], excess[active])
    step = root @ (z - pull)
    # Near a solution z all but cancels the pull, so the active rows are met once more.
    step += root @ least_squares(whitened[active], ((limits - normals @ step) / lengths)[active])
    forces = np.zeros(2 * len(rows))
    forces[sides[active]] = least_squares(whitened[active].T, z) / lengths[active]
    return Minimiser(step, forces[len(rows) :] - forces[: len(rows)])
