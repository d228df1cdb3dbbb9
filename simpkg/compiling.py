"""Numba's decorators, as simpkg uses them. Importing this takes a third of a second."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds are allowed, and nothing that would change what NaN or infinity does.
_SETTINGS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """The machine code is kept on disk, where there is a place to write it."""
    try:
        return numba.njit(cache=True, **_SETTINGS)(function)
    except RuntimeError:
        return numba.njit(**_SETTINGS)(function)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(inline="always", **_SETTINGS)(function)
