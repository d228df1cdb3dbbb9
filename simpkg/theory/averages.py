"""Integrals that quadrature cannot reach, as averages over draws of the target and a proposal.

Half of the draws stand for the target, and half come from the proposal, which finds what matters
to it even in a rare event. Each is weighted against the mixture of the two. An average can price a
variance, but it cannot show that there is one.
"""

import functools
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.samplers.diagnostics.pareto import pareto_k
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.space import Function
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.functional import Functional
from simpkg.theory.pilot.run import Pilot

_BUDGET, _FEWEST, _MOST, _MOST_VALUES = 3e7, 500, 60_000, 1_500_000  # cost, draws and coordinates
_ROUGH = 0.1  # a relative error beyond which an average is not given
_HEAVY, _PRECISE = 0.7, 0.02  # a Pareto k that is too high, unless the error is this small
_LARGEST_ATOM, _LARGEST_GAP = 0.05, 0.45  # of the draws near a quantile, and of their span


class Average(NamedTuple):
    value: float
    error: float


def precise_average(terms: Array, further_error: float = 0.0) -> Average | None:
    """The mean of terms that are not negative, if it is precise. `further_error` is relative."""
    if not 0 < (value := float(terms.mean())) < math.inf:
        return None
    error = float((terms / value).std() / math.sqrt(len(terms)))
    if error > _ROUGH or (error > _PRECISE and pareto_k(terms[terms > 0][None])[0] > _HEAVY):
        return None
    return Average(value, value * math.hypot(error, further_error))


def margin_of(level: float) -> float:
    """How far to either side of a quantile's level its surroundings reach."""
    return min(level, 1 - level) / 4


def is_smooth(near: Array) -> bool:
    """Whether no one atom or gap takes up much of the draws' values around a quantile."""
    distinct, counts = np.unique(near, return_counts=True)
    if len(distinct) < 2 or counts.max() > max(_LARGEST_ATOM * len(near), 1):
        return False
    return bool(np.diff(distinct).max() < _LARGEST_GAP * np.ptp(distinct))


@dataclass(frozen=True, eq=False)
class WeightedDraws:
    x: Array
    log_q: Array
    log_g: Array
    log_source: Array  # of the mixture that they came from
    normalized: bool

    @cached_property
    def log_mass(self) -> float:
        ratios = self.log_q - self.log_source
        return 0.0 if self.normalized else scipy.special.logsumexp(ratios) - math.log(len(ratios))

    @cached_property
    def weights(self) -> Array:
        """The draws' weights toward the target, which add up to one."""
        return scipy.special.softmax(self.log_q - self.log_source)

    @cached_property
    def mass_error(self) -> float:
        return 0.0 if self.normalized else float(self.weights.std() * math.sqrt(len(self.x)))

    @cached_property
    def under_proposal(self) -> tuple[Array, Array]:
        """Each draw's chance, were they all that g could give, and its weight, whose mean is 1."""
        chance = scipy.special.softmax(self.log_g - self.log_source)
        return chance, np.divide(self.weights, chance, out=np.zeros_like(chance), where=chance > 0)

    def values(self, function: Function) -> Array:
        """A function at the draws, and zero where they have no weight."""
        return np.where(self.weights > 0, function(self.x), 0.0)

    def quantiles_around(self, values: Array, level: float) -> Array:
        """The values' weighted quantiles at a level, and at a margin below and above it."""
        levels = level + margin_of(level) * np.array([-1, 0, 1])
        return np.quantile(values, levels, weights=self.weights, method="inverted_cdf")

    def has_density_at(self, h: Function, level: float) -> bool:
        """Whether the draws show no atom or gap at this quantile of h."""
        with np.errstate(all="ignore"):
            low, _, high = self.quantiles_around(values := self.values(h), level)
        return is_smooth(values[(low <= values) & (values <= high) & (self.weights > 0)])

    def _variance_of(self, values: Array, less: float, further_error: float) -> Average | None:
        """The mean under g of (w values - less)^2."""
        root_share = (self.log_g - self.log_source) / 2
        weighted = np.exp(self.log_q - self.log_mass - self.log_g + root_share)
        weighted[np.isneginf(self.log_g)] = 0.0
        terms = np.where(values == 0, 0.0, weighted * values) - less * np.exp(root_share)
        return precise_average(terms**2, 2 * math.hypot(self.mass_error, further_error))

    def variance(self, estimand: Functional, centred: bool) -> Average | None:
        with np.errstate(all="ignore"):
            values, error = estimand.influence_at(self)
            if estimand.parts and not np.ptp(values[self.weights > 0]):
                return None  # no draw has seen it change
            mean = float(self.weights @ values)
            if centred:
                return self._variance_of(values - mean, 0.0, error)
            return self._variance_of(values, mean, error)

    @cached_property
    def ess_share(self) -> float | None:
        with np.errstate(all="ignore"):
            second = self._variance_of(np.ones(len(self.x)), 0.0, 0.0)
        return min(1 / second.value, 1.0) if second else None


class Averages:
    def __init__(self, pilot: Pilot) -> None:
        self._pilot, self._target = pilot, pilot.geometry.target
        affordable = min(_BUDGET / self._target.cost, _MOST_VALUES / pilot.geometry.dim, _MOST)
        self.count = max(int(affordable), _FEWEST)
        self.under = functools.lru_cache(3)(self._under)

    def _drawn(self, source: Distribution, seed: int) -> tuple[Array, Array]:
        x = source.sample(np.random.default_rng(seed), (self.count,))
        log = self._target.log_density(x)
        return x, np.where(log < np.inf, log, -np.inf)

    @cached_property
    def _of_target(self) -> tuple[Distribution, Array, Array] | None:
        source = self._target.exact
        try:
            if source is None and self._target.kind == CONTINUOUS:
                source = OnUnbounded(self._pilot.approximation, self._pilot.geometry.free_density)
        except NotApplicable:
            return None
        return (source, *self._drawn(source, 1)) if source else None

    def _under(self, proposal: Distribution | None) -> WeightedDraws | None:
        """Draws of the target and the proposal. Without a proposal, the target is its own."""
        with np.errstate(all="ignore"):
            if self._of_target is None:
                return None
            (source, x, log_q), normalized = self._of_target, self._target.exact is not None
            if proposal is None:
                log_source = source.logpdf(x)
                log_mass = WeightedDraws(x, log_q, log_q, log_source, normalized).log_mass
                return WeightedDraws(x, log_q, log_q - log_mass, log_source, normalized)
            x, log_q = map(np.concatenate, zip((x, log_q), self._drawn(proposal, 2), strict=True))
            log_g = proposal.logpdf(x)
            log_source = np.logaddexp(source.logpdf(x), log_g) - math.log(2)
        usable = np.isfinite(log_source)
        return WeightedDraws(
            x[usable], log_q[usable], log_g[usable], log_source[usable], normalized
        )
