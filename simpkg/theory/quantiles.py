"""The quantile inf{y: F(y) >= p} of a function, and the shape of F there.

F may rise smoothly through p, jump over it at an atom, or stay at it across a gap. Only in the
first case is a sample's quantile nearly normal, with a variance that the density gives.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.formulas import Expression
from simpkg.targets.distributions.base import DISCRETE
from simpkg.targets.distributions.derived import Mixture
from simpkg.theory.averages import Averages, is_smooth, margin_of
from simpkg.theory.integrals import Integrals
from simpkg.theory.linear import Between, Linear

_ROUGH_POINTS = 20_000
# In one variable and in two: the error of F, and in widths that of a root and a strip's breadth.
_SLACK, _ROOT_ERROR, _STRIP = (1e-10, 1e-6), (1e-11, 1e-5), (2e-4, 2e-3)
_SMOOTH = 0.2  # the most that the density may differ between the quantile's two sides
_VALLEY = 0.1  # of the mean density nearby; below it, estimates fall on one slope or the other
_RESOLVED = 0.01  # of the width; F that is level for longer than this shows no one value
_CLEAR = 5.5  # standard errors of F
_FEWEST_IN_A_TAIL, _MOST_DOUBLINGS = 100, 5


class Located(NamedTuple):
    value: float | None = None
    step: float = 0.0  # see `Truth.step`
    density: float | None = None  # where F is smooth
    error: float = 0.0
    note: str = ""
    source: str = "quadrature"


UNCONFIRMED = Located(note="The quantile could not be confirmed by quadrature.")
_AT_A_BRINK = Located(
    step=math.inf,
    note="The quantile's level is at the edge of an atom or a gap, or too near one to tell its"
    " side. Ask for a level a little lower or higher.",
)


class _Unconfirmed(Exception):
    pass


def _on_atom(value: float, mass: float, level: float) -> Located:
    return Located(float(value), float(mass) / math.sqrt(level * (1 - level)))


def _most_repeated(values: Array) -> float | None:
    distinct, counts = np.unique(values, return_counts=True)
    return float(distinct[counts.argmax()]) if counts.max(initial=0) > 1 else None


class _ByQuadrature:
    """The search for a quantile, on a continuous target of one variable or two."""

    def __init__(self, integrals: Integrals, h: Any, level: float) -> None:
        self._integrals, self._geometry = integrals, integrals.geometry
        self._h, self._level, self._on_line = h, level, self._geometry.dim == 1
        self._is_straight = self._on_line and isinstance(h, Expression) and h.degree == 1
        self._margin = margin_of(level)
        self._slack = min(_SLACK[not self._on_line], self._margin / 1000)
        self._excess = functools.cache(self._excess_at)
        ends = [level - self._margin, level + self._margin]
        straight = self._is_straight
        self._ends = list(map(self._inverse, ends)) if straight else self._rough_quantiles(ends)
        self._width = float(np.ptp(self._ends)) or 1.0

    @functools.cached_property
    def _rough_values(self) -> Array:
        geometry = self._geometry
        if self._on_line:
            return self._h(geometry.ppf((np.arange(_ROUGH_POINTS) + 0.5) / _ROUGH_POINTS))
        mode, cov = geometry.peaks[0].place, geometry.free_covariance
        free = np.random.default_rng(0).multivariate_normal(mode, cov, _ROUGH_POINTS)
        return self._h(geometry.box.bounded(free)[0])

    def _rough_quantiles(self, levels: list[float]) -> list[float]:
        return np.nanquantile(self._rough_values, levels).tolist()

    def _probability(self, low: float, high: float) -> float:
        value = self._integrals.moment(Linear.of(Between(self._h, low, high)), 1).value
        if value is None:
            raise _Unconfirmed
        return value

    def _excess_at(self, y: float) -> float:
        """F(y) less the level."""
        is_upper, (least, most) = self._level > 0.5, self._range
        if not least <= y < most:
            return float(y >= most) - self._level
        if is_upper:  # the smaller side keeps its digits
            return 1 - self._level - self._probability(y, np.inf)
        return self._probability(-np.inf, y) - self._level

    @property
    def _range(self) -> tuple[float, float]:
        return self._h.range if isinstance(self._h, Expression) else (-np.inf, np.inf)

    def _inverse(self, level: float) -> float:
        """Some value at which F passes this level."""
        if self._is_straight:
            rising = np.diff(self._h(np.array([0.0, 1.0])))[0] > 0
            return float(self._h(self._geometry.ppf(np.array([level if rising else 1 - level])))[0])

        def excess(y: float) -> float:
            return self._excess(y) - (level - self._level)

        (low, high), step = self._ends, self._width
        for _ in range(40):
            if excess(low) <= 0 <= excess(high):
                return float(scipy.optimize.brentq(excess, low, high, xtol=self._root_error))
            low, high = (low - step, low) if excess(low) > 0 else (high, high + step)
            step *= 1.5
        raise _Unconfirmed

    @property
    def _root_error(self) -> float:
        return self._width * _ROOT_ERROR[not self._on_line]

    def _density(self, y: float) -> float | None:
        """The function's density at y, if it is the same on both sides."""
        strip = self._width * _STRIP[not self._on_line]
        if self._is_straight:
            at_zero, at_one = self._h(np.array([0.0, 1.0]))
            x = (y + strip * np.array([-0.01, 0, 0.01]) - at_zero) / (at_one - at_zero)
            log = self._geometry.log_density(x) - self._integrals.constant.log
            below, density, above = np.exp(log) / abs(at_one - at_zero)
        else:
            try:  # strips of unequal breadth also show a pole or a zero of the density
                below = self._probability(y - 2 * strip, y) / (2 * strip)
                above = self._probability(y, y + strip) / strip
            except _Unconfirmed:
                return None
            density = (below + 2 * above) / 3
        sides = np.array([below, density, above])
        return float(density) if np.ptp(sides) < _SMOOTH * sides.min() else None

    def _atom(self, value: float | None) -> Located | None:
        """The quantile, if F reaches the level by a jump at this value."""
        if value is None:
            return None
        before, after = self._excess(np.nextafter(value, -np.inf)), self._excess(value)
        if before < -self._slack <= after and after - before > 10 * self._slack:
            return _on_atom(value, after - before, self._level)
        return None

    def _values_beside(self, y: float) -> Array:
        """Values that the function takes. On a line they close in on every edge, and on y."""
        if not self._on_line:
            return self._rough_values
        line: Any = self._integrals.domain(Linear.of(Between(self._h, -np.inf, y)))
        marks = np.array([*line.landmarks.points, *line.landmarks.steps, line.low, line.high])
        x = np.r_[line.mesh, marks, np.nextafter(marks, -np.inf), np.nextafter(marks, np.inf)]
        x = x[np.isfinite(x)]
        return self._h(x[self._geometry.log_density(x) > -np.inf])

    def _where_level(self, left: float, right: float) -> Located | None:
        """The quantile, where F is within its own error of the level from left to right."""
        if not self._on_line:
            return None
        values = self._values_beside(middle := (left + right) / 2)
        last = values[values <= middle].max(initial=-np.inf)
        if abs(last - left) < (right - left) / 4:
            return Located(float(last), math.inf)
        if self._is_straight and isinstance(mixture := self._geometry.target.exact, Mixture):
            at_zero, at_one = self._h(np.array([0.0, 1.0]))
            ends = np.sort((np.array([left, right]) - at_zero) / (at_one - at_zero))
            level = self._level if at_one > at_zero else 1 - self._level
            if (x := mixture.between_parts(level, *ends)) is not None:
                return Located(float(self._h(np.array([x]))[0]), math.inf)
        return None

    def known_to_be_smooth(self) -> Located:
        """The quantile, where draws have shown F to be smooth. That spares many integrals."""
        value, strip = self._inverse(self._level), self._width * _STRIP[not self._on_line]
        try:
            density = self._probability(value - strip, value + strip) / (2 * strip)
        except _Unconfirmed:
            return Located(value)
        return Located(value, density=density or None)

    def located(self) -> Located:
        level = self._level
        if not self._is_straight:  # which spares the search for a root
            likely = self._rough_values == self._rough_quantiles([level])[0]
            if atom := self._atom(_most_repeated(self._rough_values[likely])):
                return atom
        value = self._inverse(level)
        density = self._density(value)
        if density and density > _VALLEY * 2 * self._margin / self._width:
            return Located(value, density=density)
        left = self._inverse(level - self._slack)
        if not self._is_straight:
            values, near = self._values_beside(left), 4 * self._root_error + 1e-14 * abs(left)
            if atom := self._atom(_most_repeated(values[np.abs(values - left) <= near])):
                return atom
        right = self._inverse(level + self._slack)
        if right - left < self._width * self._slack / self._margin / _VALLEY**2:
            return Located(value, math.inf if density else 0.0)
        if found := self._where_level(left, right):
            return found
        if right - left < _RESOLVED * self._width:
            return Located(value, math.inf, error=(right - left) / 20)
        return _AT_A_BRINK


def _on_lattice(integrals: Integrals, h: Any, level: float) -> Located:
    geometry = integrals.geometry
    lattice = geometry.line.lay_out(geometry.density).lattice
    if lattice is None:
        raise _Unconfirmed
    values, places = np.unique(h(lattice[0]), return_inverse=True)
    mass = np.bincount(places, np.exp(lattice[1].log - integrals.constant.log))
    slack = min(_SLACK[0], level / 1000, (1 - level) / 1000)
    levels, unseen = np.cumsum(mass), max(1 - mass.sum(), 0)
    first, last = np.searchsorted(levels, [level - unseen - slack, level - slack])
    if last >= len(values) or first != last:
        raise _Unconfirmed
    is_tie = levels[last] < level + slack
    return _on_atom(values[last], math.inf if is_tie else mass[last], level)


def _from_exact_draws(integrals: Integrals, h: Any, level: float, averages: Averages) -> Located:
    """The quantile, if exact draws show which atom holds its level."""
    source, draws = integrals.target.exact, averages.under(None)
    if source is None or draws is None or len(draws.x) * min(level, 1 - level) < _FEWEST_IN_A_TAIL:
        return UNCONFIRMED
    rng, values = np.random.default_rng(3), h(draws.x)
    for doubling in range(_MOST_DOUBLINGS + 1):
        more = range(len(values) // averages.count if doubling else 0)
        values = np.concatenate([values, *(h(source.sample(rng, (averages.count,))) for _ in more)])
        reach = _CLEAR * math.sqrt(level * (1 - level) / len(values))
        low, high = np.quantile(values, [level - reach, level + reach], method="inverted_cdf")
        if low == high:
            note = f"{len(values):,} exact draws put its level well inside an atom"
            atom = _on_atom(low, np.mean(values == low), level)
            return atom._replace(note=note, source="reference")
        near = values[(low <= values) & (values <= high)]
        if (smooth := is_smooth(near)) and _most_repeated(near) is None:
            break
    return UNCONFIRMED if smooth else _AT_A_BRINK


def locate(integrals: Integrals, averages: Averages, h: Any, level: float) -> Located:
    """The quantile of h at this level, by quadrature or else from exact draws."""
    with np.errstate(all="ignore"):
        try:
            if integrals.obstacle:
                raise _Unconfirmed
            if integrals.target.kind == DISCRETE:
                return _on_lattice(integrals, h, level)
            search = _ByQuadrature(integrals, h, level)
            draws = averages.under(None) if integrals.geometry.dim > 1 else None
            is_plain = draws is not None and draws.has_density_at(h, level)
            return search.known_to_be_smooth() if is_plain else search.located()
        except (_Unconfirmed, NotApplicable):
            if integrals.target.exact is None:
                return UNCONFIRMED
            return _from_exact_draws(integrals, h, level, averages)
