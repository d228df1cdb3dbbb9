"""The cross-entropy method for a rare event, with levels that rise toward it.

Each component of the proposal is a standard normal with a centre of its own. It moves to the
weighted mean of its draws that come nearest the event, until those are in it. Only centres are
learnt: a covariance from so few effective draws would collapse in many dimensions.

De Boer, Kroese, Mannor and Rubinstein (2005), A tutorial on the cross-entropy method.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.diagnostics.weights import tempered
from simpkg.samplers.normal_inputs import NormalEvent

_ELITE = 0.25  # a smaller share would climb faster, and leave too few draws to average
DRAWS_FOR_EACH_DIMENSION = 40  # with fewer, a centre's noise grows from round to round
_MOST_ROUNDS, _FEWEST_DRAWS = 40, 8  # for each component
_DRAWS_FOR_A_SEED, _CLUSTERING_ROUNDS = 12, 4  # the nearest draw in twelve may seed a component
_ELITE_FOR_AN_EFFECTIVE_DRAW = 5  # weights are flattened until their ESS is a fifth of the elite
_EVEN_MASS = 0.5  # spread over all components, beside the 1 that goes by their masses


@dataclass(frozen=True)
class ShiftedNormals:
    """A mixture for each replicate."""

    centres: Array  # (replicates, components, dim)
    shares: Array
    evaluations: Array

    def with_unshifted(self, share: float) -> "ShiftedNormals":
        """A part that is the inputs' own distribution bounds every weight."""
        centres = np.pad(self.centres, ((0, 0), (0, 1), (0, 0)))
        shares = np.pad((1 - share) * self.shares, ((0, 0), (0, 1)), constant_values=share)
        return ShiftedNormals(centres, shares, self.evaluations)

    def sample(self, rng: np.random.Generator, n: int) -> Array:
        rows, _, dim = self.centres.shape
        edges = np.cumsum(self.shares, axis=1)[:, None, :-1]
        chosen = (rng.random((rows, n, 1)) > edges).sum(axis=2)
        return self.centres[np.arange(rows)[:, None], chosen] + rng.standard_normal((rows, n, dim))

    def repeated(self, replicates: int) -> "ShiftedNormals":
        return ShiftedNormals(*(np.repeat(one, replicates, axis=0) for one in vars(self).values()))

    def log_terms(self, u: Array) -> Array:
        """Each component's part of the density, over the standard normal's."""
        offsets = np.log(self.shares) - np.vecdot(self.centres, self.centres) / 2
        return self.centres @ u.transpose(0, 2, 1) + offsets[..., None]

    def log_weight(self, u: Array) -> Array:
        """Of the standard normal to this mixture."""
        logs = self.log_terms(u)
        peak = logs.max(axis=1)
        return -peak - np.log(np.exp(logs - peak[:, None]).sum(axis=1))


def _far_apart(u: Array, nearness: Array, count: int) -> Array:
    """Of each row's nearest draws: the best, and then each time the farthest from those so far."""
    rows = np.arange(len(u))
    candidates = max(u.shape[1] // _DRAWS_FOR_A_SEED, count)
    elite = u[rows[:, None], np.argsort(-nearness, axis=1)[:, :candidates]]
    directions = elite / np.linalg.norm(elite, axis=2, keepdims=True)
    chosen, likeness = [np.zeros(len(u), dtype=int)], np.full(elite.shape[:2], -1.0)
    for _ in range(count - 1):
        likeness = np.maximum(likeness, np.vecdot(directions, directions[rows, chosen[-1], None]))
        chosen.append(likeness.argmin(axis=1))
    seeds = directions[rows[:, None], np.transpose(chosen)]
    # A seed's own noise would swamp it in many dimensions, so each becomes its neighbours' mean.
    for _ in range(_CLUSTERING_ROUNDS):
        nearest = (seeds @ directions.transpose(0, 2, 1)).argmax(axis=1)
        members = (nearest[:, None] == np.arange(count)[:, None]).astype(float)
        means = members @ elite / np.maximum(members.sum(axis=2, keepdims=True), 1)
        seeds = means / np.maximum(np.linalg.norm(means, axis=2, keepdims=True), 1e-300)
    return means


def aim(
    event: NormalEvent,
    rng: np.random.Generator,
    replicates: int,
    components: int,
    rounds: int,
    round_draws: int,
) -> ShiftedNormals:
    """A component that has not reached the event after `rounds` goes on until it has."""
    each = max(round_draws // components, _FEWEST_DRAWS)
    u = rng.standard_normal((replicates, each * components, event.dim))
    centres = _far_apart(u, event.nearness(u)[0], components).reshape(-1, event.dim)
    ess_so_far, log_mass = np.zeros(len(centres)), np.full(len(centres), -np.inf)
    spent, going = np.ones(len(centres)), np.arange(len(centres))
    for done in range(1, max(rounds, _MOST_ROUNDS)):
        going = going if done < rounds else going[ess_so_far[going] == 0]
        if not len(going):
            break
        # 1. Draw around each centre, with weights back to the inputs' own distribution.
        centre = centres[going]
        u = centre[:, None] + rng.standard_normal((len(going), each, event.dim))
        nearness, happens = event.nearness(u)
        log_weight = (np.vecdot(centre, centre) / 2)[:, None] - np.vecdot(u, centre[:, None])
        log_weight += event.log_ratio(u) if event.log_ratio else 0.0

        # 2. Keep the elite: the draws in the event if there are enough, or else the nearest.
        level = np.quantile(nearness, 1 - _ELITE, axis=1, method="lower")
        arrived = (ess_so_far[going] > 0) | (happens.mean(axis=1) >= _ELITE)
        elite = np.where(arrived[:, None], happens, nearness >= level[:, None])
        log_weight = np.where(elite & ~np.isnan(log_weight), log_weight, -np.inf)
        least_ess = elite.sum(axis=1) / _ELITE_FOR_AN_EFFECTIVE_DRAW
        weights = np.nan_to_num(tempered(log_weight, least_ess))

        # 3. Move to their mean. Once a centre has arrived, its rounds are averaged by their ESS.
        new = np.where(weights.any(axis=1), 1 / np.vecdot(weights, weights), 0.0)
        pull = new / np.maximum(ess_so_far[going] + new, 1e-300)
        centres[going] += pull[:, None] * ((weights[:, None] @ u)[:, 0] - centre)
        ess_so_far[going] += arrived * new
        log_mass[going] = np.where(arrived, scipy.special.logsumexp(log_weight, axis=1), -np.inf)
        spent[going] += 1
    by_mass = np.nan_to_num(scipy.special.softmax(log_mass.reshape(replicates, -1), axis=1))
    shares = by_mass + _EVEN_MASS / components
    return ShiftedNormals(
        centres.reshape(replicates, components, -1),
        shares / shares.sum(axis=1, keepdims=True),
        each * spent.reshape(replicates, -1).sum(axis=1),
    )
