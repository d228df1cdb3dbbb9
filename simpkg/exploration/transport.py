"""A map from a standard normal to something like the target, fitted to weighted draws.

It is a location and a covariance, but where the draws show it, a coordinate's centre may bend and
its spread may grow with earlier coordinates. That straightens a banana and opens a funnel.
What is left may still be skewed.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.exploration.skew import Skew, fit_skew
from simpkg.numerics.ascent import WithGradient

_NOTICEABLE = 0.15  # a correlation that is worth a term
_MOST_DRIVERS, _MOST_LAYERS = 3, 8
_WIDEST = 20.0  # of a log spread; beyond it, rounding would hide where a wild draw came from


def _features(drivers: Array) -> Array:
    """A line, a parabola, and a line that levels off."""
    return np.concatenate([drivers, drivers**2, np.logaddexp(0, 2 * drivers)], axis=-1)


@dataclass(frozen=True)
class _Layer:
    own: Array  # coordinates
    earlier: Array
    drivers: Array  # those of the earlier that act through `_features`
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
        features = _features(y[..., self.drivers])
        centre = self.offset + y[..., self.earlier] @ self.linear + features @ self.bend
        return centre, np.clip(features @ self.growth, -_WIDEST, _WIDEST), features @ self.drift


@dataclass(frozen=True)
class Transport:
    centre: Array
    root: Array  # diagonal, if there are layers
    layers: tuple[_Layer, ...] = ()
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


def _standardised(values: Array, weights: Array) -> Array:
    centred = values - weights @ values
    return centred / np.sqrt(weights @ centred**2 + 1e-300)


def _covariance_root(centred: Array, weights: Array) -> Array:
    """With its correlations shrunk, where the effective draws are few beside the dimension."""
    cov = (centred * weights[:, None]).T @ centred
    doubt = np.clip((3 * len(cov) * (weights @ weights)) ** 3, 1e-13, 1.0)
    return np.linalg.cholesky((1 - doubt) * cov + doubt * np.diag(np.diag(cov)))


def _drivers(y: Array, weights: Array) -> tuple[list[list[int]], Array, Array]:
    """For each coordinate, those that act on it, which of all bend it, and its layer."""
    dim, root = y.shape[1], _covariance_root(y, weights)
    residuals = _standardised(y @ np.linalg.inv(root @ root.T), weights)  # each, given the others
    sizes = _standardised(np.log(residuals**2 + 1e-12), weights)
    bends = (residuals * weights[:, None]).T @ _standardised(y**2, weights)
    strength = np.maximum(np.abs(bends), np.abs((sizes * weights[:, None]).T @ y))
    np.fill_diagonal(strength, 0)
    # Beside a strong link, heavy tails make weak ones out of noise.
    least = max(_NOTICEABLE, 6 * np.sqrt(weights @ weights), 0.45 * strength.max())
    drivers: list[list[int]] = [[] for _ in range(dim)]
    follows = np.eye(dim, dtype=bool)
    for place in np.argsort(-strength, axis=None)[: (strength > least).sum()]:
        own, driver = divmod(int(place), dim)
        if len(drivers[own]) < _MOST_DRIVERS and not follows[driver, own]:
            drivers[own].append(driver)
            follows |= np.outer(follows[:, own], follows[driver])
    layers = np.zeros(dim, dtype=int)
    for own in np.argsort(follows.sum(axis=1)):
        drivers[own] = [one for one in drivers[own] if layers[one] < _MOST_LAYERS - 1]
        layers[own] = max((layers[one] + 1 for one in drivers[own]), default=0)
    return drivers, np.abs(bends) > least, layers


def _least_squares(design: Array, values: Array, weights: Array) -> Array:
    root = np.sqrt(weights)
    if not np.isfinite(design.sum() + values.sum() + root.sum()):
        raise np.linalg.LinAlgError
    return np.linalg.lstsq(design * root[:, None], values * root, rcond=1e-11)[0]


def _regress(
    values: Array, for_centre: Array, for_spread: Array, for_drift: Array, weights: Array
) -> tuple[Array, Array]:
    """The coefficients of a normal's centre and drift, and of its log spread, by turns."""
    spread = np.zeros(for_spread.shape[1])
    for turn in range(6):
        log_spread = np.clip(for_spread @ spread, -_WIDEST, _WIDEST)
        drifting = for_drift * np.exp(log_spread - spread[0])[:, None] * (turn > 2)
        design = np.hstack([for_centre, drifting])
        centre = _least_squares(
            design, values, weights * np.exp(-2 * (log_spread - log_spread.min()))
        )
        if turn == 5:
            break
        squares = ((values - design @ centre) * np.exp(-log_spread)) ** 2
        # Logarithms are robust while far from the answer, and scoring is efficient near it.
        misses = np.log(squares + 1e-300) + 1.27 if turn < 3 else np.minimum(squares, 30) - 1
        spread += _least_squares(for_spread, misses / 2, weights)
    return centre, spread


def _fit_layer(
    y: Array, weights: Array, own: Array, earlier: Array, each: list[list[int]], bends: Array
) -> _Layer:
    drivers = np.array(sorted({one for k in own for one in each[k]}), dtype=int)
    features, count, ones = _features(y[:, drivers]), len(drivers), np.ones((len(y), 1))
    offset, linear = np.zeros(len(own)), np.zeros((len(earlier), len(own)))
    bend, growth, drift = np.zeros((3, 3 * count, len(own)))
    for column, coordinate in enumerate(own if count else []):
        mine = np.searchsorted(drivers, each[coordinate])
        # A bend that is only noise would carry a funnel's neck off its axis.
        bent = mine[bends[coordinate, each[coordinate]]]
        bending, growing = np.r_[bent + count, bent + 2 * count], np.r_[mine, mine + 2 * count]
        centre, spread = _regress(
            y[:, coordinate],
            np.hstack([ones, y[:, earlier], features[:, bending]]),
            np.hstack([ones, features[:, growing]]),
            features[:, mine + 2 * count],
            weights,
        )
        offset[column], growth[growing, column] = centre[0], spread[1:]
        linear[:, column], bend[bending, column] = np.split(centre[1 : -len(mine)], [len(earlier)])
        drift[mine + 2 * count, column] = centre[-len(mine) :]
    unscaled = _Layer(own, earlier, drivers, offset, linear, bend, growth, drift, np.eye(len(own)))
    centre, log_spread = unscaled.centre_and_log_spread(y)
    root = _covariance_root((y[:, own] - centre) * np.exp(-log_spread), weights)
    return replace(unscaled, root=root)


def fit_transport(points: Array, weights: Array) -> Transport:
    """The weights add up to 1. Raises LinAlgError if the points span no volume."""
    centre = weights @ points
    scale = np.sqrt(weights @ (points - centre) ** 2)
    if not np.all(scale > 0):
        raise np.linalg.LinAlgError
    y = (points - centre) / scale
    drivers, bends, depth = _drivers(y, weights)
    if depth.any():
        layers = tuple(
            _fit_layer(
                y, weights, np.flatnonzero(depth == k), np.flatnonzero(depth < k), drivers, bends
            )
            for k in range(depth.max() + 1)
        )
        plain = Transport(centre, np.diag(scale), layers)
    else:
        plain = Transport(centre, scale[:, None] * _covariance_root(y, weights))
    return replace(plain, skew=fit_skew(plain.inverse(points)[0], weights))
