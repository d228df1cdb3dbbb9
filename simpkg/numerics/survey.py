"""Find the landmarks of a function of one variable: peaks, poles, edges and zeros."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import HUGE, Array, ArrayFunction

FARTHEST = 330  # octaves: about 1e99, whose cube is still a float
NEAREST = -200
SHORT_RANGE = (-60, 60)  # for functions that are costly to evaluate
_MOST_PER_KIND = 24
_MOST_SWITCHES = 64
_ZOOM = np.linspace(0, 1, 17)
_BISECTIONS, _ZOOMS = 15, 19  # they narrow a bracket 16 and 8 times each, past a float's 53 bits
_LOGS_AT_UNDERFLOW = 690, 790  # floats end at exp(-708), or with fewer digits at exp(-745)


@dataclass(frozen=True)
class Landmarks:
    points: tuple[float, ...] = ()
    # Beyond these the function under- or overflows, which is no edge of its support.
    reach: tuple[float, float] = (-np.inf, np.inf)
    steps: tuple[float, ...] = ()  # plain jumps, too many to examine one by one
    unresolved: bool = False  # it has too many even for that

    def __or__(self, other: "Landmarks") -> "Landmarks":
        reach = max(self.reach[0], other.reach[0]), min(self.reach[1], other.reach[1])
        points = tuple(sorted({*self.points, *other.points}))
        unresolved = self.unresolved or other.unresolved
        return Landmarks(points, reach, self.steps + other.steps, unresolved)


def scan_grid(low: float, high: float, hints: Iterable[float] = (), detail: int = 128) -> Array:
    """Points at every scale around zero, the edges and the hints; `detail` to an octave."""
    coarse = 2.0 ** np.arange(*(SHORT_RANGE if detail <= 4 else (NEAREST, FARTHEST)), dtype=float)
    fine = 2.0 ** np.arange(-12, 24, 1 / detail)
    parts = [np.zeros(1)]
    for anchor in {0.0, *(edge for edge in (low, high) if np.isfinite(edge))}:
        parts += [anchor + side * offsets for side in (-1, 1) for offsets in (coarse, fine)]
    for hint in hints:
        parts += [hint + side * 2.0 ** np.arange(-40, 40, 1.0) for side in (-1, 0, 1)]
    if np.isfinite(high - low):
        parts.append(np.linspace(low, high, 32 * detail))
    grid = np.unique(np.concatenate(parts))
    return grid[(grid > low) & (grid < high)]


def bisect(same_as_left: ArrayFunction, left: Array, right: Array) -> tuple[Array, Array]:
    """Narrow brackets, in which a test changes its answer, to neighbouring floats."""
    rows = np.arange(len(left))
    for _ in range(_BISECTIONS if len(left) else 0):
        x = left[:, None] + (right - left)[:, None] * _ZOOM
        x[:, -1] = right
        same = same_as_left(x)
        same[:, 0], same[:, -1] = True, False
        first_other = same.argmin(axis=1)
        left, right = x[rows, first_other - 1], x[rows, first_other]
    return left, right


def zoom(function: ArrayFunction, left: Array, right: Array) -> tuple[Array, Array]:
    """The highest point of each bracket, and the value there."""
    rows = np.arange(len(left))
    for _ in range(_ZOOMS):
        x = left[:, None] + (right - left)[:, None] * _ZOOM
        values = function(x)
        values = np.where(np.isnan(values), -np.inf, values)
        best = values.argmax(axis=1)
        left, right = x[rows, np.maximum(best - 1, 0)], x[rows, np.minimum(best + 1, 16)]
    return x[rows, best], values[rows, best]


def local_maxima(values: Array) -> Array:
    """Indices of the peaks that stand out from rounding, highest first."""
    clean = np.where(np.isnan(values), -np.inf, values)
    before, here, after = clean[:-2], clean[1:-1], clean[2:]
    rise = here - np.minimum(before, after)
    prominent = (rise > 1e-10 * np.maximum(1, np.abs(here))) | np.isposinf(rise)
    peaks = np.flatnonzero((here > before) & (here >= after) & prominent) + 1
    return peaks[np.argsort(-clean[peaks], kind="stable")]


def _nearest(indices: Array, grid: Array, centre: float, most: int = _MOST_PER_KIND) -> Array:
    return indices[np.argsort(np.abs(grid[indices] - centre), kind="stable")[:most]]


def zeros(
    function: ArrayFunction, grid: Array, centre: float, most: int = _MOST_PER_KIND
) -> list[float]:
    values = function(grid)
    signs = np.sign(values)
    changes = np.flatnonzero((signs[:-1] != 0) & (signs[:-1] * signs[1:] <= 0))
    changes = _nearest(changes, grid, centre, most)
    _, right = bisect(
        lambda x: np.sign(function(x)) == signs[changes, None], grid[changes], grid[changes + 1]
    )
    # A narrow dip through zero may lie between two points of the grid.
    dips = _nearest(local_maxima(-np.abs(values)), grid, centre, most)
    dips = dips[(signs[dips - 1] == signs[dips + 1]) & (signs[dips - 1] == signs[dips])]
    found = list(right)
    if len(dips):
        side = signs[dips, None]
        lowest, depth = zoom(lambda x: -side * function(x), grid[dips - 1], grid[dips + 1])
        found += list(lowest[depth >= 0])
    return found


def survey(
    log_function: ArrayFunction,
    low: float,
    high: float,
    *,
    hints: Sequence[float] = (),
    switches: Sequence[ArrayFunction] = (),
    centre: float = 0.0,
    detail: int = 128,
) -> Landmarks:
    with np.errstate(all="ignore"):
        rough = scan_grid(low, high, [centre], min(detail, 16))
        known = [
            *hints,
            *(zero for part in switches[:_MOST_SWITCHES] for zero in zeros(part, rough, centre)),
        ]
        grid = scan_grid(low, high, {*known, centre}, detail)
        values = log_function(grid)
        peaks = local_maxima(values)
        peaks = np.union1d(peaks[:_MOST_PER_KIND], _nearest(peaks, grid, centre))
        tops = zoom(log_function, grid[peaks - 1], grid[peaks + 1])[0] if len(peaks) else peaks
        edges, reach = _edges(log_function, grid, values, centre)
    points = {0.0 if abs(x) < 2.0 ** (NEAREST + 8) else float(x) for x in (*known, *tops, *edges)}
    return Landmarks(tuple(sorted(x for x in points if low < x < high and abs(x) < 1e40)), reach)


def _edges(
    log_function: ArrayFunction, grid: Array, values: Array, centre: float
) -> tuple[Array, tuple[float, float]]:
    """Where the function truly begins or ends, and the reach beyond which only floats do."""
    finite = np.isfinite(values)
    changes = _nearest(np.flatnonzero(finite[:-1] != finite[1:]), grid, centre)
    if not len(changes):
        return np.empty(0), (-np.inf, np.inf)
    ends = finite[changes]
    left, right = bisect(
        lambda x: np.isfinite(log_function(x)) == ends[:, None], grid[changes], grid[changes + 1]
    )
    last = np.abs(log_function(np.where(ends, left, right)))
    underflows = (_LOGS_AT_UNDERFLOW[0] < last) & (last < _LOGS_AT_UNDERFLOW[1])
    faded = (underflows | (last > HUGE)) & (np.abs(left) > 1e-30)
    outermost = np.flatnonzero(finite)[[0, -1]]
    lower = right[faded & (changes + 1 == outermost[0])].max(initial=-np.inf)
    upper = left[faded & (changes == outermost[1])].min(initial=np.inf)
    return right[~faded], (float(lower), float(upper))
