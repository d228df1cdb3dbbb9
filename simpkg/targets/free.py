"""A target on the unbounded coordinates of its box."""

import numpy as np

from simpkg.arrays import Array, central_differences
from simpkg.numerics.box import Box
from simpkg.targets.target import Target


class FreeDensity:
    """Free points have a last axis of coordinates, in one dimension too."""

    def __init__(self, target: Target, box: Box) -> None:
        self.target, self.box, self.dim = target, box, target.space.dim

    def points(self, free: Array) -> Array:
        """In the target's own shape."""
        return self.target.space.points(self.box.bounded(free)[0])

    def free(self, x: Array) -> Array:
        return self.box.free(x[..., None] if self.dim == 1 else x)

    def log_jacobian(self, free: Array) -> Array:
        return self.box.bounded(free)[1]

    def __call__(self, free: Array) -> Array:
        with np.errstate(all="ignore"):
            x, log_slope = self.box.bounded(free)
            log = self.target.log_density(self.target.space.points(x)) + log_slope
        return np.where(np.isneginf(log_slope), -np.inf, log)

    def with_gradient(self, free: Array) -> tuple[Array, Array]:
        """For points shaped (k, dim)."""
        if self.target.evaluations_per_gradient > 1:  # here no step can cross a bound
            with np.errstate(all="ignore"):
                return self(free), central_differences(self, free)
        return self.box.pulled_back(self.target.with_gradient, free)
