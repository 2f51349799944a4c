"""exp, log and the normal distribution as LLVM instructions on a vector. C's take one number at a time."""

import math
import struct
import sys
from collections.abc import Sequence
from functools import cache

import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numpy.polynomial import Chebyshev, Polynomial

EXP_RANGE = -708.0, 709.0
_MANTISSA_BITS, _EXPONENT_BIAS = 52, 1023
# ln 2 in two parts, so that a whole multiple of the first is exact.
_LN_2_HIGH, _LN_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, which is left in the lowest bits.
_ROUNDER = 1.5 * 2.0**_MANTISSA_BITS
(_ROOT_HALF_BITS,) = struct.unpack("q", struct.pack("d", math.sqrt(0.5)))


def call(name: str, builder: ir.IRBuilder, *values: ir.Value) -> ir.Value:
    """One of LLVM's own functions, from vectors to a vector."""
    vector = values[0].type
    kind = ir.FunctionType(vector, [vector] * len(values))
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{vector.count}f64")
    return builder.call(function, values)


def limited(sign: str, builder: ir.IRBuilder, x: ir.Value, limit: ir.Value) -> ir.Value:
    """The limit where it is above (">") or below ("<") x. NaN in x stays."""
    return builder.select(builder.fcmp_ordered(sign, limit, x), limit, x)


def build_exp(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """2ᵏ exp(r), with |r| under ln(2) / 2 and its Taylor series."""
    real, whole = x.type, ir.VectorType(ir.IntType(64), x.type.count)
    for sign, limit in zip("><", EXP_RANGE, strict=True):
        x = limited(sign, builder, x, real(limit))
    rounded = call("fmuladd", builder, x, real(1 / math.log(2)), real(_ROUNDER))
    k = builder.fsub(rounded, real(_ROUNDER))
    for part in (_LN_2_HIGH, _LN_2_LOW):
        x = call("fmuladd", builder, k, real(-part), x)
    exponent = builder.add(builder.bitcast(rounded, whole), whole(_EXPONENT_BIAS))
    scale = builder.bitcast(builder.shl(exponent, whole(_MANTISSA_BITS)), real)
    return builder.fmul(_series(builder, x, [1 / math.factorial(power) for power in range(14)]), scale)


def build_log(builder: ir.IRBuilder, x: ir.Value) -> ir.Value:
    """k ln 2 + 2 artanh((f - 1) / (f + 1)), where x = 2ᵏ f and f is within √2 of 1."""
    real, (whole, short) = x.type, (ir.VectorType(ir.IntType(bits), x.type.count) for bits in (64, 32))
    bits = builder.bitcast(x, whole)
    k = builder.ashr(builder.sub(bits, whole(_ROOT_HALF_BITS)), whole(_MANTISSA_BITS))
    f = builder.bitcast(builder.sub(bits, builder.shl(k, whole(_MANTISSA_BITS))), real)
    s = builder.fdiv(builder.fsub(f, real(1.0)), builder.fadd(f, real(1.0)))
    rest = builder.fmul(s, _series(builder, builder.fmul(s, s), [2 / odd for odd in range(1, 21, 2)]))
    found = call("fmuladd", builder, builder.sitofp(builder.trunc(k, short), real), real(math.log(2)), rest)
    is_positive = builder.fcmp_ordered(">=", x, real(sys.float_info.min))
    is_finite = builder.fcmp_ordered("<", x, real(math.inf))
    return builder.select(builder.and_(is_positive, is_finite), found, real(math.nan))


def build_normal_below(builder: ir.IRBuilder, z: ir.Value) -> ir.Value:
    """The tail beyond |z| is exp(-z² / 2) times a factor that is smooth in t = 1 / (|z| + 4)."""
    real, factor = z.type, _tail_factor()
    t = builder.fdiv(real(1.0), builder.fadd(call("fabs", builder, z), real(4.0)))
    shift, scale = map(float, factor.mapparms())
    place = call("fmuladd", builder, t, real(scale), real(shift))
    falling = build_exp(builder, builder.fmul(builder.fmul(real(-0.5), z), z))
    tail = builder.fmul(falling, builder.fmul(t, _series(builder, place, list(map(float, factor.coef)))))
    return builder.select(builder.fcmp_ordered("<", z, real(0.0)), tail, builder.fsub(real(1.0), tail))


@cache
def _tail_factor() -> Polynomial:
    """That factor over t, through Chebyshev points as far out as the tail can be held in a float."""

    def exact(t: float) -> float:
        z = 1 / t - 4
        return 0.5 * math.erfc(z / math.sqrt(2)) * math.exp(0.5 * z * z) / t

    domain = (1 / (37 + 4), 1 / 4)
    return Chebyshev.interpolate(np.vectorize(exact), 17, domain).convert(domain, Polynomial)


def _series(builder: ir.IRBuilder, x: ir.Value, coefficients: Sequence[float]) -> ir.Value:
    """By Estrin's scheme: terms are joined in pairs, so that few instructions wait for one another."""
    terms = [x.type(value) for value in coefficients]
    while len(terms) > 1:
        pairs = [terms[start : start + 2] for start in range(0, len(terms), 2)]
        terms = [call("fmuladd", builder, *high, x, low) if high else low for low, *high in pairs]
        x = builder.fmul(x, x)
    return terms[0]
