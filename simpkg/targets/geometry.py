"""The shape of a target: where its mass lies, its mode and curvature, and how to integrate it."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.numerics.box import Box
from simpkg.numerics.inverse import InverseTable
from simpkg.numerics.jumps import with_every_jump
from simpkg.numerics.line import Line
from simpkg.numerics.plane import Plane
from simpkg.numerics.rays import Rays
from simpkg.numerics.results import Values
from simpkg.numerics.survey import Landmarks, scan_grid, survey
from simpkg.records import Keep, keep_nothing
from simpkg.targets.distributions.base import CONTINUOUS, COSTLY, DISCRETE
from simpkg.targets.free import FreeDensity
from simpkg.targets.modes.peaks import Peak, axis_widths, grid_peaks
from simpkg.targets.modes.profiles import Modes, with_oscillations
from simpkg.targets.modes.search import climb_from, search_modes
from simpkg.targets.space import Function
from simpkg.targets.target import Target

_FAR_OUT = 30.0  # standard deviations
_NECK = 1000.0  # times narrower than the other coordinates, and than where those are ordinary
_NO_MASS = "No point was found where the target's density is positive: check it and its support."


class Geometry:
    def __init__(
        self, target: Target, modes: Sequence[Sequence[float]] = (), keep: Keep = keep_nothing
    ) -> None:
        """`modes` are further places to search from. `keep` saves what is slow to find."""
        self.keep = keep if target.space.dim > 1 else keep_nothing
        self._hints = np.reshape(modes, (len(modes), target.space.dim))
        self.target, self.dim = target, target.space.dim
        box, base = target.space.box, target.base
        low, high = (
            (np.maximum(box.low, base.low), np.minimum(box.high, base.high))
            if base
            else (box.low, box.high)
        )
        discrete = target.kind == DISCRETE
        self.box = Box(np.ceil(low), np.floor(high)) if discrete else Box(low, high)
        self._last: tuple[Array, Array] = np.empty(0), np.empty(0)
        self._known: dict[float, float] = {}

    def log_density(self, x: Array) -> Array:
        """The target's, remembered where it is costly: integrals share most of their nodes."""
        if self.dim > 1 and not x.flags.writeable:
            if x is not self._last[0]:
                self._last = x, self.target.log_density(x)
            return self._last[1]
        if self.dim > 1 or self.target.cost <= COSTLY:
            return self.target.log_density(x)
        points = x.ravel().tolist()
        if new := list(set(points) - self._known.keys()):
            self._known.update(zip(new, self.target.log_density(np.array(new)), strict=True))
        return np.reshape([self._known[point] for point in points], x.shape)

    def density(self, x: Array) -> Values:
        return Values(self.log_density(x))

    def _on_support(self, function: ArrayFunction) -> ArrayFunction:
        def at_integers(x: Array) -> Array:
            integers, places = np.unique(np.round(x), return_inverse=True)  # a fine grid has few
            return function(integers)[places].reshape(x.shape)

        return at_integers if self.target.kind == DISCRETE else function

    @cached_property
    def line(self) -> Line:
        target, low, high = self.target, float(self.box.low[0]), float(self.box.high[0])
        if target.exact:
            return target.exact.line
        assert target.factor is not None
        log_density, costly = self._on_support(self.log_density), target.cost > COSTLY

        def highest(x: Array) -> float:
            with np.errstate(all="ignore"):
                return float(x[np.nan_to_num(log_density(x), nan=-np.inf, posinf=-np.inf).argmax()])

        rough = scan_grid(low, high, detail=4 if costly else 8) if low < high else np.array([low])
        guess = highest(rough[np.abs(rough) <= max(1e15, np.abs(rough).min())])
        known = target.prior.landmarks if target.prior else Landmarks()
        marks = known | survey(
            log_density,
            low,
            high,
            hints=(*known.points, *self._hints.ravel()),
            switches=target.factor.switches(),
            centre=guess,
            detail=4 if costly else 256,
        )
        centre = highest(np.array([guess, *(x for x in marks.points if low < x < high)]))
        line = Line(low, high, marks, centre, discrete=target.kind == DISCRETE, costly=costly)
        switches = target.factor.switches()
        return line.including(with_every_jump(marks, log_density, switches, line, log_density))

    @remembered
    def landmarks(self, function: Function) -> Landmarks:
        """Where a function of one variable jumps, peaks or has a pole."""
        line, switches = self.line, function.switches()
        log_size = self._on_support(lambda x: function.signed_log(x)[0])
        detail = 4 if function.cost > COSTLY else 64
        found = survey(
            log_size, line.low, line.high, switches=switches, centre=line.centre, detail=detail
        )
        return with_every_jump(found, log_size, switches, line, self._on_support(self.log_density))

    @cached_property
    def _table(self) -> InverseTable:
        return InverseTable(self.line, self.density)

    def ppf(self, u: Array) -> Array:
        return (self.target.exact or self._table).ppf(u)

    def cdf(self, x: Array) -> Array:
        return (self.target.exact or self._table).cdf(x)

    @cached_property
    def free_density(self) -> FreeDensity:
        return FreeDensity(self.target, self.box)

    @cached_property
    def modes(self) -> Modes:
        if self.target.kind != CONTINUOUS:
            raise NotApplicable(f"A target that is {self.target.kind} has no mode and curvature.")
        return Modes.from_record(self.keep("modes", lambda: self._search().record()))

    @property
    def peaks(self) -> Sequence[Peak]:
        return self.modes.peaks

    def _search(self) -> Modes:
        hints, density = self.box.free(self._hints), self.free_density
        found = search_modes(density, hints[np.isfinite(hints).all(axis=1)])
        if self.dim == 2 and self.target.cost <= COSTLY:  # a grid shows narrow modes
            found = climb_from(density, grid_peaks(density)[:2000], found)
        if not found:
            raise NotApplicable(_NO_MASS)
        return with_oscillations(density, found) if self.dim > 1 else Modes(found)

    @cached_property
    def free_covariance(self) -> Array:
        return self.peaks[0].spread @ self.peaks[0].spread.T

    def _beside_peak(self, moved: Array) -> tuple[Array, Array]:
        """The main peak with some coordinates at the prior's middle or at 0, and its widths."""
        peak, density, prior = self.peaks[0], self.free_density, self.target.base
        with np.errstate(all="ignore"):
            place = np.where(moved, density.free(prior.centre) if prior else 0.0, peak.place)
            place = place if np.isfinite(density(place[None])[0]) else peak.place
            widths = axis_widths(density, place)
        return place, np.where(moved, np.minimum(widths, 1), widths)

    @cached_property
    def rays(self) -> Rays:
        """From the main peak. One that is not proper may lie far up the neck of a funnel.

        The way out is along a scale: a bounded variable, or a logarithm that has stayed wide.
        """
        if self.peaks[0].root is not None:
            return Rays(self.box, self.peaks[0].place, self.peaks[0].root)
        place, widths = self._beside_peak(self.box.limited)
        wide = _NECK * widths.min()
        if (other := self._beside_peak(self.box.limited | (widths > wide)))[1].min() > wide:
            place, widths = other
        return Rays(self.box, place, np.diag(widths))

    @cached_property
    def plane(self) -> Plane:
        scales = [np.sqrt(np.diag(self.free_covariance)), *(peak.widths for peak in self.peaks[1:])]
        return Plane(self.box, np.array([peak.place for peak in self.peaks]), np.array(scales))

    @cached_property
    def normal_fit(self) -> tuple[Array, Array]:
        """The mode, and the covariance that the curvature there implies."""
        if self.dim == 1:
            mode, scale = self._curved_mode() or self._bulk()
            return np.array([mode]), np.array([[scale**2]])
        centre = self.box.bounded(self.peaks[0].place)[0]
        stretch = self.box.stretch(centre)
        return centre, self.free_covariance * np.outer(stretch, stretch)

    @cached_property
    def is_normal(self) -> bool:
        """Whether the log density is the fitted quadratic, far out along each of its axes."""
        if self.target.kind != CONTINUOUS or self.box.limited.any():
            return False
        mode, cov = self.normal_fit
        variances, axes = np.linalg.eigh(cov)
        steps = _FAR_OUT * (axes * np.sqrt(np.abs(variances))).T
        points = mode + np.vstack([np.zeros(self.dim), steps, -steps])
        log = self.target.log_density(self.target.space.points(points))
        return bool(np.allclose(log[0] - log[1:], _FAR_OUT**2 / 2, rtol=1e-5))

    def _bulk(self) -> tuple[float, float]:
        lower, median, upper = self.ppf(np.array([0.1587, 0.5, 0.8413]))
        return median, (upper - lower) / 2 or 1.0

    def _curved_mode(self) -> tuple[float, float] | None:
        """None where the mode is at an edge, a pole, a kink or a plateau."""
        if self.target.kind == DISCRETE:
            return None
        top, mode = self.line.supremum(self.density)
        if top.log is None:
            return None
        with np.errstate(all="ignore"):
            steps = 2.0 ** np.arange(-70, 50)
            sides = self.target.log_density(mode + np.array([[-1], [1]]) * steps)
            drops = 2 * top.log - sides.sum(axis=0)
            first = int((~(drops < 1e-4)).argmax())
            near, far = drops[first : first + 2] / steps[first : first + 2] ** 2
            return (mode, near**-0.5) if abs(far / near - 1) < 0.01 else None

    def scattered(self, rng: np.random.Generator, count: int) -> Array:
        """Points shaped (count, dim), for a target that is not continuous."""
        if self.target.base:
            return self.target.base.sample(rng, (count,)).reshape(count, self.dim)
        return np.round(self.box.bounded(2 * rng.standard_normal((count, self.dim)))[0])

    @cached_property
    def start(self) -> Array:
        """A point of high density inside the support, shaped (dim,)."""
        if self.dim > 1 and self.target.kind != CONTINUOUS:
            draws = self.scattered(np.random.default_rng(0), 1000)
            log = np.nan_to_num(self.target.log_density(draws), nan=-np.inf, neginf=-np.inf)
            if np.isneginf(log).all():
                raise NotApplicable(_NO_MASS)
            return draws[log.argmax()]
        try:
            guesses = [self.normal_fit[0]]
        except NotApplicable:
            if self.dim > 1:
                raise
            guesses = []
        if self.dim == 1:
            guesses.append(self._on_support(np.asarray)(np.array([self.line.centre])))
        for guess in guesses:
            if np.isfinite(self.target.log_density(self.target.space.points(guess[None]))[0]):
                return guess
        raise NotApplicable(_NO_MASS)
