"""Passes over the rows of a sparse matrix that is modelled as a product of two factors.

Rows are stored as in CSR, and factors come from `as_vectors`. Each kernel treats the rows from
`start` to `stop` and writes to those alone, so blocks of rows can run side by side.
"""

import numpy as np

from thalweg.kernels.jit import jit
from thalweg.kernels.registers import load, spread, store, total
from thalweg.kernels.vectors import Array

_TINY = 1e-30


@jit
def solve_rows(
    indptr: Array,
    indices: Array,
    values: Array,
    factors: Array,
    biases: Array,
    other: Array,
    other_biases: Array,
    mean_squares: Array,
    ridges: Array,
    bias_ridge: float,
    steps: int,
    relaxation: float,
    start: int,
    stop: int,
) -> float:
    """Improve each row's ridge regression on the `other` factor by conjugate gradients.

    Row i minimises Σⱼ(value − other_biases[j] − b − ⟨u, other[j]⟩)² + ridges[i]·‖u‖² +
    bias_ridge·b². `mean_squares` of the columns of `other` give the preconditioner. The move is
    stretched by `relaxation`, and descends while that is below 2. Returns the sum of the squared
    gradients met, in the metric of the preconditioner.
    """
    real = biases.dtype.type
    scales = load(mean_squares, 0)
    finite_ridge = bias_ridge if bias_ridge < np.inf else 0.0
    squared_gradients = 0.0
    for i in range(start, stop):
        count = indptr[i + 1] - indptr[i]
        entries = range(np.uint64(indptr[i]), np.uint64(indptr[i + 1]))
        u, b = load(factors, i), float(biases[i])
        ridge = spread(ridges[i], u)
        inverse = spread(1.0, u) / (spread(count, u) * scales + ridge + spread(_TINY, u))
        inverse_b = 1.0 / (count + bias_ridge + _TINY)

        gradient, errors, shift = ridge * u, real(0), real(b)
        for e in entries:
            v = load(other, indices[e])
            error = total(u * v) + (shift + other_biases[indices[e]] - real(values[e]))
            gradient, errors = gradient + spread(error, u) * v, errors + error
        gradient_b = errors + finite_ridge * b
        direction, direction_b = inverse * gradient, inverse_b * gradient_b
        size = first_size = total(direction * gradient) + direction_b * gradient_b
        squared_gradients += size

        for _ in range(steps):
            if size <= 1e-12 * first_size + _TINY:
                break
            product, changes, shift = ridge * direction, real(0), real(direction_b)
            for e in entries:
                v = load(other, indices[e])
                change = total(direction * v) + shift
                product, changes = product + spread(change, u) * v, changes + change
            product_b = changes + finite_ridge * direction_b
            curvature = total(direction * product) + direction_b * product_b
            if not curvature > 1e-7 * size:  # Flat, as far as single precision can tell.
                break
            step = size / curvature
            u, b = u - spread(relaxation * step, u) * direction, b - relaxation * step * direction_b
            gradient, gradient_b = (
                gradient - spread(step, u) * product,
                gradient_b - step * product_b,
            )
            previous, size = size, total(inverse * gradient * gradient) + inverse_b * gradient_b**2
            direction = inverse * gradient + spread(size / previous, u) * direction
            direction_b = inverse_b * gradient_b + size / previous * direction_b
        store(factors, i, u)
        biases[i] = b
    return squared_gradients


@jit
def predict_rows(
    indptr: Array,
    indices: Array,
    factors: Array,
    biases: Array,
    other: Array,
    other_biases: Array,
    out: Array,
    start: int,
    stop: int,
) -> None:
    """The model's value at each stored entry."""
    for i in range(start, stop):
        u = load(factors, i)
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            out[e] = total(u * load(other, indices[e])) + biases[i] + other_biases[indices[e]]


@jit
def multiply_rows(
    indptr: Array, indices: Array, values: Array, dense: Array, out: Array, start: int, stop: int
) -> None:
    """Add the sparse matrix times a dense one to `out`."""
    for i in range(start, stop):
        sums = load(out, i)
        for e in range(np.uint64(indptr[i]), np.uint64(indptr[i + 1])):
            sums = sums + spread(values[e], sums) * load(dense, indices[e])
        store(out, i, sums)
