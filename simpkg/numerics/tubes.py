"""Follow a density's marginal in one coordinate far into a tail.

A marginal can be heavy though every straight line through the density is light, as when a scale
grows and other variables spread with it. So the coordinate is moved out a station at a time, and
at each a normal is fitted to the others, by natural-gradient variational inference (Khan and Lin
2017). The fits make a tube. What an integrand holds inside it is a lower bound on its marginal,
so a tube can show that an integral diverges, and never that it converges.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy

from simpkg.arrays import Array, ArrayFunction
from simpkg.numerics.ascent import WithGradient
from simpkg.numerics.results import NO_DIGITS
from simpkg.records import Recorded

STRIDE = 4.0  # each station is this many times as far out as the last
STATIONS, _FEWEST_STATIONS = 28, 8
_SPARE_DRAWS, _ITERATIONS, _WHOLE_STEPS, _TOLERANCE = 12, 12, 4, 1e-3
_CURVATURES = (1 / 64, 1e14)  # the range that one iteration makes up for
_STEP_SHARES = 0.25 ** np.arange(6)  # of a Newton step, tried in turn
_LIGHT_FALL = 100.0  # in logs, from one station to the next; no power falls ever faster
# Slopes of the log mass against the log distance. Above the first an integral diverges, and below
# the second the tube has nothing against it.
_LEVEL, _FALLING = -3e-4, -0.05


@dataclass(frozen=True, eq=False)
class Station(Recorded):
    points: Array
    log_weight: Array  # the volume that each point stands for, for each unit of log distance


@dataclass(frozen=True, eq=False)
class Tube(Recorded):
    """Three stations far out, `spacing` apart in the log of the distance."""

    axis: int
    side: int
    stations: Sequence[Station]
    spacing: float

    @property
    def witness(self) -> Array:
        """A point of each station."""
        return np.array([one.points[0] for one in self.stations])

    def converges(self, log_integrand: ArrayFunction) -> bool | None:
        """True means only that the tube has nothing against it."""
        logs = (log_integrand(one.points) + one.log_weight for one in self.stations)
        levels = [scipy.special.logsumexp(log[~np.isnan(log)]) for log in logs]
        early, late = np.diff(levels) / self.spacing
        if not late > _FALLING or levels[-1] < NO_DIGITS:
            return True
        return False if min(early, late) > _LEVEL and late > early + _LEVEL else None


def draws_for(dim: int) -> int:
    return 2 * (dim + _SPARE_DRAWS)


def _standard_draws(dim: int) -> Array:
    """With a mean of exactly 0 and a covariance of exactly 1, which fit a normal at once."""
    half = np.random.default_rng(0).standard_normal((draws_for(dim) // 2, dim))
    half = np.linalg.qr(half)[0] * math.sqrt(len(half))
    return np.vstack([half, -half])


def _triangular(root: Array) -> Array:
    """The one such root of a covariance, so that the same draws mean the same at each station."""
    lower = np.transpose(np.linalg.qr(root.T, mode="r"))
    return lower * np.sign(np.diag(lower))


class _Fit(NamedTuple):
    centre: Array
    root: Array
    converged: bool = False


def _continued(older: Array, old: Array, last: Array) -> Array:
    """Each number goes on changing by the ratio of its last two changes."""
    with np.errstate(all="ignore"):
        ratio = np.clip(np.nan_to_num((last - old) / (old - older)), 0, STRIDE**2)
    return last + ratio * (last - old)


def _ahead(fits: Sequence[_Fit]) -> _Fit:
    centres, roots, _ = zip(*fits[-3:], strict=True)
    return _Fit(_continued(*centres), _continued(*roots))


class _Follower:
    def __init__(self, density: WithGradient, dim: int, axis: int) -> None:
        self._density, self._axis, self._z = density, axis, _standard_draws(dim - 1)

    def points(self, place: float, centre: Array, root: Array) -> Array:
        return np.insert(centre + self._z @ root.T, self._axis, place, axis=1)

    def _mean_log(self, place: float, centre: Array, root: Array) -> float:
        return self._density(self.points(place, centre, root))[0].mean()

    def bound(self, place: float, fit: _Fit) -> float:
        """The evidence lower bound, up to a constant."""
        bound = self._mean_log(place, fit.centre, fit.root) + np.log(np.diag(fit.root)).sum()
        return bound if np.isfinite(bound) else -np.inf

    def _stepped(
        self, place: float, centre: Array, root: Array, step: Array, least: float
    ) -> Array:
        for share in _STEP_SHARES:
            moved = centre + share * (root @ step)
            if least == -np.inf or self._mean_log(place, moved, root) >= least:
                return moved
        return centre

    def fitted(self, place: float, fit: _Fit) -> _Fit:
        (centre, root, _), tried = fit, [(-np.inf, fit)]
        for iteration in range(_ITERATIONS):
            logs, slopes = self._density(self.points(place, centre, root))
            whitened = np.delete(slopes, self._axis, axis=1) @ root
            if not np.isfinite(logs.sum() + whitened.sum()):  # it reaches past a wall
                root = root / 2
                continue
            tried.append((logs.mean() + np.log(np.diag(root)).sum(), _Fit(centre, root)))
            curvature = -self._z.T @ whitened / len(self._z)  # by Stein's lemma
            sizes, axes = np.linalg.eigh((curvature + curvature.T) / 2)
            sizes = np.clip(np.abs(sizes), *_CURVATURES)
            step = axes @ (whitened.mean(axis=0) @ axes / sizes)
            if max(np.abs(np.log(sizes)).max(), np.abs(step).max()) < _TOLERANCE:
                return _Fit(centre, root, converged=True)
            # A short step is taken on trust, since rounding may hide its gain.
            least = logs.mean() if np.abs(step).max() > 0.1 else -np.inf
            centre = self._stepped(place, centre, root, step, least)
            # Whole steps would swing for ever in a tail that is lighter than a normal's.
            stretch = sizes ** (-0.5 if iteration < _WHOLE_STEPS else -0.25)
            root = _triangular(root @ axes * stretch)
        return max(tried, key=lambda one: one[0])[1]

    def station(self, place: float, fit: _Fit, log_length: float) -> Station:
        log_weight = np.log(np.diag(fit.root)).sum() + np.vecdot(self._z, self._z) / 2
        return Station(self.points(place, fit.centre, fit.root), log_weight + log_length)


def follow(
    density: WithGradient, centre: Array, widths: Array, axis: int, places: Array, lengths: Array
) -> Tube | None:
    """None where the tail is light, or could not be followed far.

    `places` are the stations' values of the coordinate, and `lengths` the logs of its derivative
    in the log distance. The others start from `centre` and `widths`.
    """
    follower = _Follower(density, len(centre), axis)
    fits, bounds = [_Fit(np.delete(centre, axis), np.diag(np.delete(widths, axis)))], []
    for place in places:
        guesses = [fits[-1], _ahead(fits)] if len(fits) > 3 else fits[-1:]
        fit = follower.fitted(place, max(guesses, key=lambda one: follower.bound(place, one)))
        if np.isneginf(bound := follower.bound(place, fit)):
            break
        fits.append(fit)
        bounds.append(bound)
        falls = -np.diff(bounds[-3:])
        if len(falls) == 2 and falls[1] > max(_LIGHT_FALL, 3 * falls[0]):
            return None
    # Far out, rounding may keep a fit from converging.
    converged = [k for k, fit in enumerate(fits[1:]) if fit.converged and k >= _FEWEST_STATIONS]
    if (last := max(converged, default=len(bounds) - 1)) < _FEWEST_STATIONS:
        return None
    gap = max(last // 5, 2)
    chosen = (last - 2 * gap, last - gap, last)
    stations = [follower.station(places[k], fits[k + 1], lengths[k]) for k in chosen]
    return Tube(axis, int(np.sign(places[1] - places[0])), stations, gap * math.log(STRIDE))
