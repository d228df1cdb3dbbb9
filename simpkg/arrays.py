"""Type names shared by the numerical code."""

from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]
ArrayFunction = Callable[[Array], Array]
Spec = dict[str, Any]
"""A piece of a resolved study: plain data that JSON can hold."""
