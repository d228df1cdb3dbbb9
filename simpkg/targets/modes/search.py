"""Search for all of a target's modes, on its unbounded coordinates.

No search can prove that it has found them all. This one starts from everywhere that the problem
itself points to: all scales, the prior, the formula's constants and branches, and any hints.
Constants and branches each lead to narrow far modes that the other misses.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.numerics.ascent import ascend, polish
from simpkg.targets.free import FreeDensity
from simpkg.targets.modes.peaks import Peak, axis_widths
from simpkg.targets.target import Target

_BUDGET = 2e8  # in evaluations of a normal density: about two seconds
_STEPS = 150
_DIFFERENCE, _MOST_ROUNDS, _LEAST_GAIN = 1e-4, 12, 1e-9  # of a climb without a gradient
_MOST_STARTS, _FEWEST_STARTS = 256, 3
_MOST_PEAKS = 48  # that one round of climbs adds
_NEGLIGIBLE = 25.0  # log mass below the heaviest peak's
_BETWEEN = np.array([0.002, 0.02, 0.1, 0.25, 0.4, 0.5, 0.6, 0.75, 0.9, 0.98, 0.998])


def _from_constants(density: FreeDensity, rng: np.random.Generator, count: int) -> Iterator[Array]:
    formula, dim = density.target.formula, density.dim
    constants = formula.constants() if formula else []
    if not constants:
        return
    numbers = np.unique(np.abs(np.concatenate(constants)))
    numbers = np.r_[numbers, -numbers]
    yield density.box.free(rng.permutation(numbers)[: count // 2, None] * np.ones(dim))
    yield density.box.free(rng.choice(numbers, (count // 2, dim)))
    for vector in [one for one in constants if len(one) == dim][: count // 2]:
        yield density.box.free(np.array([vector, -vector]))


def _from_branches(density: FreeDensity, starts: Array) -> Iterator[Array]:
    formula = density.target.formula
    for branch in formula.branches() if formula else []:
        yield ascend(partial(density.box.pulled_back, branch.with_gradient), starts, 2 * _STEPS)[0]


def best_and_others(density: ArrayFunction, guesses: Array, count: int) -> Array:
    """The best guesses crowd round one peak, so half are taken as they come."""
    heights = density(guesses)
    usable = np.flatnonzero(np.isfinite(heights))
    best = usable[np.argsort(-heights[usable])][: (count + 1) // 2]
    others = np.setdiff1d(usable, best)
    return guesses[np.r_[best, others[:: max(len(others) // max(count // 2, 1), 1)]][:count]]


def _starts(density: FreeDensity, count: int) -> Array:
    rng, dim, base = np.random.default_rng(0), density.dim, density.target.base
    scales = np.geomspace(0.1, 1000, 8 * count)[:, None]
    groups = [np.vstack([np.zeros(dim), rng.standard_normal((8 * count, dim)) * scales])]
    if base:
        groups.append(density.free(base.sample(rng, (8 * count,))))
    groups += [np.vstack(found)] if (found := list(_from_constants(density, rng, count))) else []
    finite = (group[np.isfinite(group).all(axis=1)] for group in groups)
    starts = np.vstack(
        [best_and_others(density, group, -(-count // len(groups))) for group in finite]
    )
    return np.vstack([starts, *_from_branches(density, starts[:: max(len(starts) // 3, 1)])])


def _joined(density: FreeDensity, peak: Peak, places: Array, heights: Array) -> Array:
    """Which places have no valley between them and the peak."""
    between = density(peak.place + _BETWEEN[:, None, None] * (places - peak.place))
    lower = np.minimum(heights, peak.height)
    return between.min(axis=0) > lower - 1e-6 - 1e-12 * np.abs(lower)


def _polished(density: FreeDensity, place: Array) -> Peak:
    widths = axis_widths(density, place)
    place, root = polish(density.with_gradient, place, widths)
    widths = axis_widths(density, place) if root is None else np.linalg.norm(root, axis=1)
    return Peak(place, float(density(place[None])[0]), widths, root)


def climb_from(density: FreeDensity, starts: Array, known: list[Peak]) -> list[Peak]:
    """The known peaks and the new ones that matter: the proper ones first, and by their mass."""
    peaks = list(known)
    with np.errstate(all="ignore"):
        places, heights = ascend(density.with_gradient, starts, _STEPS)
        pending = np.argsort(-heights)
        pending = pending[np.isfinite(heights[pending])]  # an overflow is no peak
        for peak in peaks:
            pending = pending[~_joined(density, peak, places[pending], heights[pending])]
        improper = 0
        for _ in range(_MOST_PEAKS):
            if not len(pending):
                break
            place, height = places[pending[0]], heights[pending[0]]
            # A ridge or a pole gives endless tops, and polishing them all would teach nothing.
            found = (
                _polished(density, place) if improper < 8 else Peak(place, height, peaks[-1].widths)
            )
            improper += found.root is None
            top = np.array([found.height])
            if not any(_joined(density, peak, found.place[None], top)[0] for peak in peaks):
                peaks.append(found)
            pending = pending[1:]
            pending = pending[~_joined(density, found, places[pending], heights[pending])]
    heaviest = max((peak.log_mass for peak in peaks if peak.root is not None), default=-np.inf)
    kept = [peak for peak in peaks if peak.log_mass > heaviest - _NEGLIGIBLE or peak.root is None]
    return sorted(kept, key=lambda peak: (peak.root is None, -peak.log_mass))


def affordable_starts(target: Target) -> int:
    each = 3 * _STEPS * target.cost * target.gradient_effort
    return int(np.clip(_BUDGET / each, _FEWEST_STARTS, _MOST_STARTS))


def search_modes(density: FreeDensity, hints: Array) -> list[Peak]:
    with np.errstate(all="ignore"):
        starts = np.vstack([hints, _starts(density, affordable_starts(density.target))])
    return climb_from(density, starts, [])


def _ascend_by_differences(height: ArrayFunction, starts: Array) -> tuple[Array, Array]:
    """In units of the widths at the first start, since nothing else is known of the scales."""
    origin, widths = starts[0], axis_widths(height, starts[0])
    steps = _DIFFERENCE * np.eye(len(origin))
    stencil = np.vstack([np.zeros(len(origin)), steps, -steps])

    def with_gradient(z: Array) -> tuple[Array, Array]:
        values = height(origin + widths * (z[:, None] + stencil))
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        slopes = (ahead - behind) / (2 * _DIFFERENCE)
        return values[:, 0], np.nan_to_num(slopes, posinf=0, neginf=0)

    places, heights = ascend(with_gradient, (starts - origin) / widths, _STEPS)
    return origin + widths * places, heights


def highest_point(height: ArrayFunction, guesses: Array, count: int) -> tuple[Array, float]:
    """The top of a function that has no gradient of its own, from `count` of the guesses."""
    places, top = best_and_others(height, guesses, count), -np.inf
    for _ in range(_MOST_ROUNDS):
        places, heights = _ascend_by_differences(height, places)
        places = places[np.argsort(-heights)[: max(len(places) // 2, 1)]]
        gain, top = heights.max() - top, float(heights.max())
        if not gain > _LEAST_GAIN:
            break
    return places[0], top
