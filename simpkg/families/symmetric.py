"""Symmetric families on the whole line, each written for a location of 0 and a scale of 1."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import HUGE, Array, Shape
from simpkg.families.base import POSITIVE, REAL, Alternative, Family, Parameter
from simpkg.families.gamma_beta import UNDERFLOWING, beta_fraction, fill
from simpkg.families.special import (
    LOG_ROOT_TWO_PI,
    LOG_TWO,
    log1m_exp,
    log1p_square,
    log_normal_cdf,
    slope_by_differences,
    softplus,
    special,
    stirling_error,
    where,
)
from simpkg.families.tangent import cauchy_quantile

PLACED = {"loc": Parameter(REAL, 0.0), "scale": Parameter(POSITIVE, 1.0)}


def _is_standard(loc: Any, scale: Any) -> bool:
    return isinstance(loc, float) and isinstance(scale, float) and loc == 0 and scale == 1


def standardize(x: Any, loc: Any, scale: Any) -> Any:
    return x if _is_standard(loc, scale) else (x - loc) / scale


def _place(z: Array, loc: Any, scale: Any) -> Array:
    return z if _is_standard(loc, scale) else loc + scale * z


class Symmetric(Family):
    """Any shape comes before `loc` and `scale`."""

    parameters: Mapping[str, Parameter] = PLACED
    symmetric = True

    log_kernel: Callable[..., Any]
    log_constant: Callable[..., Any]
    standard_log_cdf: Callable[..., Any]
    standard_draw: Callable[..., Array]
    standard_quantile: Callable[..., Array]

    def support(self, *parameters: Any) -> tuple[float, float]:
        return -np.inf, np.inf

    def middle(self, *parameters: Any) -> Any:
        return parameters[-2]

    def log_density(self, x: Any, *parameters: Any) -> Any:
        *shape, loc, scale = parameters
        constant = self.log_constant(*shape) - np.log(scale)
        return self.log_kernel(standardize(x, loc, scale), *shape) + constant

    def log_cdf(self, x: Any, *parameters: Any) -> Any:
        *shape, loc, scale = parameters
        return self.standard_log_cdf(standardize(x, loc, scale), *shape)

    def log_sf(self, x: Any, *parameters: Any) -> Any:
        *shape, loc, scale = parameters
        return self.standard_log_cdf((loc - x) / scale, *shape)

    def draw(self, rng: np.random.Generator, size: Shape, *parameters: Any) -> Array:
        *shape, loc, scale = parameters
        return _place(self.standard_draw(rng, size, *shape), loc, scale)

    def quantile(self, u: Array, *parameters: Any) -> Array:
        *shape, loc, scale = parameters
        return _place(self.standard_quantile(u, *shape), loc, scale)


class Normal(Symmetric):
    name = "normal"
    alternatives = (
        Alternative({"mean": REAL}, lambda mean: {"loc": mean}),
        Alternative({"sd": POSITIVE}, lambda sd: {"scale": sd}),
    )

    def log_kernel(self, z: Any) -> Any:
        return -0.5 * z**2

    def log_constant(self) -> float:
        return -LOG_ROOT_TWO_PI

    def standard_log_cdf(self, z: Any) -> Any:
        return log_normal_cdf(z)

    def standard_draw(self, rng: np.random.Generator, size: Shape) -> Array:
        return rng.standard_normal(size)

    def standard_quantile(self, u: Array) -> Array:
        return scipy.special.ndtri(u)

    def from_normal(self, z: Array, loc: Any, scale: Any) -> Array:
        return loc + scale * z


@special(lambda w, z: np.exp(-log1p_square(z, 1.0) - w) / np.pi)
def log_cauchy_cdf(z: Any) -> Any:
    tail = np.arctan2(1, np.abs(z)) / np.pi
    return np.where(z < 0, np.log(tail), np.log1p(-tail))


class Cauchy(Symmetric):
    name = "cauchy"

    def log_kernel(self, z: Any) -> Any:
        return -log1p_square(z, 1.0)

    def log_constant(self) -> float:
        return -np.log(np.pi)

    def standard_log_cdf(self, z: Any) -> Any:
        return log_cauchy_cdf(z)

    def standard_draw(self, rng: np.random.Generator, size: Shape) -> Array:
        return cauchy_quantile(rng.random(size))

    def standard_quantile(self, u: Array) -> Array:
        return cauchy_quantile(u)


def _far_t_tail(size: Array, df: Array) -> Array:
    """Half of a beta's tail, at df/(df + z^2)."""
    odds = df / size / size
    fraction = beta_fraction(odds / (1 + odds), 1 / (1 + odds), df / 2, 0.5)
    return T.log_density(size, df, 0.0, 1.0) + np.log(size) - np.log(2 * fraction)


def _t_slope(w: Any, z: Any, df: Any) -> Any:
    return np.exp(T.log_density(z, df, 0.0, 1.0) - w)


def _t_slope_in_df(w: Any, z: Any, df: Any) -> Any:
    return slope_by_differences(lambda own: log_t_cdf(z, own), df, df)


@special(_t_slope, _t_slope_in_df)
def log_t_cdf(z: Any, df: Any) -> Any:
    size, df = np.broadcast_arrays(np.abs(z), df)
    tail = scipy.special.stdtr(df, -size)
    log, square_overflows = np.asarray(np.log(tail)), size > 1e100
    fill(log, ((tail < UNDERFLOWING) | square_overflows) & (size < np.inf), _far_t_tail, size, df)
    return np.where(z < 0, log, log1m_exp(log))


class StudentT(Symmetric):
    name = "t"
    parameters = {"df": Parameter(POSITIVE), **PLACED}

    def log_kernel(self, z: Any, df: Any) -> Any:
        return -(df + 1) / 2 * log1p_square(z, df)

    def log_constant(self, df: Any, dim: int = 1) -> Any:
        """lgamma((df + dim)/2) - lgamma(df/2) - dim log(df pi)/2, by Stirling's formula."""
        errors = stirling_error((df + dim) / 2) - stirling_error(df / 2)
        return (df + (dim - 1)) / 2 * np.log1p(dim / df) + errors - dim * (0.5 + LOG_ROOT_TWO_PI)

    def standard_log_cdf(self, z: Any, df: Any) -> Any:
        return log_t_cdf(z, df)

    def standard_draw(self, rng: np.random.Generator, size: Shape, df: Any) -> Array:
        z = rng.standard_t(df, size)
        return z if np.all(df >= 1) else np.clip(z, -HUGE, HUGE)

    def standard_quantile(self, u: Array, df: Any) -> Array:
        return scipy.special.stdtrit(df, u)


class Laplace(Symmetric):
    name = "laplace"

    def log_kernel(self, z: Any) -> Any:
        return -np.abs(z)

    def log_constant(self) -> float:
        return -LOG_TWO

    def standard_log_cdf(self, z: Any) -> Any:
        return where(z < 0, z - LOG_TWO, log1m_exp(-np.maximum(z, 0) - LOG_TWO))

    def standard_draw(self, rng: np.random.Generator, size: Shape) -> Array:
        return rng.laplace(size=size)

    def standard_quantile(self, u: Array) -> Array:
        return np.copysign(np.log(2 * np.minimum(u, 1 - u)), u - 0.5)


class Logistic(Symmetric):
    name = "logistic"

    def log_kernel(self, z: Any) -> Any:
        minus_size = -np.abs(z)
        return minus_size - 2 * np.log1p(np.exp(minus_size))

    def log_constant(self) -> float:
        return 0.0

    def standard_log_cdf(self, z: Any) -> Any:
        return -softplus(-z)

    def standard_draw(self, rng: np.random.Generator, size: Shape) -> Array:
        return rng.logistic(size=size)

    def standard_quantile(self, u: Array) -> Array:
        return scipy.special.logit(u)


NORMAL, CAUCHY, T, LOGISTIC = Normal(), Cauchy(), StudentT(), Logistic()
ALL: tuple[Family, ...] = (NORMAL, CAUCHY, T, Laplace(), LOGISTIC)
