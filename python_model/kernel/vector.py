"""Sums of products and saturation for the compiled model, written directly for LLVM.

The loops that LLVM makes by itself are several times slower at these lengths: they end in long scalar
tails, gather their strided operands, and stall on the word that was stored a moment before.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from gridfreq.model.kernel.primitives import WORD_MAX

LANES = 8
"""`dot` reads, and ignores, up to this many words beyond the end of each operand."""

_LONG = ir.IntType(64)
_LONGS = ir.VectorType(_LONG, LANES)
_WORDS = ir.VectorType(ir.IntType(32), LANES)


def _pointer(context: Any, builder: Any, kind: Any, array: Any, start: Any) -> Any:
    return builder.gep(context.make_array(kind)(context, builder, array).data, [start])


@intrinsic
def dot(typing: Any, left: Any, start: Any, count: Any, right: Any, first: Any) -> Any:
    """The sum of `left[start + k] * right[first + k]` for k below `count`, which is at least 1."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        pointers = [_pointer(context, builder, signature.args[i], args[i], args[i + 1]) for i in (0, 3)]

        def products(index: Any) -> Any:
            blocks = (builder.bitcast(builder.gep(p, [index]), _WORDS.as_pointer()) for p in pointers)
            return builder.mul(*(builder.sext(builder.load(block, align=4), _LONGS) for block in blocks))

        # The newest word goes alone, then whole blocks, then one block with its spare lanes zeroed.
        result = builder.mul(*(builder.sext(builder.load(p), _LONG) for p in pointers))
        rest = builder.sub(args[2], _LONG(1))
        spare = builder.and_(rest, _LONG(LANES - 1))
        tail = builder.sub(args[2], spare)
        spread = builder.insert_element(_LONGS(None), spare, _LONG(0))
        spread = builder.shuffle_vector(spread, spread, _WORDS(None))
        wanted = builder.icmp_signed("<", _LONGS(list(range(LANES))), spread)
        total = cgutils.alloca_once_value(builder, builder.select(wanted, products(tail), _LONGS(None)))
        with cgutils.for_range_slice(builder, _LONG(1), tail, _LONG(LANES)) as (index, _):
            builder.store(builder.add(builder.load(total), products(index)), total)
        reduce = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(_LONG, [_LONGS]), f"llvm.vector.reduce.add.v{LANES}i64"
        )
        return builder.add(result, builder.call(reduce, [builder.load(total)]))

    return types.int64(left, types.int64, types.int64, right, types.int64), generate


@intrinsic
def strided(typing: Any, left: Any, start: Any, count: Any, right: Any, first: Any, stride: Any) -> Any:
    """The sum of `left[start + k] * right[first + k * stride]` for k below `count`."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        taps, samples = (_pointer(context, builder, signature.args[i], args[i], args[i + 1]) for i in (0, 3))
        total = cgutils.alloca_once_value(builder, _LONG(0))
        with cgutils.for_range(builder, args[2]) as loop:
            tap = builder.load(builder.gep(taps, [loop.index]))
            # An atomic load is an ordinary one that the vectoriser leaves alone.
            sample = builder.load_atomic(
                builder.gep(samples, [builder.mul(loop.index, args[5])]), "monotonic", 4
            )
            product = builder.mul(builder.sext(tap, _LONG), builder.sext(sample, _LONG))
            builder.store(builder.add(builder.load(total), product), total)
        return builder.load(total)

    return types.int64(left, types.int64, types.int64, right, types.int64, types.int64), generate


@intrinsic
def saturate(typing: Any, value: Any) -> Any:
    """Clamp to a word. It is a branch that is hardly ever taken, so nothing waits for the comparison."""

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        result = cgutils.alloca_once_value(builder, args[0])
        wrapped = builder.sext(builder.trunc(args[0], ir.IntType(32)), _LONG)
        with cgutils.if_unlikely(builder, builder.icmp_signed("!=", wrapped, args[0])):
            # An empty statement of assembly keeps LLVM from turning the branch back into a selection.
            builder.asm(ir.FunctionType(ir.VoidType(), []), "", "", [], side_effect=True)
            builder.store(builder.xor(builder.ashr(args[0], _LONG(63)), _LONG(WORD_MAX)), result)
        return builder.load(result)

    return types.int64(types.int64), generate
