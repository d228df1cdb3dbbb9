"""Exponentials and logarithms of long arrays, as loops that Numba turns into vector instructions.

NumPy's `exp` and `log` have vector forms only with AVX-512, and `logaddexp` has none. These are
polynomials, accurate to a few units in the last place. The elementwise ones take flat arrays.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from simpkg.arrays import Array
from simpkg.compiling import compiled, compiled_sum, inlined

_LOG_TWO_HIGH = 0.6931471803691238  # k times it is exact
_LOG_TWO_LOW = 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves the nearest whole number in the low bits
_SMALLEST, _LARGEST = -708.0, 709.0
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
_LEAST_NORMAL = float(np.finfo(float).smallest_normal)
_ROUNDER_BITS = int(np.float64(_ROUNDER).view(np.int64))


def _economised(series: list[float], low: float, high: float) -> Array:
    """Twelve coefficients that do on an interval what a longer Taylor series does."""
    chebyshev = Polynomial(series).convert(kind=Chebyshev, domain=[low, high])
    return np.asarray(chebyshev.truncate(12).convert(kind=Polynomial).coef)


_EXP_SERIES = _economised([1 / math.factorial(k) for k in range(20)], -0.3466, 0.3466)
_EXP2_SERIES = _EXP_SERIES * math.log(2) ** np.arange(12)
_ATANH_SERIES = _economised([2 / (2 * k + 1) for k in range(24)], 0, 1 / 9)


@inlined
def _twelve_terms(c: Array, x: float) -> float:
    """Estrin's scheme, written out: its parts do not wait for each other, and there is no loop."""
    square = x * x
    low = (c[0] + x * c[1]) + square * (c[2] + x * c[3])
    middle = (c[4] + x * c[5]) + square * (c[6] + x * c[7])
    high = (c[8] + x * c[9]) + square * (c[10] + x * c[11])
    return low + (square * square) * (middle + (square * square) * high)


@inlined
def _exp(x: float) -> float:
    """2^k exp(r), with r at most half of log 2. It is 0 or infinite just before floats are."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r = (x - k * _LOG_TWO_HIGH) - k * _LOG_TWO_LOW
    series = _twelve_terms(_EXP_SERIES, r)
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x < _SMALLEST else math.inf if x > _LARGEST else series * power


@inlined
def _log1p_of_small_exp(x: float) -> float:
    """log(1 + e) = 2 atanh(e / (2 + e)), for e = exp(-|x|)."""
    e = _exp(-abs(x))
    s = e / (2 + e)
    return s * _twelve_terms(_ATANH_SERIES, s * s)


@compiled
def exp(x: Array, out: Array) -> None:
    for k in range(len(x)):
        out[k] = _exp(x[k])


@compiled
def log(x: Array, out: Array) -> bool:
    """k log 2 + 2 atanh((m - 1) / (m + 1)), for x = 2^k m. Gives whether every x has that form."""
    regular = 0
    for index in range(len(x)):
        bits = np.float64(x[index]).view(np.int64)
        k = (bits - _ROOT_HALF_BITS) >> 52
        m = np.int64(bits - (k << 52)).view(np.float64)
        s = (m - 1) / (m + 1)
        out[index] = np.int32(k) * math.log(2) + s * _twelve_terms(_ATANH_SERIES, s * s)
        regular += (x[index] >= _LEAST_NORMAL) & (x[index] < math.inf)
    return regular == len(x)


@compiled
def expit(x: Array, out: Array) -> None:
    for k in range(len(x)):
        out[k] = 1 / (1 + _exp(-x[k]))


@compiled
def softplus(x: Array, out: Array) -> None:
    for k in range(len(x)):
        out[k] = (x[k] if x[k] > 0 else 0.0) + _log1p_of_small_exp(x[k])


@compiled
def logaddexp(a: Array, b: Array, out: Array) -> None:
    for k in range(len(a)):
        out[k] = (a[k] if a[k] > b[k] else b[k]) + _log1p_of_small_exp(a[k] - b[k])


@compiled_sum
def sums_of_exp2(x: Array, out: Array) -> bool:
    """The sum of 2^x along each row of x, and whether all the powers were in range.

    Asking that once at the end, and not of each power, saves a third of the time.
    """
    stray_bits = np.int64(0)
    for row in range(len(out)):
        total = 0.0
        for k in range(x.shape[1]):
            whole = np.rint(x[row, k])
            exponent = np.float64(whole + (_ROUNDER + 1023)).view(np.int64) - _ROUNDER_BITS
            stray_bits |= exponent
            power = np.int64(exponent << 52).view(np.float64)
            total += _twelve_terms(_EXP2_SERIES, x[row, k] - whole) * power
        out[row] = total
    return bool(0 <= stray_bits < 2048)
