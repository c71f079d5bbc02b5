"""`Result`: the answer of a run, and how it ended."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np

from thalweg.core.certificate import Certificate, Claim
from thalweg.core.display import html_table
from thalweg.numerics.arrays import Array


class Status(StrEnum):
    """Why a run ended."""

    CONVERGED = "converged"
    MAX_ITER = "max_iter"
    MAX_TIME = "max_time"
    STALLED = "stalled"
    STOPPED = "stopped"
    UNBOUNDED = "unbounded"
    INFEASIBLE = "infeasible"
    NON_FINITE = "non_finite"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The answer of `minimize`.

    Attributes
    ----------
    x, fun
        The point, and the objective there.
    success : bool
        Whether the certificate, recomputed at `x`, claims something.
    status, message : str
        Why the run ended, and what to try if that was too early.
    certificate : Certificate
        The evidence.
    multipliers : list of arrays, or None
        One for each set in the order written, with an entry for each row as written, for the
        Lagrangian f + λᵀ(Gx − h). A set with no rows has its normal, in the shape of `x`. None
        when there is no claim.
    jac : array or None
        The gradient of the smooth part at `x`.
    method : str
        The name of the method that ran.
    nit, nfev, njev : int
        Iterations, values and gradients spent.
    history : dict of arrays
        `"fun"`, `"certificate"` and `"time"`, with one entry for each iteration.
    atoms, weights
        After Frank-Wolfe, the vertices of which `x` is a mixture; otherwise None.
    """

    x: Array
    fun: float
    status: Status
    message: str
    certificate: Certificate
    method: str
    jac: Array | None = None
    nit: int = 0
    nfev: int = 0
    njev: int = 0
    history: dict[str, Array] = field(default_factory=dict)
    atoms: Any = None
    weights: Array | None = None
    _multipliers: Any = None  # A list, None, or a function that finds them on first use.

    @property
    def success(self) -> bool:
        return self.certificate.claim != Claim.NONE

    @property
    def multipliers(self) -> list[Array] | None:
        if callable(self._multipliers):
            with np.errstate(all="ignore"):
                object.__setattr__(self, "_multipliers", self._multipliers())
        return self._multipliers  # type: ignore[no-any-return]

    def __getstate__(self) -> dict[str, Any]:
        """The problem, which may hold a user's callable, stays behind."""
        return vars(self) | {"_multipliers": self.multipliers}

    def __getitem__(self, name: str) -> Any:
        """`result["x"]`, as with scipy's result."""
        try:
            return getattr(self, name)
        except (AttributeError, TypeError):
            raise KeyError(name) from None

    def __repr__(self) -> str:
        return "\n".join(f"{name:>11}: {text}" for name, text in self._summary().items())

    def _repr_html_(self) -> str:
        return html_table("Result", self._summary())

    def _summary(self) -> dict[str, str]:
        point = np.array2string(np.ravel(self.x), threshold=6, precision=6, max_line_width=200)
        return {
            "status": str(self.status),
            "success": str(self.success),
            "fun": f"{self.fun:.12g}",
            "x": point if np.ndim(self.x) < 2 else f"{point}, shape {self.x.shape}",
            "certificate": str(self.certificate),
            "method": f"{self.method}, {self.nit} iterations, {self.nfev} evaluations",
            "message": self.message,
        }
