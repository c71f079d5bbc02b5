"""The loops of a proximal Newton step."""

from thalweg.kernels.active_set import WorkingSet, minimise_on_set
from thalweg.kernels.jit import jit_lean
from thalweg.kernels.screening import pull
from thalweg.kernels.vectors import Array

_MOST_ENTRIES = 256  # In one step, so that Python soon gets to see a Ctrl-C.


@jit_lean
def minimise_model(work: WorkingSet, alpha: float, positive: bool, noise: float) -> None:
    """Minimise the penalised quadratic that the working set holds."""
    minimise_on_set(work, alpha, positive, noise, _MOST_ENTRIES)


@jit_lean
def worst_violation(
    coef: Array,
    correlation: Array,
    l1: Array,
    l2: Array,
    norms: Array,
    alpha: float,
    positive: bool,
    least: float,
) -> float:
    """The largest breach of optimality, as a share of alpha·l1, or of least·norm if larger."""
    worst = 0.0
    for j in range(len(coef)):
        limit = alpha * l1[j]
        if coef[j] == 0:
            breach = pull(correlation[j], positive) - limit
        else:
            slope = limit if coef[j] > 0 else -limit
            breach = abs(correlation[j] - slope - alpha * l2[j] * coef[j])
        scale = max(limit, least * norms[j])
        if breach > worst * scale:
            worst = breach / scale
    return worst
