"""A sum taken apart into its terms, and a linear form in which like terms are collected."""

from collections.abc import Container, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from simpkg.formulas.language.stable import is_same
from simpkg.formulas.nodes import Node, is_number, join, make, number, reduce
from simpkg.formulas.ranges import range_of

_ONE = number(1)
_CANCELLED = 1e-14  # of a weight, beside those that were added up


def _times(factor: Node, node: Node) -> Node:
    if is_number(factor, 1) or is_number(node, 1):
        return node if is_number(factor, 1) else factor
    return make("neg", node) if is_number(factor, -1) else make("*", factor, node)


def _summed(node: Node, rows: int | None) -> Node:
    if rows is None:
        return node
    return reduce("sum", node) if node.size else _times(number(rows), node)


class Term(NamedTuple):
    """A factor times a part. With `rows`, that product is summed over so many."""

    factor: Node
    part: Node
    rows: int | None = None

    @property
    def node(self) -> Node:
        return _summed(_times(self.factor, self.part), self.rows)

    def negated(self) -> "Term":
        return self._replace(factor=make("neg", self.factor))

    def of(self, part: Node) -> "Term":
        """With another part. A scalar leaves the sum over rows."""
        if part.size:
            return self._replace(part=part)
        return Term(_summed(self.factor, self.rows), part)


def _of_logarithm(term: Term) -> list[Term]:
    (inside,) = term.part.args
    if inside.op == "gamma" and range_of(inside)[0] >= 0:
        return [term.of(make("lgamma", *inside.args))]
    if inside.op not in ("*", "/") or any(range_of(arg)[0] < 0 for arg in inside.args):
        return []
    first, second = (term.of(make("log", arg)) for arg in inside.args)
    return [first, second if inside.op == "*" else second.negated()]


def _opened(term: Term, holders: Container[Node]) -> list[Term]:
    """The terms one level down, if it has any."""
    op, args = term.part.op, term.part.args
    if op == "log":
        return _of_logarithm(term)
    if term.part not in holders:
        return []
    if op in ("+", "-", "neg"):
        *first, last = map(term.of, args)
        return [*first, last if op == "+" else last.negated()]
    if op == "reduce sum" and term.factor.size is None:
        return [Term(term.factor, args[0], args[0].size)]
    if op == "/" and args[1] not in holders:
        return [term._replace(factor=make("/", term.factor, args[1])).of(args[0])]
    for factor, part in (args, args[::-1]) if op == "*" else ():
        if factor not in holders:
            return [term._replace(factor=_times(term.factor, factor)).of(part)]
    return []


def terms_of(tree: Node, holders: Container[Node]) -> Iterator[Term]:
    """Only the `holders` are taken apart, and logarithms of products."""
    pending = [Term(_ONE, tree)]
    while pending:
        if below := _opened(term := pending.pop(), holders):
            pending += reversed(below)
        else:
            yield term


@dataclass(frozen=True, eq=False)
class Form:
    """A constant, which may be a column, plus a weight times each of some nodes."""

    weights: dict[Node, float]
    constant: Any = 0.0

    def plus(self, other: "Form", times: float = 1.0) -> "Form":
        weights = dict(self.weights)
        for node, weight in other.weights.items():
            weights[node] = weights.get(node, 0.0) + times * weight
            if abs(weights[node]) <= _CANCELLED * abs(times * weight):
                del weights[node]
        return Form(weights, self.constant + times * other.constant)

    def includes(self, other: "Form") -> bool:
        """Whether it has each of the other's nodes, with the same weight."""
        return other.weights.items() <= self.weights.items()

    @property
    def is_zero(self) -> bool:
        return not self.weights and not np.any(self.constant)

    @property
    def node(self) -> Node:
        parts = [_times(number(weight), node) for node, weight in self.weights.items()]
        has_constant = np.ndim(self.constant) or self.constant or not parts
        return join("+", parts + [number(self.constant)] * bool(has_constant))


ZERO = Form({})


class Forms:
    """Reads nodes as forms, in which parts that are written alike are one node."""

    def __init__(self) -> None:
        self._seen: dict[tuple[str, int], list[Node]] = {}
        self._forms: dict[Node, Form] = {}

    def __call__(self, node: Node) -> Form:
        if node not in self._forms:
            self._forms[node] = self._read(node)
        return self._forms[node]

    def _read(self, node: Node) -> Form:
        op, args = node.op, node.args
        if node.fixed:
            return Form({}, node.value)
        if op in ("+", "-", "neg"):
            first = ZERO if op == "neg" else self(args[0])
            return first.plus(self(args[-1]), 1 if op == "+" else -1)
        for scale, rest in {"*": (args, args[::-1]), "/": (args[::-1],)}.get(op, ()):
            if scale.fixed and scale.size is None and 0 < abs(scale.value) < np.inf:
                return ZERO.plus(self(rest), scale.value if op == "*" else 1 / scale.value)
        alike = self._seen.setdefault((op, node.operations), [])
        if (known := next((one for one in alike if is_same(one, node)), None)) is None:
            alike.append(node)
        return Form({known or node: 1.0})
