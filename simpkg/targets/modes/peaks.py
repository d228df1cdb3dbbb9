"""A peak of a function of several unbounded variables, its widths, and a grid's peaks."""

from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array, ArrayFunction
from simpkg.records import Recorded

_STEPS = 2.0 ** np.arange(-40, 41, 4)


@dataclass(frozen=True, eq=False)
class Peak(Recorded):
    place: Array
    height: float
    widths: Array  # along each axis
    root: Array | None = None  # of the inverse curvature, if it was found to be a proper peak

    @property
    def spread(self) -> Array:
        """A root of the covariance, or a guess at one."""
        return np.diag(self.widths) if self.root is None else self.root

    @property
    def log_mass(self) -> float:
        """By Laplace's approximation."""
        volume = np.linalg.slogdet(self.spread)[1] + len(self.place) * np.log(2 * np.pi) / 2
        return float(self.height + volume)


def axis_widths(height: ArrayFunction, place: Array) -> Array:
    """How far each coordinate can move before the function has changed by a half."""
    top, widths = height(place[None])[0], []
    for axis in np.eye(len(place)):
        moves = _STEPS[:, None] * axis
        change = np.abs(height(place + moves) + height(place - moves) - 2 * top)
        changed = ~(change < 1)
        widths.append(_STEPS[changed.argmax()] / 4 if changed.any() else 1.0)
    return np.array(widths)


def grid_peaks(height: ArrayFunction) -> Array:
    """The local maxima of a grid that covers the plane at every scale."""
    axis = np.sinh(np.linspace(-9, 9, 241))
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)
    with np.errstate(all="ignore"):
        values = np.nan_to_num(height(grid), nan=-np.inf, neginf=-np.inf)
    highest = scipy.ndimage.maximum_filter(values, size=3, mode="constant", cval=np.inf)
    lowest = scipy.ndimage.minimum_filter(values, size=3)
    return grid[(values == highest) & (values > lowest)]
