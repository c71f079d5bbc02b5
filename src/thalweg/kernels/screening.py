"""Finding the columns with |xⱼᵀu| above a limit, while reading few of them.

Xᵀu₁ and Xᵀu₂ are known for two earlier vectors. Writing u = a·u₁ + b·u₂ + e gives
|xⱼᵀu| ≤ |a·xⱼᵀu₁ + b·xⱼᵀu₂| + ‖xⱼ‖‖e‖. Residuals along a path lie close to a line, so e is short
and the bound clears most columns. It holds for any u, and so for any loss.
"""

from typing import NamedTuple

import numpy as np

from thalweg.kernels.columns import Columns, column_dot
from thalweg.kernels.jit import jit, jit_inner
from thalweg.kernels.vectors import EPSILON, Array

_RESCAN_SHARE = 0.5  # Scan anew once the bound has let this share of the columns through.


class Screen(NamedTuple):
    """What is remembered between searches, and the result of the last one."""

    limits: Array  # Column j is sought if |xⱼᵀu| > alpha·limits[j]; NaN leaves it out.
    norms: Array  # ‖xⱼ‖
    anchors: Array  # 2 × n: u₁, the later one, and u₂
    products: Array  # 2 × p: Xᵀu₁ and Xᵀu₂
    reads: Array  # One number: the columns read since the last scan
    found: Array  # The columns found
    excess: Array  # By how much each exceeds its limit, over its norm


@jit_inner
def pull(correlation: float, positive: bool) -> float:
    """How hard a correlation draws a coefficient away from 0, in the directions allowed."""
    return correlation if positive else abs(correlation)


@jit
def find_violators(X: Columns, screen: Screen, u: Array, alpha: float, positive: bool) -> int:
    """Put the columns above their limits in `screen.found`, and return how many they are."""
    limits, norms, anchors, products, reads, found, excess = screen
    later, earlier, p = products[0], products[1], len(limits)
    a, b, radius = _decompose(u, anchors[0], anchors[1])
    doubtful = 0
    for j in range(p):
        bound = pull(a * later[j] + b * earlier[j], positive) + radius * norms[j]
        excess[j] = bound - alpha * limits[j]
        doubtful += excess[j] > 0

    rescan = reads[0] + doubtful > _RESCAN_SHARE * p
    reads[0] = 0 if rescan else reads[0] + doubtful
    if rescan:
        for i in range(len(u)):
            anchors[1, i], anchors[0, i] = anchors[0, i], u[i]
    count = 0
    for j in range(p):
        if rescan or excess[j] > 0:
            correlation = column_dot(X, j, u)
            if rescan:
                earlier[j], later[j] = later[j], correlation
            over = pull(correlation, positive) - alpha * limits[j]
            if over > 0:
                found[count], excess[count] = j, over / norms[j]
                count += 1
    return count


@jit
def keep_worst(screen: Screen, count: int, most: int, least_excess: float) -> int:
    """Cut what was found down to the `most` worst or fewer, all above `least_excess`."""
    found, excess = screen.found, screen.excess
    cut = least_excess
    while True:
        kept, total = 0, 0.0
        for i in range(count):
            if excess[i] > cut:
                found[kept], excess[kept] = found[i], excess[i]
                total += excess[kept]
                kept += 1
        if kept <= most:
            return kept
        count, cut = kept, total / kept
        above = 0
        for i in range(count):
            above += excess[i] > cut
        if above == 0 or above == count:  # They are all equal.
            return most


@jit_inner
def _decompose(u: Array, first: Array, second: Array) -> tuple[float, float, float]:
    """The (a, b) for which e = u − a·first − b·second is shortest, and a bound on ‖e‖."""
    n = len(u)
    g11 = g12 = g22 = c1 = c2 = 0.0
    for i in range(n):
        g11 += first[i] * first[i]
        g12 += first[i] * second[i]
        g22 += second[i] * second[i]
        c1 += first[i] * u[i]
        c2 += second[i] * u[i]
    a = b = 0.0
    if g11 > 0:
        across = g22 - g12 * (g12 / g11)
        if across > 1e-10 * g22:
            b = (c2 - c1 * (g12 / g11)) / across
        a = (c1 - b * g12) / g11
    squares = 0.0
    for i in range(n):
        e = u[i] - a * first[i] - b * second[i]
        squares += e * e
    rounding = n * EPSILON * (abs(a) * np.sqrt(g11) + abs(b) * np.sqrt(g22))
    return a, b, np.sqrt(squares) + rounding
