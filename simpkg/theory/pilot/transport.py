"""A map from a standard normal to something like the target, fitted to weighted draws.

It is a location and a covariance, but where the draws show it, a coordinate's centre may bend and
its spread may grow with earlier coordinates. That straightens a banana and opens a funnel.
What is left may still be skewed.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.numerics.ascent import WithGradient
from simpkg.records import Recorded
from simpkg.theory.pilot.skew import Skew

WIDEST = 20.0  # of a log spread; beyond it, rounding would hide where a wild draw came from


def features_of(drivers: Array) -> Array:
    """A line, a parabola, and a line that levels off."""
    return np.concatenate([drivers, drivers**2, np.logaddexp(0, 2 * drivers)], axis=-1)


@dataclass(frozen=True)
class Layer(Recorded):
    own: Array  # coordinates
    earlier: Array
    drivers: Array  # those of the earlier that act through `features_of`
    offset: Array
    linear: Array
    bend: Array
    growth: Array
    drift: Array  # a bend in units of the spread, so that it vanishes in a funnel's neck
    root: Array

    def centre_and_log_spread(self, y: Array) -> tuple[Array, Array]:
        centre, log_spread, drift = self.terms(y)
        return centre + np.exp(log_spread) * drift, log_spread

    def terms(self, y: Array) -> tuple[Array, Array, Array]:
        features = features_of(y[..., self.drivers])
        centre = self.offset + y[..., self.earlier] @ self.linear + features @ self.bend
        return centre, np.clip(features @ self.growth, -WIDEST, WIDEST), features @ self.drift


@dataclass(frozen=True)
class Transport(Recorded):
    centre: Array
    root: Array  # diagonal, if there are layers
    layers: tuple[Layer, ...] = ()
    skew: Skew | None = None  # of the normals, before all else

    @cached_property
    def _log_volume(self) -> float:
        roots = (self.root, *(layer.root for layer in self.layers))
        return sum(np.linalg.slogdet(root)[1] for root in roots)

    def _bent(self, z: Array) -> tuple[Array, Array]:
        z, log_slope = self.skew.forward(z) if self.skew else (z, np.zeros(z.shape[:-1]))
        y, log_slope = z.copy() if self.layers else z, log_slope + self._log_volume
        for layer in self.layers:
            centre, log_spread = layer.centre_and_log_spread(y)
            y[..., layer.own] = centre + np.exp(log_spread) * (z[..., layer.own] @ layer.root.T)
            log_slope += log_spread.sum(axis=-1)
        return y, log_slope

    def forward(self, z: Array) -> tuple[Array, Array]:
        """The points, and the log Jacobian."""
        y, log_slope = self._bent(z)
        return self.centre + y @ self.root.T, log_slope

    def inverse(self, points: Array) -> tuple[Array, Array]:
        """The normals, and the log Jacobian of `forward` there."""
        y = (points - self.centre) @ np.linalg.inv(self.root).T
        z, log_slope = y.copy(), np.full(y.shape[:-1], self._log_volume)
        for layer in self.layers:
            centre, log_spread = layer.centre_and_log_spread(y)
            residual = (y[..., layer.own] - centre) * np.exp(-log_spread)
            z[..., layer.own] = residual @ np.linalg.inv(layer.root).T
            log_slope += log_spread.sum(axis=-1)
        z, more = self.skew.inverse(z) if self.skew else (z, 0.0)
        return z, log_slope + more

    def pulled_back(self, density: WithGradient, z: Array) -> tuple[Array, Array]:
        """A log density and its gradient, as functions of the normals."""
        y, log_slope = self._bent(z)
        log, slopes = density(self.centre + y @ self.root.T)
        slopes = slopes @ self.root
        for layer in reversed(self.layers):
            own, drivers = slopes[:, layer.own], y[:, layer.drivers]
            centre, log_spread, _ = layer.terms(y)
            by_feature = (
                own @ layer.bend.T + (own * (y[:, layer.own] - centre) + 1) @ layer.growth.T
            )
            by_feature += (own * np.exp(log_spread)) @ layer.drift.T
            line, parabola, levelling = np.split(by_feature, 3, axis=1)
            slopes[:, layer.earlier] += own @ layer.linear.T
            slopes[:, layer.drivers] += line + 2 * (
                drivers * parabola + scipy.special.expit(2 * drivers) * levelling
            )
            slopes[:, layer.own] = (own * np.exp(log_spread)) @ layer.root
        if self.skew:
            self.skew.pull_back(z, slopes)
        return log + log_slope, slopes
