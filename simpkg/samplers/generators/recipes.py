"""Each family from uniforms alone, by its textbook recipe. Results are (replicates, n)."""

from collections.abc import Callable
from typing import Any

import numpy as np

from simpkg.arrays import BELOW_ONE, Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.samplers.generators.uniforms import Uniforms
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.distributions.derived import Transformed
from simpkg.targets.distributions.multivariate import (
    Dirichlet,
    Elliptical,
    Independent,
    Multinomial,
)
from simpkg.targets.distributions.univariate import Univariate

Recipe = Callable[[Uniforms, int], Array]
_COUNT_DIRECTLY_UP_TO = 24
_MOST_ROUNDS = 500
_STUCK = "The recipe never finished: the uniform generator is too poor. Change its constants."


def normal(u: Uniforms, n: int) -> Array:
    """Box-Muller: a radius and an angle give two independent normals."""
    pairs = u(2 * ((n + 1) // 2))
    radius, angle = np.sqrt(-2 * np.log(pairs[:, ::2])), 2 * np.pi * pairs[:, 1::2]
    both = np.stack([radius * np.cos(angle), radius * np.sin(angle)], axis=2)
    return both.reshape(len(pairs), -1)[:, :n]


def gamma(u: Uniforms, n: int, shape: Any) -> Array:
    """Marsaglia and Tsang's cubed normal; below shape 1, times a power of a uniform."""
    d = shape + (shape < 1) - 1 / 3
    x: Any = np.nan
    for _ in range(_MOST_ROUNDS):
        z = normal(u, n)
        v = (1 + z / np.sqrt(9 * d)) ** 3
        with np.errstate(invalid="ignore", divide="ignore"):
            accepted = np.log(u(n)) < z * z / 2 + d * (1 - v + np.log(v))
        x = np.where(np.isnan(x) & accepted, d * v, x)
        if not np.isnan(x).any():
            return np.maximum(x * u(n) ** (1 / shape), 1e-300) if np.any(shape < 1) else x
    raise CellFailure(_STUCK)


def beta(u: Uniforms, n: int, a: Any, b: Any) -> Array:
    first = gamma(u, n, a)
    return np.minimum(first / (first + gamma(u, n, b)), BELOW_ONE)


def binomial(u: Uniforms, n: int, trials: Any, p: Any) -> Array:
    """Count Bernoulli trials, after halving a large number of them by their median uniform."""
    count: Any = np.zeros_like(u(n))
    while np.max(trials) > _COUNT_DIRECTLY_UP_TO:
        rank = np.maximum((trials + 1) // 2, 1)
        median = beta(u, n, rank, np.maximum(trials + 1 - rank, 1))
        below = (median <= p) & (trials > 0)
        count = count + below * rank
        trials = np.where(below, trials - rank, rank - 1)
        p = np.where(below, (p - median) / (1 - median), p / median)
    for trial in range(int(np.max(trials))):
        count = count + ((u(n) < p) & (trial < trials))
    return count


def poisson(u: Uniforms, n: int, rate: Any) -> Array:
    """Count exponential arrivals up to time `rate`, jumping over most by a gamma wait."""
    count: Any = 0.0
    while np.max(rate) > _COUNT_DIRECTLY_UP_TO:
        arrivals = np.maximum(np.floor(0.875 * rate), 1)
        wait = gamma(u, n, arrivals)
        late = wait >= rate
        earlier = binomial(u, n, late * (arrivals - 1), np.minimum(rate / wait, 1))
        count = count + np.where(late, earlier, arrivals)
        rate = np.where(late, 0.0, rate - wait)
    for _ in range(_MOST_ROUNDS):
        rate = rate + np.log(u(n))
        count = count + (rate > 0)
        if not (rate > 0).any():
            return count
    raise CellFailure(_STUCK)


def _chi_square(u: Uniforms, n: int, df: float) -> Array:
    return 2 * gamma(u, n, df / 2)


_FAMILIES: dict[str, Callable[..., Array]] = {
    "uniform": lambda u, n, low, high: low + (high - low) * u(n),
    "normal": lambda u, n, loc, scale: loc + scale * normal(u, n),
    "lognormal": lambda u, n, mu, sigma: np.exp(mu + sigma * normal(u, n)),
    "cauchy": lambda u, n, loc, scale: loc + scale * np.tan(np.pi * (u(n) - 0.5)),
    "exponential": lambda u, n, rate, loc: loc - np.log(u(n)) / rate,
    "laplace": lambda u, n, loc, scale: loc + scale * np.log(u(n) / u(n)),
    "logistic": lambda u, n, loc, scale: loc - scale * np.log(1 / u(n) - 1),
    "gamma": lambda u, n, shape, rate: gamma(u, n, shape) / rate,
    "inverse_gamma": lambda u, n, shape, scale: scale / gamma(u, n, shape),
    "half_normal": lambda u, n, scale: scale * np.abs(normal(u, n)),
    "half_cauchy": lambda u, n, scale: scale * np.tan(np.pi / 2 * u(n)),
    "gumbel": lambda u, n, loc, scale: loc - scale * np.log(-np.log(u(n))),
    "weibull": lambda u, n, shape, scale: scale * (-np.log(u(n))) ** (1 / shape),
    "bernoulli_logit": lambda u, n, eta: 1.0 * (np.log(1 / u(n) - 1) < eta),
    "chi_square": _chi_square,
    "t": lambda u, n, df, loc, scale: (
        loc + scale * normal(u, n) / np.sqrt(_chi_square(u, n, df) / df)
    ),
    "f": lambda u, n, df1, df2: _chi_square(u, n, df1) / df1 / (_chi_square(u, n, df2) / df2),
    "beta": beta,
    "poisson": poisson,
    "bernoulli": lambda u, n, p: 1.0 * (u(n) < p),
    "binomial": binomial,
    "negative_binomial": lambda u, n, size, p: poisson(u, n, gamma(u, n, size) * (1 - p) / p),
}


def _elliptical(family: Elliptical, u: Uniforms, n: int) -> Array:
    z = normal(u, n * family.dim).reshape(-1, n, family.dim)
    if np.isfinite(family.df):
        z = z / np.sqrt(_chi_square(u, n, family.df) / family.df)[..., None]
    return family.mean + z @ family.root.T


def _dirichlet(family: Dirichlet, u: Uniforms, n: int) -> Array:
    parts = np.stack([gamma(u, n, shape) for shape in family.alpha], axis=-1)
    return parts / parts.sum(axis=-1, keepdims=True)


def _multinomial(family: Multinomial, u: Uniforms, n: int) -> Array:
    counts: list[Array] = []
    for k, p in enumerate(family.p):
        counts.append(binomial(u, n, family.n - sum(counts), p and p / family.p[k:].sum()))
    return np.stack(counts, axis=-1)


def recipe_for(family: Distribution | None) -> Recipe:
    match family:
        case Univariate():
            return lambda u, n: _FAMILIES[family.name](u, n, *family.parameters.values())
        case Transformed():
            source = recipe_for(family.base)
            return lambda u, n: family.apply(source(u, n))
        case Independent() if len(set(family.parts)) == 1:
            # Consecutive numbers make one point, which is where a poor generator shows.
            each = recipe_for(family.parts[0])
            return lambda u, n: each(u, n * family.dim).reshape(-1, n, family.dim)
        case Independent():
            recipes = [recipe_for(part) for part in family.parts]
            return lambda u, n: np.stack([recipe(u, n) for recipe in recipes], axis=-1)
        case Elliptical():
            return lambda u, n: _elliptical(family, u, n)
        case Dirichlet():
            return lambda u, n: _dirichlet(family, u, n)
        case Multinomial():
            return lambda u, n: _multinomial(family, u, n)
    raise NotApplicable(
        "There is no recipe for this target: it must be a built-in family or a transform of "
        "one, and not truncated. Use inversion."
    )
