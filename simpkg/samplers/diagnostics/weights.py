"""Importance weights. One object owns normalising and the effective sample size."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics import elementary


@dataclass(frozen=True, eq=False)
class Weights:
    """The weights are `scaled` times exp(`shift`), so that none overflows."""

    scaled: Array
    shift: Array
    given_log: Array | None = None

    @classmethod
    def from_log(cls, log: Array) -> "Weights":
        peak = log.max(axis=-1)
        shift = np.where(np.isfinite(peak), peak, -np.inf)
        with np.errstate(all="ignore"):
            scaled = log - np.where(np.isfinite(peak), peak, 0.0)[..., None]
            return cls(elementary.exp(scaled), shift, log)

    def of_row(self, row: int) -> "Weights":
        log = None if self.given_log is None else self.given_log[row]
        return Weights(self.scaled[row], np.asarray(self.shift[row]), log)

    @property
    def log(self) -> Array:
        if self.given_log is not None:
            return self.given_log
        with np.errstate(divide="ignore"):
            return np.log(self.scaled) + self.shift[..., None]

    @cached_property
    def total(self) -> Array:
        return self.scaled.sum(axis=-1)

    @cached_property
    def squares(self) -> Array:
        return np.vecdot(self.scaled, self.scaled)

    @cached_property
    def normalized(self) -> Array:
        return self.scaled / self.total[..., None]

    @property
    def ess(self) -> Array:
        return self.total**2 / self.squares


def tempered(log_weight: Array, least_ess: Array) -> Array:
    """Normalised weights, flattened just enough that they do not rest on a few draws."""
    result = np.zeros_like(log_weight)
    rows = np.arange(len(log_weight))
    for power in 0.5 ** np.arange(14):
        weights = Weights.from_log(power * log_weight[rows])
        result[rows] = weights.normalized
        rows = rows[weights.ess < least_ess[rows]]
        if not len(rows):
            break
    return result
