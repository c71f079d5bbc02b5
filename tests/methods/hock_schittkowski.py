"""Problems from Hock and Schittkowski's collection (1981), with their published optimal values.

As there, and as in scipy, an inequality means c(x) ≥ 0.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Case(NamedTuple):
    fun: Callable
    start: list
    optimum: float
    equalities: Callable | None = None
    inequalities: Callable | None = None
    bounds: list | None = None

    @property
    def constraints(self):
        kinds = {"eq": self.equalities, "ineq": self.inequalities}
        return [{"type": kind, "fun": fun} for kind, fun in kinds.items() if fun]


def _rosenbrock(x):
    return 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2


def _hs35(x):
    a, b, c = x
    return 9 - 8 * a - 6 * b - 4 * c + 2 * a * a + 2 * b * b + c * c + 2 * a * b + 2 * a * c


def _hs43(x):
    a, b, c, d = x
    return [
        8 - x @ x - a + b - c + d,
        10 - a * a - 2 * b * b - c * c - 2 * d * d + a + d,
        5 - 2 * a * a - b * b - c * c - 2 * a + b + d,
    ]


def _hs100(x):
    a, b, c, d, e, f, g = x
    separable = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6
    return separable + 7 * f * f + g**4 - 4 * f * g - 10 * f - 8 * g


def _hs100_limits(x):
    a, b, c, d, e, f, g = x
    return [
        127 - 2 * a * a - 3 * b**4 - c - 4 * d * d - 5 * e,
        282 - 7 * a - 3 * b - 10 * c * c - d + e,
        196 - 23 * a - b * b - 6 * f * f + 8 * g,
        -4 * a * a - b * b + 3 * a * b - 2 * c * c - 5 * f + 11 * g,
    ]


def _hs106_limits(x):
    a, b, c, d, e, f, g, h = x
    return [
        1 - 0.0025 * (d + f),
        1 - 0.0025 * (e + g - d),
        1 - 0.01 * (h - e),
        a * f - 833.33252 * d - 100 * a + 83333.333,
        b * g - 1250 * e - b * d + 1250 * d,
        c * h - 1250000 - c * e + 2500 * e,
    ]


CASES = {
    6: Case(lambda x: (1 - x[0]) ** 2, [-1.2, 1], 0.0, lambda x: 10 * (x[1] - x[0] ** 2)),
    7: Case(
        lambda x: np.log1p(x[0] ** 2) - x[1],
        [2, 2],
        -(3**0.5),
        lambda x: (1 + x[0] ** 2) ** 2 + x[1] ** 2 - 4,
    ),
    8: Case(lambda x: -1.0, [2, 1], -1.0, lambda x: [x @ x - 25, x[0] * x[1] - 9]),
    10: Case(
        lambda x: x[0] - x[1],
        [-10, 10],
        -1.0,
        inequalities=lambda x: -3 * x[0] ** 2 + 2 * x[0] * x[1] - x[1] ** 2 + 1,
    ),
    14: Case(
        lambda x: (x[0] - 2) ** 2 + (x[1] - 1) ** 2,
        [2, 2],
        9 - 2.875 * 7**0.5,
        lambda x: x[0] - 2 * x[1] + 1,
        lambda x: 1 - x[0] ** 2 / 4 - x[1] ** 2,
    ),
    15: Case(
        _rosenbrock,
        [-2, 1],
        306.5,
        inequalities=lambda x: [x[0] * x[1] - 1, x[0] + x[1] ** 2],
        bounds=[(None, 0.5), (None, None)],
    ),
    21: Case(
        lambda x: x[0] ** 2 / 100 + x[1] ** 2 - 100,
        [-1, -1],
        -99.96,
        inequalities=lambda x: 10 * x[0] - x[1] - 10,
        bounds=[(2, 50), (-50, 50)],
    ),
    26: Case(
        lambda x: (x[0] - x[1]) ** 2 + (x[1] - x[2]) ** 4,
        [-2.6, 2, 2],
        0.0,
        lambda x: (1 + x[1] ** 2) * x[0] + x[2] ** 4 - 3,
    ),
    29: Case(
        lambda x: -x.prod(),
        [1, 1, 1],
        -16 * 2**0.5,
        inequalities=lambda x: 48 - x**2 @ [1, 2, 4],
    ),
    35: Case(
        _hs35,
        [0.5] * 3,
        1 / 9,
        inequalities=lambda x: 3 - x @ [1, 1, 2],
        bounds=[(0, None)] * 3,
    ),
    39: Case(
        lambda x: -x[0],
        [2] * 4,
        -1.0,
        lambda x: [x[1] - x[0] ** 3 - x[2] ** 2, x[0] ** 2 - x[1] - x[3] ** 2],
    ),
    40: Case(
        lambda x: -x.prod(),
        [0.8] * 4,
        -0.25,
        lambda x: [x[0] ** 3 + x[1] ** 2 - 1, x[0] ** 2 * x[3] - x[2], x[3] ** 2 - x[1]],
    ),
    43: Case(
        lambda x: x**2 @ [1, 1, 2, 1] + x @ [-5, -5, -21, 7], [0] * 4, -44.0, inequalities=_hs43
    ),
    65: Case(
        lambda x: (x[0] - x[1]) ** 2 + (x[0] + x[1] - 10) ** 2 / 9 + (x[2] - 5) ** 2,
        [-5, 5, 0],
        0.9535288567,
        inequalities=lambda x: 48 - x @ x,
        bounds=[(-4.5, 4.5), (-4.5, 4.5), (-5, 5)],
    ),
    71: Case(
        lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        [1, 5, 5, 1],
        17.0140173,
        lambda x: x @ x - 40,
        lambda x: x.prod() - 25,
        [(1, 5)] * 4,
    ),
    78: Case(
        lambda x: x.prod(),
        [-2, 1.5, 2, -1, -1],
        -2.91970041,
        lambda x: [x @ x - 10, x[1] * x[2] - 5 * x[3] * x[4], x[0] ** 3 + x[1] ** 3 + 1],
    ),
    100: Case(_hs100, [1, 2, 0, 4, 0, 1, 1], 680.6300573, inequalities=_hs100_limits),
    # The book's 7049.330923 has since been improved on.
    106: Case(
        lambda x: x[:3].sum(),
        [5000, 5000, 5000, 200, 350, 150, 225, 425],
        7049.248021,
        inequalities=_hs106_limits,
        bounds=[(100, 1e4), (1e3, 1e4), (1e3, 1e4)] + [(10, 1e3)] * 5,
    ),
}
