"""Rewrite a tree so that it is quick, and stays in range far into the tails."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simpkg.formulas.compiler.linear import with_matrix_products
from simpkg.formulas.evaluate import Evaluation
from simpkg.formulas.language.stable import stable
from simpkg.formulas.nodes import Node, is_number, make, number, rebuilt, reduce
from simpkg.formulas.ranges import range_of


def _identity(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        layout = np.ascontiguousarray(value.T if value.flags.f_contiguous else value)
        return value.shape, value.strides, hashlib.sha1(layout.data).digest()
    return repr(value) if isinstance(value, slice | float | int | None) else id(value)


def shared(roots: Sequence[Node]) -> list[Node]:
    """With one node for all the parts that are written alike."""
    seen: dict[Any, Node] = {}
    return rebuilt(
        roots,
        lambda node: seen.setdefault((node.op, node.args, node.size, _identity(node.value)), node),
    )


def _is_exponential(node: Node) -> bool:
    """Whether it is made of exponentials by steps that can be taken on the log scale."""
    if node.op in ("+", "*", "/", "reduce sum", "reduce prod", "sqrt"):
        positive = all(range_of(arg)[0] >= 0 for arg in node.args)
        return positive and any(map(_is_exponential, node.args))
    return node.op in ("exp", "expit", "normal_cdf")


def _softplus_or_logaddexp(first: Node, second: Node) -> Node:
    if is_number(first, 0) or is_number(second, 0):
        return make("softplus", second if is_number(first, 0) else first)
    return make("logaddexp", first, second)


def _log(node: Node) -> Node:
    if node.op == "*" and node.args[0].op == "sign" and _is_exponential(node.args[1]):
        return make("require", make(">=", node.args[0], number(0)), _log(node.args[1]))
    if (rewritten := stable("log", node)).op not in ("log", "log1p"):
        return rewritten
    if rewritten.op == "log1p":
        return _log1p(rewritten.args[0])
    if not _is_exponential(node):
        return (
            Node("checked_log", (node,), size=node.size) if node.can_overflow else make("log", node)
        )
    match node.op:
        case "exp":
            return node.args[0]
        case "expit":
            return make("neg", make("softplus", make("neg", node.args[0])))
    logs = list(map(_log, node.args))
    match node.op:
        case "+":
            return _softplus_or_logaddexp(*logs)
        case "sqrt":
            return make("/", logs[0], number(2))
        case "*" | "/":
            return make("+" if node.op == "*" else "-", *logs)
    return reduce("sum" if node.op == "reduce prod" else "logsumexp", logs[0])


def _log1p(node: Node) -> Node:
    if _is_exponential(node):
        return make("softplus", _log(node))
    return Node("checked_log1p" if node.can_overflow else "log1p", (node,), size=node.size)


def _simpler(node: Node) -> Node:
    args = node.args
    if args and all(arg.fixed for arg in args):  # as a term in data that are all zero has become
        with np.errstate(all="ignore"):
            values = np.ravel(Evaluation(np.empty((0, 1))).value(node))
        return number(values if node.size else values[0])
    match node.op:
        case "log":
            return _log(args[0])
        case "log1p":
            return _log1p(args[0])
        case "xlogy" | "xlog1py":  # 0 log 0 is then NaN, and is worked out again with care
            if args[0].fixed and not np.any(args[0].value) and args[0].size == node.size:
                return args[0]
            log = make(node.op[1:-1], args[1])
            return make("*", args[0], log if log.fixed else _simpler(log))
        case "logaddexp":
            return _softplus_or_logaddexp(*args)
        case "neg" if args[0].op == "neg":
            return args[0].args[0]
        case "*" if is_number(args[0], 1):
            return args[1]
        case "*" | "/" | "**" if is_number(args[1], 1):
            return args[0]
        case "+" | "-" if is_number(args[1], 0):
            return args[0]
    return node


def simplified(roots: Sequence[Node]) -> list[Node]:
    return shared(with_matrix_products(shared(rebuilt(shared(roots), _simpler))))


def tidied(roots: Sequence[Node]) -> list[Node]:
    """For trees that are made from simplified ones, such as gradients."""
    return shared(rebuilt(roots, _with_scalars_outside))


def _as_multiple(node: Node) -> tuple[Node, Node] | None:
    """A scalar and a vector whose product this is."""
    if not node.size or node.op not in ("neg", "*", "/"):
        return None
    first, last = node.args[0], node.args[-1]
    if node.op == "neg":
        return number(-1), first
    if last.size is None:
        return (last if node.op == "*" else make("/", number(1), last)), first
    return (first, last) if first.size is None and node.op == "*" else None


def _with_scalars_outside(node: Node) -> Node:
    """The chain rule makes many a sum(s v w), and s sum(v w) takes a pass less over the rows."""
    if node.op in ("neg", "*", "/", "**", "matmul", "reduce sum"):
        node = _simpler(node)  # what is left of a product may be a constant
    shortens = node.op == "matmul" and node.value.shape[0] < node.value.shape[1]
    if not (shortens or node.op in ("neg", "*", "/", "reduce sum")):
        return node
    for index, arg in enumerate(node.args[:1] if node.op == "/" else node.args):
        if multiple := _as_multiple(arg):
            scalar, vector = multiple
            args = (*node.args[:index], vector, *node.args[index + 1 :])
            rest = _with_scalars_outside(replace(node, args=args))
            if more := _as_multiple(rest):
                scalar, rest = make("*", scalar, more[0]), more[1]
            return make("*", scalar, rest)
    return node
