"""What a family of one variable must say about itself."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import HUGE, TINY, Array

RANGES: dict[str, Callable[[Any], Any]] = {
    "a finite number": np.isfinite,
    "a positive number": lambda v: np.isfinite(v) & (v > 0),
    "a probability from 0 to 1": lambda v: (v >= 0) & (v <= 1),
    "a probability above 0": lambda v: (v > 0) & (v <= 1),
    "a whole number, 0 or more": lambda v: (v >= 0) & (v < 2**53) & (v == np.floor(v)),
}
REAL, POSITIVE, PROBABILITY, CHANCE, COUNT = RANGES
LIMITS = {REAL: (-math.inf, math.inf), PROBABILITY: (0.0, 1.0), CHANCE: (0.0, 1.0)}
LIMITS |= dict.fromkeys((POSITIVE, COUNT), (0.0, math.inf))


class Parameter(NamedTuple):
    range: str
    default: float | None = None


class Alternative(NamedTuple):
    """Other parameters that may be given, and a function from them to the family's own."""

    given: Mapping[str, str]  # with their ranges
    own: Callable[..., Mapping[str, Any]]


class Family:
    """Every function takes the parameters last, in the order of `parameters`.

    `support`, `log_density`, `log_cdf` and `log_sf` use only NumPy's arithmetic and the functions
    of `special`. So the same lines compute on arrays, and build the tree of a formula, from which
    their derivatives come. The last three are called only inside the support, or for the tails of
    a discrete family at -1 too.
    """

    name: str
    parameters: Mapping[str, Parameter]
    alternatives: tuple[Alternative, ...] = ()
    discrete = False
    symmetric = False
    excludes_zero = False  # its support is open there

    support: Callable[..., tuple[Any, Any]]
    middle: Callable[..., Any]  # a point in the bulk
    log_density: Callable[..., Any]
    log_cdf: Callable[..., Any]  # log P(X <= x)
    log_sf: Callable[..., Any]  # log P(X > x)
    draw: Callable[..., Array]  # from a generator and a shape
    quantile: Callable[..., Array] | None = None
    # From a standard normal. It keeps its digits in the upper tail, where a uniform rounds to 1.
    from_normal: Callable[..., Array] | None = None

    @property
    def accepted(self) -> dict[str, str]:
        """Every name that may be given, with its range."""
        others = {name: kind for one in self.alternatives for name, kind in one.given.items()}
        return {name: parameter.range for name, parameter in self.parameters.items()} | others


def positive(x: Array) -> Array:
    return np.clip(x, TINY, HUGE)
