"""Formulas that mention values which only another tool can compute, such as Stan's."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from simpkg.arrays import Array, ArrayFunction
from simpkg.formulas import Expression
from simpkg.targets.opaque import OpaqueFunction
from simpkg.targets.specs import VariableSpec

_WORKING_VALUES = 1 << 22


class DerivedValue:
    """From rows of coordinates to rows of its elements.

    `objection` gives what the tool said, if it could not finish the last call.
    """

    def __init__(
        self, variable: VariableSpec, function: ArrayFunction, objection: Callable[[], str] = str
    ) -> None:
        self.variable, self._function, self.objection = variable, function, objection
        self._last = np.empty(0), np.empty(0)

    def __call__(self, rows: Array) -> Array:
        """Each element that is an estimand asks for the same rows in turn."""
        if not np.array_equal(rows, self._last[0]):
            self._last = rows.copy(), self._function(rows)
        return self._last[1]

    def why_undefined(self, point: Array) -> str:
        return self.objection() if np.isnan(self._function(point.reshape(1, -1))).any() else ""


Derived = Mapping[str, Callable[[], DerivedValue]]
"""By name. Each is built when a formula first mentions it, since that may be slow."""


class DerivedFormula(OpaqueFunction):
    """A formula of the points, with the derived values joined to them as further coordinates."""

    cost = 100.0

    def __init__(self, formula: Expression, values: Sequence[DerivedValue], dim: int) -> None:
        self._formula, self._values, self.dim = formula, values, dim
        self.text, self.size = formula.text, formula.size

    def _of_rows(self, rows: Array) -> Array:
        return self._formula(np.hstack([rows, *(value(rows) for value in self._values)]))

    def __call__(self, x: Array) -> Array:
        rows, chunk = x.reshape(-1, self.dim), max(_WORKING_VALUES // self._formula.dim, 1)
        starts = range(0, max(len(rows), 1), chunk)
        values = np.concatenate([self._of_rows(rows[start : start + chunk]) for start in starts])
        return values.reshape(x.shape if self.dim == 1 else x.shape[:-1])

    def explain(self, point: Array) -> str:
        reasons = (value.why_undefined(point) for value in self._values)
        return next((f" ({reason})" for reason in reasons if reason), "")
