"""Adaptive Metropolis: a random walk that learns the shape and the size of its steps.

The best normal step has the target's own covariance, times 2.38 squared over the dimension. In its
warm-up a chain finds each coordinate's scale, then estimates that covariance from its own path,
again and again. After the warm-up nothing changes, so the draws are an ordinary Markov chain.

Haario, Saksman and Tamminen (2001), An adaptive Metropolis algorithm.
"""

from collections.abc import Iterator

import numpy as np

from simpkg.arrays import Array, ArrayFunction

_SCALES_SHARE, _LAST_SHARE = 0.15, 0.1  # of the warm-up: one coordinate at a time; the size alone
_STRETCH = 256  # steps whose random numbers are drawn together


class AdaptiveWalk:
    """Rows are chains."""

    def __init__(self, density: ArrayFunction, rng: np.random.Generator, starts: Array) -> None:
        self._density, self._rng = density, rng
        self.state, self._log = starts, density(starts)
        self._chains, self._dim = starts.shape
        self._root = np.tile(np.eye(self._dim), (self._chains, 1, 1))
        self._size = np.full(self._chains, 2.38 / np.sqrt(self._dim))

    def _try(self, step: Array) -> Array:
        """Gives which chains moved."""
        candidate = self.state + step
        log = self._density(candidate)
        moves = log + self._rng.standard_exponential(self._chains) > self._log
        self.state = np.where(moves[:, None], candidate, self.state)
        self._log = np.where(moves, log, self._log)
        return moves

    def _directions(self, count: int) -> Iterator[Array]:
        for start in range(0, count, _STRETCH):
            noise = self._rng.standard_normal(
                (self._chains, min(_STRETCH, count - start), self._dim)
            )
            yield from (noise @ self._root.transpose(0, 2, 1)).swapaxes(0, 1)

    def run(self, count: int, tuning: bool = False) -> tuple[Array, Array]:
        """The path, shaped (chains, count, dim), and each chain's number of moves."""
        path, moved = np.empty((self._chains, count, self._dim)), np.zeros(self._chains)
        best_rate = 0.234 + 0.2 / self._dim
        for index, direction in enumerate(self._directions(count)):
            moves = self._try(self._size[:, None] * direction)
            path[:, index], moved = self.state, moved + moves
            if tuning:
                self._size *= np.exp((moves - best_rate) * 2 / (index + 5) ** 0.7)
        return path, moved

    def _learn_scales(self, sweeps: int) -> None:
        scales = np.ones((self._chains, self._dim))
        for sweep in range(sweeps):
            for axis, direction in enumerate(np.eye(self._dim)):
                step = 2.4 * scales[:, axis] * self._rng.standard_normal(self._chains)
                moves = self._try(step[:, None] * direction)
                scales[:, axis] *= np.exp((moves - 0.44) * 2.5 * (1 - sweep / sweeps))
        self._root = self._root * scales[:, None]

    def _learn_shape(self, path: Array, moved: Array) -> None:
        """A short path says little of so many entries, so it is shrunk toward the present shape."""
        whitened = np.linalg.solve(
            self._root, (path - path.mean(axis=1, keepdims=True)).transpose(0, 2, 1)
        )
        cov = whitened @ whitened.transpose(0, 2, 1) / path.shape[1]
        level = np.einsum("rii->r", cov) / self._dim
        trust = (moved / (moved + self._dim**2))[:, None, None]
        shape = trust * cov / np.where(level > 0, level, 1.0)[:, None, None]
        root = np.linalg.cholesky(shape + (1 - trust) * np.eye(self._dim))
        self._root = self._root @ root
        # A step is limited by the narrowest directions, which have just been made narrower still.
        self._size *= np.sqrt((np.linalg.inv(root) ** 2).sum(axis=(1, 2)) / self._dim) ** 0.5

    def warm_up(self, steps: int) -> None:
        sweeps = int(_SCALES_SHARE * steps) // self._dim
        self._learn_scales(sweeps)
        left, last, window = steps - sweeps * self._dim, int(_LAST_SHARE * steps), 15 * self._dim
        while left > last:
            window = left - last if left - last < 2.4 * window else window
            self._learn_shape(*self.run(window, tuning=True))
            left, window = left - window, int(1.4 * window)
        self.run(left, tuning=True)
