"""A family's mass between two bounds, with its derivatives, and draws from between them."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import BELOW_ONE, TINY, Array, bisect_floats
from simpkg.families.base import Family
from simpkg.families.gamma_beta import UNDERFLOWING, fill
from simpkg.families.special import log_diff_exp

# Two log tails that differ by less than this share have lost four digits of their difference.
_NARROW = 1e-4
# A family's own quantile is used while the interval holds this much of the mass.
_INVERTIBLE = 1e-3
# The tanh-sinh rule on [0, 1]. Its nodes crowd toward the ends, where a density may be steep.
_STEPS = np.arange(-26, 27) / 8
_NODES = 1 / (1 + np.exp(-np.pi * np.sinh(_STEPS)))
_WEIGHTS = np.pi / 8 * np.cosh(_STEPS) * _NODES * _NODES[::-1]

Differentiate = Callable[[Callable[..., Any], int], Callable[..., Array]]
"""From one of a family's functions to its derivative in the argument at an index."""


def within_support(family: Family, x: Any, *parameters: Any) -> Any:
    """The nearest point that has the same tails, and at which the family can compute them."""
    low, high = family.support(*parameters)
    if family.discrete:
        x, low = np.floor(x), low - 1
    return np.minimum(np.maximum(x, low), high)


class Interval:
    """The values above `low`, up to and with `high`. Every argument may be an array."""

    def __init__(self, family: Family, low: Any, high: Any, *parameters: Any) -> None:
        self._family = family
        ends = (within_support(family, end, *parameters) for end in (low, high))
        arrays = np.broadcast_arrays(*ends, *parameters)
        self._shape = arrays[0].shape
        self._low, self._high, *self._parameters = (one.astype(float).ravel() for one in arrays)
        # The mass is the difference of two tails, of which the outer holds the inner.
        self._inner = family.log_cdf(self._low, *self._parameters)
        self._outer = family.log_cdf(self._high, *self._parameters)
        self._from_above = self._inner > -UNDERFLOWING
        for tail, end in ((self._inner, self._high), (self._outer, self._low)):
            fill(tail, self._from_above, family.log_sf, end, *self._parameters)
        self._gap = self._outer - self._inner
        close = self._gap < _NARROW * np.minimum(-self._inner, 1)
        self._narrow = close & (self._low < self._high)

    def _quadrature(self) -> tuple[Array, Array, list[Array]]:
        """For the narrow intervals: nodes, the log of each one's mass, and the parameters."""
        low, high, *parameters = (
            one[self._narrow, None] for one in (self._low, self._high, *self._parameters)
        )
        if self._family.discrete:  # there are so many counts that their sum is an integral
            low, high = low + 0.5, high + 0.5
        cut = np.clip(self._family.middle(*parameters), low, high)  # there may be a kink
        x = np.hstack([low + (cut - low) * _NODES, cut + (high - cut) * _NODES])
        widths = np.hstack([(cut - low) * _WEIGHTS, (high - cut) * _WEIGHTS])
        return x, self._family.log_density(x, *parameters) + np.log(widths), parameters

    @cached_property
    def _log_mass(self) -> Array:
        log = log_diff_exp(self._outer, self._inner)
        if self._narrow.any():
            log[self._narrow] = scipy.special.logsumexp(self._quadrature()[1], axis=1)
        return log

    @property
    def log_mass(self) -> Array:
        """NaN where the bounds are in the wrong order."""
        return self._log_mass.reshape(self._shape)

    def _slope_in_parameter(self, index: int, differentiate: Differentiate) -> Array:
        family, inner, outer = self._family, *np.zeros((2, len(self._gap)))
        for tail, chosen, ends in (
            (family.log_cdf, ~self._from_above, (self._low, self._high)),
            (family.log_sf, self._from_above, (self._high, self._low)),
        ):
            own = differentiate(tail, index + 1)
            # A tail that is all or nothing does not move.
            fill(inner, chosen & (self._inner > -np.inf), own, ends[0], *self._parameters)
            fill(outer, chosen & (self._outer < 0), own, ends[1], *self._parameters)
        slope = outer + (outer - inner) / np.expm1(self._gap)
        if self._narrow.any():  # the mean of the log density's own slope
            x, log_masses, parameters = self._quadrature()
            scores = differentiate(family.log_density, index + 1)(x, *parameters)
            slope[self._narrow] = np.vecdot(scipy.special.softmax(log_masses, axis=1), scores)
        return slope

    def slope(self, index: int, bound: Any, differentiate: Differentiate) -> Array:
        """Of the log mass, in the argument at `index`, whose value is `bound` if it is one."""
        if index >= 2:
            return self._slope_in_parameter(index - 2, differentiate).reshape(self._shape)
        end = (self._low, self._high)[index]
        slope = np.exp(self._family.log_density(end, *self._parameters) - self._log_mass)
        moves = (end.reshape(self._shape) == bound) & np.isfinite(bound)
        if self._family.discrete:
            moves = False
        return np.where(moves, slope.reshape(self._shape) * (1 if index else -1), 0.0)

    def _search(self, u: Array, low: Array, high: Array, log_mass: Array, *rest: Array) -> Array:
        wanted = np.log(u) + log_mass

        def falls_short(x: Array) -> Array:
            return ~(Interval(self._family, low, x, *rest).log_mass >= wanted)

        return bisect_floats(falls_short, low, high, whole=self._family.discrete)

    def quantile(self, u: Array) -> Array:
        """`u` has the shape of the arguments."""
        family, u, x = self._family, u.ravel(), np.empty(u.size)
        plain = self._log_mass > np.log(_INVERTIBLE)
        if family.quantile is None:
            plain[:] = False
        else:
            level = np.clip(np.exp(self._inner) + u * np.exp(self._log_mass), TINY, BELOW_ONE)
            fill(x, plain, family.quantile, level, *self._parameters)
        fill(x, ~plain, self._search, u, self._low, self._high, self._log_mass, *self._parameters)
        return np.clip(x, self._low, self._high).reshape(self._shape)
