"""A log density that notes where it is undefined, so that a sampler need not."""

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.estimation.draws import Failures, note_faults
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.free import FreeDensity
from simpkg.targets.target import Target


class WatchedTarget:
    """The first axis of the points runs over the replicates. One that meets a NaN fails."""

    def __init__(self, target: Target) -> None:
        self._target = target
        self.failures: Failures = {}

    def _watch(self, log: Array, x: Array, proposal: Distribution | None = None) -> Array:
        if log.max(initial=0) < np.inf:
            return log
        points = x.reshape(len(x), -1, *x.shape[log.ndim :])
        found = note_faults(log.reshape(len(x), -1), points, self._target, proposal)
        self.failures = found | self.failures
        return np.where(log < np.inf, log, -np.inf)

    def log_density(self, x: Array) -> Array:
        return self._watch(self._target.log_density(x), x)

    def free_density(
        self, density: FreeDensity, free: Array, replicates: Array | None = None
    ) -> Array:
        """`replicates` says whose each row is, where that is not its place."""
        log = density(free)
        if log.max(initial=0) < np.inf:
            return log
        # A point that has itself overflowed is no fault of the target's.
        bad = (~(log < np.inf) & (np.abs(free) < 1e100).all(axis=-1)).reshape(len(log), -1)
        for row in np.flatnonzero(bad.any(axis=1)):
            owner = int(row if replicates is None else replicates[row])
            if owner not in self.failures:
                point = free[row].reshape(-1, density.dim)[bad[row].argmax()]
                self.failures[owner] = self._target.fault(density.points(point))
        return np.where(log < np.inf, log, -np.inf)

    def log_ratio(self, x: Array, proposal: Distribution) -> Array:
        return self._watch(self._target.log_ratio(x, proposal), x, proposal)
