"""The rest of an integral whose integrand is a power of r times a polynomial in log r.

That is the shape of log x, or its square, beside a pole of the density. Such an integrand can
still be rising at the last point that floats resolve, and much of its mass can lie beyond it.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Polynomial

from simpkg.arrays import Array

_HIGHEST_DEGREE = 4  # the variance of (log x)^2
_EXACT_FIT = 1e-8  # a misfit above rounding means that the integrand has another shape
_AGREEMENT = 1e-4  # between the fits of two stretches, for either to be believed
_SAME_RATE = 1e-6
_NO_DECAY = 1e-9  # a rate this small is rounding: the power is exactly the borderline one
LEAST_POINTS = 12  # twice as many as the fit has parameters


@dataclass(frozen=True)
class Rest:
    """In units of the largest shell mass that was fitted."""

    value: float  # infinite if the integral diverges
    doubt: float  # relative error


def _fit(t: Array, mass: Array, degree: int) -> tuple[float, Polynomial] | None:
    """mass = exp(-rate t) polynomial(t), with the rate that makes a high difference vanish."""
    stride = (len(t) - 1) // (degree + 1)
    picked = mass[::-1][::stride][: degree + 2][::-1]
    signs = [(-1) ** k * math.comb(degree + 1, k) for k in range(degree + 2)]
    for root in map(complex, Polynomial(picked * signs).roots()):
        if root.imag == 0 and root.real > 0:
            rate = math.log(root.real) / (t[stride] - t[0])
            level = mass * np.exp(rate * t)
            if not np.isfinite(level).all():
                continue
            polynomial = Polynomial.fit(t, level, degree)
            if np.abs(polynomial(t) - level).max() < _EXACT_FIT * np.abs(level).max():
                return rate, polynomial
    return None


def _integral_from(start: float, rate: float, polynomial: Polynomial) -> float:
    if rate < _NO_DECAY:
        return math.inf
    orders = range(polynomial.degree() + 1)
    by_parts = sum(polynomial.deriv(k)(start) / rate ** (k + 1) for k in orders)
    return float(math.exp(-rate * start) * by_parts)


def rest_beyond(t: Array, mass: Array, start: float) -> Rest | None:
    """The integral from `start` of a shell mass given at evenly spaced t, if it has the shape."""
    t, start = t - t[-1], start - t[-1]
    shorter = slice(len(t) // 4, None)
    for degree in range(1, _HIGHEST_DEGREE + 1):
        fits = _fit(t, mass, degree), _fit(t[shorter], mass[shorter], degree)
        if fits[0] and fits[1]:
            value, again = _integral_from(start, *fits[0]), _integral_from(start, *fits[1])
            if value == again and abs(fits[0][0] - fits[1][0]) < _SAME_RATE:
                return Rest(value, 0.0)
            if math.isfinite(value) and abs(value - again) < _AGREEMENT * abs(value):
                return Rest(value, abs(1 - again / value))
    return None
