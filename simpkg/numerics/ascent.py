"""Climb a smooth function from many starts at once.

`ascend` is L-BFGS with backtracking, and `polish` is Newton's method: Nocedal and Wright (2006),
Numerical Optimization, algorithms 7.4 and 3.1. SciPy's optimisers take one start at a time, and a
call for each costs more than the function does.
"""

from collections.abc import Callable

import numpy as np

from simpkg.arrays import Array

WithGradient = Callable[[Array], tuple[Array, Array]]
"""From points shaped (k, dim) to their values and gradients."""

_MEMORY = 8
_ENOUGH_RISE = 1e-4  # Armijo's share of the rise that the slope promises
_LEAST_GAIN = 1e-9
_FLAT = 1e-9  # a curvature, beside the largest, that differences cannot tell from none


def _direction(slope: Array, moves: Array, turns: Array) -> Array:
    """The two-loop recursion, for every start. `turns` are the changes in the slope that the
    `moves` made, and both are shaped (age, starts, dim)."""
    curvature = np.vecdot(moves, turns)
    inverse = np.where(curvature > 0, 1 / curvature, 0.0)
    direction, weights = slope.copy(), np.empty_like(inverse)
    for age in range(_MEMORY):
        weights[age] = inverse[age] * np.vecdot(moves[age], direction)
        direction -= weights[age, :, None] * turns[age]
    without_memory = 1 / np.maximum(np.linalg.norm(slope, axis=1), 1)
    length = np.where(inverse[0] > 0, curvature[0] / np.vecdot(turns[0], turns[0]), without_memory)
    direction *= length[:, None]
    for age in reversed(range(_MEMORY)):
        correction = weights[age] - inverse[age] * np.vecdot(turns[age], direction)
        direction += correction[:, None] * moves[age]
    return direction


def ascend(function: WithGradient, starts: Array, steps: int = 150) -> tuple[Array, Array]:
    """The places reached, and their heights."""
    x = starts.copy()
    with np.errstate(all="ignore"):
        height, slope = function(x)
        moves, turns = np.zeros((2, _MEMORY, *x.shape))
        stride, going = np.ones(len(x)), np.flatnonzero(np.isfinite(height + slope.sum(axis=1)))
        for _ in range(steps):
            if not len(going):
                break
            move = stride[going, None] * _direction(slope[going], moves[:, going], turns[:, going])
            promised = np.vecdot(move, slope[going])
            reached, new_slope = function(x[going] + move)
            rose = reached >= height[going] + _ENOUGH_RISE * promised
            rose &= np.isfinite(reached + new_slope.sum(axis=1))
            turn = slope[going] - new_slope
            bent = rose & (np.vecdot(move, turn) > 0)
            for memory, newest in ((moves, move), (turns, turn)):
                memory[:, going[bent]] = np.concatenate(
                    [newest[None, bent], memory[:-1, going[bent]]]
                )
            taken = going[rose]
            x[taken] += move[rose]
            height[taken], slope[taken] = reached[rose], new_slope[rose]
            stride[going] = np.select([bent, rose], [1.0, 4 * stride[going]], stride[going] / 4)
            going = going[promised > _LEAST_GAIN]
    return x, np.where(np.isnan(height), -np.inf, height)


def curvature_at(function: WithGradient, place: Array, axes: Array) -> Array:
    """Minus the second derivatives along the columns of `axes`, by differences of the gradient."""
    step = 1e-3
    _, slopes = function(place + step * np.vstack([axes.T, -axes.T]))
    ahead, behind = np.split(slopes @ axes, 2)
    matrix = (behind - ahead) / (2 * step)
    return (matrix + matrix.T) / 2


def polish(
    function: WithGradient, place: Array, widths: Array, steps: int = 60
) -> tuple[Array, Array | None]:
    """Newton's method. Gives the top, and a root of its covariance if it is a proper peak."""
    axes, strides = np.diag(widths), 0.25 ** np.arange(-1, 7)
    with np.errstate(all="ignore"):
        (height,), (slope,) = function(place[None])
        for _ in range(steps):
            curvature = curvature_at(function, place, axes)
            if not np.isfinite(curvature).all() or not curvature.any():
                break
            sizes, directions = np.linalg.eigh(curvature)
            # The axes become the peak's own, so the next differences are well scaled.
            axes = (
                axes @ directions / np.sqrt(np.maximum(np.abs(sizes), _FLAT * np.abs(sizes).max()))
            )
            whitened = slope @ axes
            if whitened @ whitened < _LEAST_GAIN * max(1.0, 1e-4 * abs(height)):
                if np.abs(np.log(np.abs(sizes))).max() < 0.1:
                    return place, axes if sizes.min() > 0 else None
                continue
            trials = place + strides[:, None] * (axes @ whitened)
            heights, slopes = function(trials)
            best = np.nan_to_num(heights, nan=-np.inf, posinf=-np.inf).argmax()
            if not heights[best] > height:
                # Rounding hides the rise at the top of a long sum.
                converged = whitened @ whitened < 1e-4 and sizes.min() > 0
                return place, axes if converged else None
            place, height, slope = trials[best], heights[best], slopes[best]
    return place, None
