"""Gives each of some standard normals a skew and heavier tails, as sinh(power asinh(z) + tilt).

Without it a funnel's weights are uneven, and its reference takes two to three times as long.

Jones and Pewsey (2009), Sinh-arcsinh distributions.
"""

import itertools
from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.records import Recorded

_SCORES = np.linspace(-2.6, 2.6, 14)  # the normal quantiles that are matched
_SHAPES = np.array(list(itertools.product(np.linspace(-0.8, 0.8, 17), np.linspace(1, 1.6, 7))))
_NOTICEABLE = 0.06  # a misfit of the quantiles, in standard deviations


@dataclass(frozen=True)
class Skew(Recorded):
    which: Array  # coordinates
    tilt: Array
    power: Array
    offset: Array
    scale: Array

    def _log_slope(self, z: Array, angle: Array) -> Array:
        return np.log(self.scale * self.power * np.cosh(angle) / np.sqrt(1 + z**2)).sum(axis=-1)

    def forward(self, normals: Array) -> tuple[Array, Array]:
        """The skewed values, and the log Jacobian."""
        z, values = normals[..., self.which], normals.copy()
        angle = self.power * np.arcsinh(z) + self.tilt
        values[..., self.which] = self.offset + self.scale * np.sinh(angle)
        return values, self._log_slope(z, angle)

    def inverse(self, values: Array) -> tuple[Array, Array]:
        angle = np.arcsinh((values[..., self.which] - self.offset) / self.scale)
        normals = values.copy()
        normals[..., self.which] = z = np.sinh((angle - self.tilt) / self.power)
        return normals, self._log_slope(z, angle)

    def pull_back(self, normals: Array, slopes: Array) -> None:
        """Turns the gradient of a log density in the values into that in the normals."""
        z = normals[:, self.which]
        angle, turning = self.power * np.arcsinh(z) + self.tilt, self.power / np.sqrt(1 + z**2)
        by_angle = slopes[:, self.which] * self.scale * np.cosh(angle) + np.tanh(angle)
        slopes[:, self.which] = by_angle * turning - z / (1 + z**2)


def fit_skew(values: Array, weights: Array) -> Skew | None:
    """For standardised columns. None if all are as normal as the draws can show."""
    levels = scipy.special.ndtr(_SCORES)
    quantiles = np.quantile(values, levels, axis=0, weights=weights, method="inverted_cdf")
    curves = np.sinh(_SHAPES[:, 1:] * np.arcsinh(_SCORES) + _SHAPES[:, :1])
    centred = curves - curves.mean(axis=1, keepdims=True)
    scales = centred @ quantiles / np.vecdot(centred, centred)[:, None]
    best = (scales**2 * np.vecdot(centred, centred)[:, None]).argmax(axis=0)
    misfit = (quantiles - _SCORES[:, None]).std(axis=0)
    which = np.flatnonzero(misfit > max(_NOTICEABLE, 6 * np.sqrt(weights @ weights)))
    scale = scales[best[which], which]
    if not len(which) or scale.min() <= 0:
        return None
    offset = quantiles.mean(axis=0)[which] - scale * curves.mean(axis=1)[best[which]]
    tilt, power = _SHAPES[best[which]].T
    return Skew(which, tilt, power, offset, scale)
