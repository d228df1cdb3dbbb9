"""Streams of uniforms, one for each replicate of a block."""

from collections.abc import Callable

import numpy as np

from simpkg.arrays import BELOW_ONE, Array
from simpkg.targets.distributions.base import open_uniforms

Uniforms = Callable[[int], Array]
"""Gives the next `count` numbers of every replicate's stream, shaped (replicates, count)."""

LCG_CONSTANTS = {
    "lcg": {"a": 1664525, "c": 1013904223, "m": 2**32},
    "randu": {"a": 65539, "c": 0, "m": 2**31},
}


def from_generator(rng: np.random.Generator, replicates: int) -> Uniforms:
    return lambda count: open_uniforms(rng, (replicates, count))


class LinearCongruential:
    """x -> (a x + c) mod m, for m up to 2^32 or a power of two up to 2^64."""

    def __init__(self, states: Array, a: int, c: int, m: int) -> None:
        self._states, self._m = np.asarray(states, dtype=np.uint64), m
        # k steps are one affine map, so a whole stretch is computed at once.
        self._gains, self._offsets = np.array([a], np.uint64), np.array([c], np.uint64)

    @classmethod
    def seeded(
        cls, rng: np.random.Generator, replicates: int, a: int, c: int, m: int
    ) -> "LinearCongruential":
        states = rng.integers(1, m, replicates, dtype=np.uint64)
        # Without an increment, an even seed would shorten the period.
        return cls(states | np.uint64(c == 0 and m % 2 == 0), a, c, m)

    def _reduce(self, values: Array) -> Array:
        return (
            values & np.uint64(self._m - 1)
            if self._m.bit_count() == 1
            else values % np.uint64(self._m)
        )

    def integers(self, count: int) -> Array:
        while len(self._gains) < count:
            gains, offsets = self._gains, self._offsets
            self._gains = np.r_[gains, self._reduce(gains * gains[-1:])]
            self._offsets = np.r_[offsets, self._reduce(gains * offsets[-1:] + offsets)]
        stretch = self._reduce(self._states[:, None] * self._gains[:count] + self._offsets[:count])
        self._states = stretch[:, -1]
        return stretch

    def __call__(self, count: int) -> Array:
        return np.minimum((self.integers(count) + 0.5) / float(self._m), BELOW_ONE)
