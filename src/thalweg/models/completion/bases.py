"""Orthonormal bases for tall blocks, from their small Gram matrices."""

from typing import NamedTuple

import numpy as np

from thalweg.numerics.arrays import Array, precision


class Frame(NamedTuple):
    """How a power iteration sees the users or the items.

    `scales` is a column that weights them, and the `known` directions are left out.
    """

    scales: Array
    known: Array | None = None

    def basis(self, product: Array) -> Array:
        return orthonormal(self.scales * product, self.known)


def orthonormal(block: Array, against: Array | None = None) -> Array:
    """An orthonormal basis for a block, or for the part of it that is orthogonal to `against`."""
    noise = (300 * precision(block)) ** 2 * float(np.einsum("ij,ij", block, block))
    if against is not None:
        block = block - against @ (against.T @ block)
    values, vectors = np.linalg.eigh(block.T @ block)
    keep = values > max(noise, 30 * precision(block) * values.max(initial=0))
    return np.asarray(block @ (vectors[:, keep] / np.sqrt(values[keep])))
