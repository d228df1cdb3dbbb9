"""The variables of a problem, and functions of them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas import Expression, Slot, names_in
from simpkg.formulas.nodes import Node
from simpkg.labels import Data, captioned, plain_columns
from simpkg.numerics.box import Box
from simpkg.targets.derived import Derived, DerivedFormula
from simpkg.targets.specs import FunctionSpec, VariableSpec
from simpkg.targets.usercode.function import UserFunction

Function = Expression | UserFunction | DerivedFormula
RESERVED_NAMES = ("cell", "replicate", "estimand", "log_weight")


class Space:
    def __init__(
        self,
        variables: Sequence[VariableSpec],
        formulas: Mapping[str, Node] | None = None,
        derived: Derived | None = None,
    ) -> None:
        self.derived = derived or Derived()
        self.formulas = formulas or {}  # the names that a model defines
        self.slots: dict[str, Slot] = {}
        self.columns: list[str] = []
        self.captions: list[str] = []  # the columns, with their labels
        self.variables: dict[str, Node] = {}
        bounds: list[tuple[float, float]] = []
        for variable in variables:
            name, size = variable.name, variable.size
            self.slots[name] = Slot(len(self.columns), size, variable.support)
            levels = variable.groups.levels if variable.groups else None
            self.variables[name] = self.slots[name].named(name, levels)
            own = [f"{name}[{k}]" for k in range(size)] if size else [name]
            self.columns += own
            self.captions += map(captioned, own, levels.names) if levels else own
            bounds += [variable.support] * (size or 1)
        self.dim = len(self.columns)
        self.box = Box(*np.array(bounds).T)

    @cached_property
    def _is_bounded(self) -> bool:
        return bool(np.isfinite([self.box.low, self.box.high]).any())

    def outside(self, x: Array) -> Array | None:
        """Which points lie beyond the bounds, or None if none does."""
        if not self._is_bounded:
            return None
        beyond: Any = (x < self.box.low) | (x > self.box.high)
        if not beyond.any():
            return None
        return beyond.reshape(x.shape) if self.dim == 1 else beyond.any(axis=-1)

    def points(self, rows: Array) -> Array:
        """From an array whose last axis holds the coordinates to this space's own shape."""
        return rows[..., 0] if self.dim == 1 else rows

    def name_point(self, point: Array) -> str:
        pairs = zip(self.captions[:6], np.ravel(point), strict=False)
        shown = ", ".join(f"{name} = {value:.8g}" for name, value in pairs)
        return f"{shown}, ..." if self.dim > 6 else shown

    def function(self, spec: FunctionSpec, data: Mapping[str, Data]) -> Function:
        used = {name: data[name] for name in spec.columns}
        if spec.code:
            return UserFunction(spec.code.load(), spec.code, self.dim, plain_columns(used))
        if names_in(spec.expression) & set(self.derived.names):
            return DerivedFormula(spec.expression, self.slots, self.derived, used)
        return Expression.parse(
            spec.expression, self.slots, used, {**self.formulas, **self.variables}
        )
