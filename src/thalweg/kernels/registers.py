"""A short row of floats as one value, which a kernel holds in vector registers.

The compiler's own vector loops pay off from about a hundred entries, and a row of factors is
shorter. Here the width is part of the type, so a kernel is compiled once for each width it meets.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from thalweg.kernels.alignment import padded_zeros

_NARROWEST = 16
_INDEX = ir.IntType(32)


def padded_width(columns: int) -> int:
    """The next power of two, so that few widths are ever compiled."""
    return max(_NARROWEST, 1 << (int(columns) - 1).bit_length())


def padded(matrix: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy whose rows start on a cache line and are filled with zeros to `padded_width`."""
    rows, columns = matrix.shape
    copy = padded_zeros(rows, padded_width(columns), dtype=dtype)
    copy[:, :columns] = matrix
    return copy


def as_vectors(matrix: NDArray[Any]) -> NDArray[Any]:
    """A view of a padded matrix as one record to a row, which tells a kernel the width."""
    return matrix.view([("row", matrix.dtype, matrix.shape[1])]).reshape(-1)


class Vector(types.Type):
    """Numba's type for a row. It combines with another, or with a float, by +, −, * and /."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Vector({dtype}, {width})")


def _row_of(vectors: Any) -> Vector:
    row = vectors.dtype.typeof("row")
    return Vector(row.dtype, row.shape[0])


@register_model(Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: Vector) -> None:
        entry = manager.lookup(vector.dtype).get_value_type()
        super().__init__(manager, vector, ir.VectorType(entry, vector.width))


@intrinsic
def load(_typing: Any, vectors: Any, index: Any) -> Any:
    """vectors[index]."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_address(context, builder, vectors, *args), align=1)

    return _row_of(vectors)(vectors, types.intp), emit


@intrinsic
def store(_typing: Any, vectors: Any, index: Any, vector: Any) -> Any:
    """vectors[index] = vector."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, vectors, *args[:2]), align=1)

    return types.void(vectors, types.intp, _row_of(vectors)), emit


@intrinsic
def spread(_typing: Any, number: Any, like: Any) -> Any:
    """The number in every entry of a vector with the type of `like`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return emit_spread(builder, args[0], like.width)

    return like(like.dtype, like), emit


@intrinsic
def total(_typing: Any, vector: Any) -> Any:
    """The sum of the entries."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        sums = args[0]
        while half := sums.type.count // 2:
            low, high = list(range(half)), list(range(half, 2 * half))
            sums = builder.fadd(_pick(builder, sums, low), _pick(builder, sums, high))
        return builder.extract_element(sums, _INDEX(0))

    return vector.dtype(vector), emit


def emit_spread(builder: Any, value: Any, width: int) -> Any:
    """A number in every entry of a vector; a vector as it is."""
    if isinstance(value.type, ir.VectorType):
        return value
    first = builder.insert_element(ir.VectorType(value.type, width)(None), value, _INDEX(0))
    return _pick(builder, first, [0] * width)


def _address(context: Any, builder: Any, vectors: Any, array: Any, index: Any) -> Any:
    array = context.make_array(vectors)(context, builder, array)
    record = cgutils.get_item_pointer(context, builder, vectors, array, [index])
    return builder.bitcast(record, context.get_value_type(_row_of(vectors)).as_pointer())


def _pick(builder: Any, vector: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(positions)), positions)
    return builder.shuffle_vector(vector, vector, mask)


def _result_type(left: Any, right: Any) -> Vector | None:
    vector, other = (left, right) if isinstance(left, Vector) else (right, left)
    return vector if isinstance(vector, Vector) and other in (vector, vector.dtype) else None


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    type_callable(operation)(lambda _typing: _result_type)

    @lower_builtin(operation, Vector, Vector)
    @lower_builtin(operation, Vector, types.Float)
    @lower_builtin(operation, types.Float, Vector)
    def emit(_context: Any, builder: Any, signature: Any, args: Any) -> Any:
        left, right = (emit_spread(builder, one, signature.return_type.width) for one in args)
        return getattr(builder, instruction)(left, right, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
