"""A tile: a fixed number of neighbouring floats in a long row, held in vector registers.

A kernel that finishes one tile of several rows before the next keeps its sums out of memory. Rows
are contiguous arrays or pointers, and must reach to the end of the tile.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from thalweg.kernels.registers import Vector, emit_spread
from thalweg.kernels.simd import call_llvm
from thalweg.kernels.vectors import address_of

Tile: TypeAlias = Any

TILE = 32  # Enough independent sums to hide the latency of a multiplication.
_TILE, _LLVM_TILE = Vector(types.float64, TILE), ir.VectorType(ir.DoubleType(), TILE)


@intrinsic
def read(_: Any, row: Any, start: Any) -> Any:
    """row[start : start + TILE]."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return builder.load(_locate(context, builder, row, *args), align=8)

    return _TILE(row, types.intp), emit


@intrinsic
def write(_: Any, row: Any, start: Any, tile: Any) -> Any:
    """row[start : start + TILE] = tile."""

    def emit(context: Any, builder: Any, _signature: Any, args: Any) -> None:
        builder.store(args[2], _locate(context, builder, row, *args[:2]), align=8)

    return types.void(row, types.intp, _TILE), emit


@intrinsic
def filled(_: Any, number: Any) -> Any:
    """A tile with this number in every entry."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        return emit_spread(builder, args[0], TILE)

    return _TILE(types.float64), emit


@intrinsic
def where_above(_: Any, left: Any, right: Any, chosen: Any, otherwise: Any) -> Any:
    """`np.where(left > right, chosen, otherwise)`, for tiles and floats."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        a, b, *choices = (emit_spread(builder, one, TILE) for one in args)
        return builder.select(builder.fcmp_ordered(">", a, b), *choices)

    return _TILE(left, right, chosen, otherwise), emit


@intrinsic
def greatest(_: Any, tile: Any) -> Any:
    """The greatest entry of a tile that holds no NaN."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        name = f"vector.reduce.fmax.v{TILE}f64"
        return call_llvm(builder, name, ir.DoubleType(), list(args), ("nnan",))

    return types.float64(_TILE), emit


@intrinsic
def bits_above(_: Any, tile: Any, number: Any) -> Any:
    """An integer whose bit j says whether tile[j] > number."""

    def emit(_context: Any, builder: Any, _signature: Any, args: Any) -> Any:
        is_above = builder.fcmp_ordered(">", args[0], emit_spread(builder, args[1], TILE))
        return builder.zext(builder.bitcast(is_above, ir.IntType(TILE)), ir.IntType(64))

    return types.int64(_TILE, types.float64), emit


def _locate(context: Any, builder: Any, kind: Any, row: Any, start: Any) -> Any:
    first = builder.gep(address_of(context, builder, kind, row), [start])
    return builder.bitcast(first, _LLVM_TILE.as_pointer())
