"""Type names shared by the numerical code."""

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
