"""What `auto` does when the answer is a mixture of a few vertices among many."""

from thalweg.core.problem import Problem
from thalweg.methods.wolfe.frank_wolfe import FrankWolfe
from thalweg.numerics.arrays import Array
from thalweg.sets.balls import L1Ball
from thalweg.sets.simplex import Simplex
from thalweg.solve.plan import Plan, Stage
from thalweg.solve.splitting_plan import proximal_plan

_FEW = 300


def has_few_vertices(problem: Problem) -> bool:
    """Wide least squares on the ℓ1 ball or the simplex needs no more vertices than it has rows."""
    if not isinstance(problem.feasible_set, L1Ball | Simplex) or problem.nonsmooth_terms:
        return False
    matrix = problem.smooth._composition().matrix
    is_wide = matrix is not None and matrix.shape[0] <= min(_FEW, matrix.shape[1] - 1)
    return is_wide and problem.is_convex and problem.smooth.is_quadratic


def vertex_plan(problem: Problem, x: Array) -> Plan:
    standing = yield Stage(FrankWolfe(variant="fully_corrective"), x, 3 * _FEW)
    yield from proximal_plan(problem, standing.x)
