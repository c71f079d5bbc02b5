"""Conjugate gradients on arrays of any shape.

SciPy's `cg` goes on through a direction of negative curvature. Here that ends the run, which tells
an unbounded quadratic from a slow one, and keeps a step that is cut short a descent direction.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from thalweg.numerics.arrays import Array, inner, norm


class Solution(NamedTuple):
    """The last iterate, its relative residual (NaN if a product was), and whether H bent down."""

    x: Array
    error: float
    is_indefinite: bool = False


def conjugate_gradient(
    apply: Callable[[Array], Array], b: Array, tol: float, max_products: int
) -> Solution:
    """Approach the solution of Hx = b from 0, until the relative residual is at most `tol`."""
    size = norm(b) or 1.0
    x, residual = np.zeros_like(b), b / size
    direction, squared = residual, inner(residual, residual)
    for _ in range(max_products):
        if squared <= tol**2:
            break
        image = apply(direction)
        if math.isnan(curvature := inner(direction, image)):
            return Solution(size * x, math.nan)
        if curvature <= 0:
            return Solution(size * x, math.sqrt(squared), is_indefinite=True)
        x, residual = x + squared / curvature * direction, residual - squared / curvature * image
        previous, squared = squared, inner(residual, residual)
        direction = residual + squared / previous * direction
    return Solution(size * x, math.sqrt(squared))
