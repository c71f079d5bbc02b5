"""Linear systems in the Hessian of some parts, on chosen entries of x."""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.sparse.linalg import LinearOperator, cg

from thalweg.core.hessians import structured_hessian
from thalweg.core.parts import Part
from thalweg.numerics.arrays import Array, from_real, to_real
from thalweg.numerics.cholesky import Solver, factor


def hessian_solver(
    parts: Sequence[Part],
    x: Array,
    chosen: Array,
    product: Callable[[Array], Array],
    accuracy: float,
    max_products: int | None = None,
) -> Solver:
    """Factor the Hessian if the parts give it; otherwise run conjugate gradients on `product`."""
    hessian = structured_hessian(parts, x, None if chosen.all() else np.flatnonzero(chosen))
    if hessian is not None and (solver := factor(hessian)) is not None:
        return solver
    like = x[chosen]

    def multiply(vector: Array) -> Array:
        direction = np.zeros_like(x)
        direction[chosen] = from_real(vector, like)
        return to_real(product(direction)[chosen])

    size = to_real(like).size
    operator = LinearOperator((size, size), multiply, dtype=float)
    return lambda rhs: from_real(
        cg(operator, to_real(rhs), rtol=accuracy, maxiter=max_products)[0], like
    )
