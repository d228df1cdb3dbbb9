"""In many dimensions, follow an integrand along rays.

That cannot show that an integral converges, but it can show that one diverges. Following ridges
alone would miss the infinite mean of exp(x + y) under Laplace tails.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.box import Box
from simpkg.numerics.growth import toward_infinity
from simpkg.numerics.results import Integrand, Values

_DISTANCES = 2.0 ** np.arange(-2, 36.1, 0.5)
_RANDOM_RAYS = 24


@dataclass(frozen=True, eq=False)
class Rays:
    box: Box
    centre: Array  # in free coordinates, as is the root
    root: Array  # of the covariance

    @cached_property
    def _cov(self) -> Array:
        return self.root @ self.root.T

    @property
    def widths(self) -> Array:
        return np.sqrt(np.diag(self._cov))

    @property
    def reach(self) -> tuple[Array, Array]:
        return self.box.reach(self.centre, self.widths)

    def _directions(self) -> tuple[Array, Array]:
        """Along the axes and the main directions of spread, and at random."""
        dim, scale = len(self.centre), self.widths
        some = slice(None, None, max(dim // 25, 1))
        special = np.vstack(
            [np.diag(scale)[some], np.linalg.eigh(self._cov)[1].T[some] * scale.mean()]
        )
        random = np.random.default_rng(0).standard_normal((_RANDOM_RAYS, dim)) * scale
        return np.vstack([special, -special]), np.vstack([random, -random])

    def _path(self, origin: Array, direction: Array) -> Array:
        # Bounded coordinates are logarithms already, so they move with log r.
        slow = (
            np.log1p(_DISTANCES)[:, None]
            * direction
            / np.abs(direction[self.box.limited]).max(initial=1e-300)
        )
        return origin + np.where(self.box.limited, slow, _DISTANCES[:, None] * direction)

    @cached_property
    def _probes(self) -> tuple[Array, list[tuple[slice, Array, Array]]]:
        """Points along all the rays, and for each ray its rows, distances and log volumes."""
        rng, (low, high) = np.random.default_rng(1), self.reach
        special, random = self._directions()
        open_dims, scale = int((~self.box.limited).sum()), self.widths
        lines = [
            (ray, 1)
            for ray in special
            if not ray[self.box.limited].any() or np.count_nonzero(ray) == 1
        ]
        # A cone of random rays widens as it goes.
        cones = [(ray * ~self.box.limited, open_dims) for ray in random if open_dims]
        points, rays, first = [], [], 0
        for direction, dims in lines + cones:
            free = self._path(
                self.centre + 0.3 * scale * rng.standard_normal(len(scale)), direction
            )
            inside = ((free >= low) & (free <= high)).all(axis=1)
            (x, log_jacobian), r = self.box.bounded(free[inside]), _DISTANCES[inside]
            power = -1 if direction[self.box.limited].any() else dims - 1
            points.append(x)
            rays.append(
                (slice(first, first := first + len(r)), r, log_jacobian + power * np.log(r))
            )
        every = np.vstack(points)
        every.flags.writeable = False  # so that the density there can be remembered
        return every, rays

    def divergence(self, integrand: Integrand) -> Array | None:
        """The points of a ray that diverges. From a random origin, its neighbours do too."""
        with np.errstate(all="ignore"):
            points, rays = self._probes
            log, sign, terms = np.broadcast_arrays(*integrand(points))
            for rows, r, volume in rays:
                found = toward_infinity(r, Values(log[rows] + volume, sign[rows], terms[rows]))
                if found.integrable is False:
                    return points[rows][: found.last + 1]
        return None
