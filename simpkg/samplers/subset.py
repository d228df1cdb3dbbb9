"""Subset simulation: a rare event as a chain of events that are not rare.

Of n draws, the tenth that come nearest the event set a level. Markov chains from those fill the
region beyond that level with n draws again, and so on until the event is common. Its probability
is the product of the shares. The usual error formula takes the levels to be independent, which they
are not, so here each chain also answers for its descendants.

Au and Beck (2001), Estimation of small failure probabilities in high dimensions by subset
simulation.
"""

import math
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.samplers.normal_inputs import NormalEvent

_MOVES = 3  # between a chain's draws; with fewer, a level remembers too much of the last
_ACCEPTANCE = 0.4  # toward which the moves' size is tuned
_FIRST_TURN, _TUNING_RATE = 0.6, 0.5
_GENERATIONS = 3  # of a chain's descendants; after those it is forgotten
_BURN_IN_MOVES, _BURN_IN_TURN = 12, 0.9  # from a normal to inputs that are only nearly one
SMALLEST_PROBABILITY = 1e-40


@dataclass(frozen=True)
class SubsetRun:
    log_probability: Array  # NaN where the levels stopped rising
    log_variance: Array
    levels: Array
    evaluations: Array
    last_draws: Array


@dataclass(frozen=True)
class _Draws:
    u: Array
    nearness: Array
    happens: Array
    log_ratio: Array

    @classmethod
    def at(cls, event: NormalEvent, u: Array) -> "_Draws":
        log_ratio = event.log_ratio(u) if event.log_ratio else np.zeros(u.shape[:-1])
        return cls(u, *event.nearness(u), log_ratio)

    def take(self, rows: Array, places: Array) -> "_Draws":
        return _Draws(*(values[rows[:, None], places] for values in vars(self).values()))

    def moved(
        self, event: NormalEvent, rng: np.random.Generator, turn: Array, level: Array
    ) -> tuple["_Draws", Array]:
        """Turning toward a fresh normal keeps the normal, so only the level can refuse a move."""
        turn = turn[:, None, None]
        new = _Draws.at(
            event, np.sqrt(1 - turn**2) * self.u + turn * rng.standard_normal(self.u.shape)
        )
        taken = new.nearness > level[:, None]
        if event.log_ratio:
            taken &= new.log_ratio + rng.standard_exponential(taken.shape) > self.log_ratio
        pairs = zip(vars(new).values(), vars(self).values(), strict=True)
        kept = (np.where(taken if a.ndim == 2 else taken[..., None], a, b) for a, b in pairs)
        return _Draws(*kept), taken.mean(axis=1)


def _variance(errors: list[Array], parents: list[Array]) -> float:
    """Of the log estimate of one replicate.

    `errors` has each draw's part in its level's relative error. `parents` has, for each later
    level, the draw of the level before that each draw descends from.
    """

    def by_family(first: int, last: int) -> float:
        total = errors[last]
        for level in range(last, first, -1):
            total = errors[level - 1] + np.bincount(parents[level - 1], total, len(total))
        total = np.bincount(parents[first - 1], total) if first else total
        return float(total @ total)

    end = len(errors) - 1
    spans = [(first, min(first + _GENERATIONS, end)) for first in range(end + 1)]
    return sum(by_family(a, b) - (by_family(a + 1, b) if a < b else 0.0) for a, b in spans)


def _seeds(rng: np.random.Generator, beyond: Array, count: int) -> Array:
    """Evenly from the draws that are beyond the level."""
    order = np.argsort(~beyond + rng.random(beyond.shape), axis=1)
    return np.take_along_axis(order, np.arange(count) % beyond.sum(axis=1, keepdims=True), axis=1)


def _first_draws(
    event: NormalEvent, rng: np.random.Generator, replicates: int, n: int
) -> tuple[_Draws, int]:
    """Of the inputs themselves, with the evaluations that each replicate took."""
    draws = _Draws.at(event, rng.standard_normal((replicates, n, event.dim)))
    moves = _BURN_IN_MOVES if event.log_ratio else 0
    turn, no_level = np.full(replicates, _BURN_IN_TURN), np.full(replicates, -np.inf)
    for _ in range(moves):
        draws, _ = draws.moved(event, rng, turn, no_level)
    return draws, (1 + moves) * n


def _chains_from(
    seeds: _Draws, event: NormalEvent, rng: np.random.Generator, turn: Array, level: Array, n: int
) -> tuple[_Draws, Array]:
    """n draws beyond the level, step by step across the chains, and the turn as it was tuned."""
    current, steps = seeds, []
    for _ in range(math.ceil(n / seeds.u.shape[1])):
        for _ in range(_MOVES):
            current, rate = current.moved(event, rng, turn, level)
            turn = np.minimum(turn * np.exp(_TUNING_RATE * (rate - _ACCEPTANCE)), 1.0)
        steps.append(vars(current).values())
    return _Draws(*(np.hstack(parts)[:, :n] for parts in zip(*steps, strict=True))), turn


def run_subset(
    event: NormalEvent, rng: np.random.Generator, replicates: int, n: int, share: float
) -> SubsetRun:
    chains = max(round(n * share), 1)
    chain_length = math.ceil(n / chains)
    draws, spent = _first_draws(event, rng, replicates, n)
    rows, turn = np.arange(replicates), np.full(replicates, _FIRST_TURN)  # of those still going
    log_probability, evaluations = np.zeros(replicates), np.full(replicates, float(spent))
    errors: list[list[Array]] = [[] for _ in rows]
    parents: list[list[Array]] = [[] for _ in rows]
    last_draws = draws.u.copy()
    while True:
        # 1. Set the level that `share` of the draws pass, unless as many are in the event itself.
        level = np.partition(draws.nearness, -chains - 1, axis=1)[:, -chains - 1]
        arrived = (draws.happens.sum(axis=1) >= chains) | (level >= 0)
        beyond = np.where(arrived[:, None], draws.happens, draws.nearness > level[:, None])

        # 2. Multiply the probability by the share that do.
        counts = beyond.sum(axis=1)
        log_probability[rows] += np.log(counts / n)
        last_draws[rows] = draws.u
        for row, own, count in zip(rows, beyond, counts, strict=True):
            errors[row].append(own / max(count, 1) - 1 / n)
        going = ~arrived & (log_probability[rows] > np.log(SMALLEST_PROBABILITY))
        log_probability[rows[~going & ~(arrived & (counts > 0))]] = np.nan
        if not going.any():
            break

        # 3. Run a chain from each of those, until there are n draws again.
        places, rows = _seeds(rng, beyond[going], chains), rows[going]
        seeds = draws.take(np.flatnonzero(going), places)
        draws, turn = _chains_from(seeds, event, rng, turn[going], level[going], n)
        evaluations[rows] += _MOVES * chains * chain_length
        for row, own in zip(rows, np.tile(places, chain_length)[:, :n], strict=True):
            parents[row].append(own)
    variance = np.array([_variance(*own) for own in zip(errors, parents, strict=True)])
    levels = np.array([len(own) for own in errors])
    return SubsetRun(log_probability, np.maximum(variance, 0), levels, evaluations, last_draws)
