"""The penalty's share of the duality gap."""

from thalweg.kernels.jit import jit
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import Array


@jit
def penalty_gap(
    coef: Array, correlation: Array, l1: Array, l2: Array, alpha: float, positive: bool
) -> tuple[float, float, float]:
    """(h(w), s, h(w) + h*(s·c) − ⟨s·c, w⟩) for the penalty h, and correlations c = Xᵀθ.

    s ≤ 1 makes s·θ a feasible dual point, provided that the caller has seen to the columns with
    no penalty, which no scaling can repair.
    """
    shrink = 1.0
    for j in range(len(coef)):
        limit, drawn = alpha * l1[j], pull(correlation[j], positive)
        if l2[j] == 0 and 0 < limit < shrink * drawn:
            shrink = limit / drawn
    penalty = gap = 0.0
    for j in range(len(coef)):
        term = alpha * (l1[j] * abs(coef[j]) + l2[j] * coef[j] * coef[j] / 2)
        penalty += term
        gap += term - shrink * correlation[j] * coef[j]
        over = shrink * pull(correlation[j], positive) - alpha * l1[j]
        if over > 0 and alpha * l2[j] > 0:
            gap += over * over / (2 * alpha * l2[j])
    return penalty, shrink, max(gap, 0.0)
