"""From a sum of parts to a cone program, and from its multipliers to the dual of each part."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from thalweg.core.conic.assembly import Assembly
from thalweg.core.conic.expression import Expression
from thalweg.core.conic.form import Form, flat_matrix, real
from thalweg.core.parts import Part
from thalweg.engines.program import ConeProgram
from thalweg.numerics.arrays import Array, Shape
from thalweg.numerics.triplets import Triplets, triplets


class Image(NamedTuple):
    """Variables of a form that stand for Ax + offset, with x its first variables.

    A missing matrix is the identity.
    """

    variable: Expression
    matrix: Any
    offset: Array


class Reduction:
    """The cone program that is left when each image is replaced by what it stands for.

    The slope of the Lagrangian in an image's variables is the dual of the part that has it.
    """

    def __init__(self, form: Form, cost: Any, x: Expression, images: Sequence[Image] = ()) -> None:
        self._whole = whole = Assembly(form, cost)
        self._images, self._shape, self._rows = images, x.shape, whole.d.size
        is_kept = np.ones(whole.size, bool)
        is_kept[[square.place for square in whole.squares]] = False
        uses = np.bincount(whole.B.columns, minlength=whole.size)
        uses[whole.P.rows] = 2
        self._source, self._shift = np.arange(whole.size), np.zeros(whole.size)
        replaced, defined = [], []
        for image in images:
            places = image.variable.indices.ravel()
            if image.matrix is not None and uses[places].max() > 1:
                defined.append(image)  # Replacing it would repeat the matrix, or square it.
                continue
            is_kept[places], self._shift[places] = False, image.offset
            if image.matrix is None:
                self._source[places] = np.arange(x.size)
            else:
                self._source[places] = -1
                replaced.append(image)
        self._column = np.where(self._source < 0, -1, (np.cumsum(is_kept) - 1)[self._source])
        self._column[[square.place for square in whole.squares]] = -1
        self.program = self._program(int(is_kept.sum()), defined, replaced)

    def point(self, v: Array) -> Array:
        """The x in a vector of the program's variables."""
        return v[: int(np.prod(self._shape))].reshape(self._shape) + 0.0  # A copy, with no −0.

    def images(self, v: Array) -> list[Array | None]:
        """The value of each image that has variables of its own."""
        places = [image.variable.indices[..., 0] for image in self._images]
        return [
            v[self._column[one]] if self._source[one.flat[0]] == one.flat[0] else None
            for one in places
        ]

    def duals(self, v: Array, z: Array, *, with_cost: bool = True) -> list[Array]:
        """The dual of each image. A proof of infeasibility leaves out the cost."""
        whole = self._whole
        slope = -whole.B.transposed_product(z[z.size - self._rows :], whole.size)
        if with_cost:
            values = np.where(self._column < 0, 0.0, v[self._column]) + self._shift
            slope += whole.q + whole.P.transposed_product(values, whole.size)
        return [slope[image.variable.indices[..., 0]] for image in self._images]

    def _program(self, n: int, defined: list[Image], replaced: list[Image]) -> ConeProgram:
        whole, column, shift = self._whole, self._column, self._shift
        B, P = whole.B, whole.P
        slope = whole.q + P.transposed_product(shift, whole.size)
        q = np.bincount(column[column >= 0], slope[column >= 0], n).astype(float)
        levels = whole.d + np.bincount(B.rows, B.entries * shift[B.columns], whole.d.size)
        top, pieces, first_levels = 0, [], []
        for variable, matrix, offset in defined:
            i, j, entries = triplets(matrix)
            own = np.arange(variable.size)
            pieces += [
                (top + i, j, entries),
                (top + own, column[variable.indices.ravel()], -np.ones(own.size)),
            ]
            first_levels.append(-offset)
            top += variable.size
        direct = column[B.columns] >= 0
        pieces.append((top + B.rows[direct], column[B.columns[direct]], -B.entries[direct]))
        if replaced:
            # Each such variable is in one row at most, which takes its row of the matrix.
            row, gain = np.zeros(whole.size, np.intp), np.zeros(whole.size)
            row[B.columns[~direct]], gain[B.columns[~direct]] = B.rows[~direct], B.entries[~direct]
            for variable, matrix, _ in replaced:
                places = variable.indices.ravel()
                i, j, entries = triplets(matrix)
                used = gain[places[i]] != 0
                pieces.append(
                    (top + row[places[i[used]]], j[used], -gain[places[i[used]]] * entries[used])
                )
                if slope[places].any():
                    q[: matrix.shape[1]] += matrix.T @ slope[places]
        b = np.concatenate([*first_levels, levels])
        A = Triplets.joined(pieces).matrix((b.size, n))
        curvature = Triplets(column[P.rows], column[P.columns], P.entries).matrix((n, n))
        return ConeProgram(
            curvature, q, A, b, top + whole.equalities, whole.inequalities, whole.cones
        )


def reduction_of(parts: Sequence[Part], shape: Shape) -> Reduction:
    """The cone program of Σ outerᵢ(Aᵢx + offsetᵢ); `NotOfferedError` if a part has no form."""
    form, cost, images = Form(), Expression.of(0.0), []
    x = form.variable(shape)
    for part in parts:
        matrix, image_shape = None, shape
        if part.matrix is not None:
            matrix, image_shape = flat_matrix(
                part.matrix, shape if part.shape is None else (x.size,)
            )
        elif part.offset is not None and part.is_general_quadratic:
            matrix = sparse.eye_array(x.size, format="csr")  # So a large offset costs no digits.
        variable = form.variable(part.shape or image_shape)
        offset = np.broadcast_to(0.0 if part.offset is None else real(part.offset), variable.shape)
        images.append(Image(variable, matrix, offset.ravel()))
        cost += part.outer._conic(form, variable)
    return Reduction(form, cost, x, images)
