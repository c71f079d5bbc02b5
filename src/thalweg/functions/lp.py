"""The ℓp norms of all the entries of an array."""

import math
from functools import cached_property

import numpy as np

from thalweg.core.checks import as_number
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.conic.patterns import lp_norm_form
from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.functions.l1 import L1, clip_magnitudes, soft_threshold
from thalweg.functions.norm import Norm
from thalweg.numerics.arrays import Array, norm
from thalweg.sets.balls import LpBall
from thalweg.sets.thresholds import dual_exponent, lp_norm, simplex_threshold

__all__ = ["L2", "Linf", "Lp"]


class Lp(Norm):
    """(Σ |xᵢ|ᵖ)^(1/p), for p from 1 to ∞."""

    def __init__(self, p: float) -> None:
        self.p = as_exponent(p)
        self.is_separable = self.p == 1
        self.is_iterative = self.p not in (1, 2, math.inf)

    def __repr__(self) -> str:
        return f"Lp({self.p:g})" if type(self) is Lp else super().__repr__()

    def dual(self) -> Norm:
        q = dual_exponent(self.p)
        return L1() if q == 1 else L2() if q == 2 else Linf() if q == math.inf else Lp(q)

    def _value(self, x: Array) -> float:
        return lp_norm(x, self.p)

    def _subgrad(self, x: Array) -> Array:
        return np.sign(x) if self.p == 1 else super()._subgrad(x)

    def _prox(self, x: Array, step: float) -> Array:
        if self.p == 1:
            return soft_threshold(x, step)
        if self.p == 2:
            return x * (1 - step / max(norm(x), step))
        if self.p == math.inf:
            return clip_magnitudes(x, max(simplex_threshold(np.abs(x).ravel(), step), 0.0))
        return super()._prox(x, step)

    @cached_property
    def _dual_ball(self) -> Set:
        return LpBall(dual_exponent(self.p))

    def _prox_follows(self, other: Function) -> bool:
        # This prox only rescales, which leaves the subgradients of a homogeneous function alone.
        return self.p == 2 and other._is_homogeneous

    def _conic(self, form: Form, z: Expression) -> Expression:
        return lp_norm_form(form, z, self.p)


class L2(Lp):
    """The Euclidean norm; for a matrix, the Frobenius norm."""

    def __init__(self) -> None:
        super().__init__(2)


class Linf(Lp):
    """max |xᵢ|."""

    def __init__(self) -> None:
        super().__init__(math.inf)


def as_exponent(p: float) -> float:
    """The p of a norm."""
    if (exponent := as_number(p, "p", infinite=True)) < 1:
        raise ValueError(f"p must be at least 1, not {p}; for a smaller exponent, see Lq")
    return exponent
