"""Formulas that mention values which only another package can compute, such as PyMC's."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.formulas import Expression, Slot, names_in
from simpkg.labels import Data


class Derived(NamedTuple):
    names: Sequence[str] = ()
    compiled: Callable[[str], tuple[ArrayFunction, int | None]] | None = None
    """From a name to a function of rows that gives columns, and its size if it is a vector."""


class DerivedFormula:
    """The derived values are joined to the points as further coordinates."""

    cost = 100.0

    def __init__(
        self, text: str, slots: Mapping[str, Slot], derived: Derived, data: Mapping[str, Data]
    ) -> None:
        assert derived.compiled is not None
        self.text, self.dim = text, sum(slot.size or 1 for slot in slots.values())
        self._functions, slots, start = [], dict(slots), self.dim
        for name in sorted(names_in(text) & set(derived.names)):
            function, size = derived.compiled(name)
            self._functions.append(function)
            slots[name], start = Slot(start, size), start + (size or 1)
        self._formula = Expression.parse(text, slots, data)
        self.size = self._formula.size

    def __call__(self, x: Array) -> Array:
        rows = x.reshape(-1, self.dim)
        values = self._formula(np.hstack([rows, *(function(rows) for function in self._functions)]))
        return values.reshape(x.shape if self.dim == 1 else x.shape[:-1])

    def signed_log(self, x: Array) -> tuple[Array, Array]:
        values = self(x)
        with np.errstate(all="ignore"):
            return np.log(np.abs(values)), np.sign(values)

    def explain(self, point: Array) -> str:
        return ""

    def switches(self) -> list[Any]:
        return []
