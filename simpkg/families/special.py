"""Functions that keep their digits where the plain formula would lose them.

Each takes arrays, or the `Symbolic` values from which a formula's tree is built.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from simpkg.numerics import elementary

LOG_TWO, LOG_ROOT_TWO_PI = float(np.log(2)), float(np.log(2 * np.pi) / 2)
# Stirling's series has B_2k / (2k (2k - 1)) for the power 1 - 2k. From 15 on, six terms are exact.
_STIRLING = np.array([1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360])
_STIRLING_FROM = 15.0
_GAMMAS_CANCEL = 1e3  # beyond it, a difference of two log gammas is out by over 1e-12
_EXP_IS_NEGLIGIBLE = -37.0  # beside 1


class Symbolic:
    """Stands for a value that is not known yet."""

    def apply(self, name: str, *args: Any) -> Any:
        raise NotImplementedError

    @property
    def largest(self) -> float:
        raise NotImplementedError


@dataclass(frozen=True)
class Special:
    name: str
    compute: Callable[..., Any]

    def __call__(self, *args: Any) -> Any:
        for arg in args:
            if isinstance(arg, Symbolic):
                return arg.apply(self.name, *args)
        return self.compute(*args)


SPECIAL: dict[str, Callable[..., Any]] = {}
SLOPES: dict[str, tuple[Callable[..., Any] | None, ...]] = {}
"""For each argument, the derivative from the value and the arguments. None stands for zero."""


def special(*slopes: Callable[..., Any] | None) -> Callable[[Callable[..., Any]], Special]:
    """Make a NumPy function an operation that formulas can hold and differentiate."""

    def register(compute: Callable[..., Any]) -> Special:
        SPECIAL[compute.__name__], SLOPES[compute.__name__] = compute, slopes
        return Special(compute.__name__, compute)

    return register


def _times_log(power: Any, x: Any) -> Any:
    """With 0 log 0 as 0. SciPy's xlogy does the same, several times more slowly."""
    return power * elementary.log(x) if np.all(power) else scipy.special.xlogy(power, x)


# Formulas have these under the same names. SciPy's functions are looked up on first use.
where = Special("where", np.where)
xlogy = Special("xlogy", _times_log)
xlog1py = Special("xlog1py", lambda power, x: scipy.special.xlog1py(power, x))
lgamma = Special("lgamma", lambda x: scipy.special.gammaln(x))
erf = Special("erf", lambda x: scipy.special.erf(x))
expit = Special("expit", lambda x: scipy.special.expit(x))


@special()
def digamma(x: Any) -> Any:
    return scipy.special.digamma(x)


@special(lambda w, x: expit(x))
def softplus(x: Any) -> Any:
    """log(1 + exp(x))."""
    return np.maximum(x, 0) + np.log1p(np.exp(-np.abs(x)))


@special(lambda w, x: -1 / np.expm1(-x))
def log1m_exp(x: Any) -> Any:
    """log(1 - exp(x)), by whichever form is exact (Mächler 2012)."""
    return np.where(x > -LOG_TWO, np.log(-np.expm1(x)), np.log1p(-np.exp(x)))


@special(lambda w, a, b: -1 / np.expm1(b - a), lambda w, a, b: -1 / np.expm1(a - b))
def log_diff_exp(a: Any, b: Any) -> Any:
    """log(exp(a) - exp(b))."""
    return np.where(b == -np.inf, a, a + log1m_exp(b - a))


@special(lambda w, x: np.exp(x - np.exp(x) - w))
def log_inverse_cloglog(x: Any) -> Any:
    """log(1 - exp(-exp(x))), also where exp(x) underflows."""
    return np.where(x < _EXP_IS_NEGLIGIBLE, x, log1m_exp(-np.exp(x)))


@special(lambda w, own, other: 1.0, None)
def by_smaller_tail(own: Any, other: Any) -> Any:
    """A log tail, from it and its complement's, when each is exact only where it is the smaller."""
    return np.where(own < other, own, log1m_exp(np.minimum(other, 0)))


@special()
def inverse_mills(z: Any) -> Any:
    """The normal's density over its CDF."""
    return np.sqrt(2 / np.pi) / scipy.special.erfcx(-z / np.sqrt(2))


@special(lambda w, z: inverse_mills(z))
def log_normal_cdf(z: Any) -> Any:
    return scipy.special.log_ndtr(z)


@special()
def log_less_digamma(x: Any) -> Any:
    """log(x) - digamma(x), which falls to 0 as 1/(2x)."""
    inverse = 1 / np.maximum(x, _STIRLING_FROM)
    slopes = _STIRLING * (2 * np.arange(len(_STIRLING)) + 1)
    series = inverse / 2 + inverse**2 * np.polyval(slopes[::-1], inverse**2)
    return np.where(x < _STIRLING_FROM, np.log(x) - digamma(x), series)


@special(lambda w, x: 0.5 / x - log_less_digamma(x))
def stirling_error(x: Any) -> Any:
    """What Stirling's formula lacks of lgamma(x). It falls to 0 as 1/(12x)."""
    inverse = 1 / np.maximum(x, _STIRLING_FROM)
    direct = lgamma(x) - (x - 0.5) * np.log(x) + x - LOG_ROOT_TWO_PI
    return np.where(x < _STIRLING_FROM, direct, inverse * np.polyval(_STIRLING[::-1], inverse**2))


def _mended_where_large(plain: Any, mend: Callable[..., Any], *args: Any) -> Any:
    """For functions of two ends and their difference."""
    if not np.any(args[1] > _GAMMAS_CANCEL):
        return plain
    plain, top, base, excess = np.broadcast_arrays(plain, *args)
    large, plain = np.minimum(top, base) > _GAMMAS_CANCEL, plain.copy()
    plain[large] = mend(top[large], base[large], excess[large])
    return plain


@special()
def digamma_difference(top: Any, base: Any, excess: Any) -> Any:
    """digamma(top) - digamma(base), where top is base + excess but for rounding."""

    def by_series(top: Any, base: Any, excess: Any) -> Any:
        return np.log1p(excess / base) - (log_less_digamma(top) - log_less_digamma(base))

    return _mended_where_large(digamma(top) - digamma(base), by_series, top, base, excess)


@special(
    None,
    lambda w, top, base, excess: digamma_difference(top, base, excess),
    lambda w, top, base, excess: digamma(top),
)
def log_gamma_ratio(top: Any, base: Any, excess: Any) -> Any:
    """lgamma(top) - lgamma(base), where top is base + excess but for rounding."""

    def by_stirling(top: Any, base: Any, excess: Any) -> Any:
        leading = (base - 0.5) * np.log1p(excess / base) + excess * (np.log(top) - 1)
        return leading + (stirling_error(top) - stirling_error(base))

    return _mended_where_large(lgamma(top) - lgamma(base), by_stirling, top, base, excess)


@special(
    lambda w, a, b: -digamma_difference(a + b, a, b),
    lambda w, a, b: -digamma_difference(a + b, b, a),
)
def lbeta(a: Any, b: Any) -> Any:
    """The log of the beta function."""
    smaller = np.minimum(a, b)
    return lgamma(smaller) - log_gamma_ratio(a + b, np.maximum(a, b), smaller)


def log1p_square(z: Any, df: Any) -> Any:
    """log(1 + z^2/df), also where the square overflows."""
    ratio: Any = z**2 / df
    if isinstance(z, Symbolic) or isinstance(df, Symbolic):  # a formula looks after overflow itself
        return np.log1p(ratio)
    # log is twice as quick as log1p, and as good unless a large df multiplies its rounding.
    log = elementary.log(1 + ratio) if np.all(df < 100) else np.log1p(ratio)
    if np.max(log, initial=0.0) < np.inf:
        return log
    return np.where(np.isinf(log), 2 * np.log(np.abs(z)) - np.log(df), log)


def slope_by_differences(function: Callable[[Any], Any], at: Any, scale: Any) -> Any:
    """By five points, for a function that changes noticeably over `scale`."""
    step = 2 ** np.floor(np.log2(scale / 500))  # so that `at` plus a step is not rounded

    def rise(by: Any) -> Any:
        return function(at + by) - function(at - by)

    return where(step > 0, (8 * rise(step) - rise(2 * step)) / (12 * step), 0.0)
