"""Linear and quadratic functions."""

import math
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.domains import Flat, Moved
from thalweg.core.algebra.inner_solves import solve_definite
from thalweg.core.algebra.linear import Linear
from thalweg.core.algebra.ranges import SemidefiniteRange
from thalweg.core.catalogued import in_double, in_precision_of
from thalweg.core.checks import as_finite, as_floats
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, flat_matrix
from thalweg.core.errors import UnboundedError
from thalweg.core.formula import Formula
from thalweg.core.function import Function
from thalweg.core.operators import LinearMap
from thalweg.core.set import ROUNDING_ULPS, Set, membership_tolerance
from thalweg.numerics.arrays import EPSILON, Array, inner, norm, precision
from thalweg.numerics.cholesky import Solver, cholesky
from thalweg.numerics.definiteness import (
    QUICK_WORK,
    eigenvalue_floor,
    gershgorin_floor,
    is_affordable,
    is_semidefinite,
)

__all__ = ["Linear", "Quadratic"]

_DECOMPOSED_SIZE = 1500  # Up to this order, Q is diagonalised or factorised, not iterated with.
_ASYMMETRY = 1e-6  # Loose enough for a product that was formed in single precision.


class Quadratic(Formula):
    """½xᵀQx + cᵀx, for any symmetric Q: an array, a sparse matrix or a `LinearOperator`.

    `is_convex` is true when Q is proved positive semidefinite, which is not attempted for a
    `LinearOperator` of order above 1500. With an indefinite Q, the prox exists for small steps.
    """

    is_quadratic = True

    def __init__(self, Q: Any, c: ArrayLike | None = None) -> None:
        self._matrix = _symmetric(LinearMap(Q, "Q"))
        size = self._matrix.shape[0]
        self.c = np.zeros(size) if c is None else as_finite(c, "c")
        if self.c.ndim not in (1, 2) or len(self.c) != size:
            raise ValueError(f"Q has {size} rows, but c has shape {self.c.shape}")
        self.shape = self.c.shape
        self.is_iterative = size > _DECOMPOSED_SIZE
        self._latest: tuple[float, Solver | None] = (0.0, None)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_latest": (0.0, None)}

    def __repr__(self) -> str:
        return f"Quadratic({self._matrix!r})"

    @cached_property
    def is_convex(self) -> bool:  # type: ignore[override]
        return self._entries is not None and is_semidefinite(self._entries)

    @cached_property
    def gradient_lipschitz(self) -> float:  # type: ignore[override]
        return self._matrix.norm

    @cached_property
    def strong_convexity(self) -> float | None:  # type: ignore[override]
        return max(self._floor, 0.0) if self.is_convex else None

    @cached_property
    def weak_convexity(self) -> float:
        return 0.0 if self.is_convex else -self._floor

    def value_and_grad(self, x: ArrayLike) -> tuple[float, Array]:
        x = self._point(x)
        with np.errstate(all="ignore"):
            gradient = self._grad(x)
            return inner(x, gradient + self._slope(x)) / 2, in_precision_of(x, gradient)

    def offers(self, operation: str) -> bool:
        if operation in ("lmo", "_conjugate_value"):
            return self.is_convex and (not self.is_iterative or self._floor > 0)
        return super().offers(operation)

    def _value(self, x: Array) -> float:
        return inner(x, self._hvp(x, x) / 2 + self._slope(x))

    def _grad(self, x: Array) -> Array:
        return self._hvp(x, x) + self._slope(x)

    def _hvp(self, x: Array, v: Array) -> Array:
        return _in_field_of(x, self._matrix(v).reshape(v.shape))

    def _prox(self, x: Array, step: float) -> Array:
        target = x - step * self._slope(x)
        if self._iterates or (self._matrix.is_complex and not np.iscomplexobj(x)):
            return solve_definite(lambda v: v + step * self._hvp(x, v), target)
        if self._matrix.stays_sparse:
            return self._sparse_prox(target, step)
        values, vectors = self._spectrum
        if 1 + step * values[0] <= 0:
            raise UnboundedError(f"{self!r} has a prox only for a step below {-1 / values[0]:g}")
        return _apply(vectors, 1 / (1 + step * values), target)

    def _sparse_prox(self, target: Array, step: float) -> Array:
        last_step, solve = self._latest
        if step != last_step:
            solve = cholesky(self._entries, 1 / step)
            if solve is None and self.is_convex:  # 1/step is lost in the rounding of a singular Q.
                solve = cholesky(self._entries, 1 / step + self._sparse_range.least_ridge)
            self._latest = step, solve
        if solve is None:
            raise UnboundedError(f"{self!r} has a prox only for a step below {-1 / self._floor:g}")
        return solve(target.reshape(len(self.c), -1) / step).reshape(target.shape)

    def _lmo(self, g: Array) -> Array:
        if not self.offers("lmo"):
            raise self._lacks("linear oracle, because Q is not proved positive definite")
        if self.is_iterative:
            return solve_definite(lambda v: self._hvp(g, v), -g - self._slope(g))
        slope = self.c.reshape(g.shape) if self.c.size == g.size else np.zeros_like(g)
        if self._matrix.stays_sparse:
            tolerance = max(membership_tolerance(g), ROUNDING_ULPS * precision(g))
            if not self._sparse_range.spans(-g, slope, tolerance):
                raise self._unbounded()
            return self._sparse_range.solve(-g - slope)
        units, values, vectors = self._range
        weights = units[:, None] if g.size > len(units) else units.reshape(g.shape)
        reachable = Flat(slope / weights, vectors)
        if len(values) < len(units) and in_precision_of(g, -g / weights) not in reachable:
            raise self._unbounded()
        return _apply(vectors, 1 / values, -(g + slope) / weights) / weights

    def _unbounded(self) -> UnboundedError:
        return UnboundedError(f"⟨g, u⟩ + {self!r} falls without limit along the null space of Q")

    def _conjugate_value(self, y: Array) -> float:
        try:
            x = self._lmo(-in_double(y) if self.is_iterative else -y)
        except UnboundedError:
            return math.inf
        return inner(y, x) - self._value(x)

    def _conjugate_domain(self) -> Set | None:
        if self.is_iterative:
            return None
        if self._matrix.stays_sparse:
            span = self._sparse_range
            return None if span.is_everything else Moved(span, offset=self.c if self.c.any() else 0)
        if len(self._range[1]) == len(self.c):
            return None
        units, _, vectors = self._range
        return Flat(self.c, np.linalg.qr(units[:, None] * vectors)[0])

    def _hessian(self, x: Array) -> Any:
        explicit = self._matrix.is_dense or self._matrix.is_sparse
        real_vector = x.size == len(self.c) and not (self._matrix.is_complex or np.iscomplexobj(x))
        return self._matrix.matrix if explicit and real_vector else None

    def _multiple(self, weight: float) -> Function | None:
        # The negative of a concave quadratic is convex, which only its own matrix can show.
        if weight > 0 or self.is_convex:
            return None
        return Quadratic(weight * self._matrix.matrix, weight * self.c)

    def _slope(self, x: Array) -> Array:
        if self.c.size == x.size:
            return _in_field_of(x, self.c.reshape(x.shape))
        return np.zeros_like(x)

    def _point(self, x: Any) -> Array:
        point = as_floats(x, "x")
        by_column = point.ndim == 2 and len(point) == len(self.c) and not self.c.any()
        return point if point.size == self.c.size or by_column else super()._point(point)

    @cached_property
    def _entries(self) -> Any:
        if self._matrix.is_dense or self._matrix.is_sparse:
            return self._matrix.matrix
        return None if self.is_iterative else self._matrix.to_dense()

    @cached_property
    def _spectrum(self) -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(self._matrix.to_dense())
        return np.maximum(values, 0) if self.is_convex else values, vectors

    @cached_property
    def _range(self) -> tuple[Array, Array, Array]:
        """The units that give Q a diagonal of ones, and the non-zero eigenpairs in those units.

        In its own units, a variable on a small scale could be mistaken for the null space.
        """
        Q = self._matrix.to_dense()
        units = np.sqrt(np.where(np.diag(Q).real > 0, np.diag(Q).real, 1.0))
        values, vectors = np.linalg.eigh(Q / units / units[:, None])
        kept = values > _rounding(values)
        return units, values[kept], vectors[:, kept]

    @cached_property
    def _iterates(self) -> bool:
        """Whether the prox is left to conjugate gradients, as when a sparse factor fills in."""
        if self.is_iterative or not self._matrix.stays_sparse:
            return self.is_iterative
        return self.is_convex and not is_affordable(self._entries, 10 * QUICK_WORK)

    @cached_property
    def _sparse_range(self) -> SemidefiniteRange:
        return SemidefiniteRange(self._entries)

    @cached_property
    def _floor(self) -> float:
        """A lower bound on the least eigenvalue."""
        floor = -self._matrix.norm if self._entries is None else gershgorin_floor(self._entries)
        if self.is_iterative:
            return floor
        if self._matrix.stays_sparse:
            return eigenvalue_floor(self._entries)
        values = np.linalg.eigvalsh(self._matrix.to_dense())
        return max(floor, float(values[0]) - _rounding(values))

    def _conic(self, form: Form, z: Expression) -> Expression:
        if not self.is_convex:
            raise self._lacks("conic form, because Q is not proved positive semidefinite")
        Q, _ = flat_matrix(self._matrix, z.shape)
        return form.half_square(z, Q) + (self._slope(z.constant) * z).sum()

    def _gradient_terms(self, x: Array) -> Array:
        return self._matrix.magnitudes(x).reshape(x.shape) + np.abs(self._slope(x))


def _rounding(eigenvalues: Array) -> float:
    return 4 * len(eigenvalues) ** 0.5 * EPSILON * float(np.abs(eigenvalues).max())


def _apply(vectors: Array, factors: Array, x: Array) -> Array:
    coordinates = vectors.conj().T @ x.reshape(len(vectors), -1)
    return (vectors @ (factors[:, None] * coordinates)).reshape(x.shape)


def _in_field_of(x: Array, result: Array) -> Array:
    return result if np.iscomplexobj(x) else result.real


def _symmetric(Q: LinearMap) -> LinearMap:
    if Q.shape[0] != Q.shape[1]:
        raise ValueError(f"Q must be square, but has shape {Q.shape}")
    if Q.is_dense or Q.is_sparse:
        mirrored = Q.matrix.conj().T
        if (skew := abs(Q.matrix - mirrored).max()) == 0:
            return Q
        if skew <= _ASYMMETRY * abs(Q.matrix).max():
            return LinearMap((Q.matrix + mirrored) / 2, "Q")
    else:
        from scipy.sparse.linalg import LinearOperator

        u, v = np.random.default_rng(0).standard_normal((2, Q.shape[0]))
        if abs(np.vdot(u, Q(v)) - np.vdot(Q(u), v)) <= _ASYMMETRY * norm(Q(v)):
            # Its own adjoint, so the caller need not supply `rmatvec`.
            return LinearMap(LinearOperator(Q.shape, Q, Q, Q, Q.matrix.dtype, Q), "Q")
    raise ValueError("Q must be symmetric; (Q + Q.T) / 2 gives the same function")
