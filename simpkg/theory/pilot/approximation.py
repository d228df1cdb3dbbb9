"""A mixture of transports, as a distribution on a target's unbounded coordinates."""

from collections.abc import Sequence

import numpy as np
import scipy

from simpkg.arrays import Array, Shape
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.distributions.multivariate import radial_logpdf
from simpkg.theory.pilot.transport import Transport

_HEAVY_SHARE, _HEAVY_DF, _HEAVY_SCALE = 0.1, 3.0, 1.3  # for tails that the pilot never saw


class Approximation(Distribution):
    """Points always have a last axis. `inflate` widens it."""

    def __init__(self, parts: Sequence[Transport], shares: Array, inflate: float = 1.0) -> None:
        self.parts, self.shares, self._inflate = list(parts), shares / shares.sum(), inflate
        self.dim = len(parts[0].centre)
        self._df = max(12.0, 2.0 * self.dim)  # a t in many dimensions wastes draws unless df grows

    def standard(self, rng: np.random.Generator, shape: Shape) -> Array:
        heavy = rng.random((*shape, 1)) < _HEAVY_SHARE
        df, scale = np.where(heavy, _HEAVY_DF, self._df), np.where(heavy, _HEAVY_SCALE, 1.0)
        radius = self._inflate * scale * np.sqrt(df / rng.chisquare(df))
        return radius * rng.standard_normal((*shape, self.dim))

    def standard_logpdf(self, z: Array) -> Array:
        def term(share: float, df: float, scale: float) -> Array:
            scale *= self._inflate
            return (
                radial_logpdf(distance / scale**2, self.dim, df)
                + np.log(share)
                - self.dim * np.log(scale)
            )

        distance = np.einsum("...i,...i->...", z, z)
        return np.logaddexp(
            term(1 - _HEAVY_SHARE, self._df, 1.0), term(_HEAVY_SHARE, _HEAVY_DF, _HEAVY_SCALE)
        )

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        z, chosen = self.standard(rng, shape), rng.choice(len(self.parts), shape, p=self.shares)
        for index, part in enumerate(self.parts):
            mine = chosen == index
            z[mine] = part.forward(z[mine])[0]
        return z

    def log_terms(self, x: Array) -> Array:
        """Each part's share of the density, along the first axis."""
        inverses = (part.inverse(x) for part in self.parts)
        logs = np.array([self.standard_logpdf(z) - log_slope for z, log_slope in inverses])
        return np.nan_to_num(logs.T + np.log(self.shares), nan=-np.inf, neginf=-np.inf).T

    def logpdf(self, x: Array) -> Array:
        terms = self.log_terms(x)
        return terms[0] if len(terms) == 1 else scipy.special.logsumexp(terms, axis=0)
