"""Follow a function's crests outward: its highest points on ever larger spheres.

Rays in chosen directions miss a ridge that is narrow or oblique. Climbing finds it.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.ascent import WithGradient, ascend

RADII = 4.0 ** np.arange(1, 19)
_STARTS, _STEPS = 4, 25  # each start has its opposite too


@dataclass(frozen=True, eq=False)
class Crests:
    """Spheres are in standard coordinates z, around a centre in free coordinates."""

    centre: Array
    root: Array
    limited: Array  # these coordinates are logarithms already, so they move with log r

    def free(self, z: Array) -> tuple[Array, Array]:
        """The free coordinates, and each one's derivative in `root z`."""
        y = z @ self.root.T
        slopes = np.where(self.limited, 1 / np.hypot(1, y), 1.0)
        return self.centre + np.where(self.limited, np.arcsinh(y), y), slopes

    def _on_sphere(self, function: WithGradient, radius: float, z: Array) -> tuple[Array, Array]:
        length = np.linalg.norm(z, axis=1, keepdims=True)
        free, stretch = self.free(z * (radius / length))
        heights, slopes = function(free)
        slopes, outward = (slopes * stretch) @ self.root, z / length
        across = slopes - np.vecdot(slopes, outward)[:, None] * outward
        # Far out the heights are huge, and a climb should end when their leading digits are fixed.
        return np.arcsinh(heights), across * (radius / length) / np.hypot(1, heights)[:, None]

    def follow(self, function: WithGradient) -> Array:
        """Paths shaped (starts, radii, dim), for a function of the free coordinates."""
        z = np.random.default_rng(0).standard_normal((_STARTS, len(self.centre)))
        z, paths = np.vstack([z, -z]), []
        for radius in RADII:
            z = _scaled(z, radius)
            z = _scaled(ascend(partial(self._on_sphere, function, radius), z, _STEPS)[0], radius)
            paths.append(z)
        return np.stack(paths, axis=1)


def _scaled(z: Array, radius: float) -> Array:
    return z * (radius / np.linalg.norm(z, axis=1, keepdims=True))
