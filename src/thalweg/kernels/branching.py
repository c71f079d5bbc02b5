"""Depth-first branch and bound over the subsets of one size, on a Gram matrix.

A node has some columns fixed and a list of candidates. Its child t fixes candidate t too, and
keeps only the candidates before it. No subset below a child beats the fit on all those columns.

The diagonal is lowered by more than rounding can have raised it, so that every loss computed here
is a lower bound. The kernel therefore only dismisses subsets: any node that it cannot dismiss or
safely enter goes back to the caller, who judges it on the data.
"""

from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from thalweg.kernels.alignment import LANES, padded_zeros
from thalweg.kernels.jit import jit, jit_inner

Array: TypeAlias = NDArray[Any]

FINISHED, PAUSED, DOUBTFUL = 0, 1, 2
# With no length left, a column is spanned if its squared slope is below this share of the loss.
_SPANNED = 1e-24
_BOUND_WORK = 1e9  # The most that the bounds of one node may cost.


class Tree(NamedTuple):
    """The path from the root to the current node. All but the last four hold a row per depth."""

    grams: Array  # What the fixed columns leave of the Gram matrix; see `rows`.
    rows: Array  # Which row of that matrix belongs to each candidate.
    names: Array  # The caller's name for each candidate.
    squares: Array  # The matrix's diagonal.
    slopes: Array  # Inner products of the candidates with the residual.
    bounds: Array  # A lower bound for each child.
    losses: Array
    cursors: Array  # The next child. They are visited from the last to the first.
    ranges: Array  # For each column of a subset in turn, the candidates that it may be: [from, to).
    state: Array  # The depth, whether that node is new, and the size of the subsets.
    factor: Array  # Workspace.
    work: Array  # Workspace. Its first row gives the last depth's matrix from the one before.


def new_tree(
    grams: Array, slopes: Array, names: Array, size: int, shift: float, ranges: Array | None = None
) -> Tree:
    """The root, for unit columns and a unit target. `grams` comes from `new_grams`.

    `ranges` narrow a search for two or three columns, whose candidates then keep their order. The
    first range must reach the last candidate, and the last must start at 0.
    """
    count, depths, is_planned = len(names), size - 1, ranges is None and size > 2
    steps = min(count, int(np.sqrt(2 * _BOUND_WORK / count))) if is_planned else 0
    tree = Tree(
        grams,
        rows=np.tile(np.arange(count), (depths, 1)),
        names=np.tile(names, (depths, 1)),
        squares=padded_zeros(depths, count),
        slopes=padded_zeros(depths, count),
        bounds=np.zeros((depths, count)),
        losses=np.full(depths, 1 - shift),
        cursors=np.full(depths, count - 1),
        ranges=np.tile([0, count], (size, 1)) if ranges is None else ranges,
        state=np.array([0, is_planned, size]),
        factor=padded_zeros(steps, count),
        work=padded_zeros(4, count),
    )
    tree.squares[0], tree.slopes[0, :count] = 1 - shift, slopes
    return tree


def new_grams(count: int, size: int) -> Array:
    """Room for the tree's matrices. The caller writes the Gram matrix to `[0, :, :count]`."""
    return padded_zeros(max(size - 2, 1), count, count)


@jit_inner
def _plan(tree: Tree, depth: int, cutoff: float, order: Array) -> int:
    """Order the candidates and bound the children; return the work done.

    A Cholesky factorisation takes the least useful candidate each time, so that the loss of the
    first ones together stays above the cutoff for as long as possible.
    """
    count, gram, factor = tree.cursors[depth] + 1, tree.grams[depth], tree.factor
    width, loss = count + -count % LANES, tree.losses[depth]
    squares, slopes, gains = tree.work[1], tree.work[2], tree.work[3]
    for j in range(width):
        squares[j], slopes[j] = tree.squares[depth, j], tree.slopes[depth, j]
    for j in range(count):
        order[j] = j
    rank, is_bounding = 0, True
    for t in range(count):
        if is_bounding:
            for j in range(width):
                saved = slopes[j] * slopes[j]
                degenerate = 0.0 if saved <= _SPANNED * loss else np.inf
                gains[j] = saved / squares[j] if squares[j] > 0 else degenerate
        weakest, least = t, gains[order[t]]
        for i in range(t + 1, count):
            if gains[order[i]] < least:
                weakest, least = i, gains[order[i]]
        column = order[weakest]
        order[weakest], order[t] = order[t], column
        loss -= least
        # Only the root goes on below the cutoff, to report how far the proof has come.
        is_bounding &= rank < len(factor) and loss > (cutoff if depth else 0.0)
        tree.bounds[depth, t] = loss if is_bounding else 0.0
        if is_bounding and squares[column] > 0:
            new, scale = factor[rank], 1 / np.sqrt(squares[column])
            for j in range(width):
                new[j] = gram[column, j]
            for i in range(rank):
                earlier = factor[i]
                share = earlier[column]
                for j in range(width):
                    new[j] -= share * earlier[j]
            slope = slopes[column] * scale
            for j in range(width):
                new[j] *= scale
                squares[j] -= new[j] * new[j]
                slopes[j] -= new[j] * slope
            rank += 1
    return count * (rank * rank // 8 + 4 * count)


@jit_inner
def _permute(values: Array, order: Array, spare: Array) -> None:
    for j in range(len(order)):
        spare[j] = values[np.uintp(order[j])]
    for j in range(len(order)):
        values[j] = spare[j]


@jit_inner
def _enter(tree: Tree, depth: int, child: int, loss: float) -> None:
    """Make a child the current node. The last depth's matrix is left implicit."""
    gram, rows, below = tree.grams[depth], tree.rows[depth], depth + 1
    products, scale = gram[rows[child]], 1 / np.sqrt(tree.squares[depth, child])
    slope, width, pivot = tree.slopes[depth, child] * scale, child + -child % LANES, tree.work[0]
    for j in range(width):
        pivot[j] = products[j] * scale
        tree.squares[below, j] = tree.squares[depth, j] - pivot[j] * pivot[j]
        tree.slopes[below, j] = tree.slopes[depth, j] - pivot[j] * slope
    for j in range(child):
        tree.names[below, j] = tree.names[depth, j]
    if below < len(tree.grams):
        for i in range(child):
            old, new, share = gram[rows[i]], tree.grams[below, i], pivot[i]
            for j in range(width):
                new[j] = old[j] - share * pivot[j]
    tree.losses[below], tree.cursors[below] = loss, min(child, tree.ranges[below, 1]) - 1
    tree.state[0], tree.state[1] = below, 1


@jit_inner
def _doubtful_pair(tree: Tree, depth: int, cutoff: float) -> int:
    """At the last depth, the next child that has a partner which may beat the cutoff, or 0."""
    above = max(depth - 1, 0)
    gram, rows, pivot = tree.grams[above], tree.rows[above], tree.work[0]
    squares, slopes, loss = tree.squares[depth], tree.slopes[depth], tree.losses[depth]
    spanned = _SPANNED * loss
    for child in range(tree.cursors[depth], max(tree.ranges[depth, 0] - 1, 0), -1):
        if not squares[child] > 0:
            if slopes[child] * slopes[child] <= spanned:
                continue
            return child
        products, share, scale = gram[rows[child]], pivot[child], 1 / squares[child]
        coef = slopes[child] * scale
        needed = loss - coef * slopes[child] - cutoff
        doubts, count = int(not needed > 0), min(child, tree.ranges[depth + 1, 1])
        for j in range(count + -count % LANES):
            product = products[j] - share * pivot[j]
            square, slope = squares[j] - product * product * scale, slopes[j] - product * coef
            saved = slope * slope
            doubts += (saved > needed * square) & (saved > spanned) & (j < count)
        if doubts:
            return child
    return 0


@jit
def explore(tree: Tree, cutoff: float, budget: int) -> tuple[int, int]:
    """Dismiss subsets whose loss is at least `cutoff`; return why it stopped, and the work done.

    After `DOUBTFUL`, the child just passed at the current depth is the caller's to settle.
    """
    state, size, done = tree.state, tree.state[2], 0
    while state[0] >= 0:
        depth = state[0]
        child, first = tree.cursors[depth], tree.ranges[depth, 0]
        if done > budget:
            return PAUSED, done
        if depth == size - 2:
            doubtful = _doubtful_pair(tree, depth, cutoff)
            last = max(doubtful, first)
            partners = min((child + last) // 2, tree.ranges[depth + 1, 1])
            done += (child - last + 1) * (partners + 32)
            tree.cursors[depth] = doubtful - 1
            if doubtful:
                return DOUBTFUL, done
        elif state[1] and depth and depth == size - 3:  # Bounds would cost more than they save.
            for j in range(child + 1):
                tree.rows[depth, j] = j
            state[1] = 0
            continue
        elif state[1]:
            order, spare = tree.rows[depth][: child + 1], tree.work[1]
            done += _plan(tree, depth, cutoff, order)
            for i in range(child + 1):
                _permute(tree.grams[depth, i], order, spare)
            _permute(tree.squares[depth], order, spare)
            _permute(tree.slopes[depth], order, spare)
            _permute(tree.names[depth], order, tree.names[depth + 1])
            state[1] = 0
            continue
        elif child >= max(size - depth - 1, first) and tree.bounds[depth, child] < cutoff:
            tree.cursors[depth] = child - 1
            square, saved = tree.squares[depth, child], tree.slopes[depth, child] ** 2
            if square > 0 and tree.losses[depth] - saved / square > cutoff:
                _enter(tree, depth, child, tree.losses[depth] - saved / square)
            elif square > 0 or saved > _SPANNED * tree.losses[depth]:
                return DOUBTFUL, done
            continue
        state[0], state[1] = depth - 1, 0
    return FINISHED, done
