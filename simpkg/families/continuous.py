"""Continuous families that are skewed or bounded."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import BELOW_ONE, TINY, Array, Shape
from simpkg.families.base import POSITIVE, REAL, Alternative, Family, Parameter, positive
from simpkg.families.gamma_beta import (
    log_beta_cdf,
    log_beta_density,
    log_gamma_cdf,
    log_gamma_density,
    log_gamma_sf,
)
from simpkg.families.special import (
    LOG_TWO,
    by_smaller_tail,
    erf,
    log1m_exp,
    log_inverse_cloglog,
    log_normal_cdf,
    xlogy,
)
from simpkg.families.symmetric import CAUCHY, NORMAL, PLACED, Symmetric

_REAL, _SHAPE, _UNIT = Parameter(REAL, 0.0), Parameter(POSITIVE), Parameter(POSITIVE, 1.0)
_MOMENTS = {"mean": POSITIVE, "sd": POSITIVE}


class Uniform(Family):
    name = "uniform"
    parameters = {"low": _REAL, "high": Parameter(REAL, 1.0)}
    symmetric = True

    def support(self, low: Any, high: Any) -> tuple[Any, Any]:
        return low, high

    def middle(self, low: Any, high: Any) -> Any:
        return (low + high) / 2

    def log_density(self, x: Any, low: Any, high: Any) -> Any:
        return -np.log(high - low)

    def log_cdf(self, x: Any, low: Any, high: Any) -> Any:
        return by_smaller_tail(np.log((x - low) / (high - low)), np.log((high - x) / (high - low)))

    def log_sf(self, x: Any, low: Any, high: Any) -> Any:
        return self.log_cdf(-x, -high, -low)

    def draw(self, rng: np.random.Generator, size: Shape, low: Any, high: Any) -> Array:
        return self.quantile(rng.random(size), low, high)

    def quantile(self, u: Array, low: Any, high: Any) -> Array:
        return low + (high - low) * u


def _gumbel_by_moments(mean: Any, sd: Any) -> dict[str, Any]:
    scale = sd * np.sqrt(6) / np.pi
    return {"loc": mean - np.euler_gamma * scale, "scale": scale}


class Gumbel(Family):
    name = "gumbel"
    parameters = PLACED
    alternatives = (Alternative({"mean": REAL, "sd": POSITIVE}, _gumbel_by_moments),)

    def support(self, loc: Any, scale: Any) -> tuple[float, float]:
        return -np.inf, np.inf

    def middle(self, loc: Any, scale: Any) -> Any:
        return loc

    def log_density(self, x: Any, loc: Any, scale: Any) -> Any:
        minus_z = (loc - x) / scale
        return minus_z - np.exp(minus_z) - np.log(scale)

    def log_cdf(self, x: Any, loc: Any, scale: Any) -> Any:
        return -np.exp((loc - x) / scale)

    def log_sf(self, x: Any, loc: Any, scale: Any) -> Any:
        return log_inverse_cloglog((loc - x) / scale)

    def draw(self, rng: np.random.Generator, size: Shape, loc: Any, scale: Any) -> Array:
        return loc - scale * np.log(rng.standard_exponential(size))

    def quantile(self, u: Array, loc: Any, scale: Any) -> Array:
        return loc - scale * np.log(-np.log(u))

    def from_normal(self, z: Array, loc: Any, scale: Any) -> Array:
        return loc - scale * np.log(-log_normal_cdf(z))


class Exponential(Family):
    name = "exponential"
    parameters = {"rate": _UNIT, "loc": _REAL}

    def support(self, rate: Any, loc: Any) -> tuple[Any, float]:
        return loc, np.inf

    def middle(self, rate: Any, loc: Any) -> Any:
        return loc + 1 / rate

    def log_density(self, x: Any, rate: Any, loc: Any) -> Any:
        return np.log(rate) - rate * (x - loc)

    def log_cdf(self, x: Any, rate: Any, loc: Any) -> Any:
        return log1m_exp(self.log_sf(x, rate, loc))

    def log_sf(self, x: Any, rate: Any, loc: Any) -> Any:
        return -rate * (x - loc)

    def draw(self, rng: np.random.Generator, size: Shape, rate: Any, loc: Any) -> Array:
        return loc + rng.standard_exponential(size) / rate

    def quantile(self, u: Array, rate: Any, loc: Any) -> Array:
        return loc - np.log1p(-u) / rate

    def from_normal(self, z: Array, rate: Any, loc: Any) -> Array:
        return loc - log_normal_cdf(-z) / rate


class FromZero(Family):
    def support(self, *parameters: Any) -> tuple[float, float]:
        return 0.0, np.inf


class Half(FromZero):
    """The size of a draw from a family that is symmetric about zero."""

    parameters = {"scale": _UNIT}
    whole: Symmetric

    def within(self, z: Any) -> Any:
        """The standard CDF, exact near zero."""
        raise NotImplementedError

    def _log_tails(self, z: Any) -> tuple[Any, Any]:
        return np.log(self.within(z)), self.whole.standard_log_cdf(-z) + LOG_TWO

    def middle(self, scale: Any) -> Any:
        return scale

    def log_density(self, x: Any, scale: Any) -> Any:
        constant = self.whole.log_constant() + LOG_TWO - np.log(scale)
        return self.whole.log_kernel(x / scale) + constant

    def log_cdf(self, x: Any, scale: Any) -> Any:
        return by_smaller_tail(*self._log_tails(x / scale))

    def log_sf(self, x: Any, scale: Any) -> Any:
        return by_smaller_tail(*reversed(self._log_tails(x / scale)))

    def draw(self, rng: np.random.Generator, size: Shape, scale: Any) -> Array:
        return np.abs(self.whole.draw(rng, size, 0.0, scale))


class HalfNormal(Half):
    name, whole = "half_normal", NORMAL

    def within(self, z: Any) -> Any:
        return erf(z / np.sqrt(2))

    def quantile(self, u: Array, scale: Any) -> Array:
        return positive(scale * np.sqrt(2) * scipy.special.erfinv(u))


class HalfCauchy(Half):
    name, whole = "half_cauchy", CAUCHY

    def within(self, z: Any) -> Any:
        return np.arctan(z) * (2 / np.pi)

    def quantile(self, u: Array, scale: Any) -> Array:
        return positive(scale * np.tan(np.pi / 2 * u))


class Gamma(FromZero):
    name = "gamma"
    parameters: Mapping[str, Parameter] = {"shape": _SHAPE, "rate": _UNIT}
    alternatives = (
        Alternative({"scale": POSITIVE}, lambda scale: {"rate": 1 / scale}),
        Alternative(_MOMENTS, lambda mean, sd: {"shape": (mean / sd) ** 2, "rate": mean / sd**2}),
    )

    def middle(self, shape: Any, rate: Any) -> Any:
        return shape / rate

    def log_density(self, x: Any, shape: Any, rate: Any) -> Any:
        return log_gamma_density(x, shape, rate)

    def log_cdf(self, x: Any, shape: Any, rate: Any) -> Any:
        return log_gamma_cdf(rate * x, shape)

    def log_sf(self, x: Any, shape: Any, rate: Any) -> Any:
        return log_gamma_sf(rate * x, shape)

    def draw(self, rng: np.random.Generator, size: Shape, shape: Any, rate: Any) -> Array:
        return positive(rng.standard_gamma(shape, size) / rate)

    def quantile(self, u: Array, shape: Any, rate: Any) -> Array:
        return positive(scipy.special.gammaincinv(shape, u) / rate)


GAMMA = Gamma()


class ChiSquare(FromZero):
    name = "chi_square"
    parameters = {"df": _SHAPE}

    def middle(self, df: Any) -> Any:
        return df

    def log_density(self, x: Any, df: Any) -> Any:
        return GAMMA.log_density(x, df / 2, 0.5)

    def log_cdf(self, x: Any, df: Any) -> Any:
        return GAMMA.log_cdf(x, df / 2, 0.5)

    def log_sf(self, x: Any, df: Any) -> Any:
        return GAMMA.log_sf(x, df / 2, 0.5)

    def draw(self, rng: np.random.Generator, size: Shape, df: Any) -> Array:
        return GAMMA.draw(rng, size, df / 2, 0.5)

    def quantile(self, u: Array, df: Any) -> Array:
        return GAMMA.quantile(u, df / 2, 0.5)


class InverseGamma(FromZero):
    name = "inverse_gamma"
    parameters = {"shape": _SHAPE, "scale": _UNIT}
    excludes_zero = True

    def middle(self, shape: Any, scale: Any) -> Any:
        return scale / (shape + 1)

    def log_density(self, x: Any, shape: Any, scale: Any) -> Any:
        return log_gamma_density(1 / x, shape, scale) - 2 * np.log(x)

    def log_cdf(self, x: Any, shape: Any, scale: Any) -> Any:
        return log_gamma_sf(scale / x, shape)

    def log_sf(self, x: Any, shape: Any, scale: Any) -> Any:
        return log_gamma_cdf(scale / x, shape)

    def draw(self, rng: np.random.Generator, size: Shape, shape: Any, scale: Any) -> Array:
        return 1 / GAMMA.draw(rng, size, shape, scale)

    def quantile(self, u: Array, shape: Any, scale: Any) -> Array:
        return positive(scale / scipy.special.gammainccinv(shape, u))


class Weibull(FromZero):
    name = "weibull"
    parameters = {"shape": _SHAPE, "scale": _UNIT}

    def middle(self, shape: Any, scale: Any) -> Any:
        return scale

    def log_density(self, x: Any, shape: Any, scale: Any) -> Any:
        ratio = x / scale
        return xlogy(shape - 1, ratio) - ratio**shape + (np.log(shape) - np.log(scale))

    def log_cdf(self, x: Any, shape: Any, scale: Any) -> Any:
        return log_inverse_cloglog(shape * np.log(x / scale))

    def log_sf(self, x: Any, shape: Any, scale: Any) -> Any:
        return -((x / scale) ** shape)

    def draw(self, rng: np.random.Generator, size: Shape, shape: Any, scale: Any) -> Array:
        return positive(scale * positive(rng.weibull(shape, size)))

    def quantile(self, u: Array, shape: Any, scale: Any) -> Array:
        return positive(scale * positive((-np.log1p(-u)) ** (1 / shape)))

    def from_normal(self, z: Array, shape: Any, scale: Any) -> Array:
        return scale * (-log_normal_cdf(-z)) ** (1 / shape)


def _lognormal_by_moments(mean: Any, sd: Any) -> dict[str, Any]:
    variance = np.log1p((sd / mean) ** 2)
    return {"mu": np.log(mean) - variance / 2, "sigma": np.sqrt(variance)}


class LogNormal(FromZero):
    name = "lognormal"
    parameters = {"mu": _REAL, "sigma": _UNIT}
    alternatives = (Alternative(_MOMENTS, _lognormal_by_moments),)
    excludes_zero = True

    def middle(self, mu: Any, sigma: Any) -> Any:
        return np.exp(mu)

    def log_density(self, x: Any, mu: Any, sigma: Any) -> Any:
        log = np.log(x)
        return NORMAL.log_density(log, mu, sigma) - log

    def log_cdf(self, x: Any, mu: Any, sigma: Any) -> Any:
        return NORMAL.log_cdf(np.log(x), mu, sigma)

    def log_sf(self, x: Any, mu: Any, sigma: Any) -> Any:
        return NORMAL.log_sf(np.log(x), mu, sigma)

    def draw(self, rng: np.random.Generator, size: Shape, mu: Any, sigma: Any) -> Array:
        return self.from_normal(rng.standard_normal(size), mu, sigma)

    def quantile(self, u: Array, mu: Any, sigma: Any) -> Array:
        return self.from_normal(scipy.special.ndtri(u), mu, sigma)

    def from_normal(self, z: Array, mu: Any, sigma: Any) -> Array:
        return positive(np.exp(mu + sigma * z))


class Beta(Family):
    name = "beta"
    parameters = {"a": _SHAPE, "b": _SHAPE}

    def support(self, a: Any, b: Any) -> tuple[float, float]:
        return 0.0, 1.0

    def middle(self, a: Any, b: Any) -> Any:
        return a / (a + b)

    def log_density(self, x: Any, a: Any, b: Any) -> Any:
        return log_beta_density(x, 1 - x, a, b)

    def log_cdf(self, x: Any, a: Any, b: Any) -> Any:
        return log_beta_cdf(x, 1 - x, a, b)

    def log_sf(self, x: Any, a: Any, b: Any) -> Any:
        return log_beta_cdf(1 - x, x, b, a)

    def draw(self, rng: np.random.Generator, size: Shape, a: Any, b: Any) -> Array:
        return np.clip(rng.beta(a, b, size), TINY, BELOW_ONE)

    def quantile(self, u: Array, a: Any, b: Any) -> Array:
        return np.clip(scipy.special.betaincinv(a, b, u), TINY, BELOW_ONE)


class F(FromZero):
    """x/(x + df2/df1) has a beta distribution."""

    name = "f"
    parameters = {"df1": _SHAPE, "df2": _SHAPE}

    def _as_beta(self, x: Any, df1: Any, df2: Any) -> tuple[Any, Any, Any, Any]:
        ratio = df2 / df1
        return 1 / (1 + ratio / x), ratio / (x + ratio), df1 / 2, df2 / 2

    def middle(self, df1: Any, df2: Any) -> float:
        return 1.0

    def log_density(self, x: Any, df1: Any, df2: Any) -> Any:
        log_jacobian = np.log(df2 / df1) - 2 * np.log(x + df2 / df1)
        return log_beta_density(*self._as_beta(x, df1, df2)) + log_jacobian

    def log_cdf(self, x: Any, df1: Any, df2: Any) -> Any:
        return log_beta_cdf(*self._as_beta(x, df1, df2))

    def log_sf(self, x: Any, df1: Any, df2: Any) -> Any:
        share, rest, a, b = self._as_beta(x, df1, df2)
        return log_beta_cdf(rest, share, b, a)

    def draw(self, rng: np.random.Generator, size: Shape, df1: Any, df2: Any) -> Array:
        above, below = (GAMMA.draw(rng, size, df / 2, df / 2) for df in (df1, df2))
        return positive(above / below)

    def quantile(self, u: Array, df1: Any, df2: Any) -> Array:
        return positive(scipy.special.fdtri(df1, df2, u))


ALL: tuple[Family, ...] = (
    *(Gumbel(), Uniform(), Exponential(), HalfNormal(), HalfCauchy(), GAMMA, InverseGamma()),
    *(Weibull(), ChiSquare(), F(), Beta(), LogNormal()),
)
