"""Read how an integrand behaves as x runs to infinity or to a point.

With r the distance, I(r) r is the mass of a shell on the scale t = |log r|. The integral
converges if that mass dies away in t, and I is bounded if I itself does not grow. Both are read
from the slopes of log I against t. Divergence is claimed only for a slope that is seen to last.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.extrapolation import LEAST_POINTS, rest_beyond
from simpkg.numerics.results import NO_DIGITS, READABLE_NOISE, Values

# A slope, or a change of slope, below this is none. It tells t(4) from t(3.99) with room to spare.
_FLAT = 1e-5
# A pure power this close to the borderline 1/r is the borderline itself, but for rounding.
_BORDERLINE = 1e-9
# A noisier logarithm can still be read if its rounding error is this share of its own size.
_READABLE_SHARE = 1e-3
# The rounding error is estimated for one addition, and a sum over data makes many.
_NOISE_MARGIN = 10
# Shell mass like t^-p converges for p > 1, and p is read too roughly to go nearer than this.
_SAFE_POWER_OF_LOG = 1.5
# No power of a logarithm, beside a weak pole, gives a slope as steep as this.
_STEEP = 2.0
# A steep climb from this far below an earlier peak, in logs, may only be leaving a valley.
_DEEP_VALLEY = 1000.0
# A falling slope is taken to level off only if it could fall twice as far as its trend says.
_FALL_MARGIN = 2
# Weaker growth toward a point is a smooth function's drift, and so is growth that fades this fast.
_WEAKEST_POLE, _FADING = 1e-3, 0.3
# Beside a nearby zero an integrand climbs for a few halvings. At a pole it climbs for all of these.
_POLE_HALVINGS = 12
# The order of a pole is the same one if two readings of it are this close.
_SAME_ORDER = 0.02
# An integral's error from extrapolating a slope is taken as this many times the slope's drift.
_DOUBT_MARGIN = 4
# A stretch of a tail is a quarter of it, and no less than this in t, which is half an octave.
_SHORTEST_STRETCH = 0.35
_SHORTEST_STRETCH_AT_A_POINT = 3  # halvings
# Shell mass that changes by more than this, in logs, is too steep for a fit to be needed.
_FITTED_RANGE = 60.0


class Beyond(NamedTuple):
    """The mass between the last point that can be read and the limit."""

    log: float
    sign: float
    doubt: float  # relative error


@dataclass(frozen=True)
class Approach:
    integrable: bool | None = True
    bounded: bool | None = True
    last: int = -1  # index of the point nearest the limit at which the integrand can be read
    beyond: Beyond | None = None


class _Slopes(NamedTuple):
    """Of a logarithm against t, over the last three stretches. `first` may be NaN."""

    first: float
    early: float
    late: float

    def plus(self, shift: float) -> "_Slopes":
        return _Slopes(self.first + shift, self.early + shift, self.late + shift)

    def stay_above(self, level: float, flat: float) -> bool:
        """A falling slope is followed along a hyperbola, which is how a power of t fades."""
        earlier_fall, fall = self.first - self.early, self.early - self.late
        if fall < flat:
            # Climbing out of a zero looks the same, unless it is steep or has gone on for long.
            lasting = self.early > level and not self.first <= level
            return self.late > level and (lasting or self.late > _STEEP)
        if not earlier_fall > fall:
            return False
        still_to_fall = fall * (earlier_fall + fall) / (earlier_fall - fall)
        return self.late - _FALL_MARGIN * still_to_fall > level


@dataclass(frozen=True)
class _Reading:
    """An integrand along one approach. `shell` is the slope of log r against t."""

    t: Array
    log: Array  # NaN where it cannot be read
    values: Values
    shell: float
    step: int  # the points in one stretch

    def _at(self, column: Array | float, index: int | slice) -> Array:
        return np.broadcast_to(column, self.t.shape)[index]

    def slopes(self, last: int) -> _Slopes | None:
        """Between window maxima, so as to ride over waves."""
        window = max(self.step // 4, 1)
        ends = last - self.step * np.arange(3, -1, -1)
        levels = [
            np.fmax.reduce(self.log[max(end - window + 1, 0) : end + 1]) if end >= 0 else np.nan
            for end in ends
        ]
        if not np.isfinite(levels[1:]).all():
            return None
        return _Slopes(*map(float, np.diff(levels) / np.diff(self.t[np.maximum(ends, 0)])))

    def rounding(self, last: int) -> float:
        """The most that rounding can add to a slope."""
        stretch = slice(last - self.step, last + 1)
        noise = self._at(self.values.noise, stretch)[np.isfinite(self.log[stretch])]
        return _NOISE_MARGIN * noise.max(initial=0.0) / (self.t[last] - self.t[last - self.step])

    def beyond(self, last: int, decay: float, doubt: float) -> Beyond | None:
        """For a shell mass that falls as exp(-decay t)."""
        if not (np.isfinite(self.log[last]) and decay > 0):
            return None
        log = self.log[last] + self.shell * self.t[last] - math.log(decay)
        return Beyond(log, float(self._at(self.values.sign, last)), doubt)

    def judge(self, slopes: _Slopes, last: int) -> Approach:
        flat = _FLAT + self.rounding(last)
        bounded = True if slopes.late <= flat else False if slopes.stay_above(flat, flat) else None
        mass = slopes.plus(self.shell)
        drift = abs(mass.late - mass.early)
        doubt = min(_DOUBT_MARGIN * drift / max(abs(mass.late), _FLAT), 1.0)
        found = Approach(self._dies_away(mass, last), bounded, last)
        return replace(found, beyond=self.beyond(last, -mass.late, doubt))

    def _dies_away(self, mass: _Slopes, last: int) -> bool | None:
        drift, rounding = abs(mass.late - mass.early), self.rounding(last)
        if drift < _FLAT:  # a pure power
            if mass.late < -_FLAT:
                return True
            return False if mass.late > -_BORDERLINE - rounding - _DOUBT_MARGIN * drift else None
        if mass.stay_above(-_FLAT, _FLAT + rounding):
            return False
        power_of_log = -mass.late * max(self.t[last - self.step // 2], 1.0)
        return True if power_of_log > _SAFE_POWER_OF_LOG else None

    def with_logarithms(self, found: Approach, fit_to: int, last: int) -> Approach:
        """A better answer, if the integrand is a power of r times a polynomial in log r."""
        first = fit_to - max(2 * self.step, LEAST_POINTS)
        exact = found.integrable and (found.beyond is None or found.beyond.doubt < _BORDERLINE)
        if exact or found.integrable is False or first < 1:
            return found
        stretch = slice(first, fit_to + 1)
        log = self.log[stretch] + self.shell * self.t[stretch]
        if not np.isfinite(log).all() or np.ptp(log) > _FITTED_RANGE:
            return found
        mass = self._at(self.values.sign, stretch) * np.exp(log - log.max())
        rest = rest_beyond(self.t[stretch], mass, self.t[last])
        if rest is None:
            return found
        if math.isinf(rest.value):
            return replace(found, integrable=False)
        beyond = Beyond(log.max() + np.log(abs(rest.value)), np.sign(rest.value), rest.doubt)
        return replace(found, integrable=True, last=last, beyond=beyond)


def toward_infinity(r: Array, values: Values) -> Approach:
    """`r` rises by a constant factor."""
    noise = values.noise
    precise = (noise < READABLE_NOISE) | (noise < _READABLE_SHARE * np.abs(values.log))
    readable = np.isneginf(values.log) | (np.isfinite(values.log) & precise)
    if not readable.any():
        return Approach(None, None) if len(r) else Approach()
    last, t = int(np.flatnonzero(readable)[-1]), np.log(r)
    step = int(max(t[last] / 4, _SHORTEST_STRETCH) / (t[1] - t[0])) if len(r) > 1 else 1
    reading = _Reading(t, np.where(readable, values.log, np.nan), values, 1.0, step)
    if not np.isfinite(reading.log[max(last - max(step // 4, 1) + 1, 0) :]).any():
        return Approach()
    if (slopes := reading.slopes(last)) is None:
        return Approach(None, None)
    if reading.log[last] < NO_DIGITS and abs(slopes.late) <= reading.rounding(last):
        return Approach(last=last)
    before, stretch = np.split(reading.log[: last + 1], [last - step])
    if (
        slopes.late > _STEEP
        and stretch[np.isfinite(stretch)].min() < np.nanmax(before) - _DEEP_VALLEY
    ):
        return Approach(None, None)
    return reading.with_logarithms(reading.judge(slopes, last), last, last)


def toward_point(r: Array, values: Values, at_zero: bool) -> Approach:
    """`r` halves at each step, down to what floats can resolve."""
    readable = np.isfinite(values.log) | np.isneginf(values.log)
    if not readable.any():
        return Approach()
    last, t = int(np.flatnonzero(readable)[-1]), -np.log(r)
    step = int(min(t[last] / np.log(2), last) / 4) if at_zero else 0
    log = np.where(readable, values.log, np.nan)
    reading = _Reading(t, log, values, -1.0, max(step, _SHORTEST_STRETCH_AT_A_POINT))
    slopes = reading.slopes(last)
    if slopes is None or not _is_pole(reading, slopes, last):
        return Approach(last=last, beyond=reading.beyond(last, 1.0, 0.0))
    found = reading.judge(slopes, last)
    if at_zero:
        return reading.with_logarithms(found, last, last)
    # Points beside any other pole are rounded, so quadrature stops a little farther out.
    farther = last - _POLE_HALVINGS
    outer = reading.slopes(farther) if farther > 0 else None
    if outer and abs(outer.late - slopes.late) < _SAME_ORDER:
        again = reading.judge(outer, farther)
        found = found if again.integrable is None else again
    elif found.integrable is False:
        found = replace(found, integrable=None)
    return reading.with_logarithms(found, last, farther)


def _is_pole(reading: _Reading, slopes: _Slopes, last: int) -> bool:
    if slopes.late < max(_WEAKEST_POLE, reading.rounding(last), _FADING * slopes.early):
        return False
    behind = reading.log[max(last - _POLE_HALVINGS, 0) : last - reading.step + 1]
    return not np.fmax.reduce(behind, initial=-np.inf) > reading.log[last]
