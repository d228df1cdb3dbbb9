"""Weighted draws of an approximation, which stand for draws of the target."""

import contextlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.diagnostics.weights import Weights, tempered
from simpkg.targets.free import FreeDensity
from simpkg.theory.pilot.approximation import Approximation
from simpkg.theory.pilot.transport_fit import fit_transport

_NEGLIGIBLE = 1e-9  # of the mass
_TOLERATED_LOSS = 1.15  # in the weights' second moment, for fewer parts


@dataclass(frozen=True, eq=False)
class Pool:
    source: Approximation
    seed: int
    free: Array
    log_density: Array
    log_weight: Array

    @classmethod
    def of(cls, source: Approximation, density: FreeDensity, seed: int, count: int) -> "Pool":
        free = source.sample(np.random.default_rng(seed), (count,))
        log = density(free)
        log_weight = log - source.logpdf(free)
        return cls(source, seed, free, log, np.where(log_weight < np.inf, log_weight, -np.inf))

    @cached_property
    def weights(self) -> Array:
        return np.nan_to_num(Weights.from_log(self.log_weight).normalized)

    @property
    def log_mass(self) -> float:
        return float(scipy.special.logsumexp(self.log_weight) - np.log(len(self.free)))

    @cached_property
    def efficiency(self) -> float:
        """The ESS as a share of the draws."""
        squares = self.weights @ self.weights
        return float(1 / squares / len(self.free)) if squares else 0.0

    @cached_property
    def evenness(self) -> float:
        """Like the efficiency, but from the weights' entropy, which one draw cannot sway."""
        return float(np.exp(scipy.special.entr(self.weights).sum()) / len(self.free))

    @cached_property
    def memberships(self) -> Array:
        terms = self.source.log_terms(self.free)
        scaled = np.nan_to_num(np.exp(terms - terms.max(axis=0)))
        return scaled / np.maximum(scaled.sum(axis=0), 1e-300)

    @property
    def masses(self) -> Array:
        """Of each part of the source."""
        return self.memberships @ self.weights

    def reshared(self) -> Approximation:
        """With the parts by their masses, and without those that the others make needless."""
        shares, masses = self.source.shares, self.masses
        each = self.memberships / shares[:, None]  # a part's density over the whole source's
        squares = self.weights**2

        def cost(kept: Array) -> float:
            new = kept * (masses + 0.1 / kept.sum())
            return float(np.sum(squares / np.maximum(new @ each / new.sum(), 1e-300)))

        kept = masses >= _NEGLIGIBLE * masses.max()
        allowed = _TOLERATED_LOSS * cost(kept)
        for index in np.argsort(masses)[:-1]:
            fewer = kept & (np.arange(len(kept)) != index)
            kept = fewer if cost(fewer) <= allowed else kept
        parts = [part for part, keep in zip(self.source.parts, kept, strict=True) if keep]
        return Approximation(parts, masses[kept] + 0.1 / len(parts))

    def refitted(self, overlap: float = np.inf) -> Approximation:
        """Parts become one if they share more than `overlap` of the lighter's mass."""
        shared = (self.memberships * self.weights) @ self.memberships.T
        overlapping = shared >= overlap * np.minimum.outer(self.masses, self.masses)
        count, group = scipy.sparse.csgraph.connected_components(overlapping)
        parts, least = [], 20 * self.source.dim
        for members in group == np.arange(count)[:, None]:
            parts.append(self.source.parts[(members * self.source.shares).argmax()])
            own = self.memberships[members].sum(axis=0)
            mine = (own > 1e-3) & np.isfinite(self.log_weight)
            if mine.sum() > 4 * least:
                log_weight = self.log_weight[mine] + np.log(own[mine])
                weights = tempered(log_weight[None], np.array([least]))[0]
                with contextlib.suppress(np.linalg.LinAlgError):
                    parts[-1] = fit_transport(self.free[mine], weights)
        return Approximation(parts, np.bincount(group, self.source.shares))
