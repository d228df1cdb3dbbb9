"""The accounts of rejection sampling.

A block's candidates form one stream, and each replicate takes the next n acceptances from it.
"""

import math

import numpy as np

from simpkg.arrays import Array


class Ledger:
    def __init__(self, replicates: int, n: int) -> None:
        self._replicates, self._n = replicates, n
        self.tried = self._evaluated = self._found = 0
        self._kept: list[Array] = []
        # The running totals at each replicate's last acceptance.
        self._trials: list[Array] = []
        self._evaluations: list[Array] = []
        self.faults: dict[int, Array] = {}  # each replicate's first point with no density

    @property
    def wanted(self) -> int:
        return self._replicates * self._n - self._found

    def batch_size(self, rate: float, most: int) -> int:
        """Nearly always enough to finish."""
        return int(min((self.wanted + 3 * math.sqrt(self.wanted)) / rate + 8, most))

    def enter(self, x: Array, accepted: Array, undefined: Array, evaluated: Array | None) -> None:
        """`evaluated` marks the candidates that needed the target, unless all did."""
        places, n = np.flatnonzero(accepted)[: self.wanted], self._n
        self._kept.append(x[places])
        last = places[(n - 1 - self._found) % n :: n]
        spent = None if evaluated is None else np.cumsum(evaluated)
        self._trials.append(self.tried + last + 1)
        self._evaluations.append(self._evaluated + (last + 1 if spent is None else spent[last]))
        if undefined.any():
            bad = np.flatnonzero(undefined)
            owners = (self._found + np.searchsorted(places, bad)) // n
            for row, first in zip(*np.unique(owners, return_index=True), strict=True):
                if row < self._replicates:
                    self.faults.setdefault(int(row), x[bad[first]])
        self.tried, self._found = self.tried + len(x), self._found + len(places)
        self._evaluated += len(x) if spent is None else spent[-1]

    @property
    def unfinished(self) -> Array:
        return np.arange(self._replicates) >= self._found // self._n

    def _each(self, marks: list[Array], total: int) -> Array:
        return np.diff(np.r_[0, *marks, np.full(self.unfinished.sum(), total)])

    @property
    def trials(self) -> Array:
        return self._each(self._trials, self.tried)

    @property
    def evaluations(self) -> Array:
        return self._each(self._evaluations, self._evaluated)

    def draws(self) -> Array:
        point = self._kept[0].shape[1:]
        x = np.concatenate([*self._kept, np.full((self.wanted, *point), np.nan)])
        return x.reshape(self._replicates, self._n, *point)
