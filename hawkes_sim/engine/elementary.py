"""log, exp and sin from correctly rounded operations alone.

Unlike the system's library they give the same bits on every CPU, and a loop over them vectorises.
Each polynomial is a Taylor series economised with Chebyshev polynomials on its reduced range.
Results are good to about two units in the last place.
"""

import math
from typing import Any

import numpy as np
from numba import types
from numba.extending import intrinsic

from hawkes_sim.jit import inlined

_LN2 = 0.6931471805599453
_LN2_REST = 2.3190468138462996e-17
_ONE = 0x3FF0000000000000
_SQRT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_TWO_52 = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**52 + 1023

# fmt: off
_ATANH = (2.0, 0.6666666666666765, 0.3999999999929919, 0.2857142876129326, 0.2222219699256113,
          0.18183634922751357, 0.15312446920125303, 0.14810509554165044)
_EXPM1 = (1.0, 0.5000000000000006, 0.1666666666666668, 0.04166666666657308, 0.00833333333331959,
          0.0013888888932511072, 0.00019841269890071613, 2.4801504318888373e-05,
          2.75572408926159e-06, 2.7626368812298987e-07, 2.5110047135431707e-08)
_SINPI = (3.1415926535897927, -5.167712780049786, 2.550164039861884, -0.5992645288256148,
          0.08214587882077493, -0.007370364352718201, 0.0004659870919775173,
          -2.1133714397960184e-05)
# fmt: on


@intrinsic
def fma(typing: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c with one rounding, in software where the CPU has no such instruction."""
    signature = types.float64(types.float64, types.float64, types.float64)
    return signature, lambda context, builder, _, args: builder.fma(*args)


def _reinterpret(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    return builder.bitcast(args[0], context.get_value_type(signature.return_type))


@intrinsic
def _bits(typing: Any, x: Any) -> Any:
    return types.uint64(types.float64), _reinterpret


@intrinsic
def _float(typing: Any, bits: Any) -> Any:
    return types.float64(types.uint64), _reinterpret


@inlined
def larger(a: float, b: float) -> float:
    """The greater of two numbers, in one instruction: ``max`` spends more on NaN."""
    return a if a > b else b


@inlined
def smaller(a: float, b: float) -> float:
    """The lesser of two numbers, in one instruction."""
    return a if a < b else b


@inlined
def floor_count(x: float) -> np.int64:
    """⌊x⌋ for x ≥ 0, saturating at 2⁵¹. Unlike ``int`` it vectorises without AVX-512."""
    return np.int64(_bits(np.floor(smaller(x, 2.0**51)) + 2.0**52) & np.uint64(_MANTISSA))


@inlined
def _eight_terms(c: tuple[float, ...], x: float) -> float:
    """c[0] + c[1]·x + ... + c[7]·x⁷, in pairs, which shortens the chain of dependent steps."""
    square = x * x
    high = fma(fma(c[7], x, c[6]), square, fma(c[5], x, c[4]))
    return fma(fma(high, square, fma(c[3], x, c[2])), square, fma(c[1], x, c[0]))


@inlined
def log(x: float) -> float:
    """log x for x ≥ 0. It saturates near ∓709 below 2⁻¹⁰²² and at infinity."""
    shifted = _bits(x) + np.uint64(_ONE - _SQRT_HALF)
    exponent = _float(shifted >> np.uint64(52) | np.uint64(_TWO_52)) - (2.0**52 + 1023)
    mantissa = _float((shifted & np.uint64(_MANTISSA)) + np.uint64(_SQRT_HALF))
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(s, _eight_terms(_ATANH, s * s), exponent * _LN2)


@inlined
def log1p(x: float) -> float:
    """log(1 + x) for x > −1."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


@inlined
def _split_exp(x: float) -> tuple[float, float]:
    """(2ᵏ, p) with exp x = 2ᵏ·(1 + p)."""
    x = smaller(larger(x, -709.0), 709.0)
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_REST, fma(k, -_LN2, x))
    c = _EXPM1
    series = fma(fma(fma(_eight_terms(c[3:], r), r, c[2]), r, c[1]), r, c[0])
    return _float(_bits(rounded) << np.uint64(52)), r * series


@inlined
def exp(x: float) -> float:
    """exp x. It is 0 below −708.75 and saturates at exp 709."""
    power, rest = _split_exp(x)
    return fma(power, rest, power)


@inlined
def expm1(x: float) -> float:
    """exp x − 1."""
    power, rest = _split_exp(x)
    return fma(power, rest, power - 1.0)


@inlined
def sinpi(x: float) -> float:
    """sin πx for |x| ≤ 1/2."""
    return x * _eight_terms(_SINPI, x * x)


_SMALL_FACTORIALS = np.array([round(math.lgamma(k + 1), 14) for k in range(16)])


@inlined
def log_poisson(k: float, mean: float) -> float:
    """log P(Poisson(mean) = k), by Stirling's series in a form that survives a huge mean."""
    if k < _SMALL_FACTORIALS.size:
        return k * log(mean) - mean - _SMALL_FACTORIALS[int(k)]
    z = 1.0 / (k * k)
    stirling = (1 / 12 - z * (1 / 360 - z * (1 / 1260 - z * (1 / 1680 - z / 1188)))) / k
    return k - mean - k * log1p((k - mean) / mean) - 0.5 * log(2 * math.pi * k) - stirling
