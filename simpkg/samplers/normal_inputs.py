"""An event, as a function of inputs that are standard normal, or nearly so."""

from collections.abc import Callable
from dataclasses import dataclass

from simpkg.arrays import Array, ArrayFunction


@dataclass(frozen=True)
class NormalEvent:
    dim: int
    nearness: Callable[[Array], tuple[Array, Array]]
    """A limit state, which rises toward the event and is 0 at its edge, and whether it happens."""
    log_ratio: ArrayFunction | None = None
    """Of the inputs' density to the standard normal, up to a constant, where they differ."""
