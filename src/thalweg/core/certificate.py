"""`Certificate`: what has been shown about a point."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

from thalweg.core.display import html_table

PROOFS = ("farkas", "ray")  # The kinds of certificate that show a problem to have no solution.


class Claim(StrEnum):
    """What a certificate asserts, from the strongest claim to none."""

    GLOBAL = "global"
    LOCAL = "local"
    SWAP_OPTIMAL = "swap_optimal"
    STATIONARY = "stationary"
    NONE = "none"

    def __repr__(self) -> str:
        return repr(self.value)


@dataclass(frozen=True, eq=False)
class Certificate:
    """Evidence of how good a point is.

    Attributes
    ----------
    claim : str
        `"global"`, `"local"`, `"swap_optimal"`, `"stationary"` or `"none"`.
    kind : str
        What was measured, such as `"duality_gap"` or `"stationarity"`.
    value, threshold : float
        The measure, and the most it may be for the claim to hold.
    lower_bound : float
        A true bound on the optimal value; `-inf` when none is known.
    witness : object
        What anyone needs to check the claim, such as a dual point.
    note : str
        What else is worth knowing: why a check failed, or that rounding is the limit.
    """

    claim: Claim
    kind: str
    value: float
    threshold: float
    lower_bound: float = -math.inf
    witness: Any = field(default=None, repr=False)
    note: str = ""

    def __str__(self) -> str:
        if self.kind == "unchecked":
            return f"{self.claim} ({self.note})"
        if self.kind in PROOFS:
            return f"{self.claim} ({self.kind}: {self.note})"
        relation = "≤" if self.value <= self.threshold else ">"
        return f"{self.claim} ({self.kind} {self.value:.3g} {relation} {self.threshold:.3g})"

    def _repr_html_(self) -> str:
        rows = {"claim": self.claim, "kind": self.kind, "value": f"{self.value:.3g}"}
        rows |= {"threshold": f"{self.threshold:.3g}", "lower_bound": f"{self.lower_bound:.12g}"}
        return html_table("Certificate", rows | ({"note": self.note} if self.note else {}))


def unchecked(reason: str) -> Certificate:
    """No claim, because no check could be made."""
    return Certificate(Claim.NONE, "unchecked", math.inf, 0.0, note=reason)
