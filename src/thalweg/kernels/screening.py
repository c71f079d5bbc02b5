"""Finding the columns with |xⱼᵀu| above a limit, while reading few of them.

Xᵀu₁ and Xᵀu₂ are known for two earlier vectors. Writing u = a·u₁ + b·u₂ + e gives
|xⱼᵀu| ≤ |a·xⱼᵀu₁ + b·xⱼᵀu₂| + ‖xⱼ‖‖e‖. Residuals along a path lie close to a line, so e is short
and the bound clears most columns. It holds for any u, and so for any loss.
"""

import math
from typing import NamedTuple

from thalweg.kernels.columns import Columns, correlate_into
from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.sketch import scan_sketch, sketch_error
from thalweg.kernels.vectors import (
    EPSILON,
    Array,
    add_multiples,
    copy,
    dot,
    dots,
    keep_small,
    lowest_bit,
    pointer,
    row,
)

# Scan anew once the bound has let this share of the columns through, without and with a sketch.
_RESCAN_SHARE, _SKETCH_RESCAN_SHARE = 0.3, 0.12


class Screen(NamedTuple):
    """What is remembered between searches, and the result of the last one."""

    limits: Array  # Column j is sought if |xⱼᵀu| > alpha·limits[j]; NaN leaves it out.
    norms: Array  # ‖xⱼ‖
    sketch: Array  # Xᵀ in 16 bits, which stands in for X in scans; or no rows
    rounded: Array  # Room for one more row of it
    anchors: Array  # 3 × n: u₁, the later one; u₂; and room for e
    products: Array  # 2 × p: Xᵀu₁ and Xᵀu₂
    reads: Array  # One number: the columns read since the last scan
    found: Array  # The columns found
    excess: Array  # By how much each exceeds its limit, over its norm


@jit_inner
def pull(correlation: float, positive: bool) -> float:
    """How hard a correlation draws a coefficient away from 0, in the directions allowed."""
    return correlation if positive else abs(correlation)


@jit_lean
def find_violators(X: Columns, screen: Screen, u: Array, alpha: float, positive: bool) -> int:
    """Put the columns above their limits in `screen.found`, and return how many they are."""
    return search(X, screen, u, alpha, positive)


@jit_inner
def search(X: Columns, screen: Screen, u: Array, alpha: float, positive: bool) -> int:
    """`find_violators`, for kernels."""
    keep_small()
    limits, norms = pointer(screen.limits, 0), pointer(screen.norms, 0)
    found, excess = pointer(screen.found, 0), pointer(screen.excess, 0)
    share = _SKETCH_RESCAN_SHARE if len(screen.sketch) else _RESCAN_SHARE
    doubtful = _find_doubtful(screen, u, alpha, positive)
    screen.reads[0] += doubtful
    if screen.reads[0] > share * len(screen.limits):
        _scan(X, screen, u)
        doubtful, screen.reads[0] = _find_doubtful(screen, u, alpha, positive), 0
    correlate_into(X, found, doubtful, u, excess)
    count = 0
    for i in range(doubtful):
        j = found[i]
        over = pull(excess[i], positive) - alpha * limits[j]
        if over > 0:
            found[count], excess[count] = j, over / norms[j]
            count += 1
    return count


@jit_inner
def worst_excess(screen: Screen, count: int, rise: float) -> float:
    """The largest excess among those found, had alpha been higher by `rise`; at least 0."""
    keep_small()
    worst = 0.0
    for i in range(count):
        j = screen.found[i]
        excess = screen.excess[i] - rise * screen.limits[j] / screen.norms[j]
        worst = excess if excess > worst else worst
    return worst


@jit_lean
def keep_worst(screen: Screen, count: int, most: int, least_excess: float) -> int:
    """Cut what was found down to the `most` worst or fewer, all above `least_excess`."""
    return narrow(screen, count, most, least_excess)


@jit_inner
def narrow(screen: Screen, count: int, most: int, least_excess: float) -> int:
    """`keep_worst`, for kernels."""
    keep_small()
    found, excess = pointer(screen.found, 0), pointer(screen.excess, 0)
    cut, is_first = least_excess, True
    while True:
        kept, total = 0, 0.0
        for i in range(count):
            if excess[i] > cut:
                found[kept], excess[kept] = found[i], excess[i]
                total += excess[kept]
                kept += 1
        if not is_first and (kept == 0 or kept == count):  # They are all equal.
            return most
        if kept <= most:
            return kept
        count, cut, is_first = kept, total / kept, False


@jit_inner
def _find_doubtful(screen: Screen, u: Array, alpha: float, positive: bool) -> int:
    """Put the columns that the bound does not clear in `screen.found`."""
    limits, norms, p = pointer(screen.limits, 0), pointer(screen.norms, 0), len(screen.limits)
    later, earlier = row(screen.products, 0), row(screen.products, 1)
    a, b, radius = _decompose(u, screen.anchors)
    if len(screen.sketch):
        radius += sketch_error(len(u)) * (math.sqrt(dot(u, u, 0, len(u))) + radius)
    found, count = pointer(screen.found, 0), 0
    for start in range(0, p, 64):
        flags = 0  # One bit for each column, so that this loop vectorises and stores nothing.
        for j in range(start, start + 64 if start + 64 < p else p):
            bound = pull(a * later[j] + b * earlier[j], positive) + radius * norms[j]
            flags |= int(bound > alpha * limits[j]) << (j - start)
        while flags:
            found[count] = start + lowest_bit(flags)
            flags &= flags - 1
            count += 1
    return count


@jit_inner
def _scan(X: Columns, screen: Screen, u: Array) -> None:
    """Make u, or its rounding, the later anchor."""
    keep_small()
    p, found = len(screen.limits), pointer(screen.found, 0)
    anchor, products = row(screen.anchors, 0), row(screen.products, 0)
    copy(row(screen.anchors, 1), anchor, len(u))
    copy(row(screen.products, 1), products, p)
    copy(anchor, pointer(u, 0), len(u))
    if len(screen.sketch):
        scan_sketch(screen.sketch, screen.norms, anchor, len(u), screen.rounded, products)
    else:
        for j in range(p):
            found[j] = j
        correlate_into(X, found, p, u, products)


@jit_inner
def _decompose(u: Array, anchors: Array) -> tuple[float, float, float]:
    """The (a, b) for which e = u − a·u₁ − b·u₂ is shortest, and a bound on ‖e‖."""
    keep_small()
    n, first, second, e = len(u), row(anchors, 0), row(anchors, 1), row(anchors, 2)
    g11, g12, c1 = dots((first, second, pointer(u, 0)), first, n)
    g22, c2 = dots((second, pointer(u, 0)), second, n)
    a = b = 0.0
    if g11 > 0:
        across = g22 - g12 * (g12 / g11)
        if across > 1e-10 * g22:
            b = (c2 - c1 * (g12 / g11)) / across
        a = (c1 - b * g12) / g11
    copy(e, pointer(u, 0), n)
    add_multiples(e, (-a, -b), (first, second), n)
    rounding = n * EPSILON * (abs(a) * math.sqrt(g11) + abs(b) * math.sqrt(g22))
    return a, b, math.sqrt(dot(e, e, 0, n)) + rounding
