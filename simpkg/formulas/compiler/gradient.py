"""Reverse-mode differentiation, from tree to tree.

A node's adjoint is the derivative of the whole with respect to it. Starting from 1 at the root,
each node hands its adjoint on to its arguments, times its own slope in each.
"""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import StudyError
from simpkg.families import Family
from simpkg.families.intervals import Interval
from simpkg.formulas.evaluate import Evaluation
from simpkg.formulas.language import vectors
from simpkg.formulas.language.tracing import traced
from simpkg.formulas.nodes import Node, in_order, is_number, join, make, number, reduce
from simpkg.formulas.operations import TESTS
from simpkg.formulas.slopes import SLOPES

_FLAT = {*TESTS, "sign", "floor", "ceil"}


def _times(adjoint: Node, slope: Node) -> Node:
    if is_number(slope, 1) or is_number(adjoint, 1):
        return adjoint if is_number(slope, 1) else slope
    return make("*", adjoint, slope)


@functools.cache
def _differentiated(count: int, function: Callable[..., Any], index: int) -> Callable[..., Array]:
    """A family's function of `count` arrays, differentiated in one of them."""
    variables = [Node("var", value=k) for k in range(count)]
    slope = adjoints(traced(function, *variables)).get(variables[index], number(0))

    def at(*args: Array) -> Array:
        points = np.array(np.broadcast_arrays(*args))
        return np.broadcast_to(Evaluation(points).value(slope), points.shape[1:])

    return at


def _slope_of_log_mass(family: Family, index: int, *args: Any) -> Array:
    differentiate = functools.partial(_differentiated, 1 + len(family.parameters))
    return Interval(family, *args).slope(index, args[index], differentiate)


def _spread(adjoint: Node, size: int | None) -> Node:
    """An adjoint that is the same in every place, as a vector."""
    return adjoint if adjoint.size == size else make("*", adjoint, number(np.ones(size or 1)))


def _handed_on(node: Node, adjoint: Node, index: int) -> Node | None:
    """What the argument at `index` gets of a node's adjoint, if anything."""
    arg = node.args[index]
    match node.op:
        case "where" if index == 0:
            return None
        case "where":
            # In this form it stays zero when it is multiplied by a slope that is undefined.
            taken = node.args[0] if index == 1 else make("not", node.args[0])
            return make("where", taken, adjoint, number(0))
        case "call":
            slope = functools.partial(_slope_of_log_mass, node.value.family, index)
            return _times(adjoint, vectors.call(slope, *node.args))
        case "part":
            return Node("pad", (adjoint,), node.value, arg.size)
        case "matmul":
            return vectors.times(node.value.T, _spread(adjoint, node.size))
        case "cumsum":
            backward = slice(None, None, -1)
            reversed_adjoint = vectors.part(_spread(adjoint, node.size), backward)
            return vectors.part(vectors.cumsum(reversed_adjoint), backward)
        case "stack":
            start = sum(one.size or 1 for one in node.args[:index])
            place = slice(start, start + arg.size) if arg.size else start
            return vectors.part(_spread(adjoint, node.size), place)
    own = SLOPES[node.op][index]
    return own and _times(adjoint, traced(own, node, *node.args))


def adjoints(tree: Node) -> dict[Node, Node]:
    """For each variable node of a scalar tree, the derivative of the tree with respect to it."""
    received: dict[Node, list[Node]] = {tree: [number(1)]}
    found = {}
    for node in reversed(in_order([tree])):
        if node not in received or node.fixed or node.op in _FLAT:
            continue
        adjoint = join("+", received.pop(node))
        if node.op == "var":
            found[node] = adjoint
        for index, arg in enumerate(node.args):
            if arg.fixed or (share := _handed_on(node, adjoint, index)) is None:
                continue
            if node.size and not arg.size and node.op != "stack":  # it was used in every place
                share = reduce("sum", share) if share.size else _times(share, number(node.size))
            received.setdefault(arg, []).append(share)
    return found


def derivative(tree: Node, coordinate: int) -> Node:
    """Of a formula in scalar variables, which must have no jumps."""
    for node in in_order([tree]):
        if node.op in (*_FLAT, "where", "%"):
            raise StudyError(
                f"it must be differentiable, and simpkg has no derivative of '{node.op}'"
            )
    slopes = [slope for var, slope in adjoints(tree).items() if var.value == coordinate]
    return join("+", slopes or [number(0)])
