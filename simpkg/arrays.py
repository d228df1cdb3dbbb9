"""Type names and small tools shared by the numerical code."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
ArrayFunction = Callable[[Array], Array]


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
