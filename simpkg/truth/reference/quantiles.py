"""The quantile of all of a route's draws together.

The mean of the replicates' own quantiles keeps the bias of each, however many they are: most lack
the heavy draws of the tail. The distribution function has no such bias, so that is what is pooled.
"""

import math

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.methods.estimands.quantile import Quantile
from simpkg.methods.estimation.draws import Draws
from simpkg.targets.target import Target

_AROUND = np.linspace(-0.95, 0.95, 257)  # the level, in units of the nearer tail's mass


class PooledQuantile:
    """Each replicate's distribution function on a grid, which stands for its draws."""

    def __init__(self, estimand: Quantile, target: Target) -> None:
        self.level, (self._function,), self._target = estimand.level, estimand.parts, target
        self._grid = np.empty(0)
        self._shares_below: list[Array] = []
        self._log_masses: list[float] = []

    def add(self, draws: Draws) -> None:
        values, weights = draws.distribution_of(draws.values(self._function, {}, self._target))
        weights = np.ones(values.shape) if weights is None else np.nan_to_num(weights)
        shifts = draws.weights.shift if draws.weights else np.zeros(len(values))
        if not len(self._grid) and weights.any():
            levels = self.level + min(self.level, 1 - self.level) * _AROUND
            edges = np.quantile(values, levels, weights=weights, method="inverted_cdf")
            self._grid = np.unique(edges)
        for own, weight, shift in zip(values, weights, shifts, strict=True):
            masses = np.bincount(np.searchsorted(self._grid, own), weight, len(self._grid) + 1)
            if (total := masses.sum()) > 0:
                self._shares_below.append(masses.cumsum()[:-1] / total)
                self._log_masses.append(shift + math.log(total))

    def value_and_error(self) -> tuple[float, float]:
        """The quantile and Woodruff's error, from the replicates' spread. NaN off the grid."""
        level, each = self.level, np.array(self._shares_below)
        shares = scipy.special.softmax(self._log_masses)
        below = shares @ each
        spread = np.linalg.norm(shares[:, None] * (each - below), axis=0)
        levels = level + np.interp(level, below, spread) * np.array([-2, 0, 2])
        lower, value, upper = np.interp(levels, below, self._grid, left=np.nan, right=np.nan)
        return float(value), float(upper - lower) / 4
