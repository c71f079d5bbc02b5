"""The loops behind the prox of total variation."""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from thalweg.kernels.jit import jit, jit_ordered

Array: TypeAlias = NDArray[np.float64]


@jit_ordered
def denoise_rows(rows: Array, weight: float, out: Array, knots: Array, upper: Array) -> None:
    """Minimise ½‖u − row‖² + weight·Σ|uᵢ₊₁ − uᵢ| for each row, by Johnson's dynamic programme.

    The derivative of the cost so far is piecewise linear. Each entry adds two knots to it and a
    knot is dropped at most once, so the time is linear whatever the data. `knots` has 2n rows of
    (position, change of slope), and `upper` has n entries.
    """
    n, one = rows.shape[1], np.uintp(1)  # Unsigned indices skip the test for a negative one.
    for r in range(rows.shape[0]):
        row, u = rows[r], out[r]
        first, last = np.uintp(n), np.uintp(n - 1)
        edge = 0.0  # The clipped derivative far to the right; far to the left it is the negative.
        for i in range(n):
            floor = -weight if i < n - 1 else 0.0
            at, value, slope = row[i], -edge, 1.0
            while first <= last:
                reached = value + slope * (knots[first, 0] - at)
                if reached > floor:
                    break
                at, value, slope = knots[first, 0], reached, slope + knots[first, 1]
                first += one
            u[i] = at + (floor - value) / slope
            if i == n - 1:
                break
            first -= one
            knots[first, 0], knots[first, 1] = u[i], slope
            at, value, slope = row[i], edge, 1.0
            while first < last:
                reached = value + slope * (knots[last, 0] - at)
                if reached < weight:
                    break
                at, value, slope = knots[last, 0], reached, slope - knots[last, 1]
                last -= one
            upper[i] = at + (weight - value) / slope
            last += one
            knots[last, 0], knots[last, 1] = upper[i], -slope
            edge = weight
        for i in range(n - 2, -1, -1):
            u[i] = min(max(u[i + 1], u[i]), upper[i])


@jit
def subtract_divergence(image: Array, field: Array, out: Array) -> None:
    """out = image − Dᵀ·field, where field[0] and field[1] go with the steps down and right."""
    rows, columns = image.shape
    for i in range(rows):
        for j in range(columns):
            out[i, j] = image[i, j] + field[0, i, j] + field[1, i, j]
        for j in range(1, columns):
            out[i, j] -= field[1, i, j - 1]
        if i > 0:
            for j in range(columns):
                out[i, j] -= field[0, i - 1, j]


@jit
def ascend_field(
    image: Array, weight: float, field: Array, ahead: Array, u: Array, momentum: float, steps: int
) -> float:
    """Accelerated projected ascent on the dual of isotropic denoising; returns the momentum."""
    rows, columns = image.shape
    pull = np.zeros(columns)
    for _ in range(steps):
        subtract_divergence(image, ahead, u)
        grown = (1 + math.sqrt(1 + 4 * momentum * momentum)) / 2
        inertia, against = (momentum - 1) / grown, 0.0
        for i in range(rows):
            here, below = u[i], u[min(i + 1, rows - 1)]
            down, right = field[0, i], field[1, i]
            down_ahead, right_ahead = ahead[0, i], ahead[1, i]
            for j in range(columns - 1):
                pull[j] = here[j + 1] - here[j]
            for j in range(columns):
                a, b = down_ahead[j] + (below[j] - here[j]) / 8, right_ahead[j] + pull[j] / 8
                shrink = weight / max(math.sqrt(a * a + b * b), weight)
                a, b = shrink * a, shrink * b
                against += (down_ahead[j] - a) * (a - down[j]) + (right_ahead[j] - b) * (
                    b - right[j]
                )
                down_ahead[j] = a + inertia * (a - down[j])
                right_ahead[j] = b + inertia * (b - right[j])
                down[j], right[j] = a, b
        momentum = 1.0 if against > 0 else grown
    subtract_divergence(image, field, u)
    return momentum
