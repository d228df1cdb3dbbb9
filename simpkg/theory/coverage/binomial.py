"""The exact coverage of an interval for a probability, from n exact draws.

It does not rise steadily with n, but jumps whenever a count enters or leaves the set that covers.
Brown, Cai and DasGupta (2001), Interval estimation for a binomial proportion.
"""

import math

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.samplers.intervals import NORMAL, critical_value, wilson

# Coverage strays from nominal by under 0.06 / sqrt(n p q) or so at 95%. Sizes are searched until
# n p q is this large, where that is a third of the slack that the goal leaves.
_LARGEST_VARIANCE = 400
_SIZES = 20_000
_RAREST = 1e-12  # beyond it, the sizes are too large for floats to count


def exact_coverage(p: float, n: Array, interval: str, confidence: float) -> Array:
    """The coverage of the normal interval or Wilson's, for a probability p."""
    p, z = min(p, 1 - p), critical_value(confidence)
    if interval == NORMAL:  # the rates whose own interval holds p solve Wilson's quadratic
        low, high = wilson(p, n - 1, z)
        low = np.maximum(low, 0.5 / n)  # with no hit it never does, though `low` may round to 0
    else:
        low, high = p + np.multiply.outer([-z, z], np.sqrt(p * (1 - p) / n))

    def at_least(count: Array) -> Array:
        inside = scipy.special.betainc(np.maximum(count, 1), np.maximum(n - count + 1, 1), p)
        return np.where(count <= 0, 1.0, np.where(count > n, 0.0, inside))

    return at_least(np.ceil(n * low)) - at_least(np.floor(n * high) + 1)


def least_size(p: float, interval: str, confidence: float, goal: float) -> float:
    """The n from which the coverage never again falls under the goal."""
    if p < _RAREST:
        return math.nan
    largest = _LARGEST_VARIANCE * max(0.05 / (1 - confidence), 1) / (p * (1 - p))
    sizes = np.unique(np.ceil(np.geomspace(max(2, largest / _SIZES), largest, _SIZES)))
    short = np.flatnonzero(exact_coverage(p, sizes, interval, confidence) < goal)
    if not len(short):
        return 2.0
    return float(sizes[short[-1] + 1]) if short[-1] + 1 < len(sizes) else math.nan
