"""A log density that notes where it is undefined, so that a sampler need not."""

import numpy as np

from simpkg.arrays import Array
from simpkg.distributions.base import Distribution
from simpkg.methods.estimation.draws import Failures, note_faults
from simpkg.problems.target import Target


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

    def log_ratio(self, x: Array, proposal: Distribution) -> Array:
        return self._watch(self._target.log_ratio(x, proposal), x, proposal)
