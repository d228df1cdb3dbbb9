"""Read how an integrand behaves as x runs to infinity or to a point.

With r the distance, I(r) r is the mass of a shell on the scale t = |log r|. The integral
converges if that mass dies away in t, and I is bounded if I itself does not grow.
"""

from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.numerics.results import Values

_FLAT = 1e-5


@dataclass(frozen=True)
class Approach:
    integrable: bool | None = True
    bounded: bool | None = True
    decay: float = 1.0  # the shell mass falls as exp(-decay t)
    doubt: float = 0.0  # relative error of a remainder that relies on `decay`
    last: int = -1  # index of the point nearest the limit at which the integrand can be read


def _readable(values: Values) -> Array:
    precise = (values.noise < 1e-6) | (values.noise < 1e-3 * np.abs(values.log))
    return np.isneginf(values.log) | (np.isfinite(values.log) & precise)


def _slopes(t: Array, log: Array, last: int, step: int) -> tuple[float, float] | None:
    """Slopes over the last two stretches, between window maxima so as to ride over waves."""
    window = max(step // 4, 1)
    ends = [last - 2 * step, last - step, last]
    levels = [np.fmax.reduce(log[max(end - window + 1, 0) : end + 1]) for end in ends]
    if not np.isfinite(levels).all():
        return None
    early, late = np.diff(levels) / np.diff(t[ends])
    return float(early), float(late)


def _dies_away(early: float, late: float, t: float) -> bool | None:
    if abs(late - early) < _FLAT:  # a pure power
        return late < -_FLAT
    if late > -_FLAT:
        return None if early - late > 0.02 else False  # rising, but it may yet turn
    power_of_log = -late * max(t, 1.0)
    if power_of_log > 1.5:
        return True
    return False if power_of_log < 1.02 and t > 20 else None


def _judge(early: float, late: float, shell: float, t: float, last: int) -> Approach:
    bounded = True if late <= _FLAT else None if early - late > 0.02 else False
    decay = -(late + shell)
    doubt = min(4 * abs(late - early) / max(abs(decay), _FLAT), 1.0)
    return Approach(_dies_away(early + shell, late + shell, t), bounded, decay, doubt, last)


def toward_infinity(r: Array, values: Values) -> Approach:
    """`r` rises by a constant factor."""
    readable = _readable(values)
    if not readable.any():
        return Approach(None, None) if len(r) else Approach()
    last = int(np.flatnonzero(readable)[-1])
    t, log = np.log(r), np.where(readable, values.log, np.nan)
    step = int(max(t[last] / 4, 0.35) / np.log(r[1] / r[0])) if len(r) > 1 else 1
    if not np.isfinite(log[max(last - max(step // 4, 1) + 1, 0) :]).any():
        return Approach()
    slopes = _slopes(t, log, last, step) if last >= 2 * step else None
    if slopes is None:
        return Approach(None, None)
    return _judge(*slopes, shell=1.0, t=t[last - step // 2], last=last)


def toward_point(r: Array, values: Values, at_zero: bool) -> Approach:
    """`r` halves at each step, down to what floats can resolve."""
    readable = np.isfinite(values.log) | np.isneginf(values.log)
    if not readable.any():
        return Approach()
    last = int(np.flatnonzero(readable)[-1])
    t, log = -np.log(r), np.where(readable, values.log, np.nan)
    regular = Approach(last=last)
    step = max(int(min(t[last] / np.log(2), last) / 4), 3) if at_zero else 3
    slopes = _slopes(t, log, last, step) if last >= 2 * step else None
    if slopes is None:
        return regular
    early, late = slopes
    noise = np.broadcast_to(values.noise, r.shape)[last]
    if late < max(1e-3, 10 * noise) or late < 0.3 * early:
        return regular
    # A pole's own position is rounded, so its order is read a little farther out.
    if not at_zero and last >= 18:
        outer = _slopes(t, log, last - 12, step)
        if outer and abs(outer[1] - late) < 0.02:
            return _judge(*outer, shell=-1.0, t=t[last - 12], last=last - 12)
    return _judge(early, late, shell=-1.0, t=t[last - step // 2], last=last)
