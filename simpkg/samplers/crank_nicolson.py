"""A preconditioned Crank-Nicolson move, for particles that may lie in several modes.

Space is cut into a basin for each mode, and a Student t is fitted to the particles in each. A move
mixes a particle with a fresh draw from its t, and sometimes carries it to the same place in another
basin's. Both keep that mixture of t's, so the nearer it is to the target, the longer the moves that
are accepted, in any dimension.

Cotter, Roberts, Stuart and White (2013), MCMC methods for functions, give the move for a normal.
A t is a normal of random scale, so here the scale is first drawn given the particle.
"""

from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array

_JUMPS = 0.25  # of the moves
_FEW = 4  # effective particles, which cannot place a centre
_EVEN_SHARE = 0.25  # of mass that is spread over all basins, so that an empty one is still tried
_DRAWS_FOR_CORRELATIONS = 2  # effective particles for each dimension; with fewer, none is kept


@dataclass(frozen=True)
class Basins:
    """A point belongs to the peak whose normal approximation is the highest there."""

    centres: Array
    roots: Array
    heights: Array

    def __len__(self) -> int:
        return len(self.centres)

    def of(self, x: Array) -> Array:
        if len(self) == 1:
            return np.zeros(x.shape[:-1], dtype=int)
        rows, scores = x.reshape(-1, x.shape[-1]), []
        for centre, whiten, height in zip(
            self.centres, np.linalg.inv(self.roots), self.heights, strict=True
        ):
            z = whiten @ (rows - centre).T
            scores.append(height - np.square(z, out=z).sum(axis=0) / 2)
        return np.argmax(scores, axis=0).reshape(x.shape[:-1])


def _pick(each: Array, basin: Array) -> Array:
    """From (populations, basins, ...) to each particle's own."""
    return each[np.arange(len(each))[:, None], basin]


class StudentMixture:
    """A t for each population and basin. Particles are shaped (populations, particles, dim)."""

    def __init__(self, basins: Basins, x: Array, weights: Array) -> None:
        """Each population's weights add up to 1."""
        dim = x.shape[2]
        members = weights[:, None] * (basins.of(x)[:, None] == np.arange(len(basins))[:, None])
        mass = members.sum(axis=2)
        members /= np.maximum(mass, 1e-300)[..., None]
        counts = np.where(mass > 0, 1 / np.vecdot(members, members), 0.0)  # effective
        self._centres = np.where(counts[..., None] > _FEW, members @ x, basins.centres)
        cov = np.empty((*mass.shape, dim, dim))
        for k in range(len(basins)):
            offsets = x - self._centres[:, k, None]
            cov[:, k] = (offsets * members[:, k, :, None]).transpose(0, 2, 1) @ offsets
        # A basin with few particles borrows the others' spread, and has no correlations.
        own = np.einsum("pkii->pki", cov)
        pooled = mass[:, None] @ own + 1e-300
        spread = np.where(counts[..., None] > _FEW, own + 1e-12 * pooled, pooled)
        lack = _DRAWS_FOR_CORRELATIONS * dim / np.maximum(counts, 1)
        shrinkage = np.clip(lack**2, 1e-8, 1.0)[..., None, None]
        self._roots = np.linalg.cholesky(
            (1 - shrinkage) * cov + shrinkage * spread[..., None] * np.eye(dim)
        )
        self._shares = (mass + _EVEN_SHARE / len(basins)) / (1 + _EVEN_SHARE)
        self._log_scale = np.log(np.einsum("pkii->pki", self._roots)).sum(axis=2) - np.log(
            self._shares
        )
        self._df = max(dim, 3)  # with fewer, the radius would vary far more than a normal's

    def _each_basin(self, vectors: Array, matrices: Array, basin: Array) -> Array:
        if matrices.shape[1] == 1:
            return vectors @ matrices[:, 0].transpose(0, 2, 1)
        populations, basins, dim, _ = matrices.shape
        every = vectors @ matrices.reshape(populations, -1, dim).transpose(0, 2, 1)
        places = np.arange(basin.size) * basins + basin.ravel()
        return every.reshape(-1, dim)[places].reshape(vectors.shape)

    def whitened(self, x: Array, basin: Array) -> Array:
        return self._each_basin(x - _pick(self._centres, basin), np.linalg.inv(self._roots), basin)

    def placed(self, z: Array, basin: Array) -> Array:
        return _pick(self._centres, basin) + self._each_basin(z, self._roots, basin)

    def log_density(self, z: Array, basin: Array) -> Array:
        """Up to a constant."""
        fall = (self._df + z.shape[2]) / 2 * np.log1p(np.vecdot(z, z) / self._df)
        return -fall - _pick(self._log_scale, basin)

    def propose(
        self, rng: np.random.Generator, z: Array, basin: Array, step: Array
    ) -> tuple[Array, Array]:
        """`step` is from 0 to 1 for each population; at 1 the old place is forgotten."""
        step = step[:, None, None]
        chi_square = rng.chisquare(self._df + z.shape[2], basin.shape)
        scale = np.sqrt((self._df + np.vecdot(z, z)) / chi_square)[..., None]
        moved = np.sqrt(1 - step**2) * z + (step * scale) * rng.standard_normal(z.shape)
        if self._shares.shape[1] == 1:
            return moved, basin
        u = rng.random(basin.shape) / _JUMPS
        other = (u[..., None] > np.cumsum(self._shares, axis=1)[:, None, :-1]).sum(axis=2)
        return moved, np.where(u < 1, other, basin)
