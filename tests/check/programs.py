"""Linear and quadratic programs that are built around a known answer.

All data are multiples of powers of two, so a change of units is exact.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.function import Function
from thalweg.core.set import Set
from thalweg.functions import Linear, Quadratic
from thalweg.sets import Affine, Box, Polyhedron

OUTCOMES = ("linear", "quadratic", "farkas", "ray")
DISGUISES = ("plain", "columns", "rows", "cost", "all units", "repeated rows", "shifted")


class Planted(NamedTuple):
    objective: Function
    sets: Set
    optimum: float


def planted(seed, outcome, disguise="plain"):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(2, 25), rng.integers(1, 30)
    density = rng.choice([0.25, 1])

    def eighths(*shape, share=1.0):
        return np.round(8 * rng.standard_normal(shape)) / 8 * (rng.random(shape) < share)

    # The optimality conditions hold at x, often with active rows whose multiplier is 0.
    G, E = eighths(m, n, share=density), eighths(rng.integers(1, n // 2 + 1), n, share=density)
    x, is_active, side = eighths(n, share=0.7), rng.random(m) < 0.5, rng.integers(-1, 3, n)
    h = G @ x + ~is_active * (1 + abs(eighths(m)))
    lower = np.select([side == -1, side == 0], [x, x - 1], -np.inf)
    upper = np.select([side == 1, side == 0], [x, x + 2], np.inf)
    is_curved = outcome == "quadratic" or (outcome != "linear" and rng.random() < 0.5)
    root = is_curved * eighths(rng.integers(1, n + 1), n, share=density)
    P = root.T @ root
    normal = G.T @ (is_active * abs(eighths(m, share=0.8))) + E.T @ eighths(len(E))
    q = -(P @ x + normal + np.where(abs(side) == 1, side, 0) * abs(eighths(n)))

    margin = 2.0 ** -rng.integers(12)
    if outcome == "farkas":
        y = rng.integers(1, 5, m) / 4
        G, h = np.vstack([G, -y @ G]), np.r_[h, -y @ h - margin]
    if outcome == "ray":
        j = rng.integers(n)
        G[:, j], E[:, j], P[:, j], P[j], q[j], upper[j] = -abs(G[:, j]), 0, 0, 0, -margin, np.inf
        h = np.maximum(h, G @ x)
    if disguise == "repeated rows":
        G, h = np.vstack([G, G, np.zeros(n)]), np.r_[h, h, 1]
        E = np.vstack([E, 2 * E, E.sum(axis=0)])

    def units(name, size, most=20):
        return 2.0 ** (rng.integers(-most, most + 1, size) * (disguise in (name, "all units")))

    columns, cost, rows = units("columns", n), units("cost", None, 40), units("rows", len(h))
    G, h, E = rows[:, None] * G, rows * h, units("rows", len(E))[:, None] * E
    shift = np.full(n, 2.0 ** rng.integers(15, 34) * (disguise == "shifted"))
    stored = sparse.csr_array if seed % 3 == 0 else np.asarray
    term = (
        Quadratic(P / np.outer(columns, columns), q / columns) if P.any() else Linear(q / columns)
    )
    sets = (
        Box(lower * columns + shift, upper * columns + shift)
        & Polyhedron(stored(G / columns), h + G @ shift)
        & Affine(stored(E / columns), E @ (x + shift))
    )
    objective = (cost * term).shift(shift) if shift.any() else cost * term
    return Planted(objective, sets, cost * (x @ P @ x / 2 + q @ x))
