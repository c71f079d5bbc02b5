"""Weighted inner products between columns that are mostly 0."""

from thalweg.kernels.columns import Columns
from thalweg.kernels.jit import jit_lean
from thalweg.kernels.vectors import Array


@jit_lean
def add_products(
    X: Columns,
    first: Array,
    weights: Array,
    second: Array,
    out: Array,
    edges: Array,
    places: Array,
    values: Array,
) -> None:
    """out += X[:, first]ᵀ·diag(weights)·X[:, second], meeting only the entries that share a row.

    X[:, second] is laid out by rows in `edges` (n + 2 zeros), `places` and `values`.
    """
    n = len(weights)
    for j in second:
        for k in range(X.starts[j], X.starts[j + 1]):
            edges[X.rows[k] + 2] += 1
    for i in range(n):
        edges[i + 2] += edges[i + 1]
    for place in range(len(second)):
        j = second[place]
        for k in range(X.starts[j], X.starts[j + 1]):
            i = X.rows[k]
            places[edges[i + 1]], values[edges[i + 1]] = place, weights[i] * X.values[k]
            edges[i + 1] += 1
    for place in range(len(first)):
        j, products = first[place], out[place]
        for k in range(X.starts[j], X.starts[j + 1]):
            i, value = X.rows[k], X.values[k]
            for entry in range(edges[i], edges[i + 1]):
                products[places[entry]] += value * values[entry]
