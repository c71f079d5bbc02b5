"""Whether an answer is right, from the program's matrices alone and none of thalweg's checker."""

import math
from decimal import Decimal
from typing import NamedTuple

import numpy as np

RIGHT = 1e-6
CERTIFIED_VIOLATION = 1e-10


class Optimum(NamedTuple):
    """The optimal value, which is ∞ if infeasible and NaN if unknown, and its last digit's unit."""

    value: float
    error: float = 0.0

    @staticmethod
    def of(text, *, least_digits=0):
        """`least_digits` is for a table that drops the zeros at the end of a number."""
        if text in ("", "infeasible"):
            return Optimum(math.inf if text else math.nan)
        number = Decimal(text)
        digits = max(len(number.as_tuple().digits), least_digits)
        return Optimum(float(number), 10.0 ** (number.adjusted() + 1 - digits))


def value(p, x):
    return float(x @ (p.Q @ x / 2 + p.c) + p.constant)


def violation(p, x):
    """The worst miss of a row, bound or block, as a share of 1 + the size of its terms."""
    misses = []
    for image, terms, lower, upper in (
        (p.A @ x, abs(p.A) @ abs(x), p.row_lower, p.row_upper),
        (x, abs(x), p.lower, p.upper),
    ):
        nearest = np.clip(image, lower, upper)
        misses.append(np.max(abs(image - nearest) / (1 + terms + abs(nearest)), initial=0.0))
    weights = np.append(-1.0, x)
    for block in p.blocks:
        matrix = (block.T @ weights).reshape(math.isqrt(block.shape[1]), -1)
        misses.append(-np.linalg.eigvalsh(matrix)[0] / (1 + np.max(abs(block.T) @ abs(weights))))
    return np.max(misses)


def is_right(p, optimum, answer):
    """A value and a point that are good to 1e-6, whatever the engine says of them."""
    if optimum.value == math.inf:
        return answer.says == "infeasible"
    if answer.x is None or answer.x.shape != p.c.shape or not np.all(abs(answer.x) < 1e100):
        return False
    allowed = RIGHT * max(1.0, abs(optimum.value)) + optimum.error
    return abs(value(p, answer.x) - optimum.value) <= allowed and violation(p, answer.x) <= RIGHT


def wrong_claim(p, optimum, answer):
    """What is false in an answer of thalweg's, or None."""
    if optimum.value == math.inf:
        is_false = answer.says in ("optimal", "unbounded")
        return f"calls an infeasible program {answer.says}" if is_false else None
    if answer.says in ("infeasible", "unbounded"):
        return f"calls a program with an optimum {answer.says}"
    if answer.lower_bound > optimum.value + optimum.error:
        return f"the bound {answer.lower_bound:.12g} is above the optimum {optimum.value:.12g}"
    if answer.says != "optimal":
        return None
    if not (miss := violation(p, answer.x)) <= CERTIFIED_VIOLATION:
        return f"the point misses a constraint by {miss:.1e}"
    if abs((found := value(p, answer.x)) - optimum.value) > answer.threshold + optimum.error:
        return f"the value {found:.12g} is not within its threshold of {optimum.value:.12g}"
    return None
