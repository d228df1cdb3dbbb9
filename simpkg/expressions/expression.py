"""A parsed formula as a function of arrays of points."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.expressions import calculus
from simpkg.expressions.evaluate import Evaluation
from simpkg.expressions.nodes import Node, number
from simpkg.expressions.parse import parse

_WORKING_VALUES = 1 << 16


class Slot(NamedTuple):
    """Where a variable lies among a point's coordinates. A scalar has no size."""

    start: int
    size: int | None = None


class Expression:
    """Maps points, shaped (...) in one dimension and (..., d) in more, to values shaped (...).

    An expression whose result is a vector adds a last axis.
    """

    def __init__(self, tree: Node, dim: int, text: str) -> None:
        self._tree, self.dim, self.text = tree, dim, text
        self.size = tree.size
        sizes = [node.size or 1 for node in tree.walk() if not node.fixed]
        self.cost = float(sum(sizes))
        # Long data columns are met a few points at a time, which bounds memory.
        points = _WORKING_VALUES // max(sizes, default=1)
        self._chunk = points if points >= 16 else 1

    @classmethod
    def parse(
        cls,
        text: str,
        variables: Mapping[str, Slot] | None = None,
        data: Mapping[str, Any] | None = None,
    ) -> "Expression":
        variables = {"x": Slot(0)} if variables is None else variables
        scope = {name: number(column) for name, column in (data or {}).items()}
        scope |= {name: Node("var", (), *slot) for name, slot in variables.items()}
        dim = sum(slot.size or 1 for slot in variables.values())
        return cls(parse(text, scope), dim, text)

    def __call__(self, x: Array) -> Array:
        return self._map(x, lambda at: (at.value(self._tree),))[0]

    def signed_log(self, x: Array) -> tuple[Array, Array]:
        """The logarithm of the size of the value, and its sign, free of overflow."""
        log, sign = self._map(x, lambda at: at.signed_log(self._tree))
        return log, sign

    def _map(self, x: Array, compute: Callable[[Evaluation], tuple[Any, ...]]) -> list[Array]:
        shape = x.shape if self.dim == 1 else x.shape[:-1]
        coordinates = np.ascontiguousarray(x.reshape(-1, self.dim).T, dtype=float)
        vector = () if self.size is None else (self.size,)
        pieces = []
        with np.errstate(all="ignore"):
            for start in range(0, max(coordinates.shape[1], 1), self._chunk):
                part = coordinates[:, start : start + self._chunk]
                full = (*vector, part.shape[1])
                results = compute(Evaluation(part))
                pieces.append([r if np.shape(r) == full else np.full(full, r) for r in results])
        joined = [
            parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1)
            for parts in zip(*pieces, strict=True)
        ]
        return [result.T.reshape((*shape, *vector)) for result in joined]

    def explain(self, point: Array) -> str:
        """Why there is no value at this point, where more can be said than that."""
        return ""

    def derivative(self, coordinate: int) -> "Expression":
        return Expression(calculus.derivative(self._tree, coordinate), self.dim, self.text)

    def of_one_coordinate(self) -> "Expression":
        """For an expression that uses one coordinate only: a function of that alone."""
        return Expression(calculus.renumbered(self._tree), 1, self.text)

    def switches(self) -> list["Expression"]:
        parts = calculus.switches(self._tree)
        return [Expression(part, self.dim, self.text) for part in parts if not part.fixed]

    @property
    def coordinates(self) -> set[int]:
        return calculus.coordinates(self._tree)

    @property
    def degree(self) -> float:
        return calculus.degree(self._tree)


def constant(text: str) -> float:
    """The value of a formula without variables, such as `pi/2` or `1e5`."""
    tree = parse(text, {})
    if not tree.fixed or tree.size is not None:
        raise StudyError(f"expected a number, not '{text}'")
    return float(tree.value)
