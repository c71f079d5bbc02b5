"""Whether a convex problem keeps falling towards an infimum that it never reaches."""

import numpy as np

from thalweg.check.ray import is_never_attained
from thalweg.core.algebra.indicator import Support
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.reduction import Reduction
from thalweg.core.errors import NotOfferedError
from thalweg.core.parts import Part
from thalweg.core.problem import Problem
from thalweg.engines.program import Verdict, Watch
from thalweg.engines.search import Search
from thalweg.numerics.arrays import Array

_MOST_ENTRIES = 2e5  # Of the matrices, for a linear program to be worth its time.
_SATURATED = 1e-6  # A curvature this far below that at 0 hints at a point on its way to infinity.


def lacks_minimum(problem: Problem, x: Array, watch: Watch) -> bool:
    """Whether a direction was found along which the objective falls from every feasible point."""
    if not problem.is_convex or np.iscomplexobj(x):
        return False
    strict = [part for part in problem.term_parts if _flattens_out(part, x)]
    if not strict or any(part.matrix is None and part.is_coercive for part in problem.parts):
        return False
    parts = problem.written_parts
    if is_never_attained(parts, x):
        return True
    matrices = [part.matrix.matrix for part in parts if part.matrix is not None]
    if sum(getattr(matrix, "size", np.inf) for matrix in matrices) > _MOST_ENTRIES:
        return False
    try:
        directions = _directions(parts, strict, x)
    except NotOfferedError:
        return False
    for answer in Search(directions.program, watch).optima():
        if answer.verdict == Verdict.SOLVED and is_never_attained(
            parts, directions.point(answer.x)
        ):
            return True
        if answer.is_exact:
            break
    return False


def _flattens_out(part: Part, x: Array) -> bool:
    outer = part.outer
    if not (
        outer._unscaled()[1]._is_strictly_convex and outer.is_separable and outer.offers("hvp")
    ):
        return False
    if outer._domain() is not None:
        return False
    z = part.image(x)
    ones = np.ones_like(z)
    return bool(np.any(outer.hvp(z, ones) <= _SATURATED * outer.hvp(0 * z, ones)))


def _directions(parts: tuple[Part, ...], strict: list[Part], x: Array) -> Reduction:
    """Among the directions in which the objective never rises, the one where it falls most."""
    form, slope, fall = Form(), Expression.of(0.0), Expression.of(0.0)
    form.between(d := form.variable(x.shape), -1.0, 1.0)
    for part in parts:
        zero = np.zeros_like(part.push(x))
        w = form.image(part.matrix, d if part.shape is None else d.ravel()).reshape(*zero.shape)
        if (C := part.outer._indicated()) is not None:
            if (cone := C._recession_cone()) is None:
                raise NotOfferedError(f"{C!r} has no recession cone")
            cone._conic(form, w)
        elif part.outer._is_homogeneous or part.is_linear:
            slope += part.outer._conic(form, w)
        elif part.conjugate is not None and (slopes := part.conjugate._domain()) is not None:
            slope += Support(slopes)._conic(form, w)
        else:
            form.zero(w)
        if part in strict:
            fall += (part.outer.grad(zero) * w).sum()
    form.nonnegative(-slope)
    return Reduction(form, fall, d)
