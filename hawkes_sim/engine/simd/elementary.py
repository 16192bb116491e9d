"""log, exp and sin from correctly rounded operations alone.

Unlike the system's library they give the same bits on every CPU, and work on whole vectors.
Each polynomial is a Taylor series economised with Chebyshev polynomials on its reduced range.
Results are good to about three units in the last place.
"""

from typing import Any

from hawkes_sim.engine.simd.vectors import FLOAT, WORD, Value, fma, formula, where

_LN2 = 0.6931471805599453
_LN2_REST = 2.3190468138462996e-17
_ONE = 0x3FF0000000000000
_SQRT_HALF = 0x3FE6A09E667F3BCD
_MANTISSA = (1 << 52) - 1
_TWO_52 = 0x4330000000000000
_ROUNDER = 1.5 * 2.0**52 + 1023

# fmt: off
_ATANH = (2.0000000000000004, 0.666666666665523, 0.40000000061991625, 0.28571415984302273,
          0.22223436995568302, 0.18121859410618768, 0.1683852182458647)
_EXPM1 = (1.0, 0.5000000000000006, 0.1666666666666668, 0.04166666666657308, 0.00833333333331959,
          0.0013888888932511072, 0.00019841269890071613, 2.4801504318888373e-05,
          2.75572408926159e-06, 2.7626368812298987e-07, 2.5110047135431707e-08)
_SINPI = (3.1415926535897927, -5.167712780049786, 2.550164039861884, -0.5992645288256148,
          0.08214587882077493, -0.007370364352718201, 0.0004659870919775173,
          -2.1133714397960184e-05)
# fmt: on


@formula
def larger(a: Value, b: Any) -> Value:
    """The greater of two numbers, in one instruction: ``max`` spends more on NaN."""
    return where(a > b, a, b)


@formula
def smaller(a: Value, b: Any) -> Value:
    """The lesser of two numbers, in one instruction."""
    return where(a < b, a, b)


def to_float(words: Value) -> Value:
    """Whole numbers below 2⁵² as floats, for which AVX2 has no instruction."""
    return (words | _TWO_52).view(FLOAT) - 2.0**52


def _polynomial(c: tuple[float, ...], x: Value) -> Value:
    """c[0] + c[1]·x + ..., two terms at a time, which halves the chain of dependent steps."""
    pairs = [fma(x, c[i + 1], c[i]) if c[i + 1 :] else c[i] for i in range(0, len(c), 2)]
    square, total = x * x, x.like(pairs.pop())
    while pairs:
        total = fma(total, square, pairs.pop())
    return total


@formula
def log(x: Value) -> Value:
    """log x for x ≥ 0. It saturates near ∓709 below 2⁻¹⁰²² and at infinity."""
    shifted = x.view(WORD) + (_ONE - _SQRT_HALF)
    exponent = (shifted >> 52 | _TWO_52).view(FLOAT) - (2.0**52 + 1023)
    mantissa = ((shifted & _MANTISSA) + _SQRT_HALF).view(FLOAT)
    s = (mantissa - 1.0) / (mantissa + 1.0)
    return fma(s, _polynomial(_ATANH, s * s), exponent * _LN2)


@formula
def log1p(x: Value) -> Value:
    """log(1 + x) for x > −1."""
    rounded = 1.0 + x
    return log(rounded) + (x - (rounded - 1.0)) / rounded


def _split_exp(x: Value) -> tuple[Value, Value]:
    """(2ᵏ, p) with exp x = 2ᵏ·(1 + p)."""
    x = smaller(larger(x, -709.0), 709.0)
    rounded = fma(x, 1 / _LN2, _ROUNDER)
    k = rounded - _ROUNDER
    r = fma(k, -_LN2_REST, fma(k, -_LN2, x))
    return (rounded.view(WORD) << 52).view(FLOAT), r * _polynomial(_EXPM1, r)


@formula
def exp(x: Value) -> Value:
    """exp x. It is 0 below −708.75 and saturates at exp 709."""
    power, rest = _split_exp(x)
    return fma(power, rest, power)


@formula
def expm1(x: Value) -> Value:
    """exp x − 1."""
    power, rest = _split_exp(x)
    return fma(power, rest, power - 1.0)


@formula
def sinpi(x: Value) -> Value:
    """sin πx for |x| ≤ 1/2."""
    return x * _polynomial(_SINPI, x * x)
