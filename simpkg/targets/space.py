"""The variables of a problem, and functions of them."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas import Expression, Slot, names_in
from simpkg.formulas.language.syntax import syntax, unparsed
from simpkg.formulas.nodes import Node
from simpkg.labels import Data, captioned, plain_columns
from simpkg.numerics.box import Box
from simpkg.targets.derived import Derived, DerivedFormula
from simpkg.targets.indices import with_own_indices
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
        self.described, self.derived = variables, derived or {}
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
            own = variable.columns
            self.columns += own
            self.captions += map(captioned, own, levels.names) if levels else own
            bounds += [variable.support] * (size or 1)
        self.dim = len(self.columns)
        self.box = Box(*np.array(bounds).T)

    @cached_property
    def _is_bounded(self) -> bool:
        return bool(self.box.limited.any())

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
        names = sorted(names_in(spec.expression) & self.derived.keys())
        if not names:
            return self._formula(spec.expression, used)
        values = [self.derived[name]() for name in names]
        wider = Space([*self.described, *(value.variable for value in values)])
        return DerivedFormula(wider._formula(spec.expression, used), values, self.dim)

    def _formula(self, text: str, data: Mapping[str, Data]) -> Expression:
        def parse(own: str) -> Expression:
            return Expression.parse(own, self.slots, data, {**self.formulas, **self.variables})

        grids = {one.name: one.grid for one in self.described if one.grid}
        if not (grids or self.first_index):
            return parse(text)
        matrices = {name: one.shape for name, one in plain_columns(data).items() if one.ndim > 1}
        own = with_own_indices(
            text, grids, matrices, self.first_index, lambda part: parse(part).tree
        )
        return Expression(parse(own).tree, self.dim, text)

    @property
    def first_index(self) -> int:
        return self.described[0].first_index

    def indices_of(self, text: str, size: int) -> list[str]:
        """Of the elements of a formula's value. Only a bare name can be a matrix."""
        name, known = unparsed(syntax(text)), {one.name: one for one in self.described}
        bare = self.derived[name]().variable if name in self.derived else known.get(name)
        return (bare or VariableSpec.shaped(name, (size,), self.first_index)).indices

    def stored(self, rows: Array) -> dict[str, Array]:
        """The columns of kept draws: the coordinates, and the parameters that some stand for."""
        tied = [part.name for one in self.described for part in one.stands_for]
        values = np.hstack([rows, *(self.derived[name]()(rows) for name in tied)])
        return dict(zip(stored_columns(self.described), values.T, strict=True))


def stored_columns(variables: Sequence[VariableSpec]) -> list[str]:
    tied = [part for one in variables for part in one.stands_for]
    return [column for one in (*variables, *tied) for column in one.columns]
