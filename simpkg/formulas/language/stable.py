"""Common ways of writing a probability that lose its digits, and the forms that keep them.

A formula is rewritten as it is read, so that its value, its gradient and its constants all gain.
"""

import math
from typing import Any

import numpy as np

from simpkg.families.symmetric import LOGISTIC, NORMAL
from simpkg.formulas.language.masses import log_mass
from simpkg.formulas.nodes import Node, is_number, make, number
from simpkg.formulas.ranges import range_of

_CDFS = {"normal_cdf": NORMAL, "expit": LOGISTIC}


def _argument_of(op: str, node: Node) -> Node | None:
    """u, if the node is op(u), or is a constant that was."""
    node = node.unfolded or node
    return node.args[0] if node.op == op else None


def _negative(node: Node) -> Node:
    return node.args[0] if node.op == "neg" else make("neg", node)


def _are_equal(first: Any, second: Any) -> bool:
    """Two nodes' values, which may be numbers, places, or dense or sparse arrays."""
    if first is second or np.shape(first) != np.shape(second):
        return first is second
    return not (first != second).sum() if np.ndim(first) else bool(first == second)


def is_same(first: Node, second: Node) -> bool:
    """Whether they are written alike."""
    if first is second:
        return True
    alike = (first.op, first.size, len(first.args)) == (second.op, second.size, len(second.args))
    alike = alike and _are_equal(first.value, second.value)
    return alike and all(map(is_same, first.args, second.args))


def _other_term(total: Node, term: Node) -> Node | None:
    """v, if the total is the term plus v."""
    for own, other in (total.args, total.args[::-1]) if total.op == "+" else ():
        if is_same(term, own):
            return other
    return None


def _complement(p: Node) -> Node | None:
    """1 - p, where that can be had without subtracting."""
    for cdf in _CDFS:
        if u := _argument_of(cdf, p):
            return make(cdf, _negative(u))
    if u := _argument_of("exp", p):
        return make("neg", make("expm1", u))
    if u := _argument_of("erf", p):
        return make("erfc", u)
    if p.op == "neg" and (u := _argument_of("expm1", p.args[0])):
        return make("exp", u)
    if p.op == "-" and is_number(p.args[0], 1):
        return p.args[1]
    if p.op == "/" and (rest := _other_term(p.args[1], p.args[0])):
        return make("/", rest, p.args[1])
    if p.op == "**" and range_of(p.args[0])[0] >= 0 and (chance := _complement(p.args[0])):
        # At least one success in so many trials.
        return _complement(make("exp", make("xlog1py", p.args[1], _negative(chance))))
    return None


def _between(cdf: str, low: Node, high: Node) -> Node:
    ends = make("min", low, high), make("max", low, high)
    size = make("exp", log_mass(_CDFS[cdf], *ends, number(0), number(1)))
    return make("*", make("sign", make("-", high, low)), size)


def _as_normal(u: Node) -> Node:
    """erf(u) is 2 normal_cdf(this) - 1."""
    return make("*", u, number(math.sqrt(2)))


def _difference(left: Node, right: Node) -> Node | None:
    if is_number(left, 1) and (complement := _complement(right)):
        return complement
    if is_number(right, 1) and (u := _argument_of("exp", left)):
        return make("expm1", u)
    for cdf in _CDFS:
        if (high := _argument_of(cdf, left)) and (low := _argument_of(cdf, right)):
            return _between(cdf, low, high)
    if (high := _argument_of("erf", left)) and (low := _argument_of("erf", right)):
        return make("*", number(2), _between("normal_cdf", _as_normal(low), _as_normal(high)))
    return None


def _sum(left: Node, right: Node) -> Node | None:
    for one, other in ((left, right), (right, left)):
        if is_number(one, 1) and (u := _argument_of("erf", other)):
            return make("*", number(2), make("normal_cdf", _as_normal(u)))
    return None


def _quotient(top: Node, bottom: Node) -> Node | None:
    """1/(1 + exp(u)) and exp(u)/(1 + exp(u))."""
    power = _other_term(bottom, number(1))
    if not (power and (u := _argument_of("exp", power))):
        return None
    if is_number(top, 1):
        return make("expit", _negative(u))
    return make("expit", u) if is_same(top, power) else None


def _log(node: Node) -> Node | None:
    if u := _argument_of("normal_cdf", node):
        return make("log_normal_cdf", u)
    if rest := _other_term(node, number(1)):
        return make("log1p", rest)
    if node.op == "neg" and (u := _argument_of("expm1", node.args[0])):
        return _log1m_exp(u)
    if node.op != "-":
        return None
    if is_number(node.args[0], 1):
        return make("log1p", _negative(node.args[1]))
    first, second = (_argument_of("exp", arg) for arg in node.args)
    return make("log_diff_exp", first, second) if first and second else None


def _log1m_exp(u: Node) -> Node:
    if u.op == "neg" and (power := _argument_of("exp", u.args[0])):
        return make("log_inverse_cloglog", power)
    return make("log1m_exp", u)


def _log1p(node: Node) -> Node | None:
    complement = _complement(node.args[0]) if node.op == "neg" else None
    return complement and stable("log", complement)


def _xlog1py(power: Node, node: Node) -> Node | None:
    complement = _complement(node.args[0]) if node.op == "neg" else None
    return complement and make("xlogy", power, complement)


def stable(op: str, *args: Node) -> Node:
    """The operation, in a form that keeps its digits where one is known."""
    rules = {"-": _difference, "+": _sum, "/": _quotient, "xlog1py": _xlog1py}
    of_one = {"log": _log, "log1p": _log1p, "log1m_exp": _log1m_exp}
    rewritten = rules[op](*args) if op in rules else of_one[op](*args) if op in of_one else None
    return rewritten or make(op, *args)
