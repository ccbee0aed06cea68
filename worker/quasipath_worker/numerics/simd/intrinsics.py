"""Machine instructions that Python has no spelling for. They work only inside compiled code."""

from collections.abc import Callable
from typing import Any

import numpy as np

from quasipath_worker.numerics.simd.jit import LateModule, intrinsic

# Use these only inside functions, so that importing this file does not import the compiler.
ir, types = LateModule("llvmlite.ir"), LateModule("numba.core.types")

GROUP = 64


def _horner(_: Any, x: Any, coefficients: Any) -> Any:
    kind = x if x == types.float32 else types.float64

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        real = context.get_value_type(kind)
        multiply_add = builder.module.declare_intrinsic(
            "llvm.fmuladd", [real], ir.FunctionType(real, [real] * 3)
        )

        x, table = arguments
        # One chain with one constant a step is enough, as loop_hints.py interleaves vectors.
        total, *lower = (
            context.cast(builder, builder.extract_value(table, k), types.float64, kind)
            for k in reversed(range(len(coefficients)))
        )
        for term in lower:
            total = builder.call(multiply_add, [total, x, term])
        return total

    return kind(kind, coefficients), emit


def _reinterpretation(source: str, target: str) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda _, value: (getattr(types, target)(getattr(types, source)), emit))


def _loose_sum(_: Any, total: Any, term: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc", "nsz"))

    return types.float64(types.float64, types.float64), emit


def _outside(_: Any, numbers: Any, start: Any, low: Any, high: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(context.get_value_type(numbers.dtype), GROUP)
        data = context.make_array(numbers)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), vector.as_pointer())
        group = builder.load(address, align=numbers.dtype.bitwidth // 8)
        compare = builder.fcmp_ordered if numbers.dtype == types.float64 else builder.icmp_unsigned

        def beyond(side: str, edge: Any) -> Any:
            first = builder.insert_element(vector(None), edge, ir.IntType(32)(0))
            everywhere = ir.VectorType(ir.IntType(32), GROUP)(None)
            return compare(side, group, builder.shuffle_vector(first, first, everywhere))

        flags = builder.or_(beyond("<", arguments[2]), beyond(">", arguments[3]))
        return builder.bitcast(flags, ir.IntType(GROUP))

    return types.int64(numbers, types.int64, numbers.dtype, numbers.dtype), emit


def _reverse_bits(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitreverse(arguments[0])

    return types.uint32(types.uint32), emit


def _trailing_zeros(_: Any, word: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), emit


# Horner's rule is unrolled, because a loop over the coefficients keeps the loop around it scalar.
# It works in the precision of its first argument.
polynomial: Callable[[float, tuple[float, ...]], float] = intrinsic(_horner)
# This addition lets a running sum be kept in SIMD lanes, and reorders no other operation.
sum_in_any_order: Callable[[float, float], float] = intrinsic(_loose_sum)
bits_of: Callable[[float], np.uint64] = _reinterpretation("float64", "uint64")
from_bits: Callable[[np.uint64], float] = _reinterpretation("uint64", "float64")
bits_of_single: Callable[[Any], np.uint32] = _reinterpretation("float32", "uint32")
single_from_bits: Callable[[Any], Any] = _reinterpretation("uint32", "float32")
reverse_bits: Callable[[np.uint32], np.uint32] = intrinsic(_reverse_bits)
trailing_zeros: Callable[[int], int] = intrinsic(_trailing_zeros)
# outside(numbers, start, low, high) has a bit for each of `GROUP` numbers from `start`, which is
# set where the number is below `low` or above `high`.
outside: Callable[[Any, int, Any, Any], int] = intrinsic(_outside)
