"""The standard Cauchy quantile function by arithmetic alone.

NumPy's `tan` has no vector form without AVX-512, and is then most of the cost of a Cauchy draw.
"""

import numpy as np
from numpy.polynomial import Polynomial

from simpkg.arrays import Array


def _convergent(depth: int) -> tuple[Array, Array]:
    """Lambert's continued fraction for tan(pi v / 2) / v, as polynomials in v squared."""
    square = Polynomial([0, (np.pi / 2) ** 2])
    top, bottom = Polynomial([2 * depth + 1]), Polynomial([1])
    for level in range(depth - 1, -1, -1):
        top, bottom = (2 * level + 1) * top - square * bottom, top
    return np.multiply(bottom.coef[::-1], np.pi / 2), top.coef[::-1]


_NUMERATOR, _DENOMINATOR = _convergent(8)  # exact to rounding for |v| <= 1/2


def _horner(coefficients: Array, z: Array) -> Array:
    total = coefficients[0] * z
    for coefficient in coefficients[1:-1]:
        total += coefficient
        total *= z
    total += coefficients[-1]
    return total


def cauchy_quantile(u: Array) -> Array:
    """tan(pi (u - 1/2)), as accurate as the rounding of u allows."""
    v = u - 0.5
    z = v * v
    sine, cosine = _horner(_NUMERATOR, z), _horner(_DENOMINATOR, z)
    sine *= v
    # The tangent of twice the angle. The floor keeps u next to 0 or 1 on its own side.
    gap = np.maximum((cosine - sine) * (cosine + sine), 2e-16 * _DENOMINATOR[-1] ** 2)
    sine *= cosine
    sine *= 2
    sine /= gap
    return sine
