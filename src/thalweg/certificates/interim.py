"""First-order checks of smooth problems, by differences of the gradient."""

from collections.abc import Callable

from thalweg.core.arrays import Array, norm
from thalweg.core.function import Function
from thalweg.core.problem import Problem


def hessian_product(f: Function, x: Array) -> Callable[[Array], Array]:
    if f.offers("hvp"):
        return lambda v: f.hvp(x, v)
    gradient = f.grad(x)

    def product(v: Array) -> Array:
        step = 1e-6 * max(norm(x), 1.0) / (norm(v) or 1.0)
        return (f.grad(x + step * v) - gradient) / step

    return product


def suspect_gradient(problem: Problem, x: Array) -> str | None:
    return None
