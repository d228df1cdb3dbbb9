"""The No-U-Turn sampler, with its warm-up.

Give the point a random momentum, and let it roll on minus the log density. The trajectory doubles
until it turns back on itself, and the next draw is one of its points, picked by their densities.
Where the density curves too sharply for the step, the energy error explodes. That is a divergence,
and it marks a region that the chain is failing to visit.

Hoffman and Gelman (2014), The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian
Monte Carlo.
"""

from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.ascent import WithGradient
from simpkg.samplers.metric import learnt_root, most_directions

_LAST_SHARE = 0.2  # of the warm-up tunes the step alone
_FIRST_STEP, _WHITENED_STEP = 0.25, 0.5  # before any scales are learnt, and after


@dataclass(frozen=True)
class NutsRun:
    draws: Array  # (chains, n, dim)
    gradients: Array  # for each chain, with its warm-up
    divergences: Array  # after the warm-up, as are the rest
    cut_short: Array  # trajectories that reached the greatest depth without turning
    acceptance: Array
    undefined: dict[int, Array]  # a chain's first point where the density was NaN


def _pauses(burn_in: int) -> list[int]:
    """The transitions after which the covariance is learnt again, each from the latest half."""
    ends = [int(burn_in * (1 - _LAST_SHARE))]
    while ends[-1] >= 8:
        ends.append(ends[-1] // 2)
    return sorted(end for end in ends if end >= 4)


def run_nuts(
    density: WithGradient,
    rng: np.random.Generator,
    starts: Array,
    n: int,
    burn_in: int,
    target_acceptance: float = 0.8,
    max_depth: int = 10,
) -> NutsRun:
    from simpkg.samplers import trajectory  # loads Numba

    chains, dim = starts.shape
    total = burn_in + n
    pauses = np.unique([*_pauses(burn_in), burn_in or total, total])
    state = np.zeros(chains, trajectory.STATE)
    trees = trajectory.Trees(
        state,
        np.ones((chains, dim)),
        np.zeros((chains, 2, most_directions(dim), dim)),
        np.zeros((chains, 2, 3, dim)),
        np.zeros((chains, 2, 2, dim)),
        np.zeros((chains, max_depth + 2, 3, dim)),
        np.empty((chains, total, dim)),
        np.empty((chains, burn_in, dim)),
    )
    state["log_density"], trees.chosen[:, 0, trajectory.GRADIENT] = density(starts)
    trees.chosen[:, 0, trajectory.POSITION] = starts
    state["step"], state["pause"], state["gradients"] = _FIRST_STEP, pauses[0], 1

    def retune(chain: int, done: int) -> None:
        own, latest = state[chain], slice(done // 2, done)
        if done == burn_in:
            own["step"] = np.exp(own["mean_log_step"])
        elif root := learnt_root(trees.positions[chain, latest], trees.gradients[chain, latest]):
            own["rank"], trees.scale[chain] = len(root.left), root.scale
            trees.directions[chain, :, : own["rank"]] = root.left, root.right
            if done <= burn_in / 2:  # later the scales barely change, and the step's record holds
                own["step"], own["anchor"] = _WHITENED_STEP, np.log(_WHITENED_STEP)
                own["updates"] = own["shortfall"] = 0
        own["pause"] = pauses[pauses > done][0]

    going, positions = np.arange(chains), np.empty((chains, dim))
    undefined: dict[int, Array] = {}
    trajectory.leap(rng, trees, going, positions)
    while len(going):
        log, slopes = density(positions[: len(going)])
        if np.isnan(log.max()):
            for row in np.flatnonzero(np.isnan(log) & (state["transitions"][going] >= burn_in)):
                undefined.setdefault(int(going[row]), positions[row].copy())
        slopes = np.ascontiguousarray(slopes)
        if trajectory.land(rng, trees, going, log, slopes, max_depth, target_acceptance, positions):
            going = going[state["transitions"][going] < total]
            for chain in going[(state["transitions"] == state["pause"])[going]]:
                retune(chain, state["transitions"][chain])
            trajectory.leap(rng, trees, going, positions)
    draws = trees.positions[:, burn_in:]
    return NutsRun(
        draws,
        state["gradients"],
        state["divergences"],
        state["cut_short"],
        state["accepted"] / n,
        undefined,
    )


def load_compiled_code() -> None:
    """By a run of one step, for processes that are forked from this one."""
    run_nuts(lambda x: (-np.vecdot(x, x), -2 * x), np.random.default_rng(0), np.zeros((1, 2)), 1, 0)
