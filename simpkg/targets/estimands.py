"""The quantities that a problem asks for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas import Expression, Slot
from simpkg.labels import Data
from simpkg.targets.space import Function, Space
from simpkg.targets.specs import EstimandSpec

CONSTANT_RANGE = 300.0  # of log Z; beyond it a variance of Z is not a float


@dataclass(frozen=True, eq=False)
class Means:
    """The mean of one function, or a smooth function `value` of the means of several."""

    parts: tuple[Function, ...]
    value: Expression | None = None

    def combine(self, means: Array) -> tuple[Array, Array]:
        """The estimand and its gradient, from means shaped (rows, parts)."""
        if self.value is None:
            return means[:, 0], np.ones_like(means)
        return self.value.with_gradient(means)


@dataclass(frozen=True, eq=False)
class Quantile:
    level: float
    parts: tuple[Function]


@dataclass(frozen=True, eq=False)
class Constant:
    """The integral of the unnormalised density, or its logarithm."""

    log: bool = False
    parts: tuple[()] = ()


Estimand = Means | Quantile | Constant


def combination(text: str, names: Sequence[str]) -> Expression:
    return Expression.parse(text, {name: Slot(k) for k, name in enumerate(names)})


def build_estimand(spec: EstimandSpec, space: Space, data: Mapping[str, Data]) -> Estimand:
    if spec.constant:
        return Constant(log=spec.constant == "log")
    parts = tuple(space.function(part, data) for part in spec.parts)
    if spec.quantile is not None:
        return Quantile(spec.quantile, (parts[0],))
    return Means(parts, combination(spec.value, spec.names) if spec.value else None)
