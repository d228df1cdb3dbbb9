"""Evaluate a tree with care, on the plain scale or the log scale.

People write `log(exp(a) + exp(b))`, which underflows a little way into the tails and would
pass for the edge of the support. Where a value leaves the range of floats, it is worked out
again as a logarithm and a sign. This is the meaning of a formula; a compiled program is its
quick way, and hands back the points that it is unsure of.
"""

from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.formulas.language.vectors import rearranged
from simpkg.formulas.nodes import Node
from simpkg.formulas.operations import ELEMENTWISE, REDUCTIONS

_TINY = 1e-290


class Evaluation:
    def __init__(self, coordinates: Array) -> None:
        self._coordinates = coordinates  # (dimensions, points)
        self._values: dict[Node, Any] = {}
        self._logs: dict[Node, tuple[Any, Any]] = {}

    def value(self, node: Node) -> Any:
        if node.fixed:
            return node.value
        if node not in self._values:
            self._values[node] = self._compute(node)
        return self._values[node]

    def _compute(self, node: Node) -> Any:
        if node.op == "var":
            return self._coordinates[node.coordinates]
        if node.op == "log" and node.args[0].can_overflow:
            log, sign = self.signed_log(node.args[0])
            return np.where(sign < 0, np.nan, log)
        args = [self.value(arg) for arg in node.args]
        if node.op == "xlogy" and node.args[1].can_overflow:
            log, sign = self.signed_log(node.args[1])
            return np.where(args[0] == 0, 0.0, args[0] * np.where(sign < 0, np.nan, log))
        if node.op.startswith("reduce "):
            return REDUCTIONS[node.op.removeprefix("reduce ")](args[0], axis=0)
        if node.op == "log1p" and node.args[0].can_overflow and np.isposinf(args[0]).any():
            return np.where(np.isposinf(args[0]), self.signed_log(node.args[0])[0], np.log1p(*args))
        if node.op in ELEMENTWISE:
            return ELEMENTWISE[node.op](*args)
        return rearranged(node, args, self._coordinates.shape[1])

    def signed_log(self, node: Node) -> tuple[Any, Any]:
        if node not in self._logs:
            value = self.value(node)
            size = np.abs(value)
            log, sign = np.log(size), np.sign(value)
            in_range = (size > _TINY) & (size < np.inf)
            if node.can_overflow and not in_range.all() and (again := self._in_logs(node)):
                keep = in_range | np.isnan(again[0])
                log, sign = np.where(keep, log, again[0]), np.where(keep, sign, again[1])
            self._logs[node] = log, sign
        return self._logs[node]

    def _in_logs(self, node: Node) -> tuple[Any, Any] | None:
        first = self.value(node.args[0])
        match node.op:
            case "exp":
                return first, 1.0
            case "cosh":
                return np.logaddexp(first, -first) - np.log(2), 1.0
            case "expit":
                return -np.logaddexp(0, -first), 1.0
            case "gamma":
                return scipy.special.gammaln(first), scipy.special.gammasgn(first)
            case "normal_cdf":
                return scipy.special.log_ndtr(first), 1.0
            case "erfc":
                return scipy.special.log_ndtr(-np.sqrt(2) * first) + np.log(2), 1.0
            case "where":
                yes, no = (self.signed_log(arg) for arg in node.args[1:])
                return np.where(first != 0, yes[0], no[0]), np.where(first != 0, yes[1], no[1])
        log, sign = self.signed_log(node.args[0])
        match node.op:
            case "neg":
                return log, -sign
            case "abs":
                return log, np.abs(sign)
            case "sqrt":
                return log / 2 * np.where(sign < 0, np.nan, 1), sign
            case "**":
                exponent = self.value(node.args[1])
                power_sign = np.where(sign == 0, 1.0, sign) ** exponent
                return log * exponent * np.abs(power_sign), power_sign
            case "reduce prod":
                return log.sum(axis=0), sign.prod(axis=0)
            case "reduce sum":
                return scipy.special.logsumexp(log, b=sign, axis=0, return_sign=True)
            case "*" | "/":
                other, other_sign = self.signed_log(node.args[1])
                product_sign = sign * np.where(other_sign < 0, -1, 1)
                return (log + other if node.op == "*" else log - other), product_sign
            case "+" | "-":
                other, other_sign = self.signed_log(node.args[1])
                flip = 1 if node.op == "+" else -1
                return add_signed_logs([(log, sign), (other, flip * other_sign)])
        return None


def add_signed_logs(terms: list[tuple[Any, Any]]) -> tuple[Array, Array]:
    """Add numbers that are each given as a logarithm and a sign."""
    peak = np.maximum.reduce(np.broadcast_arrays(*(log for log, _ in terms)))
    shift = np.where(np.isfinite(peak), peak, 0.0)
    total = sum(sign * np.exp(log - shift) for log, sign in terms)
    return np.log(np.abs(total)) + shift, np.sign(total)
