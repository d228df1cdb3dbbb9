"""Search along a coordinate in which the density oscillates, as it does in a frequency.

Such a density has hundreds of narrow peaks, and a climb from a random start seldom reaches those
that matter. So the coordinate is stepped through finely enough to see every oscillation, and the
other coordinates are optimised at each step. The tops of that profile are where to climb from.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.ascent import ascend
from simpkg.records import Recorded
from simpkg.targets.free import FreeDensity
from simpkg.targets.modes.peaks import Peak
from simpkg.targets.modes.search import climb_from

_WIDTHS = 2.0 ** np.arange(1, 17, 0.25)  # from a peak, at which a coordinate is looked at
_NEAR_LOG = 6.0  # a first look at a logarithm stays this near, since far out a model may be slow
_LEAST_TOPS, _CLEAR_RISE, _ROUNDING = 5, 1e-3, 1e-9
# In evaluations of a normal density, of 10 ns each.
_LOOKING_BUDGET, _PROFILE_BUDGET = 1e8, 1.5e9
_FEWEST_POINTS, _POINTS_FOR_A_TOP, _STARTS_FOR_A_TOP = 32, 8, 4
_STEPS, _CLIMBS, _ROUNDS = 16, 64, 2
_NEGLIGIBLE = 25.0  # of log density
_TOPS_OF_A_BACKGROUND, _BACKGROUND_INFLATION = 16, 1.5


@dataclass(frozen=True)
class Modes(Recorded):
    """What the search for modes found."""

    peaks: Sequence[Peak]
    background: Peak | None = None  # one wide normal, over low peaks that are too many to list
    is_cut_short: bool = False  # the density oscillates, and not all of that could be followed


def _tops(heights: Array) -> Array:
    """Indices of the local maxima that rounding cannot explain."""
    before, own, after = heights[:-2], heights[1:-1], heights[2:]
    is_clear = own - np.minimum(before, after) > _CLEAR_RISE + _ROUNDING * np.abs(own)
    return 1 + np.flatnonzero((own >= before) & (own > after) & is_clear)


def _along(peak: Peak, axis: int, offsets: Array) -> Array:
    points = np.tile(peak.place, (len(offsets), 1))
    points[:, axis] += offsets
    return points


def _offsets(peak: Peak, axis: int) -> Array:
    return peak.widths[axis] * np.r_[-_WIDTHS[::-1], 0, _WIDTHS]


def _oscillates(density: FreeDensity, peak: Peak, axis: int) -> bool:
    offsets = _offsets(peak, axis)
    offsets = offsets[np.abs(offsets) < _NEAR_LOG] if density.box.limited[axis] else offsets
    return len(_tops(density(_along(peak, axis, offsets)))) >= _LEAST_TOPS


def _fine_offsets(density: FreeDensity, peak: Peak, axis: int, most: float) -> tuple[Array, bool]:
    """Several for each oscillation, and whether `most` of them were enough.

    The highest stretches come first, and those far below the usual oscillation are left out.
    """
    edges = _offsets(peak, axis)
    heights = np.nan_to_num(density(_along(peak, axis, edges)), nan=-np.inf, neginf=-np.inf)
    lowest = np.median(heights[_tops(heights)]) - _NEGLIGIBLE
    stretches, found = np.maximum(heights[:-1], heights[1:]), [np.zeros(1)]
    for k in np.argsort(-stretches)[: np.sum(stretches > lowest)]:
        count, tops = _FEWEST_POINTS // 2, np.inf
        while tops * _POINTS_FOR_A_TOP > count:
            if (count := 2 * count) > _POINTS_FOR_A_TOP * max(most, 0):
                return np.sort(np.concatenate(found)), False
            offsets = np.linspace(edges[k], edges[k + 1], count)
            tops = len(_tops(density(_along(peak, axis, offsets))))
        starts = int(_STARTS_FOR_A_TOP * tops) + 2
        found.append(np.linspace(edges[k], edges[k + 1], starts, endpoint=False))
        most -= starts
    return np.sort(np.concatenate(found)), True


def _profile(density: FreeDensity, peak: Peak, axis: int, offsets: Array) -> tuple[Array, Array]:
    """The places and heights of its tops, from the highest."""

    def with_the_axis_held(z: Array) -> tuple[Array, Array]:
        log, slopes = density.with_gradient(peak.place + peak.widths * z)
        return log, slopes * peak.widths * (np.arange(density.dim) != axis)

    starts = (_along(peak, axis, offsets) - peak.place) / peak.widths
    z, heights = ascend(with_the_axis_held, starts, _STEPS)
    tops = _tops(heights)
    tops = tops[np.argsort(-heights[tops])]
    return peak.place + peak.widths * z[tops], heights[tops]


def _background(peak: Peak, places: Array, heights: Array) -> Peak | None:
    places = places[heights > peak.height - _NEGLIGIBLE]
    if len(places) < _TOPS_OF_A_BACKGROUND:
        return None
    widths = _BACKGROUND_INFLATION * np.hypot(places.std(axis=0), peak.widths)
    return Peak(places.mean(axis=0), float(heights.max()), widths)


def with_oscillations(density: FreeDensity, peaks: list[Peak]) -> Modes:
    """The peaks, and those that profiles through the heaviest of them lead to."""
    if peaks[0].root is None:
        return Modes(peaks)
    target = density.target
    looked_at = min(density.dim, int(_LOOKING_BUDGET / (2 * len(_WIDTHS) * target.cost)))
    with np.errstate(all="ignore"):
        axes = [axis for axis in range(looked_at) if _oscillates(density, peaks[0], axis)]
        # One profile sees all of one coordinate, but several may have peaks that none leads to.
        is_cut_short, background = len(axes) > 1, None
        turns = axes * (_ROUNDS if len(axes) > 1 else 1)
        each = 2 * _STEPS * target.cost * target.gradient_effort * len(turns)
        for axis in turns:
            offsets, is_whole = _fine_offsets(density, peaks[0], axis, _PROFILE_BUDGET / each)
            places, heights = _profile(density, peaks[0], axis, offsets)
            if len(places):
                climbed = climb_from(density, places[:_CLIMBS], peaks)
                peaks = [one for one in climbed if one.root is not None or one in peaks]
                background = _background(peaks[0], places, heights)
            is_cut_short |= not is_whole
    return Modes(peaks, background, is_cut_short)
