"""Linear combinations of functions. To first order, every estimator's error is a mean of one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas.evaluate import add_signed_logs


@dataclass(frozen=True, eq=False)
class Derived:
    """A function made from a user's, which quadrature can survey like the user's own."""

    evaluate: Callable[[Array], Array]
    parts: tuple[Callable[[Array], Array], ...] = ()
    cost: float = 1.0

    def __call__(self, x: Array) -> Array:
        return self.evaluate(x)

    def signed_log(self, x: Array) -> tuple[Array, Array]:
        values = self(x)
        with np.errstate(all="ignore"):
            return np.log(np.abs(values)), np.sign(values)

    def switches(self) -> list[Callable[[Array], Array]]:
        return list(self.parts)


def between(h: Any, low: float, high: float) -> Derived:
    """The indicator of low < h <= high."""

    def indicator(x: Array) -> Array:
        values = h(x)
        return np.where(np.isnan(values), np.nan, (values > low) & (values <= high))

    edges = [lambda x, edge=edge: h(x) - edge for edge in (low, high) if np.isfinite(edge)]
    return Derived(indicator, (*edges, *h.switches()), h.cost)


@dataclass(frozen=True)
class Linear:
    """offset + sum of coefficient * function, whose expectation under the target is `mean`."""

    terms: tuple[tuple[float, Any], ...] = ()
    offset: float = 0.0
    mean: float = 0.0

    @classmethod
    def of(cls, function: Any, offset: float = 0.0, mean: float = 0.0) -> "Linear":
        return cls(((1.0, function),), offset, mean)

    @property
    def functions(self) -> list[Any]:
        return [function for _, function in self.terms]

    def shifted(self, by: float) -> "Linear":
        return Linear(self.terms, self.offset + by, self.mean + by)

    def centred(self) -> "Linear":
        return self.shifted(-self.mean)

    def plus(self, other: "Linear", times: float = 1.0) -> "Linear":
        terms = (*self.terms, *((times * weight, function) for weight, function in other.terms))
        return Linear(terms, self.offset + times * other.offset, self.mean + times * other.mean)

    def signed_log(self, x: Array, shape: tuple[int, ...]) -> tuple[Array, Array]:
        if len(self.terms) == 1 and not self.offset:
            weight, function = self.terms[0]
            log, sign = function.signed_log(x)
            return log + np.log(abs(weight)), sign * np.sign(weight)
        values = sum(
            (weight * function(x) for weight, function in self.terms), np.full(shape, self.offset)
        )
        values = np.where(np.abs(values) < 1e-15 * abs(self.offset), 0.0, values)
        log, sign = np.log(np.abs(values)), np.sign(values)
        if not np.isfinite(values).all():
            parts = [Linear((term,)).signed_log(x, shape) for term in self.terms]
            again = add_signed_logs([*parts, (np.log(abs(self.offset)), np.sign(self.offset))])
            log, sign = (
                np.where(np.isfinite(values), *pair)
                for pair in zip((log, sign), again, strict=True)
            )
        return log, sign


ONE = Linear(offset=1.0, mean=1.0)
