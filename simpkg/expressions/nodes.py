"""The expression tree, simplified as it is built.

A scalar evaluates to shape (points,) and a vector to (size, points), so the two broadcast.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.errors import StudyError
from simpkg.expressions.operations import ELEMENTWISE, REDUCTIONS, TESTS

_EXTREME = {"exp", "**", "reduce prod", "gamma", "normal_cdf", "erfc", "expit", "cosh"}


@dataclass(frozen=True, eq=False)
class Node:
    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    size: int | None = None

    @property
    def fixed(self) -> bool:
        return self.op == "const"

    @cached_property
    def can_overflow(self) -> bool:
        return self.op in _EXTREME or any(arg.can_overflow for arg in self.args)

    def walk(self) -> Iterator["Node"]:
        seen, pending = set(), [self]
        while pending:
            node = pending.pop()
            if node not in seen:
                seen.add(node)
                pending.extend(node.args)
                yield node


def number(value: Any) -> Node:
    if np.ndim(value) == 0:
        return Node("const", value=np.float64(value))
    return Node("const", value=np.reshape(value, (-1, 1)), size=len(value))


def make(op: str, *args: Node) -> Node:
    sizes = sorted({arg.size for arg in args if arg.size is not None})
    if len(sizes) > 1:
        raise StudyError(f"vectors of lengths {sizes[0]} and {sizes[1]} cannot be combined")
    if all(arg.fixed for arg in args):
        return _fold(op, args)
    if op == "*" and (guarded := _guard(*args) or _guard(*args[::-1])):
        return guarded
    return Node(op, args, size=sizes[0] if sizes else None)


def _fold(op: str, args: tuple[Node, ...]) -> Node:
    try:
        with np.errstate(all="ignore", over="raise"):
            return number(ELEMENTWISE[op](*(arg.value for arg in args)))
    except FloatingPointError:
        raise StudyError("a constant in it is too large: the limit is about 1e308") from None


def _guard(first: Node, second: Node) -> Node | None:
    """Read `(x > 0) * sqrt(x)` as people mean it: zero, not NaN, where the test fails."""
    if first.op in TESTS and second.op not in TESTS:
        return make("where", first, second, number(0))
    if first.op == "where" and first.args[2].fixed and not np.any(first.args[2].value):
        return make("where", first.args[0], make("*", first.args[1], second), number(0))
    return None


def reduce(name: str, vector: Node) -> Node:
    if vector.size is None:
        raise StudyError(f"{name}(...) of one argument needs a data column or a vector variable")
    if name == "mean":
        return make("/", reduce("sum", vector), number(vector.size))
    if vector.fixed:
        with np.errstate(all="ignore"):
            return number(REDUCTIONS[name](vector.value))
    if name == "sum" and (shorter := _shorten_sum(vector, vector.size)):
        return shorter
    return Node(f"reduce {name}", (vector,))


def _shorten_sum(vector: Node, size: int) -> Node | None:
    """Find sufficient statistics, so that common likelihoods cost the same for any data size."""

    def total(node: Node) -> Node:
        return reduce("sum", node) if node.size else make("*", number(size), node)

    op, args = vector.op, vector.args
    if op in ("+", "-", "neg"):
        return make(op, *map(total, args))
    if op in ("*", "/") and args[1].size is None:
        return make(op, total(args[0]), args[1])
    if op == "*" and args[0].size is None:
        return make(op, args[0], total(args[1]))
    if op != "**" or not (args[1].fixed and np.array_equal(args[1].value, 2)):
        return None
    base, two = args
    if base.op == "/" and base.args[1].size is None:
        return make("/", total(make("**", base.args[0], two)), make("**", base.args[1], two))
    if base.op == "-":
        for column, centre in (base.args, base.args[::-1]):
            if column.fixed and centre.size is None:
                mean = column.value.mean()
                offset = make("**", make("-", centre, number(mean)), two)
                return make("+", number(np.sum((column.value - mean) ** 2)), total(offset))
    return None


def element(vector: Node, position: int) -> Node:
    if vector.size is None:
        raise StudyError("only a data column or a vector variable can be indexed")
    if not -vector.size <= position < vector.size:
        raise StudyError(f"index {position} is out of range: expected 0 to {vector.size - 1}")
    position %= vector.size
    if vector.fixed:
        return number(vector.value[position, 0])
    if vector.op == "var":
        return Node("var", value=vector.value + position)
    return Node("element", (vector,), value=position)
