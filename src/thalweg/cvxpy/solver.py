"""`Solver`: the object that CVXPY calls."""

import time
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from cvxpy import settings
from cvxpy.constraints import SOC, ExpCone, NonNeg, PowCone3D, SvecPSD, Zero
from cvxpy.error import SolverError
from cvxpy.reductions.solution import Solution, failure_solution
from cvxpy.reductions.solvers.conic_solvers.conic_solver import ConicSolver
from cvxpy.reductions.solvers.utilities import extract_dual_value, get_dual_values
from cvxpy.utilities.psd_utils import TriangleKind

from thalweg.core.checks import as_non_negative
from thalweg.core.result import Result
from thalweg.cvxpy.standard_form import StandardForm
from thalweg.cvxpy.status import status_of
from thalweg.methods import Conic
from thalweg.numerics.arrays import Array

_CONES: list[Any] = [Zero, NonNeg, SOC, SvecPSD, ExpCone, PowCone3D]
_READ_BY_CVXPY = {"use_quad_obj"}


class Outcome(NamedTuple):
    """What `solve_via_data` hands to `invert`."""

    status: str
    result: Result
    z: Array
    seconds: float


# CVXPY keeps a compiled problem while the solver stays equal, so equal options mean equal solvers.
@dataclass(frozen=True, kw_only=True)
class Solver(ConicSolver):
    """A solver for CVXPY whose `optimal`, `infeasible` and `unbounded` are each checked.

    After `problem.solve(solver=Solver())`, `problem.solver_stats.extra_stats` is the `Certificate`.
    Each option may also be given to `solve`, which takes precedence.

    Parameters
    ----------
    tol : float, default 1e-8
        The relative duality gap that the certificate must show.
    max_time : float, optional
        A limit in seconds, which leaves out CVXPY's compilation.
    engine : {"auto", "highs", "piqp", "clarabel"}
        Which engine searches, as in `thalweg.methods.Conic`.
    verbose : bool, default False
        Draw a progress bar if standard error is a terminal, and print how the run ended.
    """

    tol: float = 1e-8
    max_time: float | None = None
    engine: str = "auto"
    verbose: bool = False

    SUPPORTED_CONSTRAINTS = _CONES
    EXP_CONE_ORDER = [0, 1, 2]  # type: ignore[assignment]  # noqa: RUF012
    # The upper triangle by columns is the lower one by rows, which is thalweg's order.
    PSD_TRIANGLE_KIND = TriangleKind.UPPER  # type: ignore[assignment]
    PSD_SQRT2_SCALING = True  # type: ignore[assignment]
    # Bounds come as rows. Given a choice, CVXPY would also infer bounds that nobody wrote.
    BOUNDED_VARIABLES = False

    def __post_init__(self) -> None:
        as_non_negative(self.tol, "tol")
        if self.max_time is not None:
            as_non_negative(self.max_time, "max_time", infinite=True)
        Conic(self.engine)

    def name(self) -> str:
        return "THALWEG"

    def import_solver(self) -> None:
        """There is nothing to import: the engines come with thalweg."""

    def cite(self, data: Any) -> str:
        return "@misc{thalweg, title = {thalweg: optimisation with a certificate for every answer}}"

    def supports_quad_obj(self) -> bool:
        return True

    def apply(self, problem: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        data, inverse_data = super().apply(problem)
        return data | {settings.OFFSET: inverse_data[settings.OFFSET]}, inverse_data

    def solve_via_data(
        self,
        data: Mapping[str, Any],
        warm_start: bool,
        verbose: bool,
        solver_opts: Mapping[str, Any],
        solver_cache: Any = None,
    ) -> Outcome:
        chosen, verbose = self._with_options(solver_opts), verbose or self.verbose
        start, program = time.perf_counter(), StandardForm(data)
        if not program.objective.is_convex:
            raise SolverError(
                "thalweg cannot prove that the matrix of the quadratic objective is positive "
                "semidefinite. With use_quad_obj=False, CVXPY factorises it instead."
            )
        result = program.solve(
            method=Conic(chosen.engine), tol=chosen.tol, max_time=chosen.max_time, progress=verbose
        )
        if verbose:
            print(f"{result.message}\nCertificate: {result.certificate}")
        if (status := status_of(result)) == settings.SOLVER_ERROR:
            raise SolverError(f"thalweg found no answer that it can certify. {result.message}")
        if status in settings.INACCURATE:
            warnings.warn(f"The answer is not certified. {result.message}", stacklevel=5)
        # With no claim, the witness holds the duals of a lower bound or of Farkas's proof.
        multipliers = result.multipliers or result.certificate.witness
        z = program.dual_vector(multipliers if isinstance(multipliers, list) else [])
        return Outcome(status, result, z, time.perf_counter() - start)

    def invert(self, solution: Outcome, inverse_data: Any) -> Solution:
        status, result, z, seconds = solution
        statistics = {
            settings.SOLVE_TIME: seconds,
            settings.NUM_ITERS: result.nit,
            settings.EXTRA_STATS: result.certificate,
        }
        constraints = [*inverse_data[self.EQ_CONSTR], *inverse_data[self.NEQ_CONSTR]]
        duals = get_dual_values(z, extract_dual_value, constraints)
        if status not in settings.SOLUTION_PRESENT:
            return failure_solution(
                status, statistics, duals if status == settings.INFEASIBLE else {}
            )
        return Solution(
            status, result.fun, {inverse_data[self.VAR_ID]: result.x}, duals, statistics
        )

    def _with_options(self, options: Mapping[str, Any]) -> "Solver":
        names = [field.name for field in fields(self)]
        if unknown := sorted(set(options) - {*names, *_READ_BY_CVXPY}):
            raise TypeError(f"thalweg has no option {unknown[0]!r}; it takes {', '.join(names)}")
        return replace(self, **{name: options[name] for name in names if name in options})
