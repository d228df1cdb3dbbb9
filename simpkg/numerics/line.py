"""Integrals, sums and maxima over an interval with known landmarks.

The mesh halves its way up to each landmark, and doubles its way out into each tail. Along each such
spoke the integrand's growth says whether the integral exists, and how much lies beyond the last
point that floats resolve. Adaptive quadrature does the stretches between.
"""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.growth import Approach, toward_infinity, toward_point
from simpkg.numerics.panels import Panels, refine
from simpkg.numerics.results import READABLE_NOISE, Integral, Integrand, Values, confirm
from simpkg.numerics.survey import FARTHEST, NEAREST, SHORT_RANGE, Landmarks, local_maxima, zoom

_NEGLIGIBLE = 50.0  # on the log scale
_TOLERANCE = 2e-6  # of the integral of the absolute value
_SUMMED_WIDTH = 1 << 15  # integers; a longer stretch is smooth enough to integrate
# In octaves below a point's own size, of the 52 that a float has.
_SAME_LANDMARK, _NEAREST_TO_ANCHOR, _NEAREST_TO_CENTRE = 40, 44, 30
_ORDINARY_SIZE = 30  # of x; no function overflows so soon, and so a NaN there is a fault
_MOST_PEAKS = 16


@dataclass(frozen=True)
class Spoke:
    """Points that run up to a landmark from one side, or out to infinity."""

    x: Array
    origin: float
    limit: float

    @property
    def place(self) -> str:
        if np.isinf(self.limit):
            return f"in the {'right' if self.limit > 0 else 'left'} tail"
        return f"at x = {self.limit:.6g}"


class Remainder(NamedTuple):
    """The mass between the last panel and a landmark or infinity, from the integrand's trend."""

    left: float
    width: float
    log: float
    sign: float
    doubt: float  # relative error


@dataclass
class Layout:
    """An integrand laid out along the line: ready to integrate unless `verdict` says why not."""

    verdict: Integral | None = None
    panels: Panels | None = None
    remainders: list[Remainder] = field(default_factory=list)
    lattice: tuple[Array, Values] | None = None


@dataclass(frozen=True)
class Line:
    low: float
    high: float
    landmarks: Landmarks
    centre: float
    discrete: bool = False
    costly: bool = False  # then the mesh is thinner and shorter

    def including(self, more: Landmarks) -> "Line":
        return replace(self, landmarks=self.landmarks | more)

    @property
    def _octaves(self) -> tuple[int, int]:
        return SHORT_RANGE if self.costly else (NEAREST, FARTHEST)

    @cached_property
    def _anchors(self) -> list[float]:
        inside = [x for x in (0.0, *self.landmarks.points) if self.low < x < self.high]
        anchors = [edge for edge in (self.low, self.high) if np.isfinite(edge)]
        for x in sorted(inside, key=abs):  # the same landmark is often found twice
            if all(abs(x - other) > abs(x) / 2**_SAME_LANDMARK for other in anchors):
                anchors.append(x)
        return sorted(anchors)

    @cached_property
    def _spokes(self) -> list[Spoke]:
        spokes = []
        bounds = [self.low, *self._anchors, self.high]
        for before, anchor, after in zip(bounds, bounds[1:], bounds[2:], strict=False):
            octave = np.floor(np.log2(abs(anchor) or 1))
            nearest = octave - _NEAREST_TO_ANCHOR if anchor else self._octaves[0]
            for side, room in ((-1, (anchor - before) / 2), (1, (after - anchor) / 2)):
                if room > 0:
                    r = 2.0 ** np.arange(self._octaves[1], nearest - 1, -1)
                    r = np.concatenate([[room] if np.isfinite(room) else [], r[r < room]])
                    spokes.append(Spoke(anchor + side * r, anchor, anchor))
        return spokes

    @cached_property
    def _tails(self) -> list[Spoke]:
        tails = []
        r = 2.0 ** np.arange(-40, self._octaves[1] + 0.1, 0.5 if self.costly else 0.25)
        r = r[r > abs(self.centre) / 2**_NEAREST_TO_CENTRE]
        for edge, reach in zip((self.low, self.high), self.landmarks.reach, strict=True):
            if np.isinf(edge):
                room = (reach - self.centre) * np.sign(edge) * 0.97  # just inside
                tails.append(Spoke(self.centre + np.sign(edge) * r[r < room], self.centre, edge))
        return tails

    @cached_property
    def mesh(self) -> Array:
        x = np.concatenate([spoke.x for spoke in self._spokes] or [np.array([self.low])])
        steps = np.setdiff1d(self.landmarks.steps, self._anchors)
        x = np.r_[x, steps, np.nextafter(steps, np.inf)]
        return np.unique(np.round(np.append(x, self._anchors)) if self.discrete else x)

    def _rounded(self, x: Array) -> Array:
        return np.round(x) if self.discrete else x

    def _read(self, integrand: Integrand) -> list[tuple[Spoke, Approach]]:
        spokes = self._tails if self.discrete else self._tails + self._spokes
        if not spokes:
            return []
        x = np.concatenate([spoke.x for spoke in spokes])
        values = integrand(self._rounded(x))
        cuts = np.cumsum([len(spoke.x) for spoke in spokes])[:-1]
        columns = [np.split(np.broadcast_to(column, x.shape), cuts) for column in values]
        readings = []
        for spoke, *parts in zip(spokes, *columns, strict=True):
            along, r = Values(*parts), np.abs(spoke.x - spoke.origin)
            if np.isinf(spoke.limit):
                readings.append((spoke, toward_infinity(r, along)))
            else:
                readings.append((spoke, toward_point(r, along, at_zero=spoke.limit == 0)))
        return readings

    def _undefined(self, x: Array, log: Array) -> Integral | None:
        """Tell a function with no value from one that overflows where nothing is left."""
        lower, upper = self.landmarks.reach
        bad = (np.isnan(log) | np.isposinf(log)) & (x >= lower) & (x <= upper)
        if not self.discrete:
            for anchor in self._anchors:
                bad &= np.abs(x - anchor) > 1e-9 * max(abs(anchor), 1e-3)
        known = np.isfinite(log)
        if bad.any() and known.any():
            nearest = np.interp(x, x[known], log[known])
            bad &= (np.abs(x) < _ORDINARY_SIZE) | (nearest > log[known].max() - _NEGLIGIBLE)
        if not bad.any():
            return None
        where = x[bad][np.abs(np.abs(x[bad] - self.centre) - 1).argmin()]
        return Integral(None, note=f"it is undefined at x = {where:.6g}")

    def lay_out(self, integrand: Integrand, tolerance: float = 1e-11) -> Layout:
        with np.errstate(all="ignore"):
            readings = self._read(integrand)
            x = self.mesh
            log = integrand(x).log
            verdict = _worst([(spoke, a.integrable) for spoke, a in readings], "it diverges")
            if undefined := self._undefined(x, log):
                verdict = verdict if verdict and verdict.finite is False else undefined
            if verdict:
                return Layout(verdict)
            if self.landmarks.unresolved:
                return Layout(Integral(finite=True, note="it jumps too often for quadrature"))
            layout = Layout()
            for spoke, approach in readings:
                if approach.beyond:
                    end = spoke.x[approach.last]
                    width = abs(end - spoke.limit) if np.isfinite(spoke.limit) else 0.0
                    start = min(end, spoke.limit) if width else end
                    layout.remainders.append(Remainder(start, width, *approach.beyond))
            keep = self._panel_ends(x, readings)
            if self.discrete:
                left, right = self._sum_lattice(integrand, x[keep], log[keep], layout)
            else:
                left, right = _significant(x[keep], log[keep])
                # Remainders stand in for the sliver across each anchor.
                before, after = np.searchsorted(self._anchors, [left, right])
                left, right = left[before == after], right[before == after]
            if len(left):
                budget = 2_000 if self.costly else 60_000
                layout.panels = refine(
                    lambda _, x: integrand(self._rounded(x)), left, right, tolerance, budget
                )
            return layout

    def _panel_ends(self, x: Array, readings: list[tuple[Spoke, Approach]]) -> Array:
        """Drop the mesh where a remainder stands in for it."""
        keep = np.ones(len(x), dtype=bool)
        for spoke, approach in readings:
            if approach.last < 0:
                continue
            if np.isinf(spoke.limit):
                keep &= (x - spoke.x[approach.last]) * np.sign(spoke.limit) <= 0
            else:
                keep[np.searchsorted(x, spoke.x[approach.last + 1 :])] = False
        return keep

    def _sum_lattice(
        self, integrand: Integrand, x: Array, log: Array, layout: Layout
    ) -> tuple[Array, Array]:
        """Sum term by term, and leave to quadrature only stretches too long for that."""
        left, right = _significant(np.r_[x, x[-1] + 1], np.r_[log, -np.inf])
        short = (right - left <= _SUMMED_WIDTH) & (np.abs(left) < 2.0**52)
        ranges = [np.arange(a, b) for a, b in zip(left[short], right[short], strict=True)]
        points = np.concatenate([np.empty(0), *ranges])
        layout.lattice = points, integrand(points)
        return left[~short] - 0.5, right[~short] - 0.5

    def integrate(self, integrand: Integrand) -> Integral:
        layout = self.lay_out(integrand)
        if layout.verdict:
            return layout.verdict
        with np.errstate(all="ignore"):
            rows = [
                np.array([[log, sign, 1.0, doubt]]) for _, _, log, sign, doubt in layout.remainders
            ]
            if layout.panels is not None:
                rows.append(np.column_stack([layout.panels.log_unit, layout.panels.sums]))
            if layout.lattice is not None:
                log, sign, _ = layout.lattice[1]
                rows.append(np.column_stack(np.broadcast_arrays(log, sign, 1.0, 0.0)))
            table = np.concatenate([np.empty((0, 4)), *rows])
            table = table[np.isfinite(table[:, 0])]
            scale = table[:, 0].max(initial=-np.inf)
            total, absolute, error = np.exp(table[:, 0] - scale) @ table[:, 1:]
        return confirm(total, absolute, error, scale, _TOLERANCE)

    def supremum(self, integrand: Integrand, called: str = "it") -> tuple[Integral, float]:
        """The least upper bound of a positive function, and a point where it is reached.

        `called` is the function's name in the note that says why it has none.
        """
        with np.errstate(all="ignore"):
            readings = self._read(integrand)
            verdict = _worst([(s, a.bounded) for s, a in readings], f"{called} grows without bound")
            if verdict:
                return verdict, np.nan

            def height(x: Array) -> Array:
                values = integrand(self._rounded(x))
                return np.where(values.noise < READABLE_NOISE, values.log, -np.inf)

            x = self.mesh
            x = np.unique(np.linspace(x[:-1], x[1:], 5)) if len(x) > 1 and not self.costly else x
            heights = height(x)
            peaks = np.union1d(
                local_maxima(heights)[: 2 if self.costly else _MOST_PEAKS], [heights.argmax()]
            ).astype(int)
            left, right = x[np.maximum(peaks - 1, 0)], x[np.minimum(peaks + 1, len(x) - 1)]
            tops, top_heights = zoom(height, left, right)
            x, heights = np.r_[x, tops], np.r_[heights, top_heights]
        best = self._rounded(x[heights.argmax()])
        return Integral(finite=True, log=float(heights.max())), float(best)


def _worst(answers: list[tuple[Spoke, bool | None]], failing: str) -> Integral | None:
    for wanted, words in (
        (False, failing),
        (None, f"simpkg cannot tell whether {failing}"),
    ):
        spokes = [spoke for spoke, answer in answers if answer is wanted]
        places = list(dict.fromkeys(spoke.place for spoke in spokes))
        if places[:2] == ["in the left tail", "in the right tail"]:
            places = ["in both tails"]
        if places:
            poles = tuple(dict.fromkeys(one.limit for one in spokes if np.isfinite(one.limit)))
            return Integral(wanted, note=f"{words} {places[0]}", witness=spokes[0].x, poles=poles)
    return None


def _significant(x: Array, log: Array) -> tuple[Array, Array]:
    """The stretches between mesh points that may hold any of the integral."""
    log = np.where(np.isfinite(log), log, -np.inf)
    width = np.log(np.diff(x))
    # Measured against mass that is surely there, not against the highest point.
    least = (np.minimum(log[:-1], log[1:]) + width).max(initial=-np.inf)
    keep = np.maximum(log[:-1], log[1:]) + width > least - _NEGLIGIBLE
    peaks = local_maxima(log)[:_MOST_PEAKS]
    keep[peaks] = keep[peaks - 1] = True
    return x[:-1][keep], x[1:][keep]
