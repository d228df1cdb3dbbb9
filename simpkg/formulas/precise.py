"""A formula's value at one point in high precision, and the term at which floats part from it.

A sum over long data is done in floats, and then corrected from its most extreme rows and a few
others. The families' tails are taken as floats give them: tests hold those to mpmath.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import mpmath
import numpy as np

from simpkg.arrays import Array
from simpkg.formulas.evaluate import Evaluation
from simpkg.formulas.nodes import Node, in_order
from simpkg.formulas.operations import ELEMENTWISE, TESTS

_mp = mpmath.mp.clone()
_mp.dps = _DIGITS = 60
_ALL_ROWS, _SPREAD_ROWS, _LONGEST_PRODUCT = 24, 8, 200
_DECISIONS = (*TESTS, "floor", "ceil", "sign", "%")
_BEYOND_FLOATS = 1e60  # times a shift, which is then as good as infinitely small
_SOUND = 1e-11  # a relative error that rounding alone can give

Element = tuple[Node, int]
"""A node, and a row of it. A scalar's row is 0."""


def _xlogy(power: Any, x: Any) -> Any:
    return power * _mp.log(x) if power else _mp.zero


def _log1m_exp(x: Any) -> Any:
    return _mp.log(-_mp.expm1(x))


def _log_gamma_density(x: Any, shape: Any, rate: Any) -> Any:
    return _xlogy(shape - 1, x) - rate * x + shape * _mp.log(rate) - _mp.loggamma(shape)


def _log_beta_density(x: Any, y: Any, a: Any, b: Any) -> Any:
    constant = _mp.loggamma(a + b) - _mp.loggamma(a) - _mp.loggamma(b)
    return _xlogy(a - 1, x) + _xlogy(b - 1, y) + constant


def _log_gamma_ratio(top: Any, base: Any, excess: Any) -> Any:
    if base > _BEYOND_FLOATS * max(abs(excess), 1):
        return excess * _mp.log(base)
    with _mp.extraprec(max(_mp.mag(min(base, _BEYOND_FLOATS)), 0) if base else 0):
        top = base + excess if 2 * abs(excess) < base else top
        return _mp.re(_mp.loggamma(top) - _mp.loggamma(base))


def _lbeta(a: Any, b: Any) -> Any:
    return _mp.re(_mp.loggamma(min(a, b))) - _log_gamma_ratio(a + b, max(a, b), min(a, b))


_SAME_NAME = ("sqrt", "exp", "expm1", "log", "log1p", "log10", "gamma", "erf", "erfc")
_TRIGONOMETRY = ("sin", "cos", "tan", "sinh", "cosh", "tanh")
_EXACT: dict[str, Callable[..., Any]] = {
    **{"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv},
    **{"**": operator.pow, "neg": operator.neg, "abs": abs, "min": min, "max": max},
    **{name: getattr(_mp, name) for name in (*_SAME_NAME, *_TRIGONOMETRY)},
    **{f"arc{name}": getattr(_mp, f"a{name}") for name in _TRIGONOMETRY},
    "log2": lambda x: _mp.log(x, 2),
    "lgamma": lambda x: _mp.re(_mp.loggamma(x)),
    "log_gamma_ratio": _log_gamma_ratio,
    "lbeta": _lbeta,
    "expit": lambda x: 1 / (1 + _mp.exp(-x)),
    "logit": lambda x: _mp.log(x / (1 - x)),
    "normal_cdf": _mp.ncdf,
    "logaddexp": lambda a, b: _mp.log(_mp.exp(a) + _mp.exp(b)),
    "xlogy": _xlogy,
    "xlog1py": lambda power, x: power * _mp.log1p(x) if power else _mp.zero,
    "log1m_exp": _log1m_exp,
    "log_diff_exp": lambda a, b: a + _log1m_exp(b - a),
    "gamma_of_any_shape": _log_gamma_density,
    "beta_of_any_shape": _log_beta_density,
    "require": lambda test, value: value if test else _mp.nan,
}
_EXPONENTIAL = {"exp", "expm1", "sinh", "cosh", "expit", "gamma", "**", "logaddexp", "log1m_exp"}


def _exactly(op: str, args: list[Any]) -> Any:
    """None where mpmath has no real value, or would labour over a vast exponent."""
    if op not in _EXACT or (op in _EXPONENTIAL and abs(args[-1]) > 1e30):
        return None
    try:
        value = _EXACT[op](*args)
    except (ArithmeticError, ValueError):
        return None
    return value if isinstance(value, _mp.mpf) else None


class PreciseEvaluation:
    def __init__(self, point: Array, digits: int = _DIGITS) -> None:
        self._digits = digits
        self._floats = Evaluation(np.reshape(point, (-1, 1)).astype(float))
        self._values: dict[Element, Any] = {}
        self._inputs: dict[Element, list[Element]] = {}

    def value(self, tree: Node) -> float:
        with np.errstate(all="ignore"), _mp.workdps(self._digits):
            return float(self._value((tree, 0)))

    def _float(self, element: Element) -> float:
        node, row = element
        values = np.ravel(self._floats.value(node))
        return float(values[row if len(values) > 1 else 0])

    def _value(self, element: Element) -> Any:
        if element not in self._values:
            self._inputs[element] = []
            self._values[element] = self._compute(element)
        return self._values[element]

    def _read(self, reader: Element, node: Node, row: int) -> Any:
        element = node, int(row) if node.size else 0
        self._inputs[reader].append(element)
        return self._value(element)

    def _compute(self, element: Element) -> Any:
        node, row = element
        if node.op.startswith("reduce "):
            return self._reduced(element)
        if node.op == "part":
            places = range(node.args[0].size or 1)[node.value]
            return self._read(element, node.args[0], places[row] if node.size else places)
        if node.op == "matmul" and node.value.shape[1] <= _LONGEST_PRODUCT:
            own = node.value[[row]]
            weights = np.ravel(own if isinstance(own, np.ndarray) else own.toarray())
            used = np.flatnonzero(weights).tolist()
            return _mp.fsum(weights[k] * self._read(element, node.args[0], k) for k in used)
        if node.op == "where":
            taken = 1 if self._read(element, node.args[0], row) else 2
            return self._read(element, node.args[taken], row)
        if node.op not in (*ELEMENTWISE, "call"):
            return _mp.mpf(self._float(element))
        args = [self._read(element, arg, row) for arg in node.args]
        # A tie such as 3/10 == 0.3 is meant as floats decide it.
        if node.op in _DECISIONS and max(map(self._error, self._inputs[element])) < _SOUND:
            return _mp.mpf(self._float(element))
        if (exact := _exactly(node.op, args)) is not None:
            return exact
        in_floats = ELEMENTWISE.get(node.op, node.value)
        return _mp.mpf(float(in_floats(*map(np.float64, args))))

    def _telling_rows(self, vector: Node) -> tuple[set[int], set[int]]:
        """Rows that are spread evenly, and those at which some part is most extreme."""
        count, extreme = vector.size or 1, set()
        if count <= _ALL_ROWS:
            return set(), set(range(count))
        for node in in_order([vector], lambda node: (a for a in node.args if a.size == count)):
            values = np.ravel(self._floats.value(node))
            extreme |= {int(values.argmin()), int(values.argmax())}
        return set(np.linspace(0, count - 1, _SPREAD_ROWS).astype(int).tolist()), extreme

    def _reduced(self, element: Element) -> Any:
        op, (vector,) = element[0].op.removeprefix("reduce "), element[0].args
        spread, extreme = self._telling_rows(vector)
        exact = {row: self._read(element, vector, row) for row in sorted(spread | extreme)}
        floats = np.ravel(self._floats.value(vector))
        if op == "sum":
            return _corrected_sum(floats, exact, spread)
        if op == "prod":
            logs, signs = map(np.ravel, self._floats.signed_log(vector))
            sign = math.prod(_mp.sign(exact.get(k, one)) for k, one in enumerate(signs) if one <= 0)
            sizes = {row: _mp.log(abs(value)) for row, value in exact.items()}
            return sign * _mp.exp(_corrected_sum(logs, sizes, spread))
        if op == "logsumexp":
            top = max(exact.values())
            rest = np.exp(np.delete(floats, list(exact)) - float(top)).sum()
            return top + _mp.log(rest + _mp.fsum(_mp.exp(one - top) for one in exact.values()))
        return _EXACT[op](exact.values())

    def _error(self, element: Element) -> float:
        """Relative, and at most 1. A value beyond floats is sound if its logarithm is."""
        exact, (node, row) = self._values[element], element
        found = self._float(element)
        if found == exact or _mp.isnan(exact):
            return 0.0
        if math.isfinite(found) and found and exact:
            return min(1.0, float(abs(found / exact - 1)))
        logs = np.ravel(self._floats.signed_log(node)[0])
        log = float(_mp.log(abs(exact)))
        gap = abs(logs[row if len(logs) > 1 else 0] - log) / max(abs(log), 1.0)
        return float(gap) if gap < 1 else 1.0

    def path_to_loss(self, tree: Node) -> list[Node]:
        """From the root down to the operation that has sound inputs and an unsound result."""

        def absolute(element: Element) -> float:
            gap = float(abs(self._float(element) - self._values[element]))
            return math.inf if math.isnan(gap) else gap

        path = [(tree, 0)]
        with np.errstate(all="ignore"), _mp.workdps(self._digits):
            self._value(path[0])
            while unsound := [one for one in self._inputs[path[-1]] if self._error(one) > _SOUND]:
                adds = path[-1][0].op in ("+", "-", "reduce sum")
                path.append(max(unsound, key=absolute if adds else self._error))
        return [node for node, _ in path]


def _corrected_sum(floats: Array, exact: dict[int, Any], spread: set[int]) -> Any:
    """The rows that were not worked out exactly are taken to err as those that were."""
    others = np.delete(floats, list(exact))
    finite = np.isfinite(others)
    total = _mp.fsum(exact.values()) + float(others[finite].sum())
    if errors := [exact[row] - floats[row] for row in spread if np.isfinite(floats[row])]:
        total += int(finite.sum()) * _mp.fsum(errors) / len(errors)
    if not finite.all():
        lost = [value for row, value in exact.items() if not np.isfinite(floats[row])]
        total += int((~finite).sum()) * (lost[0] if lost else float(others[~finite].sum()))
    return total
