"""Operations on vectors, which kernels alone can call.

A vector is a contiguous array or a `Pointer` into one. A pointer is indexed like an array, from 0
upwards, but has no length; it compiles to a fraction of the code of a slice or a row. It is valid
only while the caller holds the array.
"""

from typing import Any, TypeAlias

import numpy as np
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from thalweg.kernels.simd import emit_add_multiples, emit_dots, emit_short_dots

Array: TypeAlias = NDArray[Any]
Pointer: TypeAlias = Any

EPSILON = float(np.finfo(np.float64).eps)

_INT, _FLOAT = types.int64, types.float64


@intrinsic
def pointer(_: Any, vector: Any, start: Any) -> Any:
    """vector[start:], as a pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(address_of(context, builder, vector, arguments[0]), [arguments[1]])

    return (types.CPointer(vector.dtype)(vector, _INT), generate) if _is_vector(vector) else None


@intrinsic
def row(_: Any, matrix: Any, i: Any) -> Any:
    """matrix[i], as a pointer."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(matrix)(context, builder, arguments[0])
        return builder.gep(
            array.data, [builder.mul(arguments[1], builder.extract_value(array.shape, 1))]
        )

    if not (_is_vector(matrix) and matrix.ndim == 2):
        return None
    return types.CPointer(matrix.dtype)(matrix, _INT), generate


@intrinsic
def copy(_: Any, out: Any, source: Any, count: Any) -> Any:
    """out[:count] = source[:count], for two pointers whose runs do not overlap."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        cgutils.raw_memcpy(builder, *arguments, out.dtype.bitwidth // 8)

    is_valid = isinstance(out, types.CPointer) and out == source
    return (types.none(out, source, _INT), generate) if is_valid else None


@intrinsic
def dot(_: Any, a: Any, b: Any, start: Any, stop: Any) -> Any:
    """The inner product of a[start:stop] and b[start:stop]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x, y, first, last = arguments
        x, y = address_of(context, builder, a, x), address_of(context, builder, b, y)
        x, y = builder.gep(x, [first]), builder.gep(y, [first])
        return emit_dots(builder, [x], y, builder.sub(last, first))[0]

    return (_FLOAT(a, b, _INT, _INT), generate) if _hold(_FLOAT, a, b) else None


@intrinsic
def add_multiple(_: Any, out: Any, factor: Any, a: Any, start: Any, stop: Any) -> Any:
    """out[start:stop] += factor·a[start:stop]."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        y, weight, x, first, last = arguments
        x, y = address_of(context, builder, a, x), address_of(context, builder, out, y)
        x, y = builder.gep(x, [first]), builder.gep(y, [first])
        emit_add_multiples(builder, y, [weight], [x], builder.sub(last, first))

    return (types.none(out, _FLOAT, a, _INT, _INT), generate) if _hold(_FLOAT, out, a) else None


@intrinsic
def dots(_: Any, several: Any, b: Any, count: Any) -> Any:
    """The inner product with b[:count] of each in a tuple of pointers, in one pass."""
    return _several_products(several, b, emit_dots, _FLOAT) if _hold(_FLOAT, *several, b) else None


@intrinsic
def short_dots(_: Any, several: Any, b: Any, count: Any) -> Any:
    """`dots` for 16-bit integers. The count must be a multiple of `simd.SHORT_LANES`."""
    if not _hold(types.int16, *several, b):
        return None
    return _several_products(several, b, emit_short_dots, types.int32)


@intrinsic
def add_multiples(_: Any, out: Any, factors: Any, several: Any, count: Any) -> Any:
    """out[:count] += Σ factor·vector over a tuple of factors and one of pointers, in one pass."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weights, runs = (cgutils.unpack_tuple(builder, one) for one in arguments[1:3])
        y = address_of(context, builder, out, arguments[0])
        emit_add_multiples(builder, y, weights, runs, arguments[3])

    if not _hold(_FLOAT, out, *several):
        return None
    return types.none(out, types.UniTuple(_FLOAT, len(several)), several, _INT), generate


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    """The position of the lowest bit that is set."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], cgutils.true_bit)

    return _INT(_INT), generate


@intrinsic
def keep_small(_: Any) -> Any:
    """Keep the calling kernel from being unrolled or inlined, which halves its time to compile.

    It is for kernels whose long loops are all calls of the operations above.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        for attribute in ("optsize", "noinline"):
            builder.function.attributes.add(attribute)

    return types.none(), generate


def _several_products(several: Any, b: Any, emit: Any, result: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        runs = cgutils.unpack_tuple(builder, arguments[0])
        totals = emit(builder, runs, address_of(context, builder, b, arguments[1]), arguments[2])
        return context.make_tuple(builder, signature.return_type, totals)

    return types.UniTuple(result, len(several))(several, b, _INT), generate


def _is_vector(kind: Any) -> bool:
    return isinstance(kind, types.CPointer) or (
        isinstance(kind, types.Array) and kind.layout == "C"
    )


def _hold(dtype: Any, *kinds: Any) -> bool:
    return all(_is_vector(kind) and kind.dtype == dtype for kind in kinds)


def address_of(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.CPointer):
        return value
    return context.make_array(kind)(context, builder, value).data
