"""The epigraphs of norms."""

from contextlib import suppress

import numpy as np

from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.function import Function
from thalweg.core.intersections.polar import ConvexCone
from thalweg.core.roots import root_between
from thalweg.numerics.arrays import Array, norm

__all__ = ["NormCone", "SecondOrderCone"]


class SecondOrderCone(ConvexCone):
    """{x : ‖x[:-1]‖₂ ≤ x[-1]}, with the entries read row by row."""

    def _project(self, x: Array) -> Array:
        length, height = norm(x.ravel()[:-1]), x.flat[-1].real
        if length <= -height:
            return np.zeros_like(x)
        level = max(height, (length + height) / 2)
        nearest = x * (level / length if length > level else 1.0)
        nearest.flat[-1] = level
        return nearest

    def _violation(self, x: Array) -> float:
        return max(norm(x.ravel()[:-1]) - x.flat[-1].real, abs(x.flat[-1].imag))

    def _conic(self, form: Form, z: Expression) -> None:
        form.second_order(z.ravel()[-1], z.ravel()[:-1])


class NormCone(ConvexCone):
    """{x : norm(x[:-1]) ≤ x[-1]}, for a norm from `thalweg.functions` such as `L1()`."""

    is_iterative = True

    def __init__(self, norm: Function) -> None:
        if not isinstance(norm, Function):
            raise TypeError(f"norm must be a thalweg Function such as L1(), not {norm!r}")
        if not (norm.is_convex and norm.offers("prox") and _is_homogeneous(norm)):
            raise ValueError(f"norm must be a norm with a prox, which {norm!r} is not")
        self.norm = norm
        self.shape = None if norm.shape is None else (int(np.prod(norm.shape)) + 1,)

    def __repr__(self) -> str:
        return f"NormCone({self.norm!r})"

    def _base(self, x: Array) -> Array:
        return x.ravel()[:-1].reshape(self.norm.shape or -1)

    def _project(self, x: Array) -> Array:
        base, height = self._base(x), float(x.flat[-1].real)

        def shrunk(multiplier: float) -> Array:
            return self.norm.prox(base, multiplier) if multiplier > 0 else base

        if (excess := self.norm(base) - height) > 0:
            low = max(0.0, -height)
            base = shrunk(root_between(lambda t: self.norm(shrunk(t)) - height - t, low, excess))
            height = self.norm(base)
        return np.append(base, height).reshape(x.shape)

    def _violation(self, x: Array) -> float:
        return max(self.norm(self._base(x)) - x.flat[-1].real, abs(x.flat[-1].imag))

    def _conic(self, form: Form, z: Expression) -> None:
        base = z.ravel()[:-1].reshape(*self.norm.shape or (-1,))
        form.nonnegative(z.ravel()[-1] - self.norm._conic(form, base))


def _is_homogeneous(f: Function) -> bool:
    """Whether f(2x) = 2f(x) at one point: a test that refutes the usual mistakes."""
    with suppress(ValueError):  # f wants a shape that it does not declare.
        x = np.random.default_rng(0).standard_normal(f.shape or 3)
        return bool(abs(f(2 * x) - 2 * f(x)) <= 1e-9 * abs(f(x)) < np.inf)
    return True
