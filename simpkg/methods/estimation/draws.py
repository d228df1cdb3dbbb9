"""What a sampler returns: a block of draws, with a record of how they were made."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.estimation.tally import Moments
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.target import Target

Failures = dict[int, str]
Combine = Callable[[Array], tuple[Array, Array]]


@dataclass
class Estimate:
    value: Array
    se: Array
    df: Any = np.inf
    columns: dict[str, Any] = field(default_factory=dict)


def delta_method(means: Array, cov: Array, unit: Array, combine: Combine) -> Estimate:
    value, gradient = combine(means)
    variance = (
        cov[:, 0, 0] * gradient[:, 0] ** 2
        if cov.shape[1] == 1
        else np.einsum("ri,rij,rj->r", gradient, cov, gradient)
    )
    return Estimate(value, unit * np.sqrt(np.maximum(variance, 0)))


@dataclass
class Draws:
    """Independent draws, weighted or not, shaped (replicates, n) or (replicates, n, dim)."""

    x: Array
    weights: Weights | None = None
    self_normalized: bool = False
    group: int = 1  # consecutive draws that are independent only as a whole
    failures: Failures = field(default_factory=dict)
    counts: dict[str, Any] = field(default_factory=dict)
    """Sums for each replicate: `draws`, `evaluations`, and `accepted` out of `trials`."""
    columns: dict[str, Any] = field(default_factory=dict)
    raw_weights: Weights | None = None  # before smoothing or resampling, for the diagnostics

    independent = True

    def __post_init__(self) -> None:
        self.counts = {"draws": self.x.shape[1], "evaluations": 0} | self.counts
        self.raw_weights = self.raw_weights or self.weights

    @property
    def points(self) -> Array:
        """Where functions are evaluated."""
        return self.x

    def values(self, function: Any, failures: Failures, target: Target) -> Array:
        """A function at the draws. It need not be defined where the weight is zero."""
        values = function(self.points)
        if np.isfinite(values.sum()):
            return values
        bad = ~np.isfinite(values)
        matters = bad & (self.raw_weights.scaled > 0) if self.raw_weights else bad
        for row in np.flatnonzero(matters.any(axis=1)):
            if row not in self.failures:
                at = matters[row].argmax()
                point = self.points[row, at]
                failures.setdefault(
                    int(row),
                    f"The function is {values[row, at]} at {target.space.name_point(point)}"
                    f"{function.explain(point)}, where the target has mass.",
                )
        return np.where(bad, 0.0, values)

    def distribution_of(self, values: Array) -> tuple[Array, Array | None]:
        """The values whose quantiles are wanted, and their weights."""
        return values, self.weights.scaled if self.weights else None

    def average(self, values: list[Array], combine: Combine) -> Estimate:
        """A self-normalised average, or a function of several."""
        moments = Moments.of(values, self.weights, self_normalized=True, group=self.group)
        estimate = delta_method(*moments.averages(), combine)
        estimate.df = moments.count - 1 if self.group > 1 else np.inf
        return estimate


class DependentDraws(Draws):
    """Draws that cannot be tallied in batches. A subclass says how far a mean may be out."""

    independent = False

    def spread(self, values: Array) -> Estimate:
        raise NotImplementedError

    def average(self, values: list[Array], combine: Combine) -> Estimate:
        means = np.stack([self.distribution_of(value)[0].mean(axis=1) for value in values], axis=1)
        value, gradient = combine(means)
        plain = len(values) == 1 and np.all(gradient == 1)
        estimate = self.spread(values[0] if plain else np.einsum("rk,krn->rn", gradient, values))
        estimate.value = value
        return estimate


class IslandDraws(Draws):
    """Each `group` of draws is an island, whose own draws depend on each other."""

    independent = False

    def average(self, values: list[Array], combine: Combine) -> Estimate:
        estimate = super().average(values, combine)
        as_if_independent = replace(self, group=1)
        naive = Draws.average(as_if_independent, values, combine).se
        assert self.weights is not None
        estimate.columns["ess"] = self.weights.ess * np.minimum((naive / estimate.se) ** 2, 1.0)
        return estimate


@dataclass
class Reported(Draws):
    """A method's own estimate and interval, which are judged as they are."""

    results: dict[str, Array] = field(default_factory=dict)  # estimate, se, lower and upper

    independent = False


def note_faults(
    log_ratio: Array, x: Array, target: Target, proposal: Distribution | None
) -> Failures:
    """Fail each replicate that has a NaN or infinite log density, naming its first such point."""
    bad = ~(log_ratio < np.inf)
    return {
        int(row): target.fault(x[row, bad[row].argmax()], proposal)
        for row in np.flatnonzero(bad.any(axis=1))
    }


def weigh(x: Array, target: Target, proposal: Distribution, **details: Any) -> Draws:
    """Weight draws of the proposal toward the target."""
    counts = {"evaluations": x.shape[1]}
    log = target.log_ratio(x, proposal)
    weights = Weights.from_log(log)
    failures = {} if np.isfinite(weights.shift).all() else note_faults(log, x, target, proposal)
    return Draws(x, weights, failures=failures, counts=counts, **details)
