"""What the diagnostics share: their arguments, and points near x."""

from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from thalweg.certificates.neighbourhood import hessian_product
from thalweg.core.function import Function
from thalweg.core.problem import Problem
from thalweg.numerics.arrays import Array, from_real, norm, random_like, to_real
from thalweg.solve.statement import state_problem

Objective: TypeAlias = Function | Callable[..., Any]

_DENSE_SIZE = 200


def problem_at(
    f: Objective, x: ArrayLike, jac: Any = None, name: str = "x"
) -> tuple[Problem, Array]:
    """The unconstrained problem of a function or callable, and the checked point."""
    if x is None:
        raise ValueError(f"{name} must be an array of numbers, not None")
    stated = state_problem(
        f,
        x,
        name,
        subject_to=None,
        derivatives={"jac": jac},
        bounds=None,
        constraints=None,
        args=(),
    )
    return stated.problem, stated.point


def smooth_problem_at(
    f: Objective, x: ArrayLike, jac: Any = None, name: str = "x"
) -> tuple[Problem, Array]:
    problem, point = problem_at(f, x, jac, name)
    if rough := [*problem.nonsmooth_terms, *problem.sets]:
        raise TypeError(f"f must be smooth, but {rough[0]!r} has no gradient")
    return problem, point


def whole_value(problem: Problem, x: Array) -> float:
    """The value with constants and indicators included."""
    return problem.value(x) + problem.constant if problem.is_feasible(x) else np.inf


def points_near(x: Array, radius: float, count: int, rng: np.random.Generator) -> Iterator[Array]:
    """Points within the radius, spread evenly in distance, with a few very close to x."""
    for index in range(count):
        direction = random_like(x, rng)
        share = 10 ** rng.uniform(-3, 0) if index % 4 == 3 else 1 - rng.random()
        yield x + radius * share / norm(direction) * direction


def spectrum(problem: Problem, x: Array, free: Array | None = None) -> tuple[Array, list[Array]]:
    """The Hessian's eigenvalues, rising, and its unit eigenvectors; only both ends when large.

    `free` restricts it to some indices of the flattened x.
    """
    index = np.arange(x.size) if free is None else free
    like = x.flat[index]
    size = to_real(like).size

    def placed(vector: Array) -> Array:
        direction = np.zeros_like(x)
        direction.flat[index] = from_real(vector, like)
        return direction

    def multiply(vector: Array) -> Array:
        return to_real(hessian_product(problem, x, placed(vector)).flat[index])

    if size <= _DENSE_SIZE:
        hessian = np.array([multiply(unit) for unit in np.eye(size)])
        values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    else:
        values, vectors = _ends_of_spectrum(multiply, problem.rng().standard_normal(size))
    return values, [placed(vector) for vector in vectors.T]


def _ends_of_spectrum(multiply: Callable[[Array], Array], start: Array) -> tuple[Array, Array]:
    """The extreme Ritz pairs of a Krylov space of fixed size, which bounds the time taken."""
    basis, images = [start / norm(start)], []
    for _ in range(60):
        images.append(following := multiply(basis[-1]))
        for vector in basis * 2:  # Once is not enough to stay orthogonal.
            following = following - (vector @ following) * vector
        if norm(following) <= 1e-10 * norm(images[-1]):
            break
        basis.append(following / norm(following))
    space = np.array(basis[: len(images)])
    projected = space @ np.array(images).T
    values, vectors = np.linalg.eigh((projected + projected.T) / 2)
    return values[[0, -1]], space.T @ vectors[:, [0, -1]]
