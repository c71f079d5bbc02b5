"""What the solvers of penalised linear models have in common."""

from typing import NamedTuple, Protocol

from thalweg.core.certificate import Certificate
from thalweg.numerics.arrays import Array


class Solution(NamedTuple):
    """A linear model that is 0 outside `columns`, in the caller's data."""

    columns: Array
    coefs: Array  # Scores × columns
    intercepts: Array
    certificate: Certificate
    iterations: int


class PathSolver(Protocol):
    """Solves one problem for any alphas, each from the solution before."""

    def largest_alpha(self) -> float:
        """The smallest alpha at which every penalised coefficient is 0. Ask before solving."""

    def solve(self, alpha: float, tol: float, max_iter: int) -> Solution: ...
