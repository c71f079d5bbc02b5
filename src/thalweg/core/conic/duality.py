"""The form of a conjugate from the form of its function, by conic duality.

If f(u) is the least ½vᵀPv + qᵀv over the v = (u, …) with Bv + d ∈ K, then f*(y) is the least
½vᵀPv + dᵀλ over the λ ∈ K* with Pv + q − Bᵀλ = (y, 0, …) (Ben-Tal and Nemirovski 2001).
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from thalweg.core.conic.assembly import Assembly
from thalweg.core.conic.expression import Expression, block
from thalweg.core.conic.form import Form, Rows
from thalweg.engines.cones import Cones, Exponential, Power
from thalweg.numerics.triplets import Triplets


def conjugate_form(
    form: Form, write: Callable[[Form, Expression], Any], y: Expression
) -> Expression:
    inner = Form()
    cost = write(inner, inner.variable(y.shape))
    whole = Assembly(inner, 0.0 if cost is None else cost)
    curved, places = np.unique(whole.P.rows, return_inverse=True)
    unknowns = form.variable(whole.d.size + curved.size)
    multipliers, v = unknowns[: whole.d.size], unknowns[whole.d.size :]

    top = whole.equalities + whole.inequalities
    form.nonnegative(multipliers[whole.equalities : top])
    for cones in whole.cones:
        rows = multipliers[top : (top := top + cones.count * cones.size)]
        _in_dual_cones(form, cones, rows.reshape(cones.count, cones.size))

    B, P = whole.B, whole.P
    pieces = [(B.columns, B.rows, -B.entries), (P.columns, whole.d.size + places, P.entries)]
    padded = block([[y.reshape(1, -1), np.zeros((1, whole.size - y.size))]]).ravel()
    form.equal(
        Triplets.joined(pieces).matrix((whole.size, unknowns.size)), unknowns, padded - whole.q
    )
    value = (whole.d * multipliers).sum() - whole.constant
    if not curved.size:
        return value
    Q = Triplets(places, np.searchsorted(curved, P.columns), P.entries).matrix((v.size, v.size))
    return value + form.half_square(v, Q)


def _in_dual_cones(form: Form, cones: Cones, z: Expression) -> None:
    match cones:
        case Exponential():
            form.exponential(z[:, 0] - z[:, 1], -z[:, 0], z[:, 2])
        case Power(alpha=alpha):
            form.power(z[:, 0] / alpha, z[:, 1] / (1 - alpha), z[:, 2], alpha)
        case _:  # The others are their own duals.
            form.cones.append((cones, Rows.of([z])))
