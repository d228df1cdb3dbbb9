"""Schemes that pick n of m weighted candidates. Each takes one replicate's weights.

Douc, Cappé and Moulines (2005), Comparison of resampling schemes for particle filtering.
"""

from collections.abc import Callable

import numpy as np

from simpkg.arrays import Array


def pick(weights: Array, u: Array) -> Array:
    """The inverse CDF of the weights at u in [0, 1). It never picks a weight of zero."""
    levels = np.cumsum(weights)
    # Rounding may carry u times the total up to the total itself.
    return np.searchsorted(
        levels, np.minimum(u * levels[-1], np.nextafter(levels[-1], 0)), side="right"
    )


def multinomial(rng: np.random.Generator, weights: Array, n: int) -> Array:
    u = rng.random(n)
    u.sort()  # sorted keys make the search several times quicker
    return pick(weights, u)


def stratified(rng: np.random.Generator, weights: Array, n: int) -> Array:
    return pick(weights, (np.arange(n) + rng.random(n)) / n)


def systematic(rng: np.random.Generator, weights: Array, n: int) -> Array:
    return pick(weights, (np.arange(n) + rng.random()) / n)


def residual(rng: np.random.Generator, weights: Array, n: int) -> Array:
    expected = n * (weights / weights.sum())
    copies = np.floor(expected + 1e-10).astype(int)  # 1.9999999999999998 is two copies
    sure = np.repeat(np.arange(len(weights)), copies)
    if len(sure) >= n:
        return sure[:n]
    return np.r_[sure, multinomial(rng, np.maximum(expected - copies, 0), n - len(sure))]


SCHEMES: dict[str, Callable[[np.random.Generator, Array, int], Array]] = {
    scheme.__name__: scheme for scheme in (multinomial, stratified, systematic, residual)
}
