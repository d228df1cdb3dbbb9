"""Type names and small tools shared by the numerical code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
ArrayFunction = Callable[[Array], Array]

# A draw that floats cannot hold is kept just inside them, where its density can still be read.
TINY, HUGE, BELOW_ONE = 1e-300, 1e300, 1 - 2.0**-53


def reuse_memory() -> None:
    """Keep glibc from handing every block's arrays back to the kernel, to fault them in again.

    Freeing one large allocation raises its thresholds for good. That halves a job's time.
    """
    np.empty(30 << 20, dtype=np.uint8)


def central_differences(function: ArrayFunction, points: Array) -> Array:
    """Gradients at points shaped (k, dim), from 2 dim values of the function for each."""
    steps = 6e-6 * np.maximum(np.abs(points), 1e-2)  # the cube root of the rounding error
    slopes = np.empty_like(points)
    for axis, direction in enumerate(np.eye(points.shape[1])):
        move = steps * direction
        ahead, behind = function(np.stack([points + move, points - move]))
        slopes[:, axis] = (ahead - behind) / (2 * steps[:, axis])
    return slopes


def _ordinal(x: Array) -> Array:
    """Maps floats to integers in the same order, and with `.view(float)` back again."""
    bits = np.asarray(x).view(np.int64)
    return np.where(bits < 0, np.iinfo(np.int64).min - bits, bits)


def bisect_floats(
    falls_short: ArrayFunction, low: Array, high: Array, whole: bool = False
) -> Array:
    """The least float above `low` that does not fall short, for a test that changes only once.

    It halves the number of floats between the ends, so they may be infinite. With `whole`, the
    test changes only at whole numbers.
    """
    left, right = _ordinal(low), _ordinal(high)
    for _ in range(64):
        middle = (left >> 1) + (right >> 1) + (left & right & 1)
        short = falls_short(_ordinal(middle).view(float))
        left, right = np.where(short, middle, left), np.where(short, right, middle)
        low, high = _ordinal(left).view(float), _ordinal(right).view(float)
        if whole and np.all(np.floor(high) - np.floor(low) <= 1):
            break
    return np.floor(high) if whole else high
