"""Paths of penalised linear models on blocks, for all the rows and for folds."""

import numpy as np

from thalweg.distributed.centred import CentredBlocks
from thalweg.distributed.newton import NewtonFit
from thalweg.methods.glm.solver import MAX_STEPS
from thalweg.methods.lasso.problem import Penalty
from thalweg.methods.solution import Solution
from thalweg.numerics.arrays import Array


class SpreadSolver:
    """A `PathSolver` on all the rows."""

    def __init__(self, data: CentredBlocks, penalty: Penalty) -> None:
        self._data, self._fit = data, NewtonFit(data, penalty)
        (self._largest_alpha,) = data.run([self._fit.start()])

    def largest_alpha(self) -> float:
        return self._largest_alpha

    def solve(self, alpha: float, tol: float, max_iter: int = MAX_STEPS) -> Solution:
        return self._data.run([self._fit.solve(alpha, tol, max_iter)])[0]


class SpreadFolds:
    """The paths of all the folds, which share their passes."""

    def __init__(self, data: CentredBlocks, penalty: Penalty, max_iter: int) -> None:
        self._data, self._max_iter = data, max_iter
        n_classes = np.count_nonzero(data.fold_weights[:, 0], axis=1)
        self._folds = np.flatnonzero(n_classes >= (1 if data.classes is None else 2))
        self._fits = [NewtonFit(data, penalty, fold) for fold in self._folds.tolist()]
        data.run(fit.start() for fit in self._fits)

    def held_out_errors(self, alphas: Array) -> Array:
        """Go on to more alphas, and return the mean losses as alphas × folds.

        A fold that saw only one class says nothing about alpha, and has losses of 0.
        """
        test_weights = self._data.fold_weights[:, 1].sum(axis=1)
        sums = self._data.run(fit.held_out_losses(alphas, self._max_iter) for fit in self._fits)
        errors = np.zeros((len(alphas), len(test_weights)))
        errors[:, self._folds] = np.transpose(sums) / test_weights[self._folds]
        return errors
