"""Sequential Monte Carlo by adaptive tempering.

Particles start from an easy distribution g, and pass through g^(1 - t) q^t as t rises to 1. At each
step they are weighted, resampled and moved, and the mean weights multiply up to the integral of q.
Particles share ancestors, so their spread says little of the error. They are therefore kept on
islands that never exchange any, and the islands' disagreement is the error.

Dau and Chopin (2022), Waste-free sequential Monte Carlo, describe this sampler and its variants.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.crank_nicolson import Basins, StudentMixture

Densities = Callable[[Array, Array], tuple[Array, Array]]
"""From points shaped (rows, k, dim), and those rows' replicates, to log g and log(q / g)."""

_KEPT_ESS = 0.6  # of the particles, at each step
_ACCEPTANCE, _FIRST_TURN = 0.3, 0.7  # the moves' size is tuned toward the first
_LOG_RANGE, _BISECTIONS = 100, 12  # which finds a rise to within 2.5%
_FORGOTTEN = 0.1  # a correlation with where the moves began, at which they can stop
MOST_STEPS = 300


@dataclass(frozen=True)
class Tempered:
    particles: Array  # (replicates, islands, particles on each, dim)
    log_constant: Array  # (replicates, islands)
    evaluations: Array
    steps: Array
    finished: Array


def most_moves(dim: int) -> int:
    return min(8 + 2 * dim, 60)


def _next_rise(log_ratio: Array, room: Array) -> Array:
    """For each row, the largest rise in t that keeps enough of the effective sample."""
    centred = log_ratio - log_ratio.max(axis=1, keepdims=True)
    wanted = _KEPT_ESS * np.isfinite(centred).sum(axis=1)

    def is_enough(rise: Array) -> Array:
        weights = np.exp(rise[:, None] * centred)
        return weights.sum(axis=1) ** 2 >= wanted * np.vecdot(weights, weights)

    low, high = np.log(room) - _LOG_RANGE, np.log(room)
    for _ in range(_BISECTIONS):
        enough = is_enough(np.exp(middle := (low + high) / 2))
        low, high = np.where(enough, middle, low), np.where(enough, high, middle)
    return np.where(is_enough(room), room, np.exp(low))


def _resample(rng: np.random.Generator, log_weight: Array) -> tuple[Array, Array]:
    """Systematically, in each row. Gives flat indices, and the log of each row's mean weight."""
    rows, size = log_weight.shape
    peak = log_weight.max(axis=1, keepdims=True)
    levels = np.cumsum(np.where(np.isfinite(peak), np.exp(log_weight - peak), 1.0), axis=1)
    reached = np.floor(size * (levels / levels[:, -1:]) + rng.random((rows, 1))).astype(int)
    copies = np.diff(np.minimum(reached, size), axis=1, prepend=0)
    log_mean = peak[:, 0] + np.log(levels[:, -1] / size)
    return np.repeat(np.arange(rows * size), copies.ravel()), log_mean


class _Population:
    """The replicates that are still tempering, each as two halves that tune each other's moves.

    Moves that were tuned on the very particles that they move would bias the constant.
    """

    def __init__(self, densities: Densities, basins: Basins, x: Array) -> None:
        self._densities, self._basins = densities, basins
        self.replicates = np.repeat(np.arange(len(x)), 2)
        self.x = x.reshape(2 * len(x), -1, x.shape[-1])
        self.log_start, self.log_ratio = densities(self.x, self.replicates)
        self._turn = np.full(len(self.x), _FIRST_TURN)

    def keep(self, going: Array) -> None:
        rows = np.repeat(going, 2)
        self.replicates, self._turn = self.replicates[rows], self._turn[rows]
        self.x = self.x[rows]
        self.log_start, self.log_ratio = self.log_start[rows], self.log_ratio[rows]

    def resample(self, picks: Array, log_weight: Array) -> None:
        """The moves are fitted first, since copies of a particle would make them too narrow."""
        weights = scipy.special.softmax(
            np.fmax(log_weight.reshape(len(self.x), -1), -1e300), axis=1
        )
        other = np.arange(len(self.x)) ^ 1
        self._mixture = StudentMixture(self._basins, self.x[other], weights[other])
        self.x = self.x.reshape(len(picks), -1)[picks].reshape(self.x.shape)
        self.log_start, self.log_ratio = (
            values.ravel()[picks].reshape(values.shape)
            for values in (self.log_start, self.log_ratio)
        )

    def move(self, rng: np.random.Generator, temperature: Array) -> Array:
        """Gives the number of moves that each replicate took."""
        power, other = np.repeat(temperature, 2)[:, None], np.arange(len(self.x)) ^ 1
        basin, mixture = self._basins.of(self.x), self._mixture
        began = z = mixture.whitened(self.x, basin)
        excess = self.log_start + power * self.log_ratio - mixture.log_density(z, basin)
        moving, moves = np.ones(len(z), dtype=bool), np.zeros(len(z))
        for _ in range(most_moves(z.shape[2])):
            new_z, new_basin = mixture.propose(rng, z, basin, self._turn)
            x = mixture.placed(new_z, new_basin)
            log_start, log_ratio = np.full((2, *basin.shape), -np.inf)
            log_start[moving], log_ratio[moving] = self._densities(
                x[moving], self.replicates[moving]
            )
            new_excess = log_start + power * log_ratio - mixture.log_density(new_z, new_basin)
            taken = new_excess + rng.standard_exponential(basin.shape) > excess
            taken &= self._basins.of(x) == new_basin
            stayed = new_basin == basin
            rate = (taken & stayed).sum(axis=1) / np.maximum(stayed.sum(axis=1), 1)
            self._turn = np.minimum(self._turn * np.exp(moving * (rate[other] - _ACCEPTANCE)), 1.0)
            z, self.x = np.where(taken[..., None], new_z, z), np.where(taken[..., None], x, self.x)
            basin, excess = np.where(taken, new_basin, basin), np.where(taken, new_excess, excess)
            self.log_start = np.where(taken, log_start, self.log_start)
            self.log_ratio = np.where(taken, log_ratio, self.log_ratio)
            moves += moving
            memory = np.einsum("pki,pki->p", began, z) / np.einsum("pki,pki->p", began, began)
            moving &= memory + memory[other] > 2 * _FORGOTTEN
            if not moving.any():
                break
        return moves[::2]


def temper(
    densities: Densities,
    basins: Basins,
    rng: np.random.Generator,
    start: Array,
    most_steps: int = MOST_STEPS,
) -> Tempered:
    """`start` has draws of g, shaped (replicates, an even number of islands, particles, dim)."""
    replicates, islands, size, _ = start.shape
    particles, log_constant = start.copy(), np.zeros((replicates, islands))
    temperature, steps, moves = np.zeros((3, replicates))
    with np.errstate(all="ignore"):
        population = _Population(densities, basins, start)
        while len(rows := population.replicates[::2]):
            # 1. Raise the temperature as far as the weights allow.
            room = 1 - temperature[rows]
            rise = _next_rise(population.log_ratio.reshape(len(rows), -1), room)
            temperature[rows] = np.where(rise == room, 1.0, temperature[rows] + rise)

            # 2. Weight and resample on each island. Its mean weight is a factor of the constant.
            log_weight = np.repeat(rise, islands)[:, None] * population.log_ratio.reshape(-1, size)
            picks, log_mean = _resample(rng, log_weight)
            log_constant[rows] += log_mean.reshape(-1, islands)
            population.resample(picks, log_weight)

            # 3. Move the particles, until they have forgotten their copies.
            moves[rows] += population.move(rng, temperature[rows])
            particles[rows] = population.x.reshape(-1, *start.shape[1:])
            steps[rows] += 1
            alive = np.isfinite(log_constant[rows]).any(axis=1) & (steps[rows] < most_steps)
            population.keep((temperature[rows] < 1) & alive)
    return Tempered(particles, log_constant, (1 + moves) * islands * size, steps, temperature == 1)
