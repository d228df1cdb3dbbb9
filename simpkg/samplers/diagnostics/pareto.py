"""Pareto k: the shape of the weights' right tail, by the Zhang-Stephens fit.

Below 0.5 the weights have a variance. Above `warning_level` no affordable n is enough.

Zhang and Stephens (2009); Vehtari and others (2024), Pareto smoothed importance sampling.
"""

import functools
import math

import numpy as np

from simpkg.arrays import Array

_GROUP = 8


def tail_length(draws: int) -> int:
    return int(3 * math.sqrt(draws)) if draws > 225 else draws // 5


def warning_level(draws: float) -> float:
    return min(1 - 1 / math.log10(max(draws, 11)), 0.7)


def largest(values: Array, count: int) -> Array:
    """The `count` largest of each row, in no order."""
    if values.shape[1] <= count:
        return values
    if np.count_nonzero(sample := values[:2, :256]) < sample.size / 2:
        return np.sort(values, axis=1)[:, -count:]  # selection is ten times slower among ties
    return np.partition(values, -count, axis=1)[:, -count:]


@functools.cache
def _grid(length: int) -> tuple[Array, Array]:
    points = 30 + int(math.sqrt(length))
    offsets = np.sqrt(points / (np.arange(points) + 0.5)) - 1
    return offsets, offsets[:, None] ** np.arange(_GROUP + 1)


def _mean_logs(excess: Array, step: Array) -> Array:
    """mean log(1 - b x) at b = 1 - offset * step, for x in [0, 1]: (grid points, rows).

    Logarithms would be most of a study's cost, so the factors are multiplied out first. Each is
    (1 - x) + offset * (step x), with no negative part to cancel, so a group of them is a
    polynomial in the offset that one matrix product evaluates on the whole grid.
    """
    length, rows = excess.shape
    _, powers = _grid(length)
    groups = -(-length // _GROUP)
    level, slope = np.ones((_GROUP * groups, rows)), np.zeros((_GROUP * groups, rows))
    np.subtract(1, excess, out=level[:length])
    np.multiply(excess, step, out=slope[:length])
    level, slope = level.reshape(_GROUP, -1), slope.reshape(_GROUP, -1)
    polynomial = np.zeros((_GROUP + 1, groups * rows))
    polynomial[0], polynomial[1] = level[0], slope[0]
    for k in range(1, _GROUP):
        raised = polynomial[: k + 1] * slope[k]
        polynomial[: k + 1] *= level[k]
        polynomial[1 : k + 2] += raised
    products = (powers @ polynomial).reshape(-1, groups, rows)
    starts = range(0, groups, 12)
    return sum(np.log(products[:, at : at + 12].prod(axis=1)) for at in starts) / length


def fit_tail(excess: Array) -> tuple[Array, Array]:
    """Shape k and scale of a generalised Pareto, from sorted rows of excesses over a threshold."""
    length = excess.shape[1]
    offsets, _ = _grid(length)
    with np.errstate(all="ignore"):
        unit = excess[:, -1]
        x = np.ascontiguousarray(excess.T) / unit
        step = 1 / (3 * x[int(length / 4 + 0.5) - 1])
        b = 1 - offsets[:, None] * step
        k = _mean_logs(x, step)
        # Where a product overflowed, or lost the digits of a logarithm near zero.
        redo = ~((np.abs(k) > 1e-7) & (np.abs(k) < 700 / min(length, 12 * _GROUP))) & np.isfinite(b)
        if redo.any():
            point, row = np.nonzero(redo)
            k[redo] = np.log1p(-b[point, row] * x[:, row]).mean(axis=0)
        profile = length * (np.log(-b / k) - k)
        weights = np.exp(profile - profile.max(axis=0))
        best = (b * weights).sum(axis=0) / weights.sum(axis=0)
        shape = _mean_log(1 - best * x)
        return (length * shape + 5) / (length + 10), -shape / best * unit


def _mean_log(factors: Array) -> Array:
    total = np.log(factors.prod(axis=0))
    redo = ~(np.abs(total) < 600)
    total[redo] = np.log(factors[:, redo]).sum(axis=0)
    return total / len(factors)


def pareto_k(values: Array, draws: int | None = None) -> Array:
    """k for each row, or NaN where the tail is too short or too flat to fit.

    `values` may be only the largest of `draws` values.
    """
    length = tail_length(draws or values.shape[1])
    if length < 5:
        return np.full(len(values), np.nan)
    top = np.sort(largest(values, length + 1), axis=1)
    excess = top[:, 1:] - top[:, :1]
    k = fit_tail(excess)[0]
    k[~(excess[:, -1] > 1e-10 * top[:, -1])] = np.nan  # equal but for rounding
    return k


def smooth(weights: Array) -> Array:
    """Replace each row's largest weights by the fitted tail's quantiles, capped at the maximum."""
    length = tail_length(weights.shape[1])
    places = np.argpartition(weights, -length - 1, axis=1)[:, -length - 1 :]
    places = np.take_along_axis(places, np.take_along_axis(weights, places, 1).argsort(axis=1), 1)
    top = np.take_along_axis(weights, places, axis=1)
    k, scale = fit_tail(top[:, 1:] - top[:, :1])
    with np.errstate(all="ignore"):
        depth = -np.log1p(-(np.arange(length) + 0.5) / length)
        tail = top[:, :1] + (scale / k)[:, None] * np.expm1(k[:, None] * depth)
    # A tail that reaches down to zero would give weight to draws outside the target's support.
    fitted = np.isfinite(k) & (top[:, 1] > 0)
    tail = np.where(fitted[:, None], np.minimum(tail, top[:, -1:]), top[:, 1:])
    smoothed = weights.copy()
    np.put_along_axis(smoothed, places[:, 1:], tail, axis=1)
    return smoothed
