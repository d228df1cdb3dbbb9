"""The expression tree, simplified as it is built.

A scalar evaluates to shape (points,) and a vector to (size, points), so the two broadcast.
A constant vector has shape (size, 1).
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.errors import StudyError
from simpkg.families.special import SPECIAL
from simpkg.formulas.language.axes import Axis
from simpkg.formulas.operations import ELEMENTWISE, REDUCTIONS, TESTS
from simpkg.labels import Labels, how_to_use_labels

MATRICES = ("matrix", "columns")
_EXTREME = {"exp", "**", "reduce prod", "gamma", "normal_cdf", "erfc", "expit", "cosh"}
_OFTEN_SUBTRACTED = ("exp", "expit", "normal_cdf", "erf")
# The log density of a column is that at its mean, plus a term in each (value, shape) of these.
_POWERS_OF_DATA = {"gamma_of_any_shape": [(0, 1)], "beta_of_any_shape": [(0, 2), (1, 3)]}


@dataclass(frozen=True, eq=False)
class Node:
    op: str
    args: tuple["Node", ...] = ()
    value: Any = None
    size: int | None = None
    range: tuple[float, float] = (-np.inf, np.inf)  # of a variable
    unfolded: "Node | None" = None  # how a constant came about, where a stable form may need that
    axis: Axis | None = None  # of a vector as it was written, or of a matrix's rows
    labels: Labels | None = None  # of a column that is used as an index
    group: str | None = None  # the label of an element
    depth: int = field(init=False)
    operations: int = field(init=False)  # counting a shared part each time that it is used

    def __post_init__(self) -> None:
        object.__setattr__(self, "depth", 1 + max((arg.depth for arg in self.args), default=0))
        object.__setattr__(self, "operations", 1 + sum(arg.operations for arg in self.args))

    @property
    def fixed(self) -> bool:
        return self.op == "const"

    @property
    def coordinates(self) -> int | slice:
        """Of a variable."""
        return self.value if self.size is None else slice(self.value, self.value + self.size)

    @cached_property
    def can_overflow(self) -> bool:
        return self.op in _EXTREME or any(arg.can_overflow for arg in self.args)


def in_order(
    roots: Iterable[Node], args: Callable[[Node], Iterable[Node]] | None = None
) -> list[Node]:
    """Every node once, each after its arguments."""
    ordered: dict[Node, None] = {}
    pending = [(root, False) for root in reversed(list(roots))]
    while pending:
        node, ready = pending.pop()
        if ready:
            ordered[node] = None
        elif node not in ordered:
            below = list(args(node) if args else node.args)
            pending += [(node, True), *((arg, False) for arg in reversed(below))]
    return list(ordered)


def rebuilt(roots: Sequence[Node], rule: Callable[[Node], Node]) -> list[Node]:
    """From the leaves up, each node is replaced by what the rule makes of it."""
    new: dict[Node, Node] = {}
    for node in in_order(roots):
        args = tuple(new[arg] for arg in node.args)
        new[node] = rule(node if args == node.args else replace(node, args=args))
    return [new[root] for root in roots]


def is_number(node: Node, value: float) -> bool:
    return node.fixed and node.size is None and node.value == value


def number(value: Any) -> Node:
    if np.ndim(value) == 0:
        return Node("const", value=np.float64(value))
    return Node("const", value=np.reshape(value, (-1, 1)), size=len(value))


def refuse_text(node: Node) -> None:
    if node.op == "text" and node.labels:
        name, first = node.labels.name, node.labels.each[0]
        row = node.labels.first_row(node.labels.codes[0])
        raise StudyError(
            f"{name} holds labels, such as '{first}' in row {row}, and is used as a number."
            f" {how_to_use_labels(name, first)}"
        )


def common_size(args: Sequence[Node]) -> int | None:
    for arg in args:
        refuse_text(arg)
    if any(arg.op in MATRICES for arg in args):
        raise StudyError("a matrix must be multiplied by a vector, as in X @ beta")
    sizes = sorted({arg.size for arg in args if arg.size is not None})
    if len(sizes) > 1:
        raise StudyError(f"vectors of lengths {sizes[0]} and {sizes[1]} cannot be combined")
    return sizes[0] if sizes else None


def make(op: str, *args: Node) -> Node:
    size = common_size(args)
    if all(arg.fixed for arg in args):
        return _fold(op, args)
    if op == "*" and (guarded := _guard(*args) or _guard(*args[::-1])):
        return guarded
    return Node(op, args, size=size)


def _fold(op: str, args: tuple[Node, ...]) -> Node:
    try:
        with np.errstate(all="ignore", over="ignore" if op in SPECIAL else "raise"):
            folded = number(ELEMENTWISE[op](*(arg.value for arg in args)))
    except FloatingPointError:
        raise StudyError("a constant in it is too large: the limit is about 1e308") from None
    return replace(folded, unfolded=Node(op, args)) if op in _OFTEN_SUBTRACTED else folded


def _guard(first: Node, second: Node) -> Node | None:
    """Read `(x > 0) * sqrt(x)` as people mean it: zero, not NaN, where the test fails."""
    if first.op in TESTS and second.op not in TESTS:
        return make("where", first, second, number(0))
    if first.op == "where" and first.args[2].fixed and not np.any(first.args[2].value):
        return make("where", first.args[0], make("*", first.args[1], second), number(0))
    return None


def reduce(name: str, vector: Node) -> Node:
    common_size([vector])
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

    def summed(node: Node) -> Node:
        return reduce("sum", node) if node.size else make("*", number(size), node)

    op, args = vector.op, vector.args
    if op in ("+", "-", "neg"):
        return make(op, *map(summed, args))
    if op == "require" and args[0].size is None:
        return make(op, args[0], summed(args[1]))
    if op in ("*", "/") and args[1].size is None:
        return make(op, summed(args[0]), args[1])
    if op == "*" and args[0].size is None:
        return make(op, args[0], summed(args[1]))
    if op in _POWERS_OF_DATA:
        return _at_the_mean(vector, size)
    if op != "**" or not (args[1].fixed and np.array_equal(args[1].value, 2)):
        return None
    base, two = args
    if base.op == "/" and base.args[1].size is None:
        return make("/", summed(make("**", base.args[0], two)), make("**", base.args[1], two))
    if base.op == "-":
        for column, centre in (base.args, base.args[::-1]):
            if column.fixed and centre.size is None:
                mean = column.value.mean()
                offset = make("**", make("-", centre, number(mean)), two)
                return make("+", number(np.sum((column.value - mean) ** 2)), summed(offset))
    return None


def _at_the_mean(density: Node, size: int) -> Node | None:
    """The sum of a gamma's or a beta's log density over data, with no large terms that cancel."""
    args, terms = list(density.args), []
    for value, shape in _POWERS_OF_DATA[density.op]:
        column = args[value]
        if not (column.fixed and np.all(column.value > 0)):
            return None
        args[value] = number(column.value.mean())
        ratios = column.value / args[value].value
        spread = number(np.sum(np.log(ratios) - (ratios - 1)))
        terms.append(make("*", make("-", args[shape], number(1)), spread))
    if any(arg.size for arg in args):
        return None
    return join("+", [make("*", number(size), make(density.op, *args)), *terms])


def total(node: Node) -> Node:
    return reduce("sum", node) if node.size else node


def join(op: str, terms: Sequence[Node]) -> Node:
    # In halves, so that a long list does not make a deep tree.
    half = len(terms) // 2
    return make(op, join(op, terms[:half]), join(op, terms[half:])) if half else terms[0]
