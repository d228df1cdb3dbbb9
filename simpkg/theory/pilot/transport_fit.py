"""Fit a transport to weighted draws, by regressing each coordinate on those that drive it.

1. Standardise the coordinates.
2. Find the drivers of each: the coordinates with which its centre bends or its spread grows.
3. Sort the coordinates into layers, so that each comes after its drivers.
4. In each layer, fit a normal regression whose log spread is linear in the drivers' features.
5. Fit a skew to what is left.

The result is a sparse triangular map, as in Parno and Marzouk (2018), Transport map accelerated
Markov chain Monte Carlo. The regression is that of Harvey (1976), Estimating regression models with
multiplicative heteroscedasticity.
"""

from dataclasses import replace

import numpy as np

from simpkg.arrays import Array
from simpkg.theory.pilot.skew import fit_skew
from simpkg.theory.pilot.transport import WIDEST, Layer, Transport, features_of

_NOTICEABLE = 0.15  # a correlation that is worth a term
_NOTICEABLE_TOGETHER = 0.2  # a sum of squared correlations: nine such terms
_NOISE_ERRORS = 6  # a correlation's standard error is 1 / sqrt(ESS), and dim^2 of them are tried
_BESIDE_STRONGEST = 0.45  # beside a strong link, heavy tails make weaker ones out of noise
_MOST_DRIVERS, _MOST_LAYERS = 3, 8
_DRAWS_FOR_CORRELATIONS = 3  # effective draws for each dimension; with fewer, none is kept
_MEAN_LOG_CHI_SQUARE = -1.27  # E log z^2 for a standard normal z: -(Euler's constant + log 2)
_ROBUST_ROUNDS, _SCORING_ROUNDS = 3, 2
_ROWS_FOR_WEAK_LINKS = 6000  # a weak link makes no neck, into which more draws would reach
_TRIAL_DRAWS, _ROUND_TRIP = 16, 0.01
_LARGEST_SQUARE = 30  # of a residual, about 5.5 sd; a larger one would overshoot a scoring step


def _standardised(values: Array, weights: Array) -> Array:
    centred = values - weights @ values
    return centred / np.sqrt(weights @ centred**2 + 1e-300)


def without_noise(cov: Array, draws: float) -> Array:
    """Eigenvalues of the correlations that chance alone could have moved from 1 are made equal.

    In many dimensions that noise would cost a fit half of its ESS.
    Their range, for so many effective draws, is that of Marchenko and Pastur (1967).
    """
    sd, reach = np.sqrt(np.diag(cov)), np.sqrt(len(cov) / draws)
    sizes, axes = np.linalg.eigh(cov / np.outer(sd, sd))
    if (is_noise := np.abs(np.sqrt(np.abs(sizes)) - 1) < reach).sum() < 2:
        return cov
    sizes[is_noise] = sizes[is_noise].mean()
    return (axes * sizes) @ axes.T * np.outer(sd, sd)


def _covariance_root(centred: Array, weights: Array) -> Array:
    """With its correlations shrunk, where the effective draws are few beside the dimension."""
    cov = without_noise((centred * weights[:, None]).T @ centred, 1 / (weights @ weights))
    lack = _DRAWS_FOR_CORRELATIONS * len(cov) * (weights @ weights)  # the last is 1 / ESS
    shrinkage = np.clip(lack**3, 1e-13, 1.0)
    return np.linalg.cholesky((1 - shrinkage) * cov + shrinkage * np.diag(np.diag(cov)))


def _links(y: Array, weights: Array) -> tuple[Array, Array]:
    """How strongly each column's coordinate bends, and scales, each row's: as correlations."""
    root = _covariance_root(y, weights)
    residuals = _standardised(y @ np.linalg.inv(root @ root.T), weights)  # each, given the others
    sizes = _standardised(np.log(residuals**2 + 1e-12), weights)
    bending = (residuals * weights[:, None]).T @ _standardised(y**2, weights)
    scaling, others = (sizes * weights[:, None]).T @ y, ~np.eye(y.shape[1], dtype=bool)
    return np.where(others, np.abs(bending), 0.0), np.where(others, np.abs(scaling), 0.0)


def _shared_scale(scaling: Array, weights: Array) -> int | None:
    """A coordinate that scales many others, each too weakly to be noticed, as a tau does its z.

    Together those links matter: without them such a model's weights are too uneven to use.
    """
    noise = len(scaling) * (weights @ weights)  # what a column's squares add up to by chance
    together = (scaling**2).sum(axis=0)
    is_clear = together.max() > max(_NOTICEABLE_TOGETHER, _NOISE_ERRORS * noise)
    return int(together.argmax()) if is_clear else None


def _drivers(strength: Array, least: float) -> tuple[list[list[int]], Array]:
    """Each coordinate's drivers and its layer, from the strongest links that make no cycle."""
    dim = len(strength)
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
    return drivers, layers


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

    def fit_centre(with_drift: bool) -> tuple[Array, Array]:
        """Weighted least squares at the present spread. Also gives the squared residuals."""
        log_spread = np.clip(for_spread @ spread, -WIDEST, WIDEST)
        drifting = for_drift * np.exp(log_spread - spread[0])[:, None]
        design = np.hstack([for_centre, drifting if with_drift else np.zeros_like(drifting)])
        precisions = np.exp(-2 * (log_spread - log_spread.min()))
        centre = _least_squares(design, values, weights * precisions)
        return centre, ((values - design @ centre) * np.exp(-log_spread)) ** 2

    # Logarithms of the squares are robust far from the answer, and Fisher scoring is efficient
    # near it.
    for _ in range(_ROBUST_ROUNDS):
        squares = fit_centre(with_drift=False)[1]
        misfit = np.log(squares + 1e-300) - _MEAN_LOG_CHI_SQUARE
        spread += _least_squares(for_spread, misfit / 2, weights)
    for _ in range(_SCORING_ROUNDS):
        squares = fit_centre(with_drift=True)[1]
        misfit = np.minimum(squares, _LARGEST_SQUARE) - 1
        spread += _least_squares(for_spread, misfit / 2, weights)
    return fit_centre(with_drift=True)[0], spread


def _fit_layer(
    y: Array,
    weights: Array,
    own: Array,
    earlier: Array,
    each: list[list[int]],
    bends: Array,
    rows: slice,
) -> Layer:
    """The regressions use only `rows` of the draws."""
    drivers = np.array(sorted({one for k in own for one in each[k]}), dtype=int)
    used = y[rows]
    features, count, ones = features_of(used[:, drivers]), len(drivers), np.ones((len(used), 1))
    parabolas, softpluses = count, 2 * count  # where those features begin, after the lines
    offset, linear = np.zeros(len(own)), np.zeros((len(earlier), len(own)))
    bend, growth, drift = np.zeros((3, 3 * count, len(own)))
    for column, coordinate in enumerate(own if count else []):
        mine = np.searchsorted(drivers, each[coordinate])
        # A bend that is only noise would carry a funnel's neck off its axis.
        bent = mine[bends[coordinate, each[coordinate]]]
        bending = np.r_[parabolas + bent, softpluses + bent]
        growing, drifting = np.r_[mine, softpluses + mine], softpluses + mine
        centre, spread = _regress(
            used[:, coordinate],
            np.hstack([ones, used[:, earlier], features[:, bending]]),
            np.hstack([ones, features[:, growing]]),
            features[:, drifting],
            weights[rows],
        )
        offset[column], growth[growing, column] = centre[0], spread[1:]
        linear[:, column], bend[bending, column] = np.split(centre[1 : -len(mine)], [len(earlier)])
        drift[drifting, column] = centre[-len(mine) :]
    unscaled = Layer(own, earlier, drivers, offset, linear, bend, growth, drift, np.eye(len(own)))
    centre, log_spread = unscaled.centre_and_log_spread(y)
    root = _covariance_root((y[:, own] - centre) * np.exp(-log_spread), weights)
    return replace(unscaled, root=root)


def _require_an_inverse(transport: Transport) -> None:
    """Where rounding hides which normals a draw came from, its weight can come out as anything."""
    z = np.random.default_rng(0).standard_normal((_TRIAL_DRAWS, len(transport.centre)))
    errors = np.abs(transport.inverse(transport.forward(z)[0])[0] - z).max(axis=1)
    if not np.median(errors) < _ROUND_TRIP:  # refitting mends one that fails only in its tails
        raise np.linalg.LinAlgError


def fit_transport(points: Array, weights: Array) -> Transport:
    """The weights add up to 1. Raises LinAlgError if the points span no volume in floats."""
    centre = weights @ points
    scale = np.sqrt(weights @ (points - centre) ** 2)
    if not np.all(scale > 0):
        raise np.linalg.LinAlgError
    y = (points - centre) / scale
    bending, scaling = _links(y, weights)
    strength = np.maximum(bending, scaling)
    noise = _NOISE_ERRORS * np.sqrt(weights @ weights)
    least = max(_NOTICEABLE, noise, _BESIDE_STRONGEST * strength.max())
    rows = slice(None)
    if scaling.max() <= least and (scale_of_all := _shared_scale(scaling, weights)) is not None:
        strength[:, scale_of_all] = 1.0
        rows = slice(None, None, max(len(y) // _ROWS_FOR_WEAK_LINKS, 1))
    drivers, depth = _drivers(strength, least)
    bends = bending > least
    if depth.any():
        layers = tuple(
            _fit_layer(
                y,
                weights,
                np.flatnonzero(depth == k),
                np.flatnonzero(depth < k),
                drivers,
                bends,
                rows,
            )
            for k in range(depth.max() + 1)
        )
        plain = Transport(centre, np.diag(scale), layers)
    else:
        plain = Transport(centre, scale[:, None] * _covariance_root(y, weights))
    _require_an_inverse(plain)
    return replace(plain, skew=fit_skew(plain.inverse(points)[0], weights))
