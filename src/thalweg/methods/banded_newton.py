"""Projected Newton steps on a convex quadratic whose Hessian is a narrow band.

The band is formed once. Each step masks the variables that a bound holds and factors what is left,
in time linear in the number of variables, however ill-conditioned the problem is.
"""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np
from scipy import linalg, sparse

from thalweg.core.hessians import NARROW_BAND, structured_hessian
from thalweg.core.problem import Problem
from thalweg.methods.base import Iterate
from thalweg.numerics.arrays import Array, inner, norm
from thalweg.numerics.cholesky import band_of, bandwidth
from thalweg.steps.edges import is_held

_FEW_VARIABLES = 200
_NUDGES = (0.0, 1e-14, 1e-10)
_HALVINGS = 30
_bands: WeakKeyDictionary[Problem, Array | None] = WeakKeyDictionary()


def quadratic_band(problem: Problem) -> Array | None:
    """The lower band of the constant Hessian; None if the problem is not of that kind, or small."""
    if problem not in _bands:
        _bands[problem] = _find_band(problem)
    return _bands[problem]


def _find_band(problem: Problem) -> Array | None:
    if problem.like.size <= _FEW_VARIABLES or not problem.smooth.is_quadratic:
        return None
    smooth = [part for part in problem.parts if part.outer.is_smooth]
    if not problem.is_convex or any(part.matrix and not part.matrix.is_sparse for part in smooth):
        return None
    hessian = structured_hessian(smooth, problem.like)
    if not sparse.issparse(hessian) or (width := bandwidth(hessian)) > NARROW_BAND:
        return None
    band = band_of(hessian, width)
    return band if np.all(band[0] > 0) else None


def banded_iterates(problem: Problem, x: Array, band: Array) -> Iterator[Iterate]:
    value, gradient = problem.smooth.value_and_grad(x)
    free = _free(problem, x, gradient)
    while (slope := gradient.ravel() * free).any():
        newton = _solve_on_free(band, free, -slope)
        # Where clipping spoils Newton's step, a scaled gradient step changes the active set.
        for step in (newton, -slope / band[0]):
            if (found := _descend(problem, x, value, gradient, step.reshape(x.shape))) is not None:
                break
        else:
            return
        x, value = found
        gradient = problem.smooth.grad(x)
        was_free, free = free, _free(problem, x, gradient)
        left = norm(gradient.ravel() * free) / norm(slope)
        yield Iterate(x, value, measure=left if np.array_equal(free, was_free) else max(left, 1e-3))


def _free(problem: Problem, x: Array, gradient: Array) -> Array:
    return (
        np.ones(x.size, bool) if problem.bounds is None else ~is_held(problem, x, gradient).ravel()
    )


def _solve_on_free(band: Array, free: Array, rhs: Array) -> Array:
    """Solve with the held variables cut off from the rest; their part of `rhs` is 0."""
    for nudge in _NUDGES:
        masked = band.copy()
        masked[0] *= 1 + nudge
        for offset in range(1, len(band)):
            masked[offset, :-offset] *= free[offset:] & free[:-offset]
        try:
            return linalg.solveh_banded(masked, rhs, True, lower=True, check_finite=False)
        except linalg.LinAlgError:
            continue
    return rhs / band[0]


def _descend(
    problem: Problem, x: Array, value: float, gradient: Array, step: Array
) -> tuple[Array, float] | None:
    """The first of the projected steps 1, ½, ¼, … that lowers the objective enough."""
    for _ in range(_HALVINGS):
        trial = x + step if problem.bounds is None else np.clip(x + step, *problem.bounds)
        trial_value = problem.smooth.value_and_grad(trial)[0]
        if trial_value < value + 1e-4 * min(inner(gradient, trial - x), 0.0):
            return trial, trial_value
        step = step / 2
    return None
