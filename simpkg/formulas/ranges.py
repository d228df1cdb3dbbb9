"""Bounds on a formula's values while its variables are inside their supports."""

import math
import weakref

import numpy as np

from simpkg.formulas.nodes import Node, in_order
from simpkg.formulas.operations import ELEMENTWISE, TESTS

Range = tuple[float, float]
_ANY: Range = (-math.inf, math.inf)
_RISING = {"exp", "expm1", "expit", "normal_cdf", "softplus", "tanh", "arctan", "erf", "sign"}
_RISING_FROM = {"log": 0.0, "sqrt": 0.0, "log1p": -1.0}
_SELECTING = {"part", "stack", "reduce min", "reduce max"}
_known: "weakref.WeakKeyDictionary[Node, Range]" = weakref.WeakKeyDictionary()


def _product(first: Range, second: Range) -> Range:
    corners = [a * b if a and b else 0.0 for a in first for b in second]
    return min(corners), max(corners)


def _size(of: Range) -> Range:
    return max(of[0], -of[1], 0.0), max(-of[0], of[1])


def _from_arguments(node: Node, args: list[Range]) -> Range:
    op, (low, high) = node.op, args[0]
    if op in _RISING or low >= _RISING_FROM.get(op, math.inf):
        return float(ELEMENTWISE[op](low)), float(ELEMENTWISE[op](high))
    if op in _SELECTING or op in ("where", "require"):
        values = args[op not in _SELECTING :]
        return min(one[0] for one in values), max(one[1] for one in values)
    match op:
        case "neg":
            return -high, -low
        case "abs":
            return _size(args[0])
        case "sqrt":
            return 0.0, math.inf
        case "gamma" if low >= 0:
            return 0.0, math.inf
        case "call":  # the log of a probability
            return -math.inf, 0.0
        case "sin" | "cos":
            return -1.0, 1.0
        case "+" | "min" | "max":
            return float(ELEMENTWISE[op](low, args[1][0])), float(ELEMENTWISE[op](high, args[1][1]))
        case "-":
            return low - args[1][1], high - args[1][0]
        case "*":
            return _product(*args)
        case "/" if args[1][0] >= 0:
            return _product(args[0], (1 / np.float64(args[1][1]), 1 / np.float64(abs(args[1][0]))))
        case "**" if args[1][0] == args[1][1] and (low >= 0 or args[1][0] % 2 == 0):
            ends = np.power(_size(args[0]), args[1][0])
            return ends.min(), ends.max()
        case "**" if low >= 0:
            return 0.0, math.inf
        case "reduce sum":
            return _product(args[0], (node.args[0].size or 1,) * 2)
        case "matmul" if node.value.min() >= 0:
            sums = node.value.sum(axis=1)
            return _product(args[0], (sums.min(), sums.max()))
    return (0.0, 1.0) if op in TESTS else _ANY


def range_of(root: Node) -> Range:
    for node in in_order([root], lambda node: () if node in _known else node.args):
        if node in _known:
            continue
        if node.fixed:
            low, high = np.min(node.value), np.max(node.value)
        elif not node.args:
            low, high = node.range
        else:
            with np.errstate(all="ignore"):
                low, high = _from_arguments(node, [_known[arg] for arg in node.args])
        _known[node] = (float(low), float(high)) if low <= high else _ANY
    return _known[root]
