"""Fit a transport to weighted draws: find which coordinates act on which, and then regress."""

from dataclasses import replace

import numpy as np

from simpkg.arrays import Array
from simpkg.theory.pilot.skew import fit_skew
from simpkg.theory.pilot.transport import WIDEST, Layer, Transport, features_of

_NOTICEABLE = 0.15  # a correlation that is worth a term
_MOST_DRIVERS, _MOST_LAYERS = 3, 8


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
        log_spread = np.clip(for_spread @ spread, -WIDEST, WIDEST)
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
) -> Layer:
    drivers = np.array(sorted({one for k in own for one in each[k]}), dtype=int)
    features, count, ones = features_of(y[:, drivers]), len(drivers), np.ones((len(y), 1))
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
    unscaled = Layer(own, earlier, drivers, offset, linear, bend, growth, drift, np.eye(len(own)))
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
