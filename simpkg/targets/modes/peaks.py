"""Peaks of a function of several unbounded variables, by local search from many starts."""

from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array, ArrayFunction

_STEPS = 2.0 ** np.arange(-40, 41)


@dataclass(frozen=True, eq=False)
class Peak:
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


def axis_widths(height: ArrayFunction, place: Array, coarse: bool = False) -> Array:
    """How far each coordinate can move before the function has changed by a half."""
    top, steps = height(place[None])[0], _STEPS[:: 4 if coarse else 1]
    widths = []
    for axis in np.eye(len(place)):
        moves = steps[:, None] * axis
        change = np.abs(height(place + moves) + height(place - moves) - 2 * top)
        changed = ~(change < 1)
        widths.append(steps[changed.argmax()] / (4 if coarse else 1.5) if changed.any() else 1.0)
    return np.array(widths)


def climb(height: ArrayFunction, start: Array) -> Peak:
    place, axes = start, np.eye(len(start))
    stencil = np.vstack([np.zeros(len(start)), 1e-4 * axes, -1e-4 * axes])
    for _ in range(6):  # each pass rescales, since nothing is known of the units
        widths, base = axis_widths(height, place), height(place[None])[0]

        def loss(
            z: Array, at: Array = place, by: Array = widths, zero: float = base
        ) -> tuple[float, Array]:
            values = zero - height(at + by * (z + stencil))
            forward, backward = np.split(values[1:], 2)
            slope = np.nan_to_num((forward - backward) / 2e-4, posinf=0, neginf=0)
            return (values[0] if np.isfinite(values[0]) else 1e10), slope

        options = {"maxiter": 300, "ftol": 1e-14, "gtol": 1e-7}
        found = scipy.optimize.minimize(
            loss, 0 * start, jac=True, method="L-BFGS-B", options=options
        )
        if found.fun < 0:
            place = place + widths * found.x
        if not found.fun < -1e-9:
            break
    return Peak(place, float(height(place[None])[0]), widths)


def has_valley(height: ArrayFunction, first: Peak, second: Peak) -> bool:
    """Without one between them, they are the same peak or the same plateau."""
    between = height(np.linspace(first.place, second.place, 9))
    return not between.min() > min(first.height, second.height) - 1e-7


def find_peaks(height: ArrayFunction, guesses: Array, most: int) -> list[Peak]:
    """Distinct peaks, highest first, climbing from the best guesses."""
    with np.errstate(all="ignore"):
        values = height(guesses)
        order = [
            k for k in np.argsort(-np.nan_to_num(values, nan=-np.inf)) if np.isfinite(values[k])
        ]
        peaks: list[Peak] = []
        # The best guesses crowd round one peak, so later ones are tried at growing strides.
        ranks = np.unique(np.geomspace(1, max(len(order), 1), most).astype(int)) - 1
        for rank in ranks if len(order) > most else range(len(order)):
            peak = climb(height, guesses[order[rank]])
            peaks.append(peak)
        distinct: list[Peak] = []
        for peak in sorted(peaks, key=lambda peak: -peak.height):
            if all(has_valley(height, peak, higher) for higher in distinct):
                distinct.append(peak)
    return distinct


def grid_peaks(height: ArrayFunction) -> Array:
    """The local maxima of a grid that covers the plane at every scale."""
    axis = np.sinh(np.linspace(-9, 9, 241))
    grid = np.stack(np.meshgrid(axis, axis), axis=-1)
    with np.errstate(all="ignore"):
        values = np.nan_to_num(height(grid), nan=-np.inf, neginf=-np.inf)
    highest = scipy.ndimage.maximum_filter(values, size=3, mode="constant", cval=np.inf)
    lowest = scipy.ndimage.minimum_filter(values, size=3)
    return grid[(values == highest) & (values > lowest)]
