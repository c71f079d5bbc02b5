"""A penalised least-squares problem, and the form of its solutions."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from thalweg.kernels.lasso_path import Regression
from thalweg.kernels.screening import Screen
from thalweg.methods.lasso.design import Design, normalised
from thalweg.numerics.arrays import EPSILON, Array

_GAP_FLOOR = 128 * EPSILON  # As a share of the weighted sum of squares of y.


class Penalty(NamedTuple):
    """Σ l1ⱼ|wⱼ| + l2ⱼwⱼ²/2, and perhaps w ≥ 0."""

    l1: Array
    l2: Array
    positive: bool = False

    @classmethod
    def elastic_net(cls, weights: Array, l1_ratio: float, positive: bool) -> "Penalty":
        return cls(l1_ratio * weights, (1 - l1_ratio) * weights, bool(positive))

    def pulls(self, correlations: Array) -> Array:
        """How hard correlations draw coefficients away from 0, in the directions allowed."""
        return correlations if self.positive else np.abs(correlations)


class Point(NamedTuple):
    """Coefficients that are 0 outside `columns`."""

    columns: Array
    coef: Array

    @classmethod
    def of(cls, coef: Array) -> "Point":
        columns = np.flatnonzero(coef)
        return cls(columns, coef[columns].astype(np.float64))

    def on(self, columns: Array) -> Array:
        """The coefficients of sorted columns, among which are all of this point's."""
        coef = np.zeros(len(columns))
        coef[np.searchsorted(columns, self.columns)] = self.coef
        return coef

    def trimmed(self) -> "Point":
        kept = self.coef != 0
        return Point(self.columns[kept], self.coef[kept])


ORIGIN = Point(np.empty(0, np.intp), np.empty(0))


class Stretch(NamedTuple):
    """Consecutive solutions of a path, which are 0 outside `columns`."""

    columns: Array
    coefs: Array  # Solutions × columns
    intercepts: Array
    objectives: Array
    gaps: Array
    rounds: Array

    def point(self, row: int) -> Point:
        return Point(self.columns, self.coefs[row]).trimmed()


class LassoProblem:
    """Minimise the weighted mean of ½(yᵢ − xᵢᵀw − b)², plus alpha times a penalty.

    `y` and `weights` have an entry for each row of the design. A weight may be 0, so the folds of
    a cross-validation share one design.
    """

    def __init__(
        self, design: Design, y: Array, weights: Array, penalty: Penalty, fit_intercept: bool
    ) -> None:
        self.design, self.penalty, self.fit_intercept = design, penalty, bool(fit_intercept)
        self.weights = normalised(weights)
        heaviest = int(self.weights.argmax())
        # Measured from one of its values, a constant y becomes exactly 0.
        self.y_shift = y[heaviest] + self.weights @ (y - y[heaviest]) if fit_intercept else 0.0
        self.y = y - self.y_shift
        self.y_length = math.sqrt((self.weights * self.y) @ self.y)
        self.regression = Regression(
            self.y,
            self.weights,
            *penalty,
            fit_intercept=self.fit_intercept,
            has_ridge=bool(penalty.l2.any()),
            y_length=self.y_length,
            root_weight=math.sqrt(self.weights[heaviest]),
            gap_floor=_GAP_FLOOR * self.y_length**2,
        )
        self.screen = new_screen(design, penalty.l1)

    @cached_property
    def free_columns(self) -> Array:
        """The columns with no penalty at all."""
        l1, l2, _ = self.penalty
        return ORIGIN.columns if l1.all() else np.flatnonzero(l1 + l2 == 0)

    @property
    def has_free_columns(self) -> bool:
        return len(self.free_columns) > 0

    def threshold(self, objective: float | Array, tol: float) -> float | Array:
        """The largest gap that counts as solved."""
        return tol * objective + self.regression.gap_floor

    def shortfall(self, stretches: list[Stretch], tol: float) -> str | None:
        """Words for the first gap above its threshold, if there is one."""
        for part in stretches:
            thresholds = np.asarray(self.threshold(part.objectives, tol))
            if (unsolved := part.gaps > thresholds).any():
                return gap_in_words(part.gaps[unsolved][0], thresholds[unsolved][0])
        return None

    def errors(self, point: Point) -> tuple[Array, float]:
        """y − Xw − b for the best intercept, and that intercept in the centred data."""
        return self.centred(self.design.residual(self.y, *point))

    def centred(self, residual: Array) -> tuple[Array, float]:
        offset = float(self.weights @ residual) if self.fit_intercept else 0.0
        return residual - offset, offset

    def means(self, columns: Array) -> Array:
        """What the intercept takes from each of the columns."""
        if not self.fit_intercept:
            return np.zeros(len(columns))
        return self.design.correlations(columns, self.weights)

    def intercepts(self, offsets: Array | float, columns: Array, coefs: Array) -> Array:
        """Intercepts in the caller's data, from those in the centred data."""
        return np.asarray(self.y_shift + offsets - coefs @ self.design.shifts[columns])


def gap_in_words(gap: float, threshold: float) -> str:
    return f"the duality gap is {gap:.3g}, but the tolerance is {threshold:.3g}"


def new_screen(design: Design, limits: Array) -> Screen:
    """A screen that remembers nothing, so that its first search reads every column."""
    n, p = design.shape
    return Screen(
        limits,
        design.norms,
        design.sketch,
        rounded=np.zeros(design.sketch.shape[1], np.int16),
        anchors=np.zeros((3, n)),
        products=np.zeros((2, p)),
        reads=np.array([p]),
        found=np.empty(p, np.intp),
        excess=np.empty(p),
    )
