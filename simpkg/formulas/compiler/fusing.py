"""The costly term of a log-linear model, sum(w exp(X b)), as one step.

That saves a third of a Poisson regression's time. It is used only where no gradient is wanted,
since a gradient needs each row's term.
"""

import math
from collections import Counter

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas.language.vectors import stack
from simpkg.formulas.nodes import Node, in_order, number, rebuilt

FUSED = "sum_exp_of_product"
KERNEL_ROWS = 256  # below this, loading Numba costs a small study more than it saves
_TILE_POINTS, _TILE_VALUES = 128, 3 << 14  # a tile fits in the second-level cache


def _sums_of_exp2(matrix: Array, points: Array) -> Array:
    from simpkg.numerics import kernels

    total, part = np.zeros((2, len(points)))
    length = _TILE_VALUES // len(points)
    for start in range(0, len(matrix), length):
        powers = points @ matrix[start : start + length].T
        in_range = kernels.sums_of_exp2(powers, part)
        total += part if in_range else np.exp2(powers).sum(axis=1)
    return total


def sum_exp_of_product(matrix: Array, coefficients: Array, out: Array) -> None:
    # The exponential is quickest in base 2, and it is cheapest to change base here.
    in_base_two = coefficients.T / math.log(2)
    for start in range(0, len(out), _TILE_POINTS):
        tile = slice(start, start + _TILE_POINTS)
        out[tile] = _sums_of_exp2(matrix, in_base_two[tile])


def _fused(node: Node, readers: Counter[Node]) -> Node:
    if node.op != "reduce sum":
        return node
    term, weights = node.args[0], None
    if term.op == "*" and term.args[0].fixed and np.min(term.args[0].value) > 0:
        weights, term = term.args
    if term.op != "exp" or readers[term] > 1 or term.args[0].op != "matmul":
        return node
    matrix, (by,) = term.args[0].value, term.args[0].args
    if not isinstance(matrix, np.ndarray) or len(matrix) < KERNEL_ROWS:
        return node
    if weights:  # their logarithms are one more column
        logs = np.broadcast_to(np.log(weights.value), (len(matrix), 1))
        matrix, by = np.hstack([matrix, logs]), stack([by, number(1)])
    return Node(FUSED, (by,), np.asfortranarray(matrix))


def fused(root: Node) -> Node:
    readers = Counter(arg for node in in_order([root]) for arg in node.args)
    return rebuilt([root], lambda node: _fused(node, readers))[0]
