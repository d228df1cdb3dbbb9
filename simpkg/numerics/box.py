"""A box of bounds in any number of dimensions, and its map to unbounded coordinates.

A free coordinate is a logarithm for one bound, a logit for two, and the variable itself for none.
"""

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.numerics.ascent import WithGradient

# The nearest that floats resolve to an edge: beside the edge's own size, or else the centre's gap.
_BESIDE_EDGE, _BESIDE_GAP = 1e-13, 1e-30
_FARTHEST_LOG, _FARTHEST_WIDTHS = 40.0, 1e14  # with no edge on that side: e^40 is 2e17


def _columns(chosen: Array) -> slice | Array:
    """A slice if they are side by side, since a chain picks them at every step."""
    places = np.flatnonzero(chosen)
    side_by_side = len(places) and places[-1] - places[0] == len(places) - 1
    return slice(places[0], places[-1] + 1) if side_by_side else places


class Box:
    """Points have a last axis of coordinates, in one dimension too."""

    def __init__(self, low: Array, high: Array) -> None:
        below, above = np.isfinite(low), np.isfinite(high)
        self.low, self.high, self.limited = low, high, below | above
        self._logs, self._logits = _columns(below ^ above), _columns(below & above)
        self._edge = np.where(below, low, high)[self._logs]
        self._side = np.where(below, 1.0, -1.0)[self._logs]
        self._ends = low[self._logits], high[self._logits]

    def lies_within(self, low: Array, high: Array) -> bool:
        return bool(np.all(low <= self.low) and np.all(self.high <= high))

    def bounded(self, free: Array) -> tuple[Array, Array]:
        """The points, and the log Jacobian. That is -inf where floats round a point to its edge."""
        (low, high), log_jacobian = self._ends, np.zeros(free.shape[:-1])
        if not self._edge.size + low.size:
            return free, log_jacobian
        x = free.copy()
        with np.errstate(all="ignore"):
            if self._edge.size:
                logs = self._side * free[..., self._logs]
                x[..., self._logs] = mapped = self._edge + self._side * np.exp(logs)
                rounded = (mapped == self._edge) | np.isinf(mapped)
                log_jacobian += np.where(rounded, -np.inf, logs).sum(axis=-1)
            if low.size:
                logits = free[..., self._logits]
                small = np.exp(-np.abs(logits))
                near = (high - low) * small / (1 + small)
                x[..., self._logits] = mapped = np.where(logits < 0, low + near, high - near)
                rounded = (mapped == low) | (mapped == high)
                log_jacobian += np.where(rounded, -np.inf, np.log(near / (1 + small))).sum(axis=-1)
        return x, log_jacobian

    def free(self, x: Array) -> Array:
        free, (low, high) = np.array(x, dtype=float), self._ends
        with np.errstate(all="ignore"):
            gaps = self._side * (free[..., self._logs] - self._edge)
            between = free[..., self._logits]
            free[..., self._logs] = self._side * np.log(gaps)
            free[..., self._logits] = np.log(between - low) - np.log(high - between)
        return free

    def stretch(self, x: Array) -> Array:
        """Each coordinate's derivative in its free one, at points inside the box."""
        stretch, (low, high), between = np.ones(x.shape), self._ends, x[..., self._logits]
        stretch[..., self._logs] = self._side * (x[..., self._logs] - self._edge)
        stretch[..., self._logits] = (between - low) * (high - between) / (high - low)
        return stretch

    def pulled_back(self, function: WithGradient, free: Array) -> tuple[Array, Array]:
        """Any log density on the box, with its gradient, at free points shaped (k, dim)."""
        (x, log_jacobian), (low, high) = self.bounded(free), self._ends
        with np.errstate(all="ignore"):
            log, slopes = function(x)
            if self._edge.size:
                stretch = self._side * (x[:, self._logs] - self._edge)
                slopes[:, self._logs] = slopes[:, self._logs] * stretch + self._side
            if low.size:
                share = scipy.special.expit(free[:, self._logits])
                stretch = (high - low) * share * (1 - share)
                slopes[:, self._logits] = slopes[:, self._logits] * stretch + 1 - 2 * share
            return np.where(np.isneginf(log_jacobian), -np.inf, log + log_jacobian), slopes

    def reach(self, centre: Array, scale: Array) -> tuple[Array, Array]:
        """How far free coordinates can go before floats stop resolving the box."""
        ends, middle = [], self.bounded(centre)[0]
        with np.errstate(all="ignore"):
            for side, edge in ((-1, self.low), (1, self.high)):
                gap = np.maximum(_BESIDE_EDGE * np.abs(edge), _BESIDE_GAP * np.abs(middle - edge))
                at_edge = self.free(edge - side * gap)
                far = centre + side * np.where(
                    self.limited, _FARTHEST_LOG, _FARTHEST_WIDTHS * scale
                )
                ends.append(np.where(np.isfinite(edge), at_edge, far))
        return ends[0], ends[1]
