"""Emitters of the vector instructions behind `kernels.vectors`.

The compiler's own vectoriser takes 32 entries at a time and the rest one by one, which suits long
vectors. Ours are often shorter than 100, so here the rest takes one masked step, which is faster
to run and to compile. LLVM splits the vectors to fit any processor.
"""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils

SHORT_LANES = 32  # Vectors of 16-bit integers are padded with zeros to a multiple of this.
_LANES = 16
_INDEX, _NUMBER, _ALIGNMENT = ir.IntType(64), ir.DoubleType(), ir.IntType(32)(8)
_VECTOR = ir.VectorType(_NUMBER, _LANES)
_ZEROS = _VECTOR([0.0] * _LANES)
_FLAGS = ("reassoc", "contract")


def emit_dots(builder: Any, runs: Sequence[Any], shared: Any, count: Any) -> list[Any]:
    """The inner product of `count` numbers at `shared` with those at each of the `runs`."""
    sums = [cgutils.alloca_once_value(builder, _ZEROS) for _ in runs]

    def step(t: Any, mask: Any) -> None:
        y = _load(builder, shared, t, mask)
        for run, total in zip(runs, sums, strict=True):
            x = _load(builder, run, t, mask)
            builder.store(_multiply_add(builder, x, y, builder.load(total)), total)

    _in_steps(builder, count, step)
    reduce = f"vector.reduce.fadd.v{_LANES}f64"
    return [
        call_llvm(builder, reduce, _NUMBER, [_NUMBER(-0.0), builder.load(s)], _FLAGS) for s in sums
    ]


def emit_add_multiples(
    builder: Any, out: Any, factors: Sequence[Any], runs: Sequence[Any], count: Any
) -> None:
    """Add to the `count` numbers at `out` each factor times the numbers at its run."""
    vectors = [_spread(builder, factor) for factor in factors]

    def step(t: Any, mask: Any) -> None:
        total = _load(builder, out, t, mask)
        for factor, run in zip(vectors, runs, strict=True):
            total = _multiply_add(builder, factor, _load(builder, run, t, mask), total)
        _store(builder, total, out, t, mask)

    _in_steps(builder, count, step)


def emit_short_dots(builder: Any, runs: Sequence[Any], shared: Any, count: Any) -> list[Any]:
    """`emit_dots` for 16-bit integers, summed in 32 bits."""
    word = ir.IntType(32)
    shorts, words = (ir.VectorType(kind, SHORT_LANES) for kind in (ir.IntType(16), word))
    pairs = ir.VectorType(word, SHORT_LANES // 2)
    sums = [cgutils.alloca_once_value(builder, pairs(None)) for _ in runs]

    def load(start: Any, t: Any) -> Any:
        address = builder.bitcast(builder.gep(start, [t]), shorts.as_pointer())
        return builder.sext(builder.load(address, align=2), words)

    with cgutils.for_range_slice(builder, _INDEX(0), count, _INDEX(SHORT_LANES)) as (t, _):
        y = load(shared, t)
        for run, total in zip(runs, sums, strict=True):
            # Multiplying and then adding neighbours is one instruction.
            terms = builder.mul(load(run, t), y)
            even, odd = (
                builder.shuffle_vector(terms, terms, pairs(list(range(first, SHORT_LANES, 2))))
                for first in (0, 1)
            )
            builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
    reduce = f"vector.reduce.add.v{pairs.count}i32"
    return [call_llvm(builder, reduce, word, [builder.load(total)]) for total in sums]


def _in_steps(builder: Any, count: Any, step: Callable[[Any, Any], None]) -> None:
    """Emit `step(t, None)` for each whole vector, and `step(t, mask)` for what is left."""
    count = builder.select(builder.icmp_signed(">", count, _INDEX(0)), count, _INDEX(0))
    whole = builder.and_(count, _INDEX(-_LANES))
    with cgutils.for_range_slice(builder, _INDEX(0), whole, _INDEX(_LANES)) as (t, _):
        step(t, None)
    byte = ir.IntType(8)
    lanes = ir.VectorType(byte, _LANES)(list(range(_LANES)))
    rest = builder.trunc(builder.sub(count, whole), byte)
    step(whole, builder.icmp_signed("<", lanes, _spread(builder, rest)))


def _load(builder: Any, start: Any, t: Any, mask: Any) -> Any:
    address = builder.bitcast(builder.gep(start, [t]), _VECTOR.as_pointer())
    if mask is None:
        return builder.load(address, align=8)
    name = f"masked.load.v{_LANES}f64.p0"
    return call_llvm(builder, name, _VECTOR, [address, _ALIGNMENT, mask, _ZEROS])


def _store(builder: Any, vector: Any, start: Any, t: Any, mask: Any) -> None:
    address = builder.bitcast(builder.gep(start, [t]), _VECTOR.as_pointer())
    if mask is None:
        builder.store(vector, address, align=8)
    else:
        name = f"masked.store.v{_LANES}f64.p0"
        call_llvm(builder, name, ir.VoidType(), [vector, address, _ALIGNMENT, mask])


def _multiply_add(builder: Any, x: Any, y: Any, z: Any) -> Any:
    return builder.fadd(builder.fmul(x, y, flags=_FLAGS), z, flags=_FLAGS)


def _spread(builder: Any, number: Any) -> Any:
    """A vector with the number in every lane."""
    lane = ir.IntType(32)
    vector = builder.insert_element(ir.VectorType(number.type, _LANES)(None), number, lane(0))
    return builder.shuffle_vector(vector, vector, ir.VectorType(lane, _LANES)(None))


def call_llvm(builder: Any, name: str, result: Any, arguments: list[Any], flags: Any = ()) -> Any:
    kind = ir.FunctionType(result, [argument.type for argument in arguments])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, arguments, fastmath=flags)
