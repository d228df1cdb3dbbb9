"""The gamma and beta densities and their log tails, on which most other families rest.

With a large shape, the terms of the textbook density are huge and nearly cancel. The saddle-point
form has no such terms: Loader (2000), Fast and accurate computation of binomial probabilities.
Far tails come from continued fractions: DiDonato and Morris (1992), Algorithm 708.

A beta takes both x and y = 1 - x, since whichever is near zero has digits that the other lacks.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.families.special import (
    LOG_ROOT_TWO_PI,
    Symbolic,
    lgamma,
    log1m_exp,
    log_less_digamma,
    slope_by_differences,
    special,
    stirling_error,
    where,
    xlogy,
)

# The textbook form's rounding error is about shape log(shape) 2^-52, which reaches 1e-10 here.
_MODEST_SHAPE = 4e4
UNDERFLOWING = 1e-250  # a tail below this is taken from its continued fraction
_FAR = 4.0  # standard deviations; with a large shape, SciPy's series give up a little beyond
_DEPTH = 24  # of a continued fraction, which is then exact from `_FAR` outward


def _is_modest(shape: Any) -> bool:
    largest = shape.largest if isinstance(shape, Symbolic) else np.max(shape, initial=0.0)
    return bool(largest < _MODEST_SHAPE)


def textbook_gamma(x: Any, shape: Any, rate: Any) -> Any:
    return xlogy(shape - 1, x) - rate * x + (shape * np.log(rate) - lgamma(shape))


def textbook_beta(x: Any, y: Any, a: Any, b: Any) -> Any:
    return xlogy(a - 1, x) + xlogy(b - 1, y) + (lgamma(a + b) - lgamma(a) - lgamma(b))


@special(
    lambda w, x, shape, rate: (shape - 1) / x - rate,
    lambda w, x, shape, rate: np.log(x * rate / shape) + log_less_digamma(shape),
    lambda w, x, shape, rate: shape / rate - x,
)
def gamma_of_any_shape(x: Any, shape: Any, rate: Any) -> Any:
    plain = textbook_gamma(x, shape, rate)
    if _is_modest(shape):
        return plain
    ratio = x * (rate / shape)  # of x to the mean
    deviance = shape * (ratio - 1 - np.log(ratio))
    saddle = np.log(shape) / 2 - LOG_ROOT_TWO_PI - stirling_error(shape) - deviance - np.log(x)
    return np.where((shape >= _MODEST_SHAPE) & np.isfinite(saddle), saddle, plain)


def _beta_slope_in_a(x: Any, a: Any, b: Any) -> Any:
    return np.log(x * (a + b) / a) + log_less_digamma(a) - log_less_digamma(a + b)


@special(
    lambda w, x, y, a, b: (a - 1) / x,
    lambda w, x, y, a, b: (b - 1) / y,
    lambda w, x, y, a, b: _beta_slope_in_a(x, a, b),
    lambda w, x, y, a, b: _beta_slope_in_a(y, b, a),
)
def beta_of_any_shape(x: Any, y: Any, a: Any, b: Any) -> Any:
    """A beta is two gammas, given that they add up to one."""
    if _is_modest(total := a + b):
        return textbook_beta(x, y, a, b)
    both = gamma_of_any_shape(x, a, total) + gamma_of_any_shape(y, b, total)
    return both - gamma_of_any_shape(1.0, total, total)


def log_gamma_density(x: Any, shape: Any, rate: Any) -> Any:
    """The textbook form where it is safe, since formulas can find sufficient statistics in it."""
    return (textbook_gamma if _is_modest(shape) else gamma_of_any_shape)(x, shape, rate)


def log_beta_density(x: Any, y: Any, a: Any, b: Any) -> Any:
    return (textbook_beta if _is_modest(a + b) else beta_of_any_shape)(x, y, a, b)


def _continued_fraction(above: Callable[[int], Any], beside: Callable[[int], Any]) -> Array:
    """beside(0) + above(1)/(beside(1) + above(2)/(beside(2) + ...))."""
    value = beside(_DEPTH)
    for n in range(_DEPTH, 0, -1):
        value = beside(n - 1) + above(n) / value
    return value


def beta_fraction(x: Array, y: Array, a: Array, b: Any) -> Array:
    """x^a y^b / B(a, b), over the lower tail."""

    def above(n: int) -> Array:
        odd = a + (2 * n - 1)
        return (a + (n - 1)) / odd * ((a + b + (n - 1)) * x / odd) * n * ((b - n) * x)

    def beside(n: int) -> Array:
        first = n + n * (b - n) * x / (a + (2 * n - 1)) if n else 0.0
        return first + (a + n) / (a + (2 * n + 1)) * (a * y - b * x + 1 + n * (1 + y))

    return _continued_fraction(above, beside)


def _far_gamma_cdf(x: Array, a: Array) -> Array:
    """The limit of the beta's, as b grows."""

    def beside(n: int) -> Array:
        first = n + n * x / (a + (2 * n - 1)) if n else 0.0
        return first + (a + n) / (a + (2 * n + 1)) * (a - x + (2 * n + 1))

    fraction = _continued_fraction(lambda n: (a + (n - 1)) * n * (x / (a + 2 * n - 1)) ** 2, beside)
    return log_gamma_density(x, a, 1.0) + np.log(x) - np.log(fraction)


def _far_gamma_sf(x: Array, a: Array) -> Array:
    """Legendre's fraction."""
    fraction = _continued_fraction(lambda n: n * (a - n), lambda n: x - a + (2 * n + 1))
    return log_gamma_density(x, a, 1.0) + np.log(x) - np.log(fraction)


def _far_beta_cdf(x: Array, y: Array, a: Array, b: Array) -> Array:
    return log_beta_density(x, y, a, b) + np.log(x) + np.log(y) - np.log(beta_fraction(x, y, a, b))


def fill(out: Array, chosen: Array, function: Callable[..., Array], *args: Array) -> None:
    """Compute only the chosen elements."""
    if chosen.any():
        out[chosen] = function(*(arg[chosen] for arg in args))


def _gamma_tail(x: Any, a: Any, upper: bool) -> Array:
    x, a = np.broadcast_arrays(x, a)
    is_upper = np.asarray((x > a) | ((a < 1) & (a * np.log(x) > np.log(0.5))))  # the smaller tail
    tail = np.zeros(x.shape)
    inside = (x > 0) & (x < np.inf) & (a > 0) & (a < np.inf)
    far = inside & (a >= _MODEST_SHAPE) & (np.abs(x - a) > _FAR * np.sqrt(a))
    fill(tail, inside & ~far & is_upper, scipy.special.gammaincc, a, x)
    fill(tail, inside & ~far & ~is_upper, scipy.special.gammainc, a, x)
    log, far = np.asarray(np.log(tail)), inside & (tail < UNDERFLOWING)
    fill(log, far & is_upper, _far_gamma_sf, x, a)
    fill(log, far & ~is_upper, _far_gamma_cdf, x, a)
    log = np.where((is_upper | (a == 0)) == upper, log, log1m_exp(log))
    return np.where(np.isnan(x + a), np.nan, log)


def _gamma_shape_slope(x: Any, a: Any, upper: bool) -> Any:
    tail = log_gamma_sf if upper else log_gamma_cdf
    return slope_by_differences(lambda shape: tail(x, shape), a, np.minimum(a, np.sqrt(a)))


@special(
    lambda w, x, a: np.exp(log_gamma_density(x, a, 1.0) - w),
    lambda w, x, a: _gamma_shape_slope(x, a, upper=False),
)
def log_gamma_cdf(x: Any, a: Any) -> Any:
    """With a rate of 1. A shape of 0 puts all the mass at 0."""
    return _gamma_tail(x, a, upper=False)


@special(
    lambda w, x, a: -np.exp(log_gamma_density(x, a, 1.0) - w),
    lambda w, x, a: _gamma_shape_slope(x, a, upper=True),
)
def log_gamma_sf(x: Any, a: Any) -> Any:
    return _gamma_tail(x, a, upper=True)


def _log_beta_lower(x: Array, y: Array, a: Array, b: Array) -> Array:
    """Exact where this tail is not near 1."""
    tail = np.zeros(x.shape)
    far = (a + b >= _MODEST_SHAPE) & (a * y - b * x > _FAR * (np.sqrt(a * b / (a + b)) + 2))
    rounded = (y < x) & (y * 1e3 < a + b)  # x has lost digits that y has, and that matter
    fill(tail, ~far & ~rounded, scipy.special.betainc, a, b, x)
    fill(tail, ~far & rounded, scipy.special.betaincc, b, a, y)
    log = np.log(tail)
    fill(log, tail < UNDERFLOWING, _far_beta_cdf, x, y, a, b)
    return log


def _beta_shape_slope(x: Any, y: Any, a: Any, b: Any, in_a: bool) -> Any:
    own, other = (a, b) if in_a else (b, a)
    scale = np.minimum(own, np.sqrt(own * (a + b) / other))  # it moves a beta by its own spread

    def tail(shape: Any) -> Any:
        return log_beta_cdf(x, y, *((shape, b) if in_a else (a, shape)))

    return slope_by_differences(tail, own, scale)


@special(
    # Either of x and y could carry the slope, and the smaller has the exact one of its own.
    lambda w, x, y, a, b: where(x < y, np.exp(log_beta_density(x, y, a, b) - w), 0.0),
    lambda w, x, y, a, b: where(x < y, 0.0, -np.exp(log_beta_density(x, y, a, b) - w)),
    lambda w, x, y, a, b: _beta_shape_slope(x, y, a, b, in_a=True),
    lambda w, x, y, a, b: _beta_shape_slope(x, y, a, b, in_a=False),
)
def log_beta_cdf(x: Any, y: Any, a: Any, b: Any) -> Any:
    """The upper tail is the lower one of (y, x, b, a). It is 1 if a is 0, and 0 if b is."""
    x, y, a, b = np.broadcast_arrays(x, y, a, b)
    whole = (a == 0) | ((b > 0) & ((y == 0) | np.isinf(b)))
    inside = ~whole & (x > 0) & (b > 0) & np.isfinite(a)
    log = np.where(np.isnan(x + a + b), np.nan, np.where(whole, 0.0, -np.inf))
    fill(log, inside, _log_beta_lower, x, y, a, b)
    near_one = inside & (log > -0.01)
    fill(log, near_one, lambda *args: log1m_exp(_log_beta_lower(*args)), y, x, b, a)
    return log
