"""Logarithms, exponentials and sums for use inside kernels.

A call to the C library stops a loop from vectorising. These are plain arithmetic, several times faster
in a loop, and good to a relative 1e-15. They do not check their arguments.
"""

import math
from typing import Any

import numpy as np
from llvmlite.ir import FunctionType  # type: ignore[import-untyped]
from numba import float64
from numba.extending import intrinsic

from tailwatch.risk.numerics.arrays import Floats
from tailwatch.risk.numerics.compiled import inlined, kernel, reduction

# log 2 in two parts, the first so short that its product with an exponent is exact.
LOG2_HIGH = 0.6931471803691238
LOG2_LOW = 1.9082149292705877e-10
MANTISSA_BITS = 52
EXPONENT_BIAS = 1023
ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
# Beyond this, exp leaves the normal floats.
MAX_EXPONENT = 708.0

ATANH_SERIES = tuple(2 / k for k in range(19, 1, -2))
EXP_SERIES = tuple(1 / math.factorial(k) for k in range(13, 1, -1))


@intrinsic
def _fmuladd(_context: Any, _a: Any, _b: Any, _c: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        kind = arguments[0].type
        declared = FunctionType(kind, [kind] * 3)
        return builder.call(builder.module.declare_intrinsic("llvm.fmuladd", [kind], declared), arguments)

    return float64(float64, float64, float64), emit


@inlined
def fma(a: float, b: float, c: float) -> float:
    """a * b + c, in one instruction and with one rounding on a processor that has one for it."""
    return _fmuladd(a, b, c)  # type: ignore[call-arg]  # numba supplies the first argument.


@inlined
def log(x: float) -> float:
    """For a positive normal x = 2^k m with m near 1: k log 2 + 2 atanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - ROOT_HALF_BITS) >> MANTISSA_BITS
    m = np.int64(bits - (k << MANTISSA_BITS)).view(np.float64)
    s = (m - 1) / (m + 1)
    r = s * s
    r2, c = r * r, ATANH_SERIES
    even = fma(fma(fma(fma(c[0], r2, c[2]), r2, c[4]), r2, c[6]), r2, c[8])
    odd = fma(fma(fma(c[1], r2, c[3]), r2, c[5]), r2, c[7])
    return fma(np.float64(k), LOG2_HIGH, fma(2, s, fma(s * r, fma(r, odd, even), k * LOG2_LOW)))


@inlined
def log1p(x: float) -> float:
    """log(1 + x) for finite x > -1."""
    rounded = 1 + x
    return log(rounded) + (x - (rounded - 1)) / rounded


@inlined
def _exp_parts(x: float) -> tuple[float, float]:
    """2^k and exp(r) - 1, where x = k log 2 + r."""
    x = min(max(x, -MAX_EXPONENT), MAX_EXPONENT)
    k = np.floor(fma(x, 1 / LOG2_HIGH, 0.5))
    r = fma(k, -LOG2_LOW, fma(k, -LOG2_HIGH, x))
    r2, c = r * r, EXP_SERIES
    odd = fma(fma(fma(fma(fma(c[0], r2, c[2]), r2, c[4]), r2, c[6]), r2, c[8]), r2, c[10])
    even = fma(fma(fma(fma(fma(c[1], r2, c[3]), r2, c[5]), r2, c[7]), r2, c[9]), r2, c[11])
    power = np.int64((np.int32(k) + EXPONENT_BIAS) << MANTISSA_BITS).view(np.float64)
    return power, fma(r2, fma(r, odd, even), r)


@inlined
def exp(x: float) -> float:
    """exp(x), with x held within MAX_EXPONENT of zero."""
    power, rest = _exp_parts(x)
    return fma(power, rest, power)


@inlined
def expm1(x: float) -> float:
    """exp(x) - 1, with x held within MAX_EXPONENT of zero."""
    power, rest = _exp_parts(x)
    return fma(power, rest, power - 1)


@reduction
def dot(a: Floats, b: Floats) -> float:
    """The sum of a[i] * b[i] over the length of `a`; `b` may be longer."""
    result = 0.0
    for i in range(len(a)):
        result += a[i] * b[i]
    return result


@reduction
def total(a: Floats) -> float:
    """The sum of the elements."""
    result = 0.0
    for i in range(len(a)):
        result += a[i]
    return result


@kernel
def total_log(a: Floats) -> float:
    """The sum of the logarithms of numbers between 1e-75 and 1e75. Four share each logarithm."""
    quarter = len(a) // 4
    second, third, fourth = a[quarter:], a[2 * quarter :], a[3 * quarter :]
    logs, rest = np.empty(quarter), 1.0
    for i in range(quarter):
        logs[i] = log(a[i] * second[i] * (third[i] * fourth[i]))
    for i in range(4 * quarter, len(a)):
        rest *= a[i]
    return total(logs) + log(rest)
