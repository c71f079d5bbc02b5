"""The penalty's share of the duality gap."""

from thalweg.kernels.jit import jit_inner, jit_lean
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import Array, Pointer, keep_small, pointer


@jit_lean
def penalty_gap(
    coef: Array, correlation: Array, l1: Array, l2: Array, alpha: float, positive: bool
) -> tuple[float, float, float]:
    """(h(w), s, h(w) + h*(s·c) − ⟨s·c, w⟩) for the penalty h, and correlations c = Xᵀθ.

    s ≤ 1 makes s·θ a feasible dual point, provided that the caller has seen to the columns with
    no penalty, which no scaling can repair.
    """
    vectors = pointer(coef, 0), pointer(correlation, 0), pointer(l1, 0), pointer(l2, 0)
    return penalty_gap_at(*vectors, len(coef), alpha, positive)


@jit_inner
def penalty_gap_at(
    coef: Pointer,
    correlation: Pointer,
    l1: Pointer,
    l2: Pointer,
    size: int,
    alpha: float,
    positive: bool,
) -> tuple[float, float, float]:
    """`penalty_gap`, for the first `size` entries."""
    keep_small()
    shrink = 1.0
    for j in range(size):
        limit, drawn = alpha * l1[j], pull(correlation[j], positive)
        if l2[j] == 0 and 0 < limit < shrink * drawn:
            shrink = limit / drawn
    penalty = gap = 0.0
    for j in range(size):
        term = alpha * (l1[j] * abs(coef[j]) + l2[j] * coef[j] * coef[j] / 2)
        penalty += term
        gap += term - shrink * correlation[j] * coef[j]
        over = shrink * pull(correlation[j], positive) - alpha * l1[j]
        if over > 0 and alpha * l2[j] > 0:
            gap += over * over / (2 * alpha * l2[j])
    return penalty, shrink, gap if gap > 0 else 0.0
