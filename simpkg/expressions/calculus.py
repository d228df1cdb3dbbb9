"""What can be read from a tree without evaluating it: derivatives, degree, special points."""

import functools
import math
from collections.abc import Iterator
from dataclasses import replace

from simpkg.errors import StudyError
from simpkg.expressions.nodes import Node, make, number
from simpkg.expressions.parse import parse

_SLOPES = {
    "neg": "-1",
    "abs": "sign(u)",
    "sqrt": "0.5 / sqrt(u)",
    "exp": "exp(u)",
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
    "expit": "expit(u) * expit(-u)",
    "logit": "1 / (u * (1 - u))",
    "normal_cdf": "exp(-u^2 / 2) / sqrt(2 * pi)",
}
_PARTIALS = {
    "+": ("1", "1"),
    "-": ("1", "-1"),
    "*": ("v", "u"),
    "/": ("1 / v", "-u / v / v"),
    "**": ("v * u^(v - 1)", "u^v * log(u)"),
    "min": ("u <= v", "u > v"),
    "max": ("u >= v", "u < v"),
    "logaddexp": ("expit(u - v)", "expit(v - u)"),
    **{name: (slope,) for name, slope in _SLOPES.items()},
}


def coordinates(tree: Node) -> set[int]:
    variables = (node for node in tree.walk() if node.op == "var")
    return {node.value + offset for node in variables for offset in range(node.size or 1)}


def renumbered(tree: Node) -> Node:
    """The same tree with its only variable moved to coordinate 0."""
    if tree.op == "var":
        return replace(tree, value=0)
    return replace(tree, args=tuple(map(renumbered, tree.args)))


def derivative(tree: Node, coordinate: int) -> Node:
    if coordinate not in coordinates(tree):
        return number(0)
    if tree.op == "var":
        return number(1)
    if tree.op not in _PARTIALS:
        raise StudyError(f"it must be differentiable, and simpkg has no derivative of '{tree.op}'")
    scope = dict(zip("uv", tree.args, strict=False))
    terms = [
        make("*", parse(partial, scope), derivative(arg, coordinate))
        for partial, arg in zip(_PARTIALS[tree.op], tree.args, strict=True)
        if coordinate in coordinates(arg)
    ]
    return functools.reduce(lambda a, b: make("+", a, b), terms)


def degree(tree: Node) -> float:
    """The degree as a polynomial in the variables; infinite if it is no polynomial."""
    if not tree.args:
        return float(not tree.fixed)
    if tree.op in ("+", "-", "neg", "element", "reduce sum"):
        return max(map(degree, tree.args))
    if tree.op == "*":
        return sum(map(degree, tree.args))
    last = tree.args[-1]
    if tree.op == "/" and last.fixed:
        return degree(tree.args[0])
    if tree.op == "**" and last.fixed and last.size is None and last.value in (1, 2):
        return degree(tree.args[0]) * last.value
    return math.inf


def switches(tree: Node) -> Iterator[Node]:
    """Parts whose zeros may be jumps, kinks, poles or narrow peaks of the whole."""
    for node in tree.walk():
        if node.size is not None:
            continue
        if node.op in ("<", "<=", ">", ">=", "==", "!=", "min", "max"):
            yield make("-", *node.args)
        elif node.op in ("abs", "sign", "sqrt", "log", "**"):
            yield node.args[0]
        elif node.op == "/":
            yield node.args[1]
        elif node.op == "tan":
            yield make("cos", node.args[0])
