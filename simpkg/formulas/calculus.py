"""What can be read from a tree without evaluating it: its degree, and its special points."""

import itertools
import math
from collections.abc import Callable, Iterator
from dataclasses import replace

from simpkg.formulas.language.vectors import part
from simpkg.formulas.nodes import Node, in_order, is_number, make, number, rebuilt, reduce
from simpkg.formulas.operations import TESTS
from simpkg.formulas.ranges import range_of

_MOST_BRANCHES = 64
_LINEAR = ("+", "-", "neg", "part", "stack", "matmul", "cumsum", "reduce sum")
_NO_LARGER = ("abs", "min", "max", "where", "floor", "ceil", "logaddexp")  # than their arguments


def coordinates(tree: Node) -> set[int]:
    variables = (node for node in in_order([tree]) if node.op == "var")
    return {node.value + offset for node in variables for offset in range(node.size or 1)}


def renumbered(tree: Node) -> Node:
    """The same tree with its only variable moved to coordinate 0."""
    return rebuilt([tree], lambda node: replace(node, value=0) if node.op == "var" else node)[0]


def degree(tree: Node) -> float:
    """The degree as a polynomial in the variables; infinite if it is no polynomial."""
    if not tree.args:
        return float(not tree.fixed)
    if tree.op in _LINEAR:
        return max(map(degree, tree.args))
    if tree.op == "*":
        return sum(map(degree, tree.args))
    last = tree.args[-1]
    if tree.op == "/" and last.fixed:
        return degree(tree.args[0])
    if tree.op == "**" and last.fixed and last.size is None and last.value in range(1, 21):
        return degree(tree.args[0]) * last.value
    return math.inf


def growth(tree: Node) -> float:
    """The degree of a polynomial that bounds its size; infinite if none is known."""
    if tree.op in (*TESTS, "sign", "sin", "cos", "tanh", "arctan", "erf", "expit", "normal_cdf"):
        return 0.0
    if not tree.args:
        return float(not tree.fixed)
    if tree.op in (*_LINEAR, *_NO_LARGER):
        return max(map(growth, tree.args))
    if tree.op in ("reduce min", "reduce max", "reduce logsumexp", "sqrt"):
        return growth(tree.args[0]) / (2 if tree.op == "sqrt" else 1)
    if tree.op == "*":
        return sum(map(growth, tree.args))
    first, last = tree.args[0], tree.args[-1]
    if tree.op == "/" and last.fixed:
        return growth(first)
    positive_power = tree.op == "**" and last.fixed and last.size is None and last.value > 0
    return growth(first) * last.value if positive_power else math.inf


def log_growth(tree: Node) -> float:
    """The degree of a polynomial that bounds the log of its size; infinite if none is known."""
    if growth(tree) < math.inf:
        return 0.0
    op, first, last = tree.op, tree.args[0], tree.args[-1]
    if op in ("exp", "expm1", "sinh", "cosh"):
        return growth(first)
    if op in (*_LINEAR, *_NO_LARGER, "*", "sqrt") or op.startswith("reduce "):
        return max(map(log_growth, tree.args))
    if op == "/" and (last.fixed or range_of(last)[0] > 0):
        return log_growth(first)
    if op == "**" and first.fixed and range_of(first)[0] > 0:
        return growth(last)
    is_power = op == "**" and last.fixed and range_of(last)[0] > 0
    is_logarithm = op in ("log", "log1p") and range_of(tree)[0] > -math.inf
    return log_growth(first) if is_power or is_logarithm else math.inf


def switches(tree: Node) -> Iterator[Node]:
    """Parts whose zeros may be jumps, kinks, poles or narrow peaks of the whole."""
    for node in in_order([tree]):
        if node.size is not None:
            continue
        if node.op in ("<", "<=", ">", ">=", "==", "!=", "min", "max", "log_diff_exp"):
            yield make("-", *node.args)
        elif node.op in ("abs", "sign", "sqrt", "log", "**", "expm1", "log1m_exp"):
            yield node.args[0]
        elif node.op == "log1p":
            yield make("+", number(1), node.args[0])
        elif node.op == "/":
            yield node.args[1]
        elif node.op == "tan":
            yield make("cos", node.args[0])


def _factors(node: Node) -> Iterator[Node]:
    """Parts that are zero where the node is, and that change sign there if any do."""
    if node.op in ("*", "neg", "abs", "sqrt", "expm1", "tanh", "sinh", "log1p"):
        for arg in node.args:
            yield from _factors(arg)
    elif node.op in ("/", "**"):
        yield from _factors(node.args[0])
    elif not node.fixed and range_of(node)[0] <= 0 <= range_of(node)[1]:
        yield node


def denominators(tree: Node) -> list[Node]:
    """Scalars at whose zeros the tree may have a pole. Those of an element asked for come first."""
    found: list[Node] = []
    for node in in_order([tree]):
        if node.op == "/":
            found += _factors(node.args[1])
        elif node.op == "**" and range_of(node.args[1])[0] < 0:
            found += _factors(node.args[0])
        elif node.op == "tan":
            found.append(make("cos", node.args[0]))
    asked = [tree.value] if tree.op == "part" and tree.size is None else []
    return [
        part(one, row) if one.size else one
        for one in dict.fromkeys(found)
        for row in (
            asked if one.size == tree.args[0].size and asked else range(min(one.size or 1, 4))
        )
    ]


def limit_state(tree: Node, unit: Callable[[Node], float]) -> Node | None:
    """For an event: a function that is positive where it happens, and grows toward there."""
    if tree.op in ("<", "<=", ">", ">="):
        excess = make("-", *(tree.args if ">" in tree.op else tree.args[::-1]))
        return make("/", excess, number(unit(excess)))
    joins = {"and": "min", "or": "max", "*": "min", "min": "min", "max": "max"}
    reductions = {"reduce max": "max", "reduce min": "min", "reduce prod": "min"}
    if tree.op == "where" and is_number(tree.args[1], 1) and is_number(tree.args[2], 0):
        return limit_state(tree.args[0], unit)
    if tree.op not in (*joins, *reductions, "not"):
        return None
    parts = [state for arg in tree.args if (state := limit_state(arg, unit))]
    if len(parts) < len(tree.args):
        return None
    if tree.op in reductions:
        return reduce(reductions[tree.op], parts[0])
    return make(joins.get(tree.op, "neg"), *parts)


def _alternatives(node: Node) -> list[Node]:
    if node.op in ("logaddexp", "max") and node.size is None:
        return [leaf for arg in node.args for leaf in _alternatives(arg)]
    if node.op in ("reduce logsumexp", "reduce max"):
        return [part(node.args[0], k) for k in range(min(node.args[0].size or 0, _MOST_BRANCHES))]
    return [node]


def branches(tree: Node) -> list[Node]:
    """The tree with one term kept of each sum of exponentials. Each may have a mode of its own."""
    sums = [node for node in in_order([tree]) if len(_alternatives(node)) > 1]
    inner = {arg for node in sums for arg in node.args}
    outer = [node for node in sums if node not in inner]
    choices = itertools.product(*map(_alternatives, outer)) if outer else ()
    return [
        _substituted(tree, dict(zip(outer, chosen, strict=True)))
        for chosen in itertools.islice(choices, _MOST_BRANCHES)
    ]


def _substituted(tree: Node, chosen: dict[Node, Node]) -> Node:
    new = dict(chosen)
    for node in in_order([tree], lambda node: () if node in chosen else node.args):
        new.setdefault(node, replace(node, args=tuple(new.get(arg, arg) for arg in node.args)))
    return new[tree]
