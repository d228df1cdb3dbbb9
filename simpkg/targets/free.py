"""A target on unbounded coordinates: a logarithm for one bound, and a logit for two."""

import numpy as np
import scipy

from simpkg.arrays import Array, central_differences
from simpkg.numerics.ascent import WithGradient
from simpkg.numerics.box import Box
from simpkg.targets.target import Target


def _columns(chosen: Array) -> slice | Array:
    """A slice if they are side by side, since a chain picks them at every step."""
    places = np.flatnonzero(chosen)
    side_by_side = len(places) and places[-1] - places[0] == len(places) - 1
    return slice(places[0], places[-1] + 1) if side_by_side else places


class FreeDensity:
    """Free points have a last axis of coordinates, in one dimension too."""

    def __init__(self, target: Target, box: Box) -> None:
        self.target, self.box, self.dim = target, box, target.space.dim
        below, above = np.isfinite(box.low), np.isfinite(box.high)
        self._one, self._two = _columns(below ^ above), _columns(below & above)
        self._edge = np.where(below, box.low, box.high)[self._one]
        self._side = np.where(below, 1.0, -1.0)[self._one]
        self._between = Box(box.low[self._two], box.high[self._two])

    def _mapped(self, free: Array) -> tuple[Array, Array]:
        """The points, and the log Jacobian. That is -inf where floats round a point to its edge."""
        if not self._edge.size + self._between.low.size:
            return free, np.zeros(free.shape[:-1])
        x, log_slope = free.copy(), np.zeros(free.shape[:-1])
        if self._edge.size:
            logs = self._side * free[..., self._one]
            x[..., self._one] = mapped = self._edge + self._side * np.exp(logs)
            log_slope += np.where((mapped == self._edge) | np.isinf(mapped), -np.inf, logs).sum(
                axis=-1
            )
        if self._between.low.size:
            logits, low, high = free[..., self._two], self._between.low, self._between.high
            small = np.exp(-np.abs(logits))
            near = (high - low) * small / (1 + small)
            x[..., self._two] = mapped = np.where(logits < 0, low + near, high - near)
            logs = np.log(near / (1 + small))
            log_slope += np.where((mapped == low) | (mapped == high), -np.inf, logs).sum(axis=-1)
        return x, log_slope

    def points(self, free: Array) -> Array:
        """In the target's own shape."""
        with np.errstate(all="ignore"):
            return self.target.space.points(self._mapped(free)[0])

    def free(self, x: Array) -> Array:
        return self.box.free(x[..., None] if self.dim == 1 else x)

    def log_jacobian(self, free: Array) -> Array:
        with np.errstate(all="ignore"):
            return self._mapped(free)[1]

    def __call__(self, free: Array) -> Array:
        with np.errstate(all="ignore"):
            x, log_slope = self._mapped(free)
            log = self.target.log_density(self.target.space.points(x)) + log_slope
        return np.where(np.isneginf(log_slope), -np.inf, log)

    def with_gradient(self, free: Array) -> tuple[Array, Array]:
        """For points shaped (k, dim)."""
        if self.target.evaluations_per_gradient > 1:  # here no step can cross a bound
            with np.errstate(all="ignore"):
                return self(free), central_differences(self, free)
        return self.pulled_back(self.target.with_gradient, free)

    def pulled_back(self, function: WithGradient, free: Array) -> tuple[Array, Array]:
        """Any log density on the box, with its gradient, in these coordinates."""
        with np.errstate(all="ignore"):
            x, log_slope = self._mapped(free)
            log, slopes = function(x)
            if self._edge.size:
                stretch = self._side * (x[:, self._one] - self._edge)
                slopes[:, self._one] = slopes[:, self._one] * stretch + self._side
            if self._between.low.size:
                share = scipy.special.expit(free[:, self._two])
                stretch = (self._between.high - self._between.low) * share * (1 - share)
                slopes[:, self._two] = slopes[:, self._two] * stretch + 1 - 2 * share
            return np.where(np.isneginf(log_slope), -np.inf, log + log_slope), slopes
