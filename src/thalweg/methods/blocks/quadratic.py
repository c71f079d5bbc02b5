"""Recognise the problems whose coordinate updates have a closed form, and run them compiled."""

from collections.abc import Callable

import numpy as np

from thalweg.core.operators import LinearMap
from thalweg.core.problem import Problem
from thalweg.functions.l1 import L1
from thalweg.functions.quadratic import Quadratic
from thalweg.numerics.arrays import Array

_WORK_PER_CALL = 2e8  # Multiplications between returns to Python, where Ctrl-C is seen.


def quadratic_sweeper(problem: Problem) -> Callable[[Array, Array, bool], Array] | None:
    """A function (x, order, greedy) → x after a sweep; None if the problem has another form."""
    size = problem.like.size
    l1, l2, linear, coupled = np.zeros(size), np.zeros(size), np.zeros(size), []
    for term in problem.terms:
        weight, base = term._unscaled()
        if type(base) is L1 and weight > 0:
            l1 += weight * np.ravel(base.weights)
        elif (form := term._isotropic()) is not None:
            l2, linear = l2 + form[0], linear + np.ravel(form[1])
        else:
            coupled.append(term)
    if len(coupled) != 1 or problem.like.ndim != 1:
        return None
    weight, base = coupled[0]._unscaled()
    outer, matrix, offset = coupled[0]._composition()
    if is_gram := type(base) is Quadratic:
        matrix, offset = base._matrix, base.c
    elif (form := outer._isotropic()) is not None and not np.any(form[1]):
        weight = form[0]
    else:
        return None
    if matrix is None or not _is_stored_and_real(matrix):
        return None
    if offset is not None and np.iscomplexobj(offset):
        return None

    from thalweg.kernels.quadratic_sweep import Entries, sweep
    from thalweg.methods.lasso.design import Design

    design = Design(matrix.matrix, np.ones(matrix.shape[0]), centre=False)
    diagonal = weight * (matrix.matrix.diagonal() if is_gram else design.norms**2)
    if np.any(diagonal + l2 <= 0):  # The update would be a jump to a bound, or to infinity.
        return None
    lower, upper = problem.bounds or (np.full(size, -np.inf), np.full(size, np.inf))
    entries = Entries(diagonal, l1, l2, linear, np.array(lower, float), np.array(upper, float))

    def run(x: Array, order: Array, greedy: bool) -> Array:
        x, image = x.copy(), matrix(x) + (0.0 if offset is None else offset)
        cost = design.depth * (size if greedy else 1) + 1
        for part in np.array_split(order, min(size, int(size * cost / _WORK_PER_CALL) + 1)):
            sweep(design.columns, weight, is_gram, entries, part, greedy, x, image)
        return x

    return run


def _is_stored_and_real(matrix: LinearMap) -> bool:
    return (matrix.is_dense or matrix.is_sparse) and not matrix.is_complex
