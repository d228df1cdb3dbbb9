"""In many dimensions, follow an integrand along rays.

That cannot show that an integral converges, but it can show that one diverges or is unbounded.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.box import Box
from simpkg.numerics.growth import toward_infinity
from simpkg.numerics.results import Integrand

DISTANCES = 2.0 ** np.arange(-2, 36.1, 0.5)
_RANDOM_RAYS = 24


@dataclass(frozen=True, eq=False)
class Rays:
    box: Box
    centre: Array  # in free coordinates, as is the covariance
    cov: Array

    @property
    def reach(self) -> tuple[Array, Array]:
        return self.box.reach(self.centre, np.sqrt(np.diag(self.cov)))

    @property
    def limited(self) -> Array:
        return np.isfinite(self.box.low) | np.isfinite(self.box.high)

    def _directions(self) -> tuple[Array, Array]:
        """Along the axes and the main directions of spread, and at random."""
        dim, scale = len(self.centre), np.sqrt(np.diag(self.cov))
        some = slice(None, None, max(dim // 25, 1))
        special = np.vstack(
            [np.diag(scale)[some], np.linalg.eigh(self.cov)[1].T[some] * scale.mean()]
        )
        random = np.random.default_rng(0).standard_normal((_RANDOM_RAYS, dim)) * scale
        return np.vstack([special, -special]), np.vstack([random, -random])

    def _path(self, origin: Array, direction: Array) -> Array:
        # Bounded coordinates are logarithms already, so they move with log r.
        slow = (
            np.log1p(DISTANCES)[:, None]
            * direction
            / np.abs(direction[self.limited]).max(initial=1e-300)
        )
        return origin + np.where(self.limited, slow, DISTANCES[:, None] * direction)

    def paths(self) -> Iterator[Array]:
        for direction in np.vstack(self._directions()):
            # A bounded coordinate goes to its edge or stays: halfway, a climb has not yet ended.
            fastest = np.abs(direction[self.limited]).max(initial=1e-300)
            whole = np.where(
                self.limited, np.round(np.clip(direction, -fastest, fastest) / fastest), direction
            )
            yield np.clip(self._path(self.centre, whole), *self.reach)

    def diverges(self, integrand: Integrand) -> bool:
        """From a random origin, a ray that diverges has neighbours that do too."""
        rng, (low, high) = np.random.default_rng(1), self.reach
        special, random = self._directions()
        open_dims = int((~self.limited).sum())
        lines = [
            (ray, 1) for ray in special if not ray[self.limited].any() or np.count_nonzero(ray) == 1
        ]
        # A cone of random rays widens as it goes.
        cones = [(ray * ~self.limited, open_dims) for ray in random if open_dims]
        with np.errstate(all="ignore"):
            for direction, dims in lines + cones:
                origin = self.centre + 0.3 * np.sqrt(np.diag(self.cov)) * rng.standard_normal(
                    len(direction)
                )
                free = self._path(origin, direction)
                inside = ((free >= low) & (free <= high)).all(axis=1)
                x, slopes = self.box.bounded(free[inside])
                values, r = integrand(x), DISTANCES[inside]
                power = -1 if direction[self.limited].any() else dims - 1
                along = values._replace(log=values.log + slopes.sum(axis=1) + power * np.log(r))
                if toward_infinity(r, along).integrable is False:
                    return True
        return False
