"""Linear combinations of functions. To first order, every estimator's error is a mean of one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.formulas.evaluate import add_signed_logs
from simpkg.targets.opaque import OpaqueFunction


class Between(OpaqueFunction):
    """The indicator of low < h <= high, whose jumps quadrature can find."""

    def __init__(self, h: Any, low: float, high: float) -> None:
        self._h, self._low, self._high, self.cost = h, low, high, h.cost

    def __call__(self, x: Array) -> Array:
        values = self._h(x)
        return np.where(np.isnan(values), np.nan, (values > self._low) & (values <= self._high))

    def switches(self) -> list[ArrayFunction]:
        edges = filter(np.isfinite, (self._low, self._high))
        return [*(lambda x, edge=edge: self._h(x) - edge for edge in edges), *self._h.switches()]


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
