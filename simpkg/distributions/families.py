"""The built-in families of one variable, as plain NumPy formulas.

Every function takes the parameters in the order of the family's signature, as numbers or as arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.families.tangent import cauchy_quantile

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_TINY, _BELOW_ONE = 1e-300, 1 - 2.0**-53


@dataclass(frozen=True)
class Family:
    support: Callable[..., tuple[Any, Any]]
    logpdf: Callable[..., Array]  # inside the support
    sample: Callable[..., Array]
    middle: Callable[..., Any]  # a point in the bulk, for quadrature to start from
    cdf: Callable[..., Array] | None = None
    ppf: Callable[..., Array] | None = None
    symmetric: bool = False


def standardize(x: Array, loc: Any, scale: Any) -> Array:
    return x if _is_standard(loc, scale) else (x - loc) * (1 / scale)


def _is_standard(loc: Any, scale: Any) -> bool:
    return isinstance(loc, float) and isinstance(scale, float) and loc == 0 and scale == 1


def _place(z: Array, loc: Any, scale: Any) -> Array:
    return z if _is_standard(loc, scale) else loc + scale * z


def _location_scale(
    logpdf: Callable[..., Array],
    sample: Callable[..., Array],
    cdf: Callable[..., Array],
    ppf: Callable[..., Array],
) -> Family:
    return Family(
        support=lambda *p: (-np.inf, np.inf),
        logpdf=lambda x, *p: logpdf(standardize(x, *p[-2:]), *p[:-2]) - np.log(p[-1]),
        sample=lambda rng, size, *p: _place(sample(rng, size, *p[:-2]), *p[-2:]),
        middle=lambda *p: p[-2],
        cdf=lambda x, *p: cdf(standardize(x, *p[-2:]), *p[:-2]),
        ppf=lambda u, *p: _place(ppf(u, *p[:-2]), *p[-2:]),
        symmetric=True,
    )


def t_log_constant(df: Any, dim: int = 1) -> Any:
    ratio = scipy.special.gammaln(dim / 2) - scipy.special.betaln(df / 2, dim / 2)
    return ratio - dim / 2 * np.log(df * np.pi)


def _t_logpdf(z: Array, df: Any) -> Array:
    # log is twice as quick as log1p, and as good unless df multiplies its rounding.
    ratio = z * z * (1 / df)
    log = np.log(1 + ratio) if np.all(df < 100) else np.log1p(ratio)
    return t_log_constant(df) - (df + 1) / 2 * log


def _times_log(power: Any, x: Array) -> Array:
    """With 0 log 0 as 0. SciPy's xlogy does the same, several times more slowly."""
    return power * np.log(x) if np.all(power) else scipy.special.xlogy(power, x)


def _gamma_logpdf(x: Array, shape: Any, rate: Any) -> Array:
    constant = shape * np.log(rate) - scipy.special.gammaln(shape)
    return _times_log(shape - 1, x) - rate * x + constant


def _gamma_sample(rng: np.random.Generator, size: Any, shape: Any, rate: Any) -> Array:
    return np.maximum(rng.standard_gamma(shape, size) / rate, _TINY)


def _log_choose(n: Any, k: Any) -> Any:
    return -np.log1p(n) - scipy.special.betaln(n - k + 1, k + 1)


def _binomial_logpdf(x: Array, n: Any, p: Any) -> Array:
    return _log_choose(n, x) + scipy.special.xlogy(x, p) + scipy.special.xlog1py(n - x, -p)


def _from_zero(*_: Any) -> tuple[float, float]:
    return 0.0, np.inf


def _bernoulli_logit_logpdf(x: Array, eta: Any) -> Array:
    return -np.logaddexp(0, (1 - 2 * x) * eta)


def _folded(whole: Family) -> Family:
    """The size of a draw from a family that is symmetric about zero."""
    cdf, ppf = whole.cdf, whole.ppf
    assert cdf and ppf
    return Family(
        _from_zero,
        lambda x, scale: whole.logpdf(x, 0.0, scale) + np.log(2),
        lambda rng, size, scale: np.abs(whole.sample(rng, size, 0.0, scale)),
        lambda scale: scale,
        lambda x, scale: 1 - 2 * cdf(-x, 0.0, scale),
        lambda u, scale: np.maximum(-ppf((1 - u) / 2, 0.0, scale), _TINY),
    )


FAMILIES: dict[str, Family] = {
    "normal": _location_scale(
        lambda z: -0.5 * (z * z) - _LOG_ROOT_TWO_PI,
        lambda rng, size: rng.standard_normal(size),
        lambda z: scipy.special.ndtr(z),
        lambda u: scipy.special.ndtri(u),
    ),
    "cauchy": _location_scale(
        lambda z: -np.log(np.pi * (1 + z * z)),
        lambda rng, size: cauchy_quantile(rng.random(size)),
        lambda z: np.arctan2(1, -z) / np.pi,
        cauchy_quantile,
    ),
    "t": _location_scale(
        _t_logpdf,
        lambda rng, size, df: rng.standard_t(df, size),
        lambda z, df: scipy.special.stdtr(df, z),
        lambda u, df: scipy.special.stdtrit(df, u),
    ),
    "laplace": _location_scale(
        lambda z: -np.abs(z) - np.log(2),
        lambda rng, size: rng.laplace(size=size),
        lambda z: np.where(z < 0, np.exp(-np.abs(z)) / 2, 1 - np.exp(-np.abs(z)) / 2),
        lambda u: np.copysign(np.log(2 * np.minimum(u, 1 - u)), u - 0.5),
    ),
    "logistic": _location_scale(
        lambda z: -np.abs(z) - 2 * np.log1p(np.exp(-np.abs(z))),
        lambda rng, size: rng.logistic(size=size),
        lambda z: scipy.special.expit(z),
        lambda u: scipy.special.logit(u),
    ),
    "uniform": Family(
        lambda low, high: (low, high),
        lambda x, low, high: np.zeros_like(x) - np.log(high - low),
        lambda rng, size, low, high: low + (high - low) * rng.random(size),
        lambda low, high: (low + high) / 2,
        lambda x, low, high: (x - low) / (high - low),
        lambda u, low, high: low + (high - low) * u,
        symmetric=True,
    ),
    "exponential": Family(
        lambda rate, loc: (loc, np.inf),
        lambda x, rate, loc: np.log(rate) - rate * (x - loc),
        lambda rng, size, rate, loc: loc + rng.standard_exponential(size) / rate,
        lambda rate, loc: loc + 1 / rate,
        lambda x, rate, loc: -np.expm1(-rate * (x - loc)),
        lambda u, rate, loc: loc - np.log1p(-u) / rate,
    ),
    "gamma": Family(
        _from_zero,
        _gamma_logpdf,
        _gamma_sample,
        lambda shape, rate: shape / rate,
        lambda x, shape, rate: scipy.special.gammainc(shape, rate * x),
        lambda u, shape, rate: np.maximum(scipy.special.gammaincinv(shape, u) / rate, _TINY),
    ),
    "inverse_gamma": Family(
        _from_zero,
        lambda x, shape, scale: np.where(
            x > 0, _gamma_logpdf(1 / x, shape, scale) - 2 * np.log(x), -np.inf
        ),
        lambda rng, size, shape, scale: 1 / _gamma_sample(rng, size, shape, scale),
        lambda shape, scale: scale / (shape + 1),
        lambda x, shape, scale: scipy.special.gammaincc(shape, scale / x),
        lambda u, shape, scale: scale / scipy.special.gammainccinv(shape, u),
    ),
    "chi_square": Family(
        _from_zero,
        lambda x, df: _gamma_logpdf(x, df / 2, 0.5),
        lambda rng, size, df: _gamma_sample(rng, size, df / 2, 0.5),
        lambda df: df,
        lambda x, df: scipy.special.chdtr(df, x),
        lambda u, df: np.maximum(2 * scipy.special.gammaincinv(df / 2, u), _TINY),
    ),
    "f": Family(
        _from_zero,
        lambda x, df1, df2: (
            scipy.special.xlogy(df1 / 2 - 1, x)
            - (df1 + df2) / 2 * np.log1p(df1 / df2 * x)
            + (df1 / 2 * np.log(df1 / df2) - scipy.special.betaln(df1 / 2, df2 / 2))
        ),
        lambda rng, size, df1, df2: np.maximum(rng.f(df1, df2, size), _TINY),
        lambda df1, df2: 1.0,
        lambda x, df1, df2: scipy.special.fdtr(df1, df2, x),
        lambda u, df1, df2: scipy.special.fdtri(df1, df2, u),
    ),
    "beta": Family(
        lambda a, b: (0.0, 1.0),
        lambda x, a, b: (
            _times_log(a - 1, x)
            + ((b - 1) * np.log1p(-x) if np.all(b != 1) else scipy.special.xlog1py(b - 1, -x))
            - scipy.special.betaln(a, b)
        ),
        lambda rng, size, a, b: np.clip(rng.beta(a, b, size), _TINY, _BELOW_ONE),
        lambda a, b: a / (a + b),
        lambda x, a, b: scipy.special.betainc(a, b, x),
        lambda u, a, b: np.clip(scipy.special.betaincinv(a, b, u), _TINY, _BELOW_ONE),
    ),
    "lognormal": Family(
        _from_zero,
        # Written as one square, so that x = 0 gives -inf and not NaN.
        lambda x, mu, sigma: (
            -0.5 * ((np.log(x) - (mu - sigma**2)) / sigma) ** 2
            + (sigma**2 / 2 - mu - np.log(sigma) - _LOG_ROOT_TWO_PI)
        ),
        lambda rng, size, mu, sigma: np.exp(mu + sigma * rng.standard_normal(size)),
        lambda mu, sigma: np.exp(mu),
        lambda x, mu, sigma: scipy.special.ndtr((np.log(x) - mu) / sigma),
        lambda u, mu, sigma: np.exp(mu + sigma * scipy.special.ndtri(u)),
    ),
    "gumbel": Family(
        lambda loc, scale: (-np.inf, np.inf),
        lambda x, loc, scale: (loc - x) / scale - np.exp((loc - x) / scale) - np.log(scale),
        lambda rng, size, loc, scale: loc - scale * np.log(rng.standard_exponential(size)),
        lambda loc, scale: loc,
        lambda x, loc, scale: np.exp(-np.exp((loc - x) / scale)),
        lambda u, loc, scale: loc - scale * np.log(-np.log(u)),
    ),
    "weibull": Family(
        _from_zero,
        lambda x, shape, scale: (
            scipy.special.xlogy(shape - 1, x / scale) - (x / scale) ** shape + np.log(shape / scale)
        ),
        lambda rng, size, shape, scale: np.maximum(scale * rng.weibull(shape, size), _TINY),
        lambda shape, scale: scale,
        lambda x, shape, scale: -np.expm1(-((x / scale) ** shape)),
        lambda u, shape, scale: np.maximum(scale * (-np.log1p(-u)) ** (1 / shape), _TINY),
    ),
    "bernoulli_logit": Family(
        lambda eta: (0.0, 1.0),
        _bernoulli_logit_logpdf,
        lambda rng, size, eta: rng.random(size) < scipy.special.expit(eta),
        lambda eta: float(eta > 0),
    ),
    "poisson": Family(
        _from_zero,
        lambda x, rate: x * np.log(rate) - rate - scipy.special.gammaln(x + 1),
        lambda rng, size, rate: rng.poisson(rate, size),
        np.floor,
    ),
    "bernoulli": Family(
        lambda p: (0.0, 1.0),
        lambda x, p: np.where(x == 1, np.log(p), np.log1p(-p)),
        lambda rng, size, p: rng.random(size) < p,
        np.round,
    ),
    "binomial": Family(
        lambda n, p: (0.0, n),
        _binomial_logpdf,
        lambda rng, size, n, p: rng.binomial(np.asarray(n, dtype=np.int64), p, size),
        lambda n, p: np.round(n * p),
    ),
    "negative_binomial": Family(
        _from_zero,
        lambda x, n, p: (
            n * np.log(p)
            + scipy.special.xlog1py(x, -p)
            - np.log(n + x)
            - scipy.special.betaln(n, x + 1)
        ),
        lambda rng, size, n, p: rng.negative_binomial(n, p, size),
        lambda n, p: np.round(n * (1 - p) / p),
    ),
}
FAMILIES |= {f"half_{name}": _folded(FAMILIES[name]) for name in ("normal", "cauchy")}
