"""What every format needs: numbers from text, and faults that name their line."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from thalweg.io.messages import quoted
from thalweg.numerics.arrays import Array

# Writers spell "no limit" as 1e20, 1e30 or 1e100.
INFINITY = 1e20
_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)([ed][+-]?\d+)?|inf|infinity)", re.I | re.ASCII)


class LineError(ValueError):
    """A fault in one line of a file."""

    def __init__(self, line: int, fault: str) -> None:
        super().__init__(f"line {line}: {fault}")
        self.line = line


def not_continuous(line: int, variable: str, kind: str) -> LineError:
    return LineError(
        line,
        f"the variable {quoted(variable)} is {kind}; thalweg solves continuous programs only, "
        "and does not relax others",
    )


def unsupported(line: int, what: str) -> LineError:
    return LineError(line, f"{what} are not supported")


def last_line(text: str) -> int:
    return text.rstrip().count("\n") + 1


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(text) is not None


def _number(text: str, line: int) -> float:
    if not is_number(text):
        raise LineError(line, f"{quoted(text)} is not a number")
    return float(text.lower().replace("d", "e"))


def limit(text: str, line: int) -> float:
    """A bound or a right-hand side, which may be infinite."""
    value = _number(text, line)
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


def coefficient(text: str, line: int) -> float:
    if not math.isfinite(value := _number(text, line)):
        raise LineError(line, f"a coefficient must be finite, not {quoted(text)}")
    return value


def coefficients(texts: Sequence[str], lines: Sequence[int]) -> Array:
    """`coefficient` of each text, several times faster when all are plain numbers."""
    joined = "".join(texts)
    if joined.isascii() and "_" not in joined:  # float() would take 1_0 for 10.
        with suppress(ValueError):
            values = np.fromiter(map(float, texts), float, len(texts))
            if np.isfinite(values).all():
                return values
    return np.array(list(map(coefficient, texts, lines)), dtype=float)


def first_repeat(*keys: Array) -> tuple[int, int] | None:
    """The positions of the first entry whose keys were met before, and of that earlier entry."""
    order = np.lexsort(keys)
    same = np.logical_and.reduce([np.diff(key[order]) == 0 for key in keys])
    if not same.any():
        return None
    later, earlier = order[1:][same], order[:-1][same]
    return int(later.min()), int(earlier[later.argmin()])
