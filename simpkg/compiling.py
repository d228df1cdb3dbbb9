"""Numba's decorators, as simpkg uses them. Importing this takes a third of a second."""

from collections.abc import Callable
from typing import Any

import numba

# Fused multiply-adds are allowed, and nothing that would change what NaN or infinity does.
_SETTINGS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


def compiled(function: Callable[..., Any], **changes: Any) -> Callable[..., Any]:
    """The machine code is kept on disk, where there is a place to write it."""
    try:
        return numba.njit(cache=True, **_SETTINGS | changes)(function)
    except RuntimeError:
        return numba.njit(**_SETTINGS | changes)(function)


def compiled_sum(function: Callable[..., Any]) -> Callable[..., Any]:
    """Its terms may be added in any order, without which a sum cannot use vector instructions."""
    return compiled(function, fastmath={"contract", "reassoc"})


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(inline="always", **_SETTINGS)(function)
