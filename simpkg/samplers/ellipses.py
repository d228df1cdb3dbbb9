"""Cross-entropy adaptation of a normal or t proposal, or of a mixture of them.

Each round fits the proposal to its own weighted draws, by one step of weighted EM.
Cappé, Douc, Guillin, Marin and Robert (2008), Adaptive importance sampling in general mixture
classes.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.diagnostics.weights import tempered
from simpkg.targets.distributions.multivariate import radial_logpdf


@dataclass(frozen=True)
class EllipseMixtures:
    """One mixture for each replicate."""

    centres: Array  # (replicates, components, dim)
    roots: Array
    shares: Array
    df: float

    def _standard(
        self, rng: np.random.Generator, shape: tuple[int, ...], defensive: float
    ) -> Array:
        z = rng.standard_normal((*shape, self.centres.shape[2]))
        heavy = rng.random(shape) < defensive if defensive else np.zeros(shape, bool)
        z[heavy] /= np.abs(rng.standard_normal((int(heavy.sum()), 1)))
        if np.isfinite(self.df):
            z[~heavy] *= np.sqrt(self.df / rng.chisquare(self.df, (int((~heavy).sum()), 1)))
        return z

    def _times(self, vectors: Array, matrices: Array) -> Array:
        return vectors * matrices if vectors.shape[-1] == 1 else vectors @ matrices.swapaxes(-1, -2)

    def draw_from_each(self, rng: np.random.Generator, n: int) -> tuple[Array, Array]:
        """Points shaped (replicates, components, n, dim), and their squared distances."""
        z = self._standard(rng, (*self.shares.shape, n), 0.0)
        return self.centres[:, :, None] + self._times(z, self.roots), np.vecdot(z, z)

    def draw(self, rng: np.random.Generator, n: int, defensive: float) -> Array:
        """That share of the draws have a Cauchy's tails."""
        replicates, components = self.shares.shape
        z = self._standard(rng, (replicates, 1, n), defensive)
        every = self.centres[:, :, None] + self._times(z, self.roots)
        if components == 1:
            return every[:, 0]
        edges = np.cumsum(self.shares, axis=1)[:, None, :-1]
        chosen = (rng.random((replicates, n, 1)) > edges).sum(axis=2)
        return np.take_along_axis(every, chosen[:, None, :, None], axis=1)[:, 0]

    def logpdf(self, x: Array, defensive: float = 0.0) -> Array:
        dim = x.shape[2]
        z = self._times(x[:, None] - self.centres[:, :, None], np.linalg.inv(self.roots))
        distance = np.einsum("rkni,rkni->rkn", z, z)
        log = radial_logpdf(distance, dim, self.df)
        if defensive:
            heavy = radial_logpdf(distance, dim, 1) + np.log(defensive)
            log = np.logaddexp(log + np.log1p(-defensive), heavy)
        log_volumes = np.log(np.einsum("rkii->rki", self.roots)).sum(axis=2)
        log += (np.log(self.shares) - log_volumes)[..., None]
        return log[:, 0] if log.shape[1] == 1 else scipy.special.logsumexp(log, axis=1)

    def moved(self, x: Array, log_weight: Array, distance: Array) -> "EllipseMixtures":
        """Each component goes to the weighted maximum likelihood of its own draws."""
        n, dim = x.shape[2:]
        x = x.reshape(-1, n, dim)
        log_weight = log_weight.reshape(-1, n)
        distance = distance.reshape(-1, n)
        hits = np.isfinite(log_weight).sum(axis=1)
        weights = tempered(log_weight, np.minimum(hits / 2, 10 * dim))
        pull = weights * (self.df + dim) / (self.df + distance) if np.isfinite(self.df) else weights
        centres = np.einsum("rn,rni->ri", pull, x) / pull.sum(axis=1, keepdims=True)
        offsets = x - centres[:, None]
        cov = (offsets * pull[..., None]).transpose(0, 2, 1) @ offsets
        # A little of the old scale, so that a few heavy draws cannot collapse the proposal.
        old = (self.roots @ self.roots.swapaxes(-1, -2)).reshape(cov.shape)
        doubt = np.minimum(dim * np.vecdot(weights, weights), 1)[:, None, None]
        cov = (1 - doubt) * cov + doubt * old * 0.75
        found = (hits > 2 * dim) & np.isfinite(cov).all(axis=(1, 2))
        centres = np.where(found[:, None], centres, self.centres.reshape(-1, dim))
        # With no draw on the event there is nothing to move toward, so look farther.
        roots = np.linalg.cholesky(np.where(found[:, None, None], cov, 4 * old))
        return replace(
            self, centres=centres.reshape(self.centres.shape), roots=roots.reshape(self.roots.shape)
        )

    def shared_by(self, log_weight: Array) -> "EllipseMixtures":
        """Half by the weight that each component's draws carried, and half equally."""
        mass = scipy.special.logsumexp(log_weight, axis=2)
        shares = np.nan_to_num(scipy.special.softmax(mass, axis=1)) + 1 / mass.shape[1]
        return replace(self, shares=shares / shares.sum(axis=1, keepdims=True))
