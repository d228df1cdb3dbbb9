"""The trajectories of the No-U-Turn sampler, one leapfrog step at a time.

Chains need trajectories of different lengths, so each keeps its own place in its own tree, and none
waits for another. Between `leap` and `land`, the caller finds the gradient for all of them at once.
Momenta are in the coordinates that a `metric.Root` whitens.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.compiling import compiled_in_place

POSITION, GRADIENT, MOMENTUM = range(3)  # the rows of a point
FIRST, LAST, SUM = range(3)  # the rows of a stretch of trajectory: its momenta
LEFT, RIGHT = range(2)
GOES_ON, TURNED, DIVERGED, CUT_SHORT = range(4)  # what has become of a trajectory
_DIVERGENCE = 1000.0  # an error in the energy that no stable trajectory has

_COUNTS = (
    "transitions",
    "depth",
    "forward",
    "leaves",
    "steps",
    "gradients",
    "divergences",
    "cut_short",
    "pause",
    "rank",
)
_REALS = ("step", "energy", "log_weight", "new_log_weight", "log_density", "new_log_density")
# Of dual averaging, as Hoffman and Gelman name them. With their gamma of 0.05 the step swings so
# widely that the warm-up is dear, and its average accepts 86% for a target of 80%.
_GAMMA, _T0, _KAPPA = 0.1, 10, 0.75
_TUNING = ("acceptance", "accepted", "updates", "shortfall", "anchor", "mean_log_step")
STATE = np.dtype([*((name, "i8") for name in _COUNTS), *((n, "f8") for n in _REALS + _TUNING)])


class Trees(NamedTuple):
    """The first axis of each runs over the chains."""

    state: Array
    scale: Array  # of the root
    directions: Array  # its left and right rows, of which the state's `rank` are in use
    ends: Array  # the trajectory's backward and forward points
    chosen: Array  # the point drawn from the trajectory so far, and from its new half
    stretches: Array  # finished subtrees by depth, then the one in hand, then the whole
    positions: Array  # after each transition
    gradients: Array  # after each transition of the warm-up


@compiled_in_place
def _add_product(
    total: Array, trees: Trees, chain: int, inner: int, vector: Array, by: float
) -> None:
    """Of the root and a vector, or of its transpose if the `inner` rows are the left ones."""
    scale, directions = trees.scale[chain], trees.directions[chain]
    for i in range(len(total)):
        total[i] += by * scale[i] * vector[i]
    for k in range(trees.state[chain].rank):
        along = 0.0
        for i in range(len(total)):
            along += directions[inner, k, i] * vector[i]
        for i in range(len(total)):
            total[i] += by * along * directions[1 - inner, k, i]


@compiled_in_place
def _kick(point: Array, trees: Trees, chain: int, by: float) -> None:
    _add_product(point[MOMENTUM], trees, chain, LEFT, point[GRADIENT], by)


@compiled_in_place
def _drift(point: Array, trees: Trees, chain: int, by: float) -> None:
    _add_product(point[POSITION], trees, chain, RIGHT, point[MOMENTUM], by)


@compiled_in_place
def _copy(source: Array, target: Array) -> None:
    for row in range(len(target)):
        for i in range(target.shape[1]):
            target[row, i] = source[row, i]


@compiled_in_place
def _begin_stretch(point: Array, stretch: Array) -> float:
    """A stretch of this one point. Gives its kinetic energy."""
    energy = 0.0
    for i in range(point.shape[1]):
        stretch[FIRST, i] = stretch[LAST, i] = stretch[SUM, i] = point[MOMENTUM, i]
        energy += point[MOMENTUM, i] ** 2 / 2
    return energy


@compiled_in_place
def _join(earlier: Array, later: Array) -> bool:
    """Makes `later` the two together. Gives whether they turn back, in all or across the seam."""
    a = b = c = d = e = f = 0.0
    for i in range(earlier.shape[1]):
        whole = earlier[SUM, i] + later[SUM, i]
        to_seam, from_seam = earlier[SUM, i] + later[FIRST, i], earlier[LAST, i] + later[SUM, i]
        a, b = a + whole * earlier[FIRST, i], b + whole * later[LAST, i]
        c, d = c + to_seam * earlier[FIRST, i], d + to_seam * later[FIRST, i]
        e, f = e + from_seam * earlier[LAST, i], f + from_seam * later[LAST, i]
        later[FIRST, i], later[SUM, i] = earlier[FIRST, i], whole
    return not min(a, b, c, d, e, f) > 0


@compiled_in_place
def leap(rng: np.random.Generator, trees: Trees, chains: Array, out: Array) -> None:
    """The first half of a leapfrog step. `out` gets the positions that need a gradient."""
    for row, chain in enumerate(chains):
        state, ends, whole = trees.state[chain], trees.ends[chain], trees.stretches[chain, -1]
        if state.steps == 0:  # a new trajectory, from the last draw and a fresh momentum
            _copy(trees.chosen[chain, 0], ends[0, :MOMENTUM])
            for i in range(ends.shape[2]):
                ends[0, MOMENTUM, i] = rng.standard_normal()
            _copy(ends[0], ends[1])
            state.energy = _begin_stretch(ends[0], whole) - state.log_density
            state.depth, state.leaves, state.log_weight, state.acceptance = 0, 0, 0.0, 0.0
        if state.leaves == 0:  # double it, forward or backward in time
            state.forward, state.new_log_weight = int(rng.random() < 0.5), -math.inf
            for i in range(ends.shape[2]):
                whole[FIRST, i] = ends[1 - state.forward, MOMENTUM, i]
                whole[LAST, i] = ends[state.forward, MOMENTUM, i]
        point, step = ends[state.forward], state.step * (2 * state.forward - 1)
        _kick(point, trees, chain, step / 2)
        _drift(point, trees, chain, step)
        _copy(point[:1], out[row : row + 1])


@compiled_in_place
def _grow(
    rng: np.random.Generator, trees: Trees, chain: int, log_density: float, deepest: int
) -> int:
    """Add the newest point to the tree. Gives what has become of it."""
    state, stretches, chosen = trees.state[chain], trees.stretches[chain], trees.chosen[chain]
    point, in_hand = trees.ends[chain, state.forward], stretches[-2]
    log_weight = state.energy + log_density - _begin_stretch(point, in_hand)
    if not log_weight > -_DIVERGENCE:
        # A wall is no failure of the integrator.
        return TURNED if log_density == -math.inf else DIVERGED
    state.acceptance += math.exp(min(log_weight, 0.0))
    state.new_log_weight = np.logaddexp(state.new_log_weight, log_weight)
    if rng.random() < math.exp(log_weight - state.new_log_weight):
        _copy(point, chosen[1])
        state.new_log_density = log_density
    depth = 0
    while state.leaves >> depth & 1:  # subtrees of equal size merge, like carries in a count
        if _join(stretches[depth], in_hand):
            return TURNED
        depth += 1
    _copy(in_hand, stretches[depth])
    state.leaves += 1
    if depth < state.depth:
        return GOES_ON
    if rng.random() < math.exp(state.new_log_weight - state.log_weight):  # favours the new half
        _copy(chosen[1], chosen[0])
        state.log_density = state.new_log_density
    turned = _join(stretches[-1], in_hand)
    _copy(in_hand, stretches[-1])
    state.log_weight = np.logaddexp(state.log_weight, state.new_log_weight)
    state.depth, state.leaves = state.depth + 1, 0
    return TURNED if turned else CUT_SHORT if state.depth == deepest else GOES_ON


@compiled_in_place
def _tune_step(state: Any, target: float) -> None:
    """Dual averaging, as in Hoffman and Gelman's algorithm 5, but for its anchor.

    They shrink the log step toward log(10 eps), from a first step eps that is found by doubling.
    Here the anchor is log 1 at first, and log 0.5 once the scales are learnt: a step of about that
    size suits a whitened target.
    """
    state.updates += 1
    miss = target - state.acceptance / state.steps
    state.shortfall += (miss - state.shortfall) / (state.updates + _T0)
    log_step = state.anchor - state.shortfall * math.sqrt(state.updates) / _GAMMA
    state.mean_log_step += (log_step - state.mean_log_step) * state.updates**-_KAPPA
    state.step = math.exp(log_step)


@compiled_in_place
def land(
    rng: np.random.Generator,
    trees: Trees,
    chains: Array,
    log_density: Array,
    gradient: Array,
    deepest: int,
    target: float,
    out: Array,
) -> bool:
    """The second half of the step. Gives whether any chain has reached its `pause`.

    If none has, it leaps again, since a call from Python costs as much as fifty chains' steps.
    """
    paused, warm_up = False, trees.gradients.shape[1]
    for row, chain in enumerate(chains):
        state = trees.state[chain]
        point, done = trees.ends[chain, state.forward], state.transitions
        _copy(gradient[row : row + 1], point[GRADIENT:MOMENTUM])
        _kick(point, trees, chain, state.step * (state.forward - 0.5))
        state.steps, state.gradients = state.steps + 1, state.gradients + 1
        # Until the scales are roughly known, a long trajectory is wasted.
        ended = _grow(
            rng,
            trees,
            chain,
            log_density[row],
            min(deepest, 4 + done // 10) if done < warm_up else deepest,
        )
        if ended == GOES_ON:
            continue
        _copy(trees.chosen[chain, 0], trees.positions[chain, done : done + 1])
        if done < warm_up:
            _copy(trees.chosen[chain, 0, GRADIENT:], trees.gradients[chain, done : done + 1])
            _tune_step(state, target)
        else:
            state.divergences += ended == DIVERGED
            state.cut_short += ended == CUT_SHORT
            state.accepted += state.acceptance / state.steps
        state.transitions, state.steps = done + 1, 0
        paused |= state.transitions == state.pause
    if not paused:
        leap(rng, trees, chains, out)
    return paused
