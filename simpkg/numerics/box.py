"""A box of bounds in any number of dimensions, and its map to unbounded coordinates."""

from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array


@dataclass(frozen=True, eq=False)
class Box:
    low: Array
    high: Array

    def __getitem__(self, axes: int | Array) -> "Box":
        return Box(self.low[axes], self.high[axes])

    @property
    def limited(self) -> Array:
        return np.isfinite(self.low) | np.isfinite(self.high)

    def lies_within(self, low: Array, high: Array) -> bool:
        return bool(np.all(low <= self.low) and np.all(self.high <= high))

    def bounded(self, free: Array) -> tuple[Array, Array]:
        """Points in the box, and the log derivative of each coordinate."""
        if not (limited := self.limited).all():
            x, logs = np.array(free, dtype=float), np.zeros(np.shape(free))
            if limited.any():
                x[..., limited], logs[..., limited] = self[limited].bounded(x[..., limited])
            return x, logs
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        with np.errstate(all="ignore"):
            width, growth = self.high - self.low, np.exp(free)
            near = width / (1 + np.exp(np.abs(free)))
            between = np.where(free < 0, self.low + near, self.high - near)
            cases = [below & above, below]
            x = np.select(cases, [between, self.low + growth], self.high - 1 / growth)
            logistic = np.log(width) - np.abs(free) - 2 * np.log1p(np.exp(-np.abs(free)))
            return x, np.select(cases, [logistic, free], -free)

    def free(self, x: Array) -> Array:
        if not (limited := self.limited).all():
            free = np.array(x, dtype=float)
            if limited.any():
                free[..., limited] = self[limited].free(free[..., limited])
            return free
        below, above = np.isfinite(self.low), np.isfinite(self.high)
        with np.errstate(all="ignore"):
            up, down = np.log(x - self.low), np.log(self.high - x)
            return np.select([below & above, below], [up - down, up], -down)

    def reach(self, centre: Array, scale: Array) -> tuple[Array, Array]:
        """How far free coordinates can go before floats stop resolving the box."""
        ends = []
        with np.errstate(all="ignore"):
            for side, edge in ((-1, self.low), (1, self.high)):
                gap = np.maximum(
                    np.abs(edge) * 1e-13, 1e-30 * np.abs(self.bounded(centre)[0] - edge)
                )
                at_edge = self.free(edge - side * gap)
                far = centre + side * np.where(self.limited, 40.0, 1e14 * scale)
                ends.append(np.where(np.isfinite(edge), at_edge, far))
        return ends[0], ends[1]
