"""One node as a call that writes into a buffer, and what that costs."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.families.special import SPECIAL
from simpkg.formulas.compiler.fusing import FUSED, KERNEL_ROWS, sum_exp_of_product
from simpkg.formulas.language.vectors import rearranged
from simpkg.formulas.nodes import Node, is_number
from simpkg.formulas.operations import ELEMENTWISE, REDUCTIONS

Step = Callable[[], Any]

_KERNELS = ("exp", "expit", "softplus", "logaddexp")
_LOG_OF_TINY = -667.0  # below this a float has begun to lose digits
_COMPARISONS = {"<": np.less, "<=": np.less_equal, ">": np.greater, ">=": np.greater_equal}
_REDUCERS = {"reduce sum": np.add, "reduce min": np.minimum, "reduce max": np.maximum}
# Nanoseconds for each value.
_COSTS = {"exp": 1.0, "expit": 1.3, "softplus": 2.0, "logaddexp": 2.0, "/": 0.6, "sqrt": 1.0}
_COSTS |= dict.fromkeys(
    ("call", "log_gamma_cdf", "log_gamma_sf", "log_beta_cdf", "log_t_cdf"), 150.0
)
_CHEAP = {
    "+",
    "-",
    "*",
    "neg",
    "abs",
    "min",
    "max",
    "var",
    "part",
    "stack",
    *_COMPARISONS,
    *_REDUCERS,
}
_ARITHMETIC, _MULTIPLY_ADD, _FUNCTION, _SPECIAL_FUNCTION = 0.4, 0.06, 4.0, 25.0


def nanoseconds(node: Node) -> float:
    """A guess at one point's cost."""
    if node.op == "matmul":
        dense = isinstance(node.value, np.ndarray)
        return node.value.size * (_MULTIPLY_ADD if dense else 1) + _ARITHMETIC * (node.size or 1)
    if node.op == FUSED:
        return node.value.size * _MULTIPLY_ADD + len(node.value) * _COSTS["exp"]
    values = max(one.size or 1 for one in (node, *node.args))
    if node.op in _CHEAP or (node.op == "**" and is_number(node.args[1], 2)):
        return values * _ARITHMETIC
    special = node.op in ("lgamma", "gamma", "normal_cdf", *SPECIAL)
    return values * _COSTS.get(node.op, _SPECIAL_FUNCTION if special else _FUNCTION)


def _checked_log(log: Any, x: Array, out: Array) -> None:
    """NaN where the argument has left the range of floats, so that the point is done again."""
    log(x, out=out)
    if not (out.min() > _LOG_OF_TINY and out.max() < np.inf):
        out[(out <= _LOG_OF_TINY) | (out == np.inf)] = np.nan


def _logsumexp(x: Array, out: Array) -> None:
    peak = x.max(axis=0)
    np.add(peak, np.log(np.exp(x - peak).sum(axis=0)), out=out)


def _stack(parts: Sequence[tuple[Array, Any]]) -> None:
    for place, value in parts:
        place[...] = value


def _copying(compute: Callable[[], Any], out: Array) -> Step:
    return lambda: np.copyto(out, compute())


def product_step(matrix: Any, vector: Array, out: Array) -> Step:
    if isinstance(matrix, np.ndarray):
        return partial(np.matmul, matrix, vector, out)
    return _copying(lambda: matrix @ vector, out)


def step(node: Node, args: Sequence[Any], out: Array) -> Step:
    op = node.op
    whole = all(arg.size and not arg.fixed for arg in node.args)
    if op in _KERNELS and whole and (node.size or 0) >= KERNEL_ROWS:
        from simpkg.numerics import kernels

        return partial(getattr(kernels, op), *(array.ravel("K") for array in (*args, out)))
    if op == FUSED:
        return partial(sum_exp_of_product, node.value, args[0], out)
    if op == "**" and is_number(node.args[1], 2):
        return partial(np.square, args[0], out)
    if isinstance(ufunc := _COMPARISONS.get(op) or ELEMENTWISE.get(op), np.ufunc):
        return partial(ufunc, *args, out=out)
    if op in ELEMENTWISE:
        return _copying(partial(ELEMENTWISE[op], *args), out)
    if op.startswith("checked_"):
        return partial(_checked_log, ELEMENTWISE[op.removeprefix("checked_")], args[0], out)
    if op == "reduce sum":  # BLAS adds short rows several times faster than NumPy does
        return partial(np.matmul, np.ones(len(args[0])), args[0], out)
    if op in _REDUCERS:
        return partial(_REDUCERS[op].reduce, args[0], 0, None, out)
    if op == "reduce logsumexp":
        return partial(_logsumexp, args[0], out)
    if op.startswith("reduce "):
        return _copying(partial(REDUCTIONS[op.removeprefix("reduce ")], args[0], axis=0), out)
    if op == "stack":
        places = np.split(out, np.cumsum([arg.size or 1 for arg in node.args])[:-1])
        return partial(_stack, list(zip(places, args, strict=True)))
    return _copying(partial(rearranged, node, args, out.shape[-1]), out)
