"""In several variables: whether a function has a pole inside the support that no integral survives.

A denominator that changes sign is zero on a whole surface. If the integrand grows as 1/r or faster
on lines that cross that surface at random places, its integral diverges, however small the density
is there. A sum of c squares is zero on less, and its pole must be of order c.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array, ArrayFunction, central_differences
from simpkg.formulas import Expression, calculus
from simpkg.formulas.language.parse import as_written
from simpkg.numerics.ascent import curvature_at
from simpkg.numerics.results import Integrand
from simpkg.numerics.survey import bisect
from simpkg.targets.geometry import Geometry

_LINES, _MOST_DENOMINATORS, _MOST_CROSSINGS = 2, 12, 3
_OFFSET = 0.3  # standard deviations, from the centre to where a line starts
_ALONG = np.r_[-(2.0 ** np.arange(24, -3, -0.5)), 0.0, 2.0 ** np.arange(-2.5, 24.1, 0.5)]
_NEAR = 2.0 ** np.array([-20, -25, -30])  # the distances at which a pole's order is read
_SAME_ORDER = 2e-3


class Crossing(NamedTuple):
    """Points that close in on a zero, from both sides: shaped (2, distances, dim)."""

    x: Array
    log_distance: Array
    codimension: int

    def diverges(self, integrand: Integrand) -> bool:
        values = integrand(self.x)
        readable = np.isfinite(values.log).all(axis=1) & (values.noise < _SAME_ORDER).all(axis=1)
        if not readable.any():
            return False
        # The mean of the two sides is free of the density's own slope.
        logs, distances = (one[readable].mean(axis=0) for one in (values.log, self.log_distance))
        return bool(np.all(-np.diff(logs) / np.diff(distances) > self.codimension - _SAME_ORDER))


class Pole(NamedTuple):
    place: str
    lines: list[list[Crossing]]

    def diverges(self, integrand: Integrand) -> bool:
        return all(any(one.diverges(integrand) for one in line) for line in self.lines)


def _sign_changes(
    denominator: ArrayFunction, points: ArrayFunction, origin: Array, spread: Array
) -> list[Crossing]:
    """On the line from the origin along which the denominator changes most quickly."""
    slope = central_differences(
        lambda z: denominator(points(origin + z @ spread.T)), 0 * spread[:1]
    )
    direction = spread @ slope[0] / np.linalg.norm(slope)

    def at(distance: Array) -> Array:
        return points(origin + distance[..., None] * direction)

    signs = np.sign(denominator(at(_ALONG)))
    changes = np.flatnonzero(signs[:-1] * signs[1:] < 0)
    changes = changes[np.argsort(np.abs(_ALONG[changes]))][:_MOST_CROSSINGS]
    zeros, _ = bisect(
        lambda s: np.sign(denominator(at(s))) == signs[changes, None],
        _ALONG[changes],
        _ALONG[changes + 1],
    )
    near = (at(zero + max(abs(zero), 1) * np.outer([-1, 1], _NEAR)) for zero in zeros)
    if isinstance(denominator, Expression) and denominator.degree == 1:
        # It measures the distance itself, so the rounding of the points does no harm.
        return [Crossing(x, np.log(np.abs(denominator(x))), 1) for x in near]
    return [Crossing(x, np.log([_NEAR, _NEAR]), 1) for x in near]


def _zero_of_squares(squares: Expression, x: Array, widths: Array) -> list[Crossing]:
    """One step of Newton's method finds the least of a quadratic."""
    (value,), (slope,) = squares.with_gradient(x[None])
    curvature = -curvature_at(squares.with_gradient, x, np.diag(widths))
    step = widths * (np.linalg.pinv(curvature, rtol=1e-9) @ (widths * slope))
    if not abs(squares((x - step)[None])[0]) < 1e-12 * _NEAR[-1] * value:
        return []
    near = x - step + np.outer([-1, 1], _NEAR)[..., None] * step
    return [Crossing(near, np.log(squares(near)) / 2, np.linalg.matrix_rank(curvature, rtol=1e-9))]


def find_poles(geometry: Geometry, h: Any) -> Iterator[Pole]:
    rays, points = geometry.rays, geometry.free_density.points
    offsets = _OFFSET * np.random.default_rng(0).standard_normal((_LINES, geometry.dim))
    origins = rays.centre + offsets @ rays.root.T

    def pole(place: str, search: Callable[[Array], list[Crossing]]) -> Pole:
        return Pole(place, list(map(search, origins)))

    def crossings(denominator: ArrayFunction) -> Callable[[Array], list[Crossing]]:
        return partial(_sign_changes, denominator, points, spread=rays.root)

    if not isinstance(h, Expression):  # it cannot be read, but its reciprocal has the same zeros
        yield pole("at a pole of the function", crossings(lambda x: 1 / h(x)))
        return
    for tree in calculus.denominators(h.tree)[:_MOST_DENOMINATORS]:
        own = Expression(tree, h.dim, h.text)
        names = [geometry.target.space.captions[k] for k in own.coordinates]
        text = names[0] if tree.op == "var" else as_written(tree) or "a denominator"
        if own.degree == 2 and own.range[0] >= 0:
            widths = np.sqrt(np.diag(geometry.normal_fit[1]))
            lines = [_zero_of_squares(own, points(origin), widths) for origin in origins]
            yield Pole(f"where {text} is 0", lines)
        else:
            yield pole(f"where {text} is 0", crossings(own))
