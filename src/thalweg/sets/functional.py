"""Sets given by functions, which have multipliers in place of a projection."""

import copy
import math
from collections.abc import Callable
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse
from scipy.sparse.linalg import LinearOperator

from thalweg.core.checks import as_floats
from thalweg.core.function import Function
from thalweg.core.noise import inward
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set
from thalweg.numerics.arrays import Array, all_finite, max_abs, precision, random_like

__all__ = ["Equality", "Inequality"]

_PROBES = 3
_LEAST_SHARE = 1e-3  # No entry of x counts as smaller than this share of the largest.


def entry_sizes(x: Array) -> Array:
    """The magnitudes that a relative change of x is measured against."""
    return np.abs(x) + _LEAST_SHARE * max_abs(x)


class Constraint(Set):
    """{x : lower ≤ fun(x) ≤ upper}, where `fun` returns a number or an array.

    A point is a member when a change of x by rounding could account for its violation.
    """

    _is_functional = _is_thin = True

    def __init__(
        self,
        fun: Callable[..., Any],
        jac: Callable[..., Any] | None,
        lower: ArrayLike,
        upper: ArrayLike,
        *,
        convex: bool = False,
    ) -> None:
        if not callable(fun):
            raise ValueError(f"a constraint's fun must be callable, not {fun!r}")
        if jac is not None and not callable(jac):
            raise ValueError(f"a constraint's jac must be callable or None, not {jac!r}")
        if isinstance(fun, Function):
            self.shape = fun.shape
            jac = fun.subgrad if jac is None and fun.offers("subgrad") else jac
        self._fun, self._jac, self.is_convex = fun, jac, bool(convex)
        self._lower, self._upper = np.ravel(lower).astype(float), np.ravel(upper).astype(float)
        self._room: tuple[Array | float, Array | float] = (-math.inf, math.inf)

    def __repr__(self) -> str:
        return f"{type(self).__name__}({getattr(self._fun, '__name__', None) or self._fun!r})"

    def __contains__(self, x: ArrayLike) -> bool:
        point = self._point(x)
        if not (all_finite(point) and all_finite(values := self._values(point))):
            return False
        excess = self._excess(values)
        if not excess.any():
            return True
        return bool(np.all(excess <= self._tolerance(point) * self._sensitivity(point, values)))

    def violation(self, x: ArrayLike) -> float:
        """The most by which an entry of `fun(x)` misses, in the units of `fun`."""
        values = self._values(self._point(x))
        return max_abs(self._excess(values)) if all_finite(values) else math.inf

    def _values(self, x: Array) -> Array:
        """fun(x), as a new flat vector."""
        values = as_floats(self._fun(x.copy()), f"what {self!r} returns")
        if np.iscomplexobj(values):
            raise ValueError(f"{self!r} must return real numbers")
        if any(end.size not in (1, values.size) for end in (self._lower, self._upper)):
            raise ValueError(f"the limits of {self!r} do not fit its {values.size} values")
        return values.astype(float).ravel()

    def _jacobian(self, x: Array, count: int) -> Any:
        """jac(x), as a dense or sparse matrix with a row for each of the `count` values."""
        assert self._jac is not None
        output = self._jac(x.copy())
        if isinstance(output, LinearOperator):
            output = LinearMap(output).to_dense()
        if sparse.issparse(output):
            if output.shape == (count, x.size):
                return sparse.csr_array(output, dtype=float)
        else:
            output = as_floats(output, f"what the jac of {self!r} returns")
            is_line = min(count, x.size) == 1 or output.shape[:1] == (count,) or output.ndim > 2
            if output.size == count * x.size and is_line:
                return output.astype(np.result_type(x, float)).reshape(count, x.size)
        raise ValueError(
            f"the jac of {self!r} must return shape {(count, x.size)}, a row for each value, "
            f"but returned shape {output.shape}"
        )

    def _excess(self, values: Array) -> Array:
        return np.abs(values - np.clip(values, self._lower, self._upper))

    def _sensitivity(self, x: Array, values: Array) -> Array:
        """How much each value changes for a relative change of x, from a few short moves."""
        rng, share, changes = np.random.default_rng(0), math.sqrt(precision(x)), []
        for _ in range(_PROBES):
            move = share * entry_sizes(x) * random_like(x, rng)
            move = move if np.iscomplexobj(x) else inward(x, move, *self._room)
            changes.append(np.abs(self._values(x + move) - values) / share)
        return np.nan_to_num(changes, posinf=0.0).max(axis=0)

    def _within(self, lower: Array, upper: Array) -> Self:
        bounded = copy.copy(self)
        bounded._room = lower, upper
        return bounded


class Inequality(Constraint):
    """{x : g(x) ≤ 0} in every entry. scipy's `"ineq"` has the opposite sign.

    Parameters
    ----------
    fun : callable or Function
        g, which is differentiable and returns a number or an array.
    jac : callable, optional
        `jac(x)` has a row for each entry of g, and may be sparse. Without it, g is differenced.
    convex : bool
        Whether every entry of g is convex. Certificates take your word for it.

    Examples
    --------
    >>> [0.6, 0.8] in Inequality(lambda x: x @ x - 1)
    True
    """

    def __init__(
        self, fun: Callable[..., Any], jac: Callable[..., Any] | None = None, convex: bool = False
    ) -> None:
        convex = convex or (isinstance(fun, Function) and fun.is_convex)
        super().__init__(fun, jac, -math.inf, 0.0, convex=convex)


class Equality(Constraint):
    """{x : g(x) = 0} in every entry. For a linear g use `Affine`, which is known to be convex.

    `fun` and `jac` are as for `Inequality`.
    """

    def __init__(self, fun: Callable[..., Any], jac: Callable[..., Any] | None = None) -> None:
        super().__init__(fun, jac, 0.0, 0.0)
