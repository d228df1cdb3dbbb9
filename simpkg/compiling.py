"""Numba's decorators, as simpkg uses them. Importing this takes a third of a second."""

import contextlib
from collections.abc import Callable
from typing import Any

import numba
from numba.core.caching import FunctionCache

# Fused multiply-adds are allowed, and nothing that would change what NaN or infinity does.
_SETTINGS: dict[str, Any] = {"fastmath": {"contract"}, "error_model": "numpy"}


class _ForgivingCache(FunctionCache):
    """Numba's own raises an error for a damaged file, in every later run, and for a full disk."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, compiled)


def compiled(function: Callable[..., Any], **changes: Any) -> Callable[..., Any]:
    """The machine code is kept on disk, where there is a place to write it."""
    dispatcher: Any = numba.njit(**_SETTINGS | changes)(function)
    with contextlib.suppress(RuntimeError):
        dispatcher._cache = _ForgivingCache(function)  # Numba has no public way to choose one
    return dispatcher


def compiled_sum(function: Callable[..., Any]) -> Callable[..., Any]:
    """Its terms may be added in any order, without which a sum cannot use vector instructions."""
    return compiled(function, fastmath={"contract", "reassoc"})


def compiled_in_place(function: Callable[..., Any]) -> Callable[..., Any]:
    """For sums that make no arrays. Counting references to views would take a third of the time."""
    return compiled(function, fastmath={"contract", "reassoc"}, _nrt=False)


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    return numba.njit(inline="always", **_SETTINGS)(function)
