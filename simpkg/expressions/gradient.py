"""Reverse-mode differentiation, from tree to tree.

A node's adjoint is the derivative of the whole with respect to it. Starting from 1 at the root,
each node hands its adjoint on to its arguments, times its own slope in each.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from simpkg.errors import StudyError
from simpkg.expressions import vectors
from simpkg.expressions.nodes import Node, in_order, is_number, join, make, number, reduce
from simpkg.expressions.operations import TESTS
from simpkg.expressions.parse import build

# In the arguments u and v, and the node's own value w.
_SLOPES = {
    "neg": "-1",
    "abs": "sign(u)",
    "sqrt": "0.5 / w",
    "exp": "w",
    "expm1": "exp(u)",
    "log": "1 / u",
    "log1p": "1 / (1 + u)",
    "log2": "1 / (u * log(2))",
    "log10": "1 / (u * log(10))",
    "sin": "cos(u)",
    "cos": "-sin(u)",
    "tan": "cos(u)^-2",
    "arcsin": "(1 - u^2)^-0.5",
    "arccos": "-(1 - u^2)^-0.5",
    "arctan": "1 / (1 + u^2)",
    "sinh": "cosh(u)",
    "cosh": "sinh(u)",
    "tanh": "cosh(u)^-2",
    "arcsinh": "(1 + u^2)^-0.5",
    "arctanh": "1 / (1 - u^2)",
    "erf": "2 * exp(-u^2) / sqrt(pi)",
    "erfc": "-2 * exp(-u^2) / sqrt(pi)",
    "expit": "w * expit(-u)",
    "logit": "1 / (u * (1 - u))",
    "normal_cdf": "exp(-u^2 / 2) / sqrt(2 * pi)",
}
_PARTIALS = {
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "*": ("v", "u"),
    "/": ("1 / v", "-w / v"),
    "**": ("v * u^(v - 1)", "xlogy(w, u)"),
    "min": ("u <= v", "u > v"),
    "max": ("u >= v", "u < v"),
    "%": ("1", "-floor(u / v)"),
    "xlogy": ("log(v)", "u / v"),
    "xlog1py": ("log1p(v)", "u / (1 + v)"),
    "require": ("0", "1"),
    "softplus": ("expit(u)",),
    "checked_log": ("1 / u",),
    "checked_log1p": ("1 / (1 + u)",),
    "log_normal_cdf": ("exp(-u^2 / 2 - w) / sqrt(2 * pi)",),
    "reduce sum": ("1",),
    "reduce prod": ("w / u",),
    "reduce logsumexp": ("exp(u - w)",),
    **dict.fromkeys(("reduce min", "reduce max"), ("(u == w) / sum(u == w)",)),
    "logaddexp": ("expit(u - v)", "expit(v - u)"),
    **{name: (slope,) for name, slope in _SLOPES.items()},
}
_FLAT = {*TESTS, "sign", "floor", "ceil"}
_STEP = 1e-4


def _times(adjoint: Node, slope: Node) -> Node:
    if is_number(slope, 1) or is_number(adjoint, 1):
        return adjoint if is_number(slope, 1) else slope
    return make("*", adjoint, slope)


def _difference(function: Callable[..., Any], index: int, *args: Any) -> Any:
    """A five-point slope in one argument."""
    step = _STEP * np.maximum(np.abs(args[index]), _STEP)

    def rise(by: Any) -> Any:
        before, at, after = args[:index], args[index], args[index + 1 :]
        return function(*before, at + by, *after) - function(*before, at - by, *after)

    return (8 * rise(step) - rise(2 * step)) / (12 * step)


def _spread(adjoint: Node, size: int | None) -> Node:
    """An adjoint that is the same in every place, as a vector."""
    return adjoint if adjoint.size == size else make("*", adjoint, number(np.ones(size or 1)))


def _handed_on(node: Node, adjoint: Node, index: int) -> Node:
    """What the argument at `index` gets of a node's adjoint."""
    arg = node.args[index]
    match node.op:
        case "where":
            branches = (adjoint, number(0)) if index == 1 else (number(0), adjoint)
            return make("where", node.args[0], *branches)
        case "lgamma":
            return _times(adjoint, make("digamma", arg))
        case "gamma":
            return _times(adjoint, make("*", node, make("digamma", arg)))
        case "call":
            return _times(
                adjoint, vectors.call(partial(_difference, node.value, index), *node.args)
            )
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
    scope = dict(zip("uv", node.args, strict=False)) | {"w": node}
    return _times(adjoint, build(_PARTIALS[node.op][index], scope))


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
            if arg.fixed or (node.op in ("where", "require") and index == 0):
                continue
            share = _handed_on(node, adjoint, index)
            if node.size and not arg.size and node.op != "stack":  # it was used in every place
                share = reduce("sum", share) if share.size else _times(share, number(node.size))
            received.setdefault(arg, []).append(share)
    return found


def derivative(tree: Node, coordinate: int) -> Node:
    """Of a formula in scalar variables, which must have no jumps."""
    for node in tree.walk():
        if node.op in (*_FLAT, "where", "%"):
            raise StudyError(
                f"it must be differentiable, and simpkg has no derivative of '{node.op}'"
            )
    slopes = [slope for var, slope in adjoints(tree).items() if var.value == coordinate]
    return join("+", slopes or [number(0)])
