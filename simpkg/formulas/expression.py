"""A parsed formula as a function of arrays of points."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from simpkg.arrays import Array, central_differences
from simpkg.errors import StudyError
from simpkg.formulas import calculus
from simpkg.formulas.compiler import gradient
from simpkg.formulas.compiler.fusing import fused
from simpkg.formulas.compiler.program import Program
from simpkg.formulas.compiler.simplify import simplified, tidied
from simpkg.formulas.evaluate import Evaluation
from simpkg.formulas.language.axes import Axis
from simpkg.formulas.language.groups import along, data_node
from simpkg.formulas.language.parse import parse
from simpkg.formulas.nodes import Node, in_order
from simpkg.formulas.operations import TESTS
from simpkg.formulas.ranges import Range, range_of
from simpkg.labels import Levels

_WORKING_VALUES = 1 << 16
_LARGEST_EXPONENT = 350.0  # even its square is still a float
_COST_UNIT = 2.5  # nanoseconds


class Slot(NamedTuple):
    """Where a variable lies among a point's coordinates. A scalar has no size."""

    start: int
    size: int | None = None
    range: Range = (-math.inf, math.inf)

    @property
    def node(self) -> Node:
        return Node("var", (), *self)

    def named(self, name: str, levels: Levels | None = None) -> Node:
        """As formulas see it. A vector without levels takes those of the columns that index it."""
        return along(Axis(name, self.size, levels, is_named=True) if self.size else None, self.node)

    @property
    def coordinates(self) -> slice:
        return slice(self.start, self.start + (self.size or 1))


def _place(variable: Node) -> slice:
    return Slot(variable.value, variable.size).coordinates


class Expression:
    """Maps points, shaped (...) in one dimension and (..., d) in more, to values shaped (...).

    An expression whose result is a vector adds a last axis.
    """

    def __init__(self, tree: Node, dim: int, text: str) -> None:
        self.tree, self.dim, self.text = tree, dim, text
        self.size = tree.size
        self._vector = () if tree.size is None else (tree.size,)

    @classmethod
    def parse(
        cls,
        text: str,
        variables: Mapping[str, Slot] | None = None,
        data: Mapping[str, Any] | None = None,
        names: Mapping[str, Node] | None = None,
    ) -> "Expression":
        """`names` are a model's formulas, and the variables where they may have labels."""
        variables, names = {"x": Slot(0)} if variables is None else variables, names or {}
        scope = {name: data_node(name, column) for name, column in (data or {}).items()}
        scope |= {name: slot.named(name) for name, slot in variables.items() if name not in names}
        dim = sum(slot.size or 1 for slot in variables.values())
        return cls(parse(text, {**scope, **names}), dim, text)

    @cached_property
    def _simplified(self) -> Node:
        return simplified([self.tree])[0]

    @cached_property
    def _program(self) -> Program | None:
        """None where a comparison would swallow the NaN that asks for a careful evaluation."""
        tests = [node for node in in_order([self._simplified]) if node.op in TESTS]
        hidden = any(node.op.startswith("checked_") for node in in_order(tests))
        return None if hidden else Program([fused(self._simplified)])

    @cached_property
    def _gradient_program(self) -> tuple[Program, list[slice]]:
        slopes = gradient.adjoints(self._simplified)
        places = list(map(_place, slopes))
        return Program(tidied([self._simplified, *slopes.values()])), places

    @cached_property
    def cost(self) -> float:
        return (self._program or Program([self.tree])).nanoseconds / _COST_UNIT

    def _shape(self, x: Array) -> tuple[int, ...]:
        return x.shape if self.dim == 1 else x.shape[:-1]

    def __call__(self, x: Array) -> Array:
        points = x.reshape(-1, self.dim)
        values = np.empty((*self._vector, len(points)))
        with np.errstate(all="ignore"):
            if self._program is None:
                values.fill(np.nan)
            else:
                for tile, (result,) in self._program.tiles(points):
                    values[..., tile] = result
            self._mend(points, values)
        return values.T.reshape((*self._shape(x), *self._vector))

    def _mend(self, points: Array, values: Array) -> None:
        if not values.max(initial=0.0) < np.inf:
            again = ~(values < np.inf).reshape(-1, len(points)).all(axis=0)
            values[..., again] = self.carefully(points[again]).T

    def with_gradient(self, points: Array) -> tuple[Array, Array]:
        """For points shaped (k, dim): the values, and the gradients shaped like the points."""
        program, places = self._gradient_program
        values, slopes = np.empty(len(points)), np.zeros((self.dim, len(points)))
        with np.errstate(all="ignore"):
            for tile, (value, *parts) in program.tiles(points):
                values[tile] = value
                for place, part in zip(places, parts, strict=True):
                    slopes[place, tile] += part
            if self._program is None:
                values.fill(np.nan)
            self._mend(points, values)
            if np.isnan(slopes.sum()):
                again = np.isnan(slopes).any(axis=0) & np.isfinite(values)
                slopes[:, again] = self._careful_gradient(points[again]).T
        return values, slopes.T

    @cached_property
    def _unsimplified_slopes(self) -> list[tuple[slice, "Expression"]]:
        slopes = gradient.adjoints(self.tree).items()
        return [(_place(variable), Expression(tree, self.dim, "")) for variable, tree in slopes]

    def _careful_gradient(self, points: Array) -> Array:
        slopes = np.zeros_like(points, dtype=float)
        for place, slope in self._unsimplified_slopes if len(points) else []:
            slopes[:, place] += slope.carefully(points).reshape(len(points), -1)
        # What is left is 0 times infinity, as in the slope of a logarithm that has underflowed.
        if (again := ~np.isfinite(slopes).all(axis=1)).any():
            slopes[again] = central_differences(self._of_rows, points[again])
        return slopes

    def carefully(self, points: Array) -> Array:
        """The values at points shaped (k, dim), by the plain evaluation."""
        return self._carefully(points, lambda at: (at.value(self.tree),))[0].T

    def _of_rows(self, points: Array) -> Array:
        return self(points[..., 0] if self.dim == 1 else points)

    def signed_log(self, x: Array) -> tuple[Array, Array]:
        """The logarithm of the size of the value, and its sign, free of overflow."""
        with np.errstate(all="ignore"):
            found = self._carefully(x.reshape(-1, self.dim), lambda at: at.signed_log(self.tree))
        log, sign = (part.T.reshape((*self._shape(x), *self._vector)) for part in found)
        return log, sign

    @cached_property
    def _chunk(self) -> int:
        """Long data columns are met a few points at a time, which bounds memory."""
        points = _WORKING_VALUES // max(node.size or 1 for node in in_order([self.tree]))
        return points if points >= 16 else 1

    def _carefully(
        self, points: Array, compute: Callable[[Evaluation], tuple[Any, ...]]
    ) -> list[Array]:
        coordinates, pieces = np.ascontiguousarray(points.T, dtype=float), []
        for start in range(0, max(len(points), 1), self._chunk):
            part = coordinates[:, start : start + self._chunk]
            full = (*self._vector, part.shape[1])
            pieces.append([np.broadcast_to(r, full) for r in compute(Evaluation(part))])
        return [np.concatenate(parts, axis=-1) for parts in zip(*pieces, strict=True)]

    def explain(self, point: Array) -> str:
        """Why there is no value at this point, where more can be said than that."""
        with np.errstate(all="ignore"):
            at = Evaluation(np.reshape(point, (-1, 1)).astype(float))
            tests = (node.args[0] for node in in_order([self.tree]) if node.op == "require")
            broken = any(not np.all(at.value(test)) for test in tests)
        return " (a family's parameter is out of its range there)" if broken else ""

    def leaves_floats(self, points: Array) -> Array:
        """For points shaped (k, dim): whether an exponential there overflows or underflows."""

        def extreme(at: Evaluation) -> tuple[Any]:
            powers = (at.value(node.args[0]) for node in in_order([self.tree]) if node.op == "exp")
            each = [
                np.atleast_2d(np.abs(power) > _LARGEST_EXPONENT).any(axis=0) for power in powers
            ]
            return (np.any(np.broadcast_arrays(False, *each), axis=0),)

        with np.errstate(all="ignore"):
            return self._carefully(points, extreme)[0]

    def derivative(self, coordinate: int) -> "Expression":
        return Expression(gradient.derivative(self.tree, coordinate), self.dim, self.text)

    def of_one_coordinate(self) -> "Expression":
        """For an expression that uses one coordinate only: a function of that alone."""
        return Expression(calculus.renumbered(self.tree), 1, self.text)

    def switches(self) -> list["Expression"]:
        parts = calculus.switches(self.tree)
        return [Expression(part, self.dim, self.text) for part in parts if not part.fixed]

    def branches(self) -> list["Expression"]:
        return [Expression(one, self.dim, self.text) for one in calculus.branches(self._simplified)]

    def constants(self) -> list[Array]:
        """The numbers and the short vectors in it."""
        found = (node.value for node in in_order([self.tree]) if node.fixed)
        return [np.ravel(one) for one in found if one.size <= self.dim and np.isfinite(one).all()]

    @property
    def coordinates(self) -> set[int]:
        return calculus.coordinates(self.tree)

    @property
    def degree(self) -> float:
        return calculus.degree(self.tree)

    @property
    def range(self) -> Range:
        return range_of(self.tree)


def constant(text: str) -> float:
    """The value of a formula without variables, such as `pi/2` or `1e5`."""
    tree = parse(text, {})
    if not tree.fixed or tree.size is not None:
        raise StudyError(f"expected a number, not '{text}'")
    return float(tree.value)
