"""What a least-squares fit on a support S gains from each other column, a tile at a time.

G is the Gram matrix. The loadings of column j are G[S, S]⁻¹·G[S, j], its square is the squared
length of what S leaves of it, and its slope is its inner product with the residual. The weights
are the diagonal of G[S, S]⁻¹.
"""

import numpy as np

from thalweg.kernels.jit import jit_inner
from thalweg.kernels.tiles import Tile, filled, read, where_above
from thalweg.kernels.vectors import Array, Pointer, row

MIN_PIVOT = 1e-10  # A Gram matrix cannot tell a shorter remainder, squared, from rounding.
MIN_GAIN = 1e-10  # The share of the loss that a swap must save.
NOISE = 1e-14  # The rounding in a loss, when the target has unit length.


@jit_inner
def combination(factors: Pointer, rows: Array, count: int, start: int) -> Tile:
    """A tile of factors[:count] @ rows[:count]."""
    total = filled(0.0)
    for i in range(count):
        total = total + factors[i] * read(row(rows, i), start)
    return total


@jit_inner
def addition_gains(squares: Tile, slopes: Tile) -> Tile:
    """How far the loss falls when each column joins the support."""
    return where_above(squares, MIN_PIVOT, slopes * slopes / squares, -np.inf)


@jit_inner
def swap_gains(
    loadings: Tile, weight: float, coef: float, squares: Tile, slopes: Tile, best: Tile
) -> Tile:
    """How far the loss falls when each column replaces one of the support, or `best` if more."""
    pivots = weight * squares + loadings * loadings
    saved = slopes * (weight * slopes + 2 * coef * loadings) - coef * coef * squares
    gains = where_above(pivots, MIN_PIVOT * weight, saved / pivots, -np.inf)
    return where_above(gains, best, gains, best)
