"""thalweg as a solver for CVXPY: `problem.solve(solver=thalweg.cvxpy.Solver())`."""

try:
    from cvxpy.constraints import SvecPSD  # noqa: F401  (It came with version 1.9.)
except ImportError as error:
    raise ImportError(
        "thalweg.cvxpy needs CVXPY 1.9 or later: pip install 'thalweg[cvxpy]'"
    ) from error

from thalweg.cvxpy.solver import Solver

__all__ = ["Solver"]
