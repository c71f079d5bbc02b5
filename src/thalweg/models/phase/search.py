"""Find the basin of the signal, by rough descents of the smoothed loss from several starts."""

import math
from dataclasses import dataclass
from itertools import islice

import numpy as np

from thalweg.core.problem import Problem
from thalweg.methods.base import Context, Method
from thalweg.methods.lbfgs import LBFGS
from thalweg.methods.proximal_gradient import ProximalGradient
from thalweg.models.phase.loss import AmplitudeLoss
from thalweg.models.phase.scaling import Measurements
from thalweg.models.phase.starts import reflected_starts, sparse_starts, spectral_starts
from thalweg.numerics.arrays import Array
from thalweg.sets.sparse import Sparse
from thalweg.solve.minimize import inner_solver

MOST_STEPS = 1_000
_SMOOTHING = 2.0
_CLOSE = 1e-4  # A relative misfit this small ends the search.
_LEAST_FALL = 1e-5
_MOST_STARTS, _FEWEST_STARTS = 30, 2
_SEARCH_WORK = 1e7  # The number of starts is about this over the entries of A.
_OPERATOR_ROW_COST = 100  # What a row counts as, when A is not dense.


@dataclass
class Settled:
    """Tells when a loss is down to `enough`, or has all but stopped falling."""

    enough: float
    least_fall: float
    _previous: float = math.inf

    def __call__(self, value: float) -> bool:
        fall, self._previous = self._previous - value, value
        return value <= self.enough or fall <= self.least_fall * value


def method_for(subject_to: Sparse | None) -> Method:
    return LBFGS() if subject_to is None else ProximalGradient()


def search(problem: Measurements, subject_to: Sparse | None, rng: np.random.Generator) -> Array:
    """The best point once a start fits closely or, as with noise, several reach the same value."""
    if not problem.magnitudes.any():
        return problem.like
    even = problem.with_even_rows().rescaled(rng, whiten=subject_to is None)
    A, magnitudes, like = even.A, even.magnitudes, even.like
    if subject_to is not None:
        starts = sparse_starts(A, magnitudes, like, subject_to.s, rng)
    elif even.is_whitened:
        starts = reflected_starts(A, magnitudes, like, rng)
    else:
        starts = spectral_starts(A, magnitudes, like, rng)
    loss, close = AmplitudeLoss(A, magnitudes, _SMOOTHING), even.misfit(_CLOSE)
    work = A.shape[0] * (A.shape[1] if A.is_dense else _OPERATOR_ROW_COST)
    limit = int(np.clip(_SEARCH_WORK // work, _FEWEST_STARTS, _MOST_STARTS))
    ends: list[Array] = []
    values: list[float] = []
    for start in islice(starts, limit):
        ends.append(_descend(loss, start, subject_to, Settled(close, _LEAST_FALL)))
        values.append(loss(ends[-1]))
        agreeing = sum(value <= 1.001 * min(values) for value in values)
        if min(values) <= close or agreeing >= max(_FEWEST_STARTS, limit // 5):
            break
    return even.signal(ends[np.argmin(values)])


def _descend(loss: AmplitudeLoss, x: Array, subject_to: Sparse | None, settled: Settled) -> Array:
    """The method's bare iterates: a certificate of each would cost more than the descent."""
    problem = Problem(loss, [] if subject_to is None else [subject_to], x)
    iterates = method_for(subject_to).iterate(problem, x, Context(0.0, inner_solver()))
    for iterate in islice(iterates, MOST_STEPS):
        x = iterate.x
        if settled(loss(x) if iterate.value is None else iterate.value):
            break
    return x
