"""A solution of a file's program: a point, and the witness of what is claimed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from thalweg.core.result import Result
from thalweg.io.programs.program import Multipliers, NamedProgram
from thalweg.numerics.arrays import Array


@dataclass(frozen=True, eq=False)
class Solution:
    """At most one of `multipliers`, `farkas` and `ray` is given. `claim` is only what is said."""

    x: Array
    multipliers: Multipliers | None = None
    farkas: Multipliers | None = None
    ray: Array | None = None
    claim: str | None = None
    tol: float | None = None

    @classmethod
    def of(cls, program: NamedProgram, result: Result, tol: float) -> Self:
        certificate = result.certificate
        witness: dict[str, Any] = {}
        if certificate.kind == "farkas":
            witness["farkas"] = program.by_row(certificate.witness)
        elif certificate.kind == "ray":
            witness["ray"] = certificate.witness
        elif result.multipliers is not None and program.objective.is_convex:
            # Multipliers alone prove nothing of a non-convex program, and would bar the search.
            witness["multipliers"] = program.by_row(result.multipliers)
        return cls(result.x, claim=str(certificate.claim), tol=tol, **witness)

    def witness(self, program: NamedProgram) -> list[Array] | Array | None:
        """In the form that `certify` takes."""
        multipliers = self.multipliers or self.farkas
        return self.ray if multipliers is None else program.by_set(multipliers)


def bound_multipliers(program: NamedProgram, rows: Array, x: Array | None) -> Array:
    """Minus the reduced costs at x, where the bounds allow their sign. A Farkas proof has no x."""
    data = program.data
    with np.errstate(all="ignore"):
        gradient = 0.0 if x is None else program.sign * (data.Q @ x + data.c)
        allowed = _allowed(rows, data.row_lower, data.row_upper)
        return _allowed(np.nan_to_num(-gradient - data.A.T @ allowed), data.lower, data.upper)


def _allowed(multipliers: Array, lower: Array, upper: Array) -> Array:
    return np.where(np.isfinite(np.where(multipliers > 0, upper, lower)), multipliers, 0.0)
