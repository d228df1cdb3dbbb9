"""The built-in families of one variable, as plain NumPy formulas.

Every function takes the parameters in the order listed, as numbers or as arrays.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.distributions.tangent import cauchy_quantile

_LOG_ROOT_TWO_PI = 0.5 * np.log(2 * np.pi)
_TINY, _BELOW_ONE = 1e-300, 1 - 2.0**-53

RANGES: dict[str, Callable[[Any], Any]] = {
    "a finite number": np.isfinite,
    "a positive number": lambda v: np.isfinite(v) & (v > 0),
    "a probability from 0 to 1": lambda v: (v >= 0) & (v <= 1),
    "a probability above 0": lambda v: (v > 0) & (v <= 1),
    "a whole number, 0 or more": lambda v: (v >= 0) & (v < 2**53) & (v == np.floor(v)),
}
REAL, POSITIVE, PROBABILITY, CHANCE, COUNT = RANGES


class Parameter(NamedTuple):
    range: str
    default: float | None = None


@dataclass(frozen=True)
class Family:
    parameters: dict[str, Parameter]
    support: Callable[..., tuple[Any, Any]]
    logpdf: Callable[..., Array]  # inside the support
    sample: Callable[..., Array]
    middle: Callable[..., Any]  # a point in the bulk, for quadrature to start from
    cdf: Callable[..., Array] | None = None
    ppf: Callable[..., Array] | None = None
    discrete: bool = False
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
    **shape: Parameter,
) -> Family:
    return Family(
        {**shape, "loc": Parameter(REAL, 0.0), "scale": Parameter(POSITIVE, 1.0)},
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


def _gamma_logpdf(x: Array, shape: Any, rate: Any) -> Array:
    constant = shape * np.log(rate) - scipy.special.gammaln(shape)
    return scipy.special.xlogy(shape - 1, x) - rate * x + constant


def _gamma_sample(rng: np.random.Generator, size: Any, shape: Any, rate: Any) -> Array:
    return np.maximum(rng.standard_gamma(shape, size) / rate, _TINY)


def _log_choose(n: Any, k: Any) -> Any:
    return -np.log1p(n) - scipy.special.betaln(n - k + 1, k + 1)


def _binomial_logpdf(x: Array, n: Any, p: Any) -> Array:
    return _log_choose(n, x) + scipy.special.xlogy(x, p) + scipy.special.xlog1py(n - x, -p)


def _from_zero(*_: Any) -> tuple[float, float]:
    return 0.0, np.inf


_positive = Parameter(POSITIVE)
_unit = Parameter(POSITIVE, 1.0)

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
        df=_positive,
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
        {"low": Parameter(REAL, 0.0), "high": Parameter(REAL, 1.0)},
        lambda low, high: (low, high),
        lambda x, low, high: np.zeros_like(x) - np.log(high - low),
        lambda rng, size, low, high: low + (high - low) * rng.random(size),
        lambda low, high: (low + high) / 2,
        lambda x, low, high: (x - low) / (high - low),
        lambda u, low, high: low + (high - low) * u,
        symmetric=True,
    ),
    "exponential": Family(
        {"rate": _unit, "loc": Parameter(REAL, 0.0)},
        lambda rate, loc: (loc, np.inf),
        lambda x, rate, loc: np.log(rate) - rate * (x - loc),
        lambda rng, size, rate, loc: loc + rng.standard_exponential(size) / rate,
        lambda rate, loc: loc + 1 / rate,
        lambda x, rate, loc: -np.expm1(-rate * (x - loc)),
        lambda u, rate, loc: loc - np.log1p(-u) / rate,
    ),
    "gamma": Family(
        {"shape": _positive, "rate": _unit},
        _from_zero,
        _gamma_logpdf,
        _gamma_sample,
        lambda shape, rate: shape / rate,
        lambda x, shape, rate: scipy.special.gammainc(shape, rate * x),
        lambda u, shape, rate: np.maximum(scipy.special.gammaincinv(shape, u) / rate, _TINY),
    ),
    "inverse_gamma": Family(
        {"shape": _positive, "scale": _unit},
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
        {"df": _positive},
        _from_zero,
        lambda x, df: _gamma_logpdf(x, df / 2, 0.5),
        lambda rng, size, df: _gamma_sample(rng, size, df / 2, 0.5),
        lambda df: df,
        lambda x, df: scipy.special.chdtr(df, x),
        lambda u, df: np.maximum(2 * scipy.special.gammaincinv(df / 2, u), _TINY),
    ),
    "f": Family(
        {"df1": _positive, "df2": _positive},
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
        {"a": _positive, "b": _positive},
        lambda a, b: (0.0, 1.0),
        lambda x, a, b: (
            scipy.special.xlogy(a - 1, x)
            + scipy.special.xlog1py(b - 1, -x)
            - scipy.special.betaln(a, b)
        ),
        lambda rng, size, a, b: np.clip(rng.beta(a, b, size), _TINY, _BELOW_ONE),
        lambda a, b: a / (a + b),
        lambda x, a, b: scipy.special.betainc(a, b, x),
        lambda u, a, b: np.clip(scipy.special.betaincinv(a, b, u), _TINY, _BELOW_ONE),
    ),
    "lognormal": Family(
        {"mu": Parameter(REAL, 0.0), "sigma": _unit},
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
    "poisson": Family(
        {"rate": _positive},
        _from_zero,
        lambda x, rate: x * np.log(rate) - rate - scipy.special.gammaln(x + 1),
        lambda rng, size, rate: rng.poisson(rate, size),
        np.floor,
        discrete=True,
    ),
    "bernoulli": Family(
        {"p": Parameter(PROBABILITY)},
        lambda p: (0.0, 1.0),
        lambda x, p: np.where(x == 1, np.log(p), np.log1p(-p)),
        lambda rng, size, p: rng.random(size) < p,
        np.round,
        discrete=True,
    ),
    "binomial": Family(
        {"n": Parameter(COUNT), "p": Parameter(PROBABILITY)},
        lambda n, p: (0.0, n),
        _binomial_logpdf,
        lambda rng, size, n, p: rng.binomial(np.asarray(n, dtype=np.int64), p, size),
        lambda n, p: np.round(n * p),
        discrete=True,
    ),
    "negative_binomial": Family(
        {"n": _positive, "p": Parameter(CHANCE)},
        _from_zero,
        lambda x, n, p: (
            n * np.log(p)
            + scipy.special.xlog1py(x, -p)
            - np.log(n + x)
            - scipy.special.betaln(n, x + 1)
        ),
        lambda rng, size, n, p: rng.negative_binomial(n, p, size),
        lambda n, p: np.round(n * (1 - p) / p),
        discrete=True,
    ),
}
