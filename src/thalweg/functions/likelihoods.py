"""The losses of logistic and Poisson regression."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from thalweg.core.algebra.affine import Composed
from thalweg.core.algebra.inner_solves import entrywise_root
from thalweg.core.checks import as_finite
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form
from thalweg.core.formula import Formula
from thalweg.core.operators import LinearMap
from thalweg.core.set import Set
from thalweg.functions.special import exponential_root, sigmoid, x_log_x
from thalweg.numerics.arrays import Array, inner
from thalweg.sets.box import Box

__all__ = ["Logistic", "Poisson"]


class Logistic(Composed):
    """Σ log(1 + exp(−yᵢ·aᵢᵀx)), for labels y that are ±1 or 0/1."""

    def __init__(self, A: Any, y: ArrayLike) -> None:
        matrix = LinearMap(A)
        labels = _responses(y, matrix)
        if not (np.isin(labels, (-1, 1)).all() or np.isin(labels, (0, 1)).all()):
            found = np.unique(labels)[:5].tolist()
            raise ValueError(f"y must hold the labels ±1 or 0/1, but holds {found}")
        self.y = np.where(labels > 0, 1.0, -1.0)
        super().__init__(LogisticLoss(self.y), matrix)

    def __repr__(self) -> str:
        return f"Logistic({self._matrix!r})"


class Poisson(Composed):
    """Σ exp(aᵢᵀx) − yᵢ·aᵢᵀx, for counts y ≥ 0."""

    def __init__(self, A: Any, y: ArrayLike) -> None:
        matrix = LinearMap(A)
        self.y = _responses(y, matrix)
        if np.any(self.y < 0):
            raise ValueError(f"y must hold non-negative counts, but holds {self.y.min():g}")
        super().__init__(PoissonLoss(self.y), matrix)

    def __repr__(self) -> str:
        return f"Poisson({self._matrix!r})"


class LogisticLoss(Formula):
    """Σ log(1 + exp(−yᵢ·zᵢ)), for signs y."""

    is_convex = is_separable = _is_strictly_convex = _real_only = True
    gradient_lipschitz, strong_convexity = 0.25, 0.0

    def __init__(self, y: Array) -> None:
        self.y, self.shape = y, y.shape

    def _value(self, x: Array) -> float:
        margin = self.y * x
        return (np.log1p(np.exp(-np.abs(margin))) - np.minimum(margin, 0)).sum()

    def _grad(self, x: Array) -> Array:
        return -self.y * sigmoid(-self.y * x)

    def _hvp(self, x: Array, v: Array) -> Array:
        odds = np.exp(-np.abs(x))
        return odds / (1 + odds) ** 2 * v

    def _prox(self, x: Array, step: float) -> Array:
        margin = self.y * x

        def equation(u: Array) -> tuple[Array, Array]:
            miss = sigmoid(-u)
            return u - margin - step * miss, 1 + step * miss * (1 - miss)

        # From the side of the inflection at 0, Newton's method never overshoots.
        start = np.clip(0.0, margin, margin + step)
        return self.y * entrywise_root(equation, start, margin - 1, margin + step + 1)

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        miss = np.clip(self.y * g, 0, 1)
        return self.y * (np.log1p(-miss) - np.log(miss))

    def _conjugate(self, y: Array) -> float:
        miss = -self.y * y
        return (x_log_x(miss) + np.where(miss < 1, (1 - miss) * np.log1p(-miss), 0.0)).sum()

    def _conjugate_domain(self) -> Set:
        return self._slopes

    @cached_property
    def _slopes(self) -> Set:
        return Box(np.minimum(-self.y, 0), np.maximum(-self.y, 0))

    def _conic(self, form: Form, z: Expression) -> Expression:
        losses, first, second = (form.variable(z.shape) for _ in range(3))
        form.exponential(-losses, 1.0, first)
        form.exponential(-self.y * z - losses, 1.0, second)
        form.zero(first + second - 1.0)
        return losses.sum()


class PoissonLoss(Formula):
    """Σ exp(zᵢ) − yᵢ·zᵢ."""

    is_convex = is_separable = _is_strictly_convex = _real_only = True
    strong_convexity = 0.0

    def __init__(self, y: Array) -> None:
        self.y, self.shape = y, y.shape

    def _value(self, x: Array) -> float:
        return np.exp(x).sum() - inner(self.y, x)

    def _grad(self, x: Array) -> Array:
        return np.exp(x) - self.y

    def _hvp(self, x: Array, v: Array) -> Array:
        return np.exp(x) * v

    def _prox(self, x: Array, step: float) -> Array:
        return exponential_root(x + step * self.y, step)

    def _lmo(self, g: Array) -> Array:
        self._require_slope(g)
        return np.log(np.maximum(self.y - g, 0))

    def _conjugate(self, y: Array) -> float:
        mean = y + self.y
        return (x_log_x(mean) - mean).sum()

    def _conjugate_domain(self) -> Set:
        return self._slopes

    @cached_property
    def _slopes(self) -> Set:
        return Box(-self.y, np.inf)

    def _conic(self, form: Form, z: Expression) -> Expression:
        means = form.variable(z.shape)
        form.exponential(z, 1.0, means)
        return (means - self.y * z).sum()


def _responses(y: ArrayLike, matrix: LinearMap) -> Array:
    responses = as_finite(y, "y", real=True)
    if matrix.is_complex:
        raise ValueError("A must be real, not complex")
    if responses.ndim not in (1, 2) or len(responses) != matrix.shape[0]:
        raise ValueError(f"A has {matrix.shape[0]} rows, but y has shape {responses.shape}")
    return responses
