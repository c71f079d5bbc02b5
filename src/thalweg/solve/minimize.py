"""`minimize`: choose a method, run it, and certify what it found."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.checks import as_count, as_non_negative
from thalweg.core.errors import EmptySetError
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.core.result import Result, Status
from thalweg.core.set import Set
from thalweg.engines.program import Watch
from thalweg.evidence.crossover import on_kinks
from thalweg.methods.base import InnerSolver, Method
from thalweg.numerics.arrays import Array, Shape
from thalweg.solve.auto import automatic_plan
from thalweg.solve.loop import Run, Settings
from thalweg.solve.names import as_method, require_fit
from thalweg.solve.no_solution import Ending, ending_without_solution
from thalweg.solve.outcome import infeasible_result, result_of
from thalweg.solve.plan import in_turn
from thalweg.solve.progress import progress_bar
from thalweg.solve.scipy_style import iteration_limit
from thalweg.solve.start import feasible_start
from thalweg.solve.statement import state_problem


@dataclass(frozen=True, eq=False)
class State:
    """What a callback is shown after each iteration. `x` is a copy, safe to keep."""

    x: Array
    fun: float
    nit: int


def minimize(
    objective: Function | Callable[..., Any],
    x0: ArrayLike | None = None,
    *,
    subject_to: Set | None = None,
    method: str | Method = "auto",
    jac: Callable[..., Any] | bool | str | None = None,
    hess: Callable[..., Any] | None = None,
    hessp: Callable[..., Any] | None = None,
    bounds: Any = None,
    constraints: Any = None,
    args: Any = (),
    tol: float = 1e-8,
    max_iter: int | None = None,
    max_time: float | None = None,
    options: Mapping[str, Any] | None = None,
    callback: Callable[[State], Any] | None = None,
    progress: bool = False,
    seed: int = 0,
) -> Result:
    """Minimise an objective over a set, and certify the answer.

    Parameters
    ----------
    objective
        A `Function`, such as `LeastSquares(A, b) + 0.1 * L1()`, or a plain callable.
    x0
        The start, of any shape, real or complex. It may be left out when a term knows the shape.
        An infeasible start is made feasible.
    subject_to
        A `Set`; write several as `C & D`.
    method
        `"auto"`, an instance from `thalweg.methods`, or its snake-case name.
    jac, hess, hessp, bounds, constraints, args
        As in `scipy.optimize.minimize`. With no `jac`, a callable is differenced.
    tol
        The relative accuracy that the certificate must show. With 0, run until a limit.
    max_iter, max_time
        Limits on iterations and on seconds.
    options
        scipy's `{"maxiter": …}`.
    callback
        Called after each iteration with `state.x`, `state.fun` and `state.nit`. Returning True
        stops the run.
    progress
        Draw a progress bar, if standard error is a terminal.
    seed
        Seeds every random choice.

    Returns
    -------
    Result
        Its `success` is true only if the certificate, recomputed at `x`, claims something.
        After a limit or Ctrl-C, `x` is the best feasible point seen.
    """
    seconds = math.inf if max_time is None else as_non_negative(max_time, "max_time", infinite=True)
    limit, chosen = iteration_limit(max_iter, options), as_method(method)
    settings = Settings(
        tol=as_non_negative(tol, "tol"),
        max_iter=None if limit is None else as_count(limit, "max_iter"),
        deadline=time.perf_counter() + seconds,
        curvature=chosen is None,
    )
    if callback is not None and not callable(callback):
        raise ValueError(f"callback must be callable, not {callback!r}")
    # Trial points may overflow or leave the domain; the methods look at the values instead.
    with np.errstate(all="ignore"):
        stated = state_problem(
            objective,
            x0,
            "x0",
            subject_to=subject_to,
            derivatives={"jac": jac, "hess": hess, "hessp": hessp},
            bounds=bounds,
            constraints=constraints,
            args=args,
            seed=as_count(seed, "seed"),
        )
        if chosen is not None:
            require_fit(chosen, stated.problem)
        with progress_bar(progress, settings.max_iter, settings.tol) as report:
            settings = replace(settings, callback=_watcher(callback, stated.shape), report=report)
            result = _solve(stated.problem, stated.point, chosen, settings)
    jacobian = None if result.jac is None else result.jac.reshape(stated.shape)
    return replace(result, x=result.x.reshape(stated.shape), jac=jacobian)


def _solve(problem: Problem, x: Array, method: Method | None, settings: Settings) -> Result:
    try:
        if method is None:
            plan = automatic_plan(problem, x)
        else:
            plan = in_turn(x if method._brings_witness else feasible_start(problem, x), method)
    except EmptySetError as error:
        return infeasible_result(
            ending_without_solution(problem, x, error, Watch(settings.deadline))
        )
    run = Run(problem, plan, settings, inner_solver(settings.deadline))
    try:
        ending = run.finish()
        if method is None and ending.status == Status.CONVERGED and not run.method._brings_witness:
            ending = _polished(problem, ending, settings.tol)
    except KeyboardInterrupt:
        ending = run.interrupted()
    return result_of(run, ending)


def _polished(problem: Problem, ending: Ending, tol: float) -> Ending:
    if (found := on_kinks(problem, ending.point.x, ending.certificate, tol)) is None:
        return ending
    return ending._replace(point=ending.point._replace(x=found[0]), certificate=found[1])


def inner_solver(deadline: float = math.inf) -> InnerSolver:
    """The solver that a method is handed for its subproblems. It keeps the run's deadline."""

    def solve(problem: Problem, x: Array, tol: float, max_iter: int | None = None) -> Array:
        plan = automatic_plan(problem, x)
        return Run(problem, plan, Settings(tol, max_iter, deadline), solve).finish().point.x

    return solve


def _watcher(
    callback: Callable[[State], Any] | None, shape: Shape
) -> Callable[[Array, float, int], bool] | None:
    if callback is None:
        return None

    def asks_to_stop(x: Array, fun: float, nit: int) -> bool:
        try:
            answer = callback(State(x.reshape(shape).copy(), fun, nit))
        except StopIteration:  # scipy's way to stop.
            return True
        return isinstance(answer, bool | np.bool_) and bool(answer)

    return asks_to_stop
