"""A short row of floats as one value, which a kernel holds in vector registers.

The compiler's own vector loops pay off from about a hundred entries, and a row of factors is
shorter. Here the width is part of the type, so a kernel is compiled once for each width it meets.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

_NARROWEST = 16
_CACHE_LINE = 64
_INDEX = ir.IntType(32)


def padded_width(columns: int) -> int:
    """The next power of two, so that few widths are ever compiled."""
    return max(_NARROWEST, 1 << (int(columns) - 1).bit_length())


def padded(matrix: NDArray[Any], dtype: DTypeLike) -> NDArray[Any]:
    """A copy whose rows start on a cache line and are filled with zeros to `padded_width`."""
    rows, columns = matrix.shape
    size = rows * padded_width(columns) * np.dtype(dtype).itemsize
    memory = np.zeros(size + _CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % _CACHE_LINE
    copy = memory[start : start + size].view(dtype).reshape(rows, -1)
    copy[:, :columns] = matrix
    return copy


def as_vectors(matrix: NDArray[Any]) -> NDArray[Any]:
    """A view of a padded matrix as one record to a row, which tells a kernel the width."""
    return matrix.view([("row", matrix.dtype, matrix.shape[1])]).reshape(-1)


class Vector(types.Type):
    """Numba's type for a row. Two of them combine entry by entry with +, −, * and /."""

    def __init__(self, vectors: Any) -> None:
        row = vectors.dtype.typeof("row")
        self.dtype, self.width = row.dtype, row.shape[0]
        super().__init__(f"Vector({self.dtype}, {self.width})")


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

    return Vector(vectors)(vectors, types.intp), emit


@intrinsic
def store(_typing: Any, vectors: Any, index: Any, vector: Any) -> Any:
    """vectors[index] = vector."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, vectors, *args[:2]), align=1)

    return types.void(vectors, types.intp, Vector(vectors)), emit


@intrinsic
def spread(_typing: Any, number: Any, like: Any) -> Any:
    """The number in every entry of a vector with the type of `like`."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return _pick(builder, builder.insert_element(args[1], args[0], _INDEX(0)), [0] * like.width)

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


def _address(context: Any, builder: Any, vectors: Any, array: Any, index: Any) -> Any:
    array = context.make_array(vectors)(context, builder, array)
    record = cgutils.get_item_pointer(context, builder, vectors, array, [index])
    return builder.bitcast(record, context.get_value_type(Vector(vectors)).as_pointer())


def _pick(builder: Any, vector: Any, positions: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(_INDEX, len(positions)), positions)
    return builder.shuffle_vector(vector, vector, mask)


def _define(operation: Callable[[Any, Any], Any], instruction: str) -> None:
    @type_callable(operation)
    def result_type(_typing: Any) -> Any:
        return lambda left, right: left if isinstance(left, Vector) and left == right else None

    @lower_builtin(operation, Vector, Vector)
    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return getattr(builder, instruction)(*args, flags=("contract",))


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
