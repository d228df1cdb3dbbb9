"""Find every jump of a function that has more than a survey examines, such as sin(x) > 0.9.

Quadrature cannot see an island that lies between its nodes, and gives a wrong sum with a small
error. So the jumps are looked for on an even grid over the mass, and again on a coarser one. If the
two differ, there are too many to be sure of.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.numerics.line import Line
from simpkg.numerics.survey import Landmarks, scan_grid, zeros

_MANY = 12  # jumps; a survey keeps only about twice as many, those nearest the centre
_POINTS, _FEWER_POINTS, _COARSER = 120_001, 1_201, 3  # the second is for a costly line
_NEGLIGIBLE = 21.0  # log mass below the largest: a billionth
_LEAST_JUMP = 1e-3  # in the log, between floats that all but touch
_BESIDE = 1e-6  # of the grid's spacing


def _has_many(log_function: ArrayFunction, points: Array) -> bool:
    if len(points) < _MANY:
        return False
    gap = 16 * np.spacing(np.abs(points))
    before, after = log_function(points - gap), log_function(points + gap)
    return bool(np.count_nonzero(np.abs(after - before) > _LEAST_JUMP) >= _MANY)


def _span(x: Array, log: Array) -> Array:
    """The grid's points just outside the mass."""
    mass = np.where(np.isfinite(log), log, -np.inf) + np.log(np.gradient(x))
    held = np.flatnonzero(mass > mass.max() - _NEGLIGIBLE)
    return x[np.clip([held[0] - 1, held[-1] + 1], 0, len(x) - 1)] if len(held) else x[:0]


def with_every_jump(
    found: Landmarks,
    log_function: ArrayFunction,
    switches: Sequence[ArrayFunction],
    line: Line,
    log_density: ArrayFunction,
) -> Landmarks:
    """`found` is the function's survey, and `line` is the density's."""

    def is_alive(x: Array) -> Array:
        return np.where(np.isfinite(log_function(x)), 1.0, -1.0)

    def jumps_on(grid: Array) -> list[float]:
        parts = (is_alive, *switches)
        return [x for part in parts for x in zeros(part, grid, line.centre, most=len(grid))]

    with np.errstate(all="ignore"):
        # On the integers, a test such as x % 1000 == 7 may be false at every point of a survey.
        if not (line.discrete or _has_many(log_function, np.array(found.points))):
            return found
        hints = (*line.landmarks.points, *found.points)
        x = scan_grid(line.low, line.high, hints, 4 if line.costly else 128)
        log = log_density(x)
        ends = np.r_[_span(x, log), _span(x, log + log_function(x))]
        if not len(ends):
            return found
        grid = np.linspace(ends.min(), ends.max(), _FEWER_POINTS if line.costly else _POINTS)
        jumps = jumps_on(grid)
        if len(jumps) >= _MANY and len(jumps) != len(jumps_on(grid[::_COARSER])):
            return replace(found, unresolved=True)
    gap = _BESIDE * (grid[1] - grid[0])
    return replace(found, steps=tuple(x + side * gap for x in jumps for side in (-1, 1)))
