"""Families of counts. Each mass and tail is that of a gamma or a beta, read in its parameter."""

from typing import Any

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.families.base import CHANCE, COUNT, POSITIVE, PROBABILITY, REAL, Family, Parameter
from simpkg.families.continuous import GAMMA, FromZero
from simpkg.families.gamma_beta import (
    log_beta_cdf,
    log_beta_density,
    log_gamma_cdf,
    log_gamma_density,
    log_gamma_sf,
)
from simpkg.families.special import expit, softplus, where, xlog1py, xlogy

# Beyond this variance NumPy's samplers lose digits, and at last raise an error. A normal with the
# same skewness is then within about 1/variance of the exact distribution.
_NEARLY_NORMAL = 1e10


def _nearly_normal(
    rng: np.random.Generator, size: Shape, mean: Any, variance: Any, third_over_second: Any
) -> Array:
    """By the Cornish-Fisher expansion, from the first three cumulants."""
    z = rng.standard_normal(size)
    return np.round(mean + np.sqrt(variance) * z + third_over_second * (z**2 - 1) / 6)


class Poisson(FromZero):
    name = "poisson"
    parameters = {"rate": Parameter(POSITIVE)}
    discrete = True

    def middle(self, rate: Any) -> Any:
        return np.floor(rate)

    def log_density(self, x: Any, rate: Any) -> Any:
        return log_gamma_density(rate, x + 1, 1.0)

    def log_cdf(self, x: Any, rate: Any) -> Any:
        return log_gamma_sf(rate, x + 1)

    def log_sf(self, x: Any, rate: Any) -> Any:
        return log_gamma_cdf(rate, x + 1)

    def draw(self, rng: np.random.Generator, size: Shape, rate: Any) -> Array:
        large = rate > _NEARLY_NORMAL
        counts = rng.poisson(np.minimum(rate, _NEARLY_NORMAL), size)
        if not np.any(large):
            return counts
        return np.where(large, _nearly_normal(rng, size, rate, rate, 1.0), counts)


POISSON = Poisson()


class Binary(Family):
    discrete = True

    def support(self, parameter: Any) -> tuple[float, float]:
        return 0.0, 1.0

    def log_cdf(self, x: Any, parameter: Any) -> Any:
        return where(x < 0, -np.inf, where(x < 1, self.log_density(0.0, parameter), 0.0))

    def log_sf(self, x: Any, parameter: Any) -> Any:
        return where(x < 0, 0.0, where(x < 1, self.log_density(1.0, parameter), -np.inf))


class Bernoulli(Binary):
    name = "bernoulli"
    parameters = {"p": Parameter(PROBABILITY)}

    def middle(self, p: Any) -> Any:
        return np.round(p)

    def log_density(self, x: Any, p: Any) -> Any:
        return xlogy(x, p) + xlog1py(1 - x, -p)

    def draw(self, rng: np.random.Generator, size: Shape, p: Any) -> Array:
        return rng.random(size) < p


class BernoulliLogit(Binary):
    name = "bernoulli_logit"
    parameters = {"eta": Parameter(REAL)}

    def middle(self, eta: Any) -> Any:
        return 1.0 * (eta > 0)

    def log_density(self, x: Any, eta: Any) -> Any:
        return -softplus((1 - 2 * x) * eta)

    def draw(self, rng: np.random.Generator, size: Shape, eta: Any) -> Array:
        return rng.random(size) < expit(eta)


class Binomial(Family):
    name = "binomial"
    parameters = {"n": Parameter(COUNT), "p": Parameter(PROBABILITY)}
    discrete = True

    def support(self, n: Any, p: Any) -> tuple[float, Any]:
        return 0.0, n

    def middle(self, n: Any, p: Any) -> Any:
        return np.round(n * p)

    def log_density(self, x: Any, n: Any, p: Any) -> Any:
        return log_beta_density(p, 1 - p, x + 1, n - x + 1) - np.log1p(n)

    def log_cdf(self, x: Any, n: Any, p: Any) -> Any:
        return log_beta_cdf(1 - p, p, n - x, x + 1)

    def log_sf(self, x: Any, n: Any, p: Any) -> Any:
        return log_beta_cdf(p, 1 - p, x + 1, n - x)

    def draw(self, rng: np.random.Generator, size: Shape, n: Any, p: Any) -> Array:
        variance = n * p * (1 - p)
        large = variance > _NEARLY_NORMAL
        counts = rng.binomial(np.where(large, 0, n).astype(np.int64), p, size)
        if not np.any(large):
            return counts
        return np.where(large, _nearly_normal(rng, size, n * p, variance, 1 - 2 * p), counts)


class NegativeBinomial(FromZero):
    """The failures before the n-th success."""

    name = "negative_binomial"
    parameters = {"n": Parameter(POSITIVE), "p": Parameter(CHANCE)}
    discrete = True

    def middle(self, n: Any, p: Any) -> Any:
        return np.round(n * (1 - p) / p)

    def log_density(self, x: Any, n: Any, p: Any) -> Any:
        return log_beta_density(p, 1 - p, n, x + 1) + np.log(p) - np.log(n + x)

    def log_cdf(self, x: Any, n: Any, p: Any) -> Any:
        return log_beta_cdf(p, 1 - p, n, x + 1)

    def log_sf(self, x: Any, n: Any, p: Any) -> Any:
        return log_beta_cdf(1 - p, p, x + 1, n)

    def draw(self, rng: np.random.Generator, size: Shape, n: Any, p: Any) -> Array:
        return POISSON.draw(rng, size, GAMMA.draw(rng, size, n, 1.0) * (1 - p) / p)


ALL: tuple[Family, ...] = (POISSON, Bernoulli(), BernoulliLogit(), Binomial(), NegativeBinomial())
