"""The payments of fixed-rate loans in many markets at once, compiled in single precision.

The definition is collateral.py in each market by itself. The markets share each loan's schedule,
and in any month those with the same mortgage rate share the refinancing curve. Single precision
doubles the width of a vector, and needs shorter polynomials.

A tile may have only 32 paths, and on such short loops LLVM's checks and its sums across a vector
would cost more than the arithmetic. So the loops are written in vectors, of `LANES` loans each.
"""

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.codegen import get_host_cpu_features
from numba.extending import intrinsic, models, overload, register_model

from quasipath_worker.numerics.arrays import Floats, Integers, Singles
from quasipath_worker.numerics.simd.jit import inlined, kernel

Vector = Any

# Each loan has a lane to itself, so the width changes the speed and no result.
LANES = 16 if "+avx512f" in get_host_cpu_features() else 8

# Minimax fits. SMM / CPR for a CPR up to the highest, with a relative error of 5e-7:
HIGHEST_CPR = 0.7
_NUMERATOR = (3.156790746, -3.873508401)
_DENOMINATOR = (37.88150733, -63.84557494, 30.18125528, -3.264829972)
# arctan(t) / t in powers of t², for |t| <= 1, with an error of 3e-7 in the angle:
_ARCTAN = (
    *(0.9999961116, -0.3331736802, 0.1980781423, -0.1323333489),
    *(0.07962351671, -0.0336040714, 0.006811740573),
)

# The rows of a month's terms, which have a column for each loan of a vector.
_DUE, _CLOSING, _RECOVERED, _DEFAULTING, _LIQUIDATING, _FRESH, _BURNT = range(7)
_LOCKED, _UNLOCKED, _UNLOCKING, _ODDS, _COUPON = range(7, 12)
_TERMS = 12


class Schedules(NamedTuple):
    """The columns of `schedules_of` in collateral_compiled.py, each [loan, month]."""

    owed: Floats
    defaulting: Floats
    staying: Floats
    fresh: Floats
    burnt: Floats
    liquidating: Floats
    lost: Floats
    turnover: Floats
    locked: Floats
    unlocking: Floats
    odds: Floats


class SharedRates(NamedTuple):
    """Several markets' mortgage rates on a strip of paths, with a row for each distinct one."""

    reciprocals: Singles
    """One over the rate, [row, path]."""
    powers: Singles
    """The rate's part of the agency model's odds against refinancing, [row, path]."""
    starts: Integers
    """Each month's first row, and last the number of rows."""
    rows: Integers
    """Each market's row among those of the month, [month, market]."""
    usual: Integers
    """For each month, a market whose row is shared by the most others."""


@kernel
def add_payments_by_market(
    schedules: Schedules,
    months: Integers,
    gross_coupons: Floats,
    net_coupons: Floats,
    is_agency: bool,
    refinancing: tuple[float, float, float, float],
    lag: int,
    rates: SharedRates,
    discounts: Singles,
    by_month: Singles,
) -> None:
    """Add cash × `discounts[month, path]`, summed over the paths, to [market × month, loan].

    The loans are in order of their `months`, and fill whole vectors. `refinancing` is Richard and
    Roll's curve, and `lag` the months from default to liquidation.
    """
    (reciprocals, powers, starts, rows, usual), (level, swing, c, d) = rates, refinancing
    markets, (most, paths) = rows.shape[1], discounts.shape
    # A speed is lasting + burning × the share that still performs, [row, path × loan].
    lasting = np.empty((markets, paths * LANES), np.float32)
    burning, performing = np.empty_like(lasting), np.empty_like(lasting)
    foreclosed = np.empty_like(lasting)
    history = np.empty(((lag + 1) * markets, paths * LANES), np.float32)
    terms, series = np.empty((_TERMS, LANES), np.float32), np.empty((3, paths * LANES), np.float32)
    for group in range(len(months) // LANES):
        first, stop = group * LANES, (group + 1) * LANES
        performing.fill(1)
        foreclosed.fill(0)
        has_defaults = schedules.defaulting[first:stop].any()
        for k in range(months[stop - 1]):
            _set_terms(schedules, gross_coupons, net_coupons, first, k, terms)
            fresh, burnt = _load(terms, _FRESH, 0), _load(terms, _BURNT, 0)
            due, closing = _load(terms, _DUE, 0), _load(terms, _CLOSING, 0)
            mdr = _load(terms, _DEFAULTING, 0)
            if is_agency:
                locked, unlocking = _load(terms, _LOCKED, 0), _load(terms, _UNLOCKING, 0)
                unlocked, odds = _load(terms, _UNLOCKED, 0), _load(terms, _ODDS, 0)
                for row in range(starts[k + 1] - starts[k]):
                    at = np.uint64(starts[k] + row)
                    for j in range(paths):
                        share = 1 / (1 + odds * powers[at, j])
                        moving = _smaller(locked + unlocking * reciprocals[at, j], unlocked)
                        _store(lasting, row, j, moving + fresh * share)
                        _store(burning, row, j, burnt * share)
            else:
                slope = c * _load(terms, _COUPON, 0)
                for row in range(starts[k + 1] - starts[k]):
                    at = np.uint64(starts[k] + row)
                    # Two short loops are quicker than one.
                    for j in range(paths):
                        x = c * d - slope * reciprocals[at, j]
                        _store(burning, 0, j, (_with_sign(x, 1) - 1) / (_with_sign(x, 1) + 1))
                        _store(lasting, row, j, _with_sign(_zeros() + 1, x) * swing)
                    for j in range(paths):
                        angle = math.pi / 4 + _arctan(_load(burning, 0, j))
                        _store(lasting, row, j, _larger(level - _load(lasting, row, j) * angle, 0))
                _expand_smm(
                    fresh, burnt, mdr, lasting, rows[k, usual[k]], performing, usual[k], series
                )
            if has_defaults:
                newest, oldest = k % (lag + 1) * markets, max(k - lag, 0) % (lag + 1) * markets
                liquidating, recovered = _load(terms, _LIQUIDATING, 0), _load(terms, _RECOVERED, 0)
                for m in range(markets):
                    total = _zeros()
                    for j in range(paths):
                        now, held = _load(performing, m, j), _load(foreclosed, m, j)
                        _store(history, newest + m, j, now)
                        defaulted = mdr * now
                        liquidated = liquidating * _load(history, oldest + m, j)
                        _store(foreclosed, m, j, held + (defaulted - liquidated))
                        cash = due * held + recovered * liquidated - closing * defaulted
                        total = total + cash * discounts[k, j]
                    _store(
                        by_month, m * most + k, group, _load(by_month, m * most + k, group) + total
                    )
            # The cash is what is due and the leavers' closing balance. As a difference of two
            # balances it would lose two digits.
            for m in range(markets):
                row, there, gone = rows[k, m], _zeros(), _zeros()
                if is_agency:
                    for j in range(paths):
                        now, discount = _load(performing, m, j), discounts[k, j]
                        leaving = _smaller(_load(lasting, row, j) + _load(burning, row, j) * now, 1)
                        later = now - now * leaving
                        _store(performing, m, j, later)
                        there, gone = there + now * discount, gone + (now - later) * discount
                elif row == rows[k, usual[k]]:
                    for j in range(paths):
                        now, discount = _load(performing, m, j), discounts[k, j]
                        rise = _load(series, 1, j) + now * _load(series, 2, j)
                        later = now - now * (_load(series, 0, j) + now * rise)
                        _store(performing, m, j, later)
                        there, gone = there + now * discount, gone + (now - later) * discount
                else:
                    for j in range(paths):
                        cpr = _load(lasting, row, j) * (fresh + burnt * _load(performing, m, j))
                        _store(burning, 0, j, mdr + cpr * _smm_over_cpr(cpr))
                    for j in range(paths):
                        now, discount = _load(performing, m, j), discounts[k, j]
                        later = now - now * _load(burning, 0, j)
                        _store(performing, m, j, later)
                        there, gone = there + now * discount, gone + (now - later) * discount
                total = due * there + closing * gone
                _store(by_month, m * most + k, group, _load(by_month, m * most + k, group) + total)


@inlined
def _set_terms(
    s: Schedules, gross_coupons: Floats, net_coupons: Floats, first: int, k: int, terms: Singles
) -> None:
    """Set month k's terms for a vector of loans. Differences are taken before rounding."""
    for i in range(LANES):
        n = first + i
        closing, fixed = s.owed[n, k + 1], 1 - s.staying[n, k]
        terms[_DUE, i] = (1 + net_coupons[n] / 12) * s.owed[n, k] - closing
        terms[_CLOSING, i], terms[_RECOVERED, i] = closing, closing - s.lost[n, k]
        terms[_DEFAULTING, i], terms[_LIQUIDATING, i] = s.defaulting[n, k], s.liquidating[n, k]
        terms[_FRESH, i], terms[_BURNT, i] = s.fresh[n, k], s.burnt[n, k]
        terms[_LOCKED, i], terms[_UNLOCKED, i] = fixed + s.locked[n, k], fixed + s.turnover[n, k]
        terms[_UNLOCKING, i], terms[_ODDS, i] = s.unlocking[n, k], s.odds[n, k]
        terms[_COUPON, i] = gross_coupons[n]


@inlined
def _expand_smm(
    fresh: Vector,
    burnt: Vector,
    mdr: Vector,
    curves: Singles,
    row: int,
    performing: Singles,
    market: int,
    series: Singles,
) -> None:
    """Set the coefficients of the leavers' share as a quadratic in the performing share.

    This is Taylor's series about one market. It serves all that have the same mortgage rate this
    month, since they differ only by a little burnout.
    """
    for j in range(series.shape[1] // LANES):
        now, curve = _load(performing, market, j), _load(curves, row, j)
        cpr = curve * (fresh + burnt * now)
        smm, steepness = cpr * _smm_over_cpr(cpr), curve * burnt / (1 - cpr)
        slope = (1 - smm) * steepness * (1 / 12)
        bend = slope * steepness * (11 / 24)
        _store(series, 0, j, mdr + smm - now * (slope - now * bend))
        _store(series, 1, j, slope - 2 * now * bend)
        _store(series, 2, j, bend)


@inlined
def _arctan(t: Vector) -> Vector:
    """Return the arctangent of t, from -1 to 1."""
    u, c = t * t, _ARCTAN
    return t * (c[0] + u * (c[1] + u * (c[2] + u * (c[3] + u * (c[4] + u * (c[5] + u * c[6]))))))


@inlined
def _smm_over_cpr(x: Vector) -> Vector:
    (a, b), (c, d, e, f) = _NUMERATOR, _DENOMINATOR
    return (a + x * (b + x)) / (c + x * (d + x * (e + x * f)))


# The vectors are defined here because a kernel's cache notices changes to its own file.


class _VectorType(types.Type):  # type: ignore[misc]
    """Numba's type for `LANES` numbers in single precision."""


_VECTOR, _LLVM_VECTOR = _VectorType("Vector"), ir.VectorType(ir.FloatType(), LANES)
register_model(_VectorType)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _LLVM_VECTOR)
)


def _elementwise(build: Callable[[Any, Any, Any], Any]) -> Any:
    """Return an operation on two vectors. A number stands for a vector that repeats it."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        def vector(value: Any, kind: Any) -> Any:
            if kind == _VECTOR:
                return value
            single = context.cast(builder, value, kind, types.float32)
            first = builder.insert_element(_LLVM_VECTOR(None), single, ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), LANES)(None))

        return build(builder, *map(vector, arguments, signature.args))

    return intrinsic(lambda _, a, b: (_VECTOR(a, b), emit))


def _define(symbol: Any, instruction: str) -> None:
    apply = _elementwise(
        lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"])
    )
    overload(symbol, jit_options={"forceinline": True})(
        lambda a, b: (lambda a, b: apply(a, b)) if _VECTOR in (a, b) else None
    )


def _copy_sign(builder: Any, size: Any, sign: Any) -> Any:
    kind = ir.FunctionType(_LLVM_VECTOR, [_LLVM_VECTOR] * 2)
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.copysign.v{LANES}f32")
    return builder.call(function, [size, sign])


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    """Return where vector i of a row is, in a contiguous array."""
    array = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, i = arguments[1:3]
    start = builder.gep(array.data, [builder.mul(row, builder.extract_value(array.shape, 1))])
    address = builder.gep(start, [builder.mul(i, i.type(LANES))])
    return builder.bitcast(address, _LLVM_VECTOR.as_pointer())


def _loading(_: Any, array: Any, row: Any, i: Any) -> Any:
    def emit(context: Any, builder: Any, *call: Any) -> Any:
        return builder.load(_address(context, builder, *call), align=4)

    return _VECTOR(_ROWS, types.int64, types.int64), emit


def _storing(_: Any, array: Any, row: Any, i: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], _address(context, builder, signature, arguments), align=4)

    return types.void(_ROWS, types.int64, types.int64, _VECTOR), emit


_ROWS = types.float32[:, ::1]
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
_smaller = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
_larger = _elementwise(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
_with_sign = _elementwise(_copy_sign)
_load, _store = intrinsic(_loading), intrinsic(_storing)
_zeros = intrinsic(lambda _: (_VECTOR(), lambda *call: _LLVM_VECTOR(None)))
