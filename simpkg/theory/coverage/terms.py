"""Polynomials in one draw's weight w and centred value c, whose means come from their moments."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass

Moment = Callable[[int, int], float]
"""E[w^i c^j]."""


@dataclass(frozen=True)
class Term:
    coefficients: dict[tuple[int, int], float]  # by the powers of w and c
    moment: Moment

    @property
    def mean(self) -> float:
        return sum(
            size * self.moment(*powers) for powers, size in self.coefficients.items() if size
        )

    def _of(self, other: "Term | float") -> dict[tuple[int, int], float]:
        return other.coefficients if isinstance(other, Term) else {(0, 0): other}

    def __add__(self, other: "Term | float") -> "Term":
        total = defaultdict(float, self.coefficients)
        for powers, size in self._of(other).items():
            total[powers] += size
        return Term(total, self.moment)

    def __sub__(self, other: "Term | float") -> "Term":
        return self + -1.0 * other

    def __mul__(self, other: "Term | float") -> "Term":
        product: dict[tuple[int, int], float] = defaultdict(float)
        for (i, j), size in self.coefficients.items():
            for (k, m), other_size in self._of(other).items():
                product[i + k, j + m] += size * other_size
        return Term(product, self.moment)

    __rmul__ = __mul__
