"""Adaptive Metropolis: a random walk that learns the shape and the size of its steps.

The best normal step has the target's own covariance, times 2.38 squared over the dimension. In its
warm-up a chain finds each coordinate's scale, then estimates that covariance from its own path,
again and again. After the warm-up nothing changes, so the draws are an ordinary Markov chain.

Haario, Saksman and Tamminen (2001), An adaptive Metropolis algorithm. The best step is from
Roberts, Gelman and Gilks (1997), and the tuning from Andrieu and Thoms (2008).
"""

from collections.abc import Iterator

import numpy as np

from simpkg.arrays import Array, ArrayFunction

_SCALES_SHARE, _LAST_SHARE = 0.15, 0.1  # of the warm-up: one coordinate at a time; the size alone
BEST_SIZE, _BEST_SIZE_ALONE = 2.38, 2.4  # in sd: over sqrt(dim), and for one coordinate
_BEST_RATE, _BEST_RATE_ALONE = 0.234, 0.44  # of acceptance: in many dimensions, and in one
# Robbins-Monro gains of gain / (step + delay)^decay converge for any decay in (0.5, 1].
_GAIN, _DELAY, _DECAY = 2, 5, 0.7
_FIRST_SCALE_GAIN = 2.5  # it falls to nothing, since these sweeps are few
_FIRST_WINDOW, _WINDOW_GROWTH = 15, 1.4  # steps for each dimension; from one window to the next
_STRETCH = 256  # steps whose random numbers are drawn together


class AdaptiveWalk:
    """Rows are chains."""

    def __init__(self, density: ArrayFunction, rng: np.random.Generator, starts: Array) -> None:
        self._density, self._rng = density, rng
        self.state, self._log = starts, density(starts)
        self._chains, self._dim = starts.shape
        self._root = np.tile(np.eye(self._dim), (self._chains, 1, 1))
        self._size = np.full(self._chains, BEST_SIZE / np.sqrt(self._dim))

    def _metropolis(self, step: Array) -> Array:
        """Gives which chains moved. Minus a standard exponential is the log of a uniform."""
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
        best_rate = _BEST_RATE + 0.2 / self._dim  # close to the best in one dimension too
        for index, direction in enumerate(self._directions(count)):
            moves = self._metropolis(self._size[:, None] * direction)
            path[:, index], moved = self.state, moved + moves
            if tuning:
                self._size *= np.exp((moves - best_rate) * _GAIN / (index + _DELAY) ** _DECAY)
        return path, moved

    def _learn_scales(self, sweeps: int) -> None:
        scales = np.ones((self._chains, self._dim))
        for sweep in range(sweeps):
            for axis, direction in enumerate(np.eye(self._dim)):
                step = _BEST_SIZE_ALONE * scales[:, axis] * self._rng.standard_normal(self._chains)
                moves = self._metropolis(step[:, None] * direction)
                excess = moves - _BEST_RATE_ALONE
                scales[:, axis] *= np.exp(excess * _FIRST_SCALE_GAIN * (1 - sweep / sweeps))
        self._root = self._root * scales[:, None]

    def _learn_shape(self, path: Array, moved: Array) -> None:
        """A short path says little of so many entries, so it is shrunk toward the present shape."""
        whitened = np.linalg.solve(
            self._root, (path - path.mean(axis=1, keepdims=True)).transpose(0, 2, 1)
        )
        cov = whitened @ whitened.transpose(0, 2, 1) / path.shape[1]
        mean_variance = np.einsum("rii->r", cov) / self._dim
        # A walk needs about dim moves for one independent draw, and a covariance dim such draws.
        weight = (moved / (moved + self._dim**2))[:, None, None]
        shape = weight * cov / np.where(mean_variance > 0, mean_variance, 1.0)[:, None, None]
        root = np.linalg.cholesky(shape + (1 - weight) * np.eye(self._dim))
        self._root = self._root @ root
        # A step is limited by the narrowest directions, which have just been made narrower still.
        self._size *= np.sqrt((np.linalg.inv(root) ** 2).sum(axis=(1, 2)) / self._dim) ** 0.5

    def warm_up(self, steps: int) -> None:
        """Each coordinate's scale, then the covariance in growing windows, then the size."""
        sweeps = int(_SCALES_SHARE * steps) // self._dim
        self._learn_scales(sweeps)
        left, last = steps - sweeps * self._dim, int(_LAST_SHARE * steps)
        window = _FIRST_WINDOW * self._dim
        while left > last:
            if left - last < (1 + _WINDOW_GROWTH) * window:  # no room for the next one
                window = left - last
            self._learn_shape(*self.run(window, tuning=True))
            left, window = left - window, int(_WINDOW_GROWTH * window)
        self.run(left, tuning=True)
