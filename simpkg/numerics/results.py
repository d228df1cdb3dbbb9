"""What goes into and comes out of quadrature."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array

READABLE_NOISE = 1e-6  # a logarithm whose rounding error is below this can be taken as it is
NO_DIGITS = -1e14  # a lower logarithm is rounded by more than a volume changes: it has no mass


class Values(NamedTuple):
    """An integrand at some points."""

    log: Array
    sign: Any = 1.0
    terms: Any = 0.0  # size of the logarithms that were added up, which sets the rounding error

    @property
    def noise(self) -> Array:
        return 4e-16 * np.fmax(self.terms, np.abs(self.log))  # about two units in the last place


Integrand = Callable[[Array], Values]


@dataclass(frozen=True)
class Integral:
    """`finite` is None where convergence is undecided, and `log` where no value is confirmed."""

    finite: bool | None
    log: float | None = None
    sign: float = 1.0
    note: str = ""
    doubted: bool = False  # it may well diverge, so no average of draws can stand in for it
    witness: Array | None = field(default=None, compare=False)  # points that show a divergence
    poles: tuple[float, ...] = ()  # on a line, where it diverges other than in a tail

    @property
    def value(self) -> float | None:
        if self.finite is False:
            return math.inf
        if self.log is None or self.log > 709:
            return None
        return self.sign * math.exp(self.log)


def confirm(
    total: float, absolute: float, error: float, scale: float, tolerance: float
) -> Integral:
    """Turn sums in units of exp(scale) into a result, if their error is small enough."""
    if not error <= tolerance * absolute:
        return Integral(finite=True, note="quadrature did not reach its tolerance")
    if abs(total) <= error + 1e-13 * absolute:
        return Integral(finite=True, log=-math.inf)
    return Integral(finite=True, log=math.log(abs(total)) + scale, sign=math.copysign(1, total))
