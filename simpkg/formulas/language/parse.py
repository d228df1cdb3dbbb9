"""From a formula's syntax to its expression tree."""

import ast
import math
import unicodedata
import weakref
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError, misspelt, unknown
from simpkg.families import FAMILIES, OTHER_NAMES
from simpkg.formulas.language import groups, vectors
from simpkg.formulas.language.axes import Axis
from simpkg.formulas.language.cancelling import without_cancelling
from simpkg.formulas.language.densities import Law
from simpkg.formulas.language.groups import elementwise
from simpkg.formulas.language.habits import unknown_function
from simpkg.formulas.language.stable import stable
from simpkg.formulas.language.syntax import (
    is_label,
    literal,
    name_of,
    postfix,
    syntax,
    unescaped,
    unparsed,
)
from simpkg.formulas.nodes import MATRICES, Node, common_size, in_order, join, make, number, reduce
from simpkg.formulas.operations import ALIASES, FUNCTIONS, REDUCTIONS
from simpkg.phrases import counted

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "inf": math.inf, "Inf": math.inf}

_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "neg"},
}
_FUNCTION_NAMES = sorted({*FUNCTIONS, *REDUCTIONS, "mean", "pow", "square", "cumsum", "columns"})
_OF_A_FAMILY = {
    **dict.fromkeys(("lpdf", "lpmf"), Law.log_density),
    "lcdf": Law.log_cdf,
    "lccdf": Law.log_sf,
}
_written: "weakref.WeakKeyDictionary[Node, ast.AST]" = weakref.WeakKeyDictionary()


def build(text: str, scope: Mapping[str, Node]) -> Node:
    return Builder(scope).node(syntax(text))


def checked(tree: Node, text: str) -> Node:
    common_size([tree])
    if tree.depth > 2 * limits.EXPRESSION_DEPTH or tree.operations > limits.EXPRESSION_OPERATIONS:
        raise StudyError(
            f"with its names written out, a formula may have {limits.EXPRESSION_OPERATIONS:,}"
            f" operations, and nest {2 * limits.EXPRESSION_DEPTH} deep"
        )
    if any(node.fixed and np.isnan(node.value).any() for node in in_order([tree])):
        raise StudyError(f"a constant part of '{text[:80]}' is not a number, as log(-1) or 0/0")
    return tree


def written_as(text: str, tree: Node) -> Node:
    """The tree, which `as_written` will now know by this text."""
    _written.setdefault(tree, syntax(text))
    return tree


def parse(text: str, scope: Mapping[str, Node]) -> Node:
    """A whole formula. It is built again if its indices have shown some vector's labels."""
    tree = build(text, scope)
    tree = build(text, scope) if groups.give_levels([tree, *scope.values()]) else tree
    return without_cancelling(checked(tree, text))


def as_written(node: Node) -> str:
    """The text that a node came from, if a person typed it."""
    return unparsed(_written[node]).replace(" ** ", "^") if node in _written else ""


def _but_for_value(call: ast.Call) -> list[str]:
    return [postfix(part) for part in (call.func, *call.args[1:], *call.keywords)]


def family_of(name: str) -> str | None:
    family = OTHER_NAMES.get(name.lower(), name.lower())
    return family if family in FAMILIES else None


class Builder:
    def __init__(self, scope: Mapping[str, Node]) -> None:
        self._scope = scope

    def _named(self, name: str) -> Node | None:
        if name in self._scope:
            return self._scope[name]
        # Python's parser normalises identifiers, as from the micro sign to mu.
        alike = (key for key in self._scope if unicodedata.normalize("NFKC", key) == name)
        if key := next(alike, None):
            return self._scope[key]
        return number(CONSTANTS[name]) if name in CONSTANTS else None

    def node(self, node: ast.expr) -> Node:
        built = self._node(node)
        _written.setdefault(built, node)
        return built

    def _apply(self, op: str, *args: ast.expr) -> Node:
        return elementwise(partial(stable, op), *map(self.node, args))

    def _node(self, node: ast.expr) -> Node:
        match node:
            case ast.Constant():
                return number(literal(node))
            case ast.Name():
                if named := self._named(name_of(node)):
                    return named
                raise StudyError(unknown("name", name_of(node), {*self._scope, *CONSTANTS}))
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(node.operand)
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], node.operand)
            case ast.BinOp(op=ast.MatMult()):
                return _product(self.node(node.left), self.node(node.right))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return self._apply(_OPERATORS[type(node.op)], node.left, node.right)
            case ast.BoolOp():
                return _joined(_OPERATORS[type(node.op)], list(map(self.node, node.values)))
            case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
                links = zip(
                    node.ops, [node.left, *node.comparators], node.comparators, strict=False
                )
                return _joined(
                    "and", [self._compared(_OPERATORS[type(op)], a, b) for op, a, b in links]
                )
            case ast.IfExp():
                return self._apply("where", node.test, node.body, node.orelse)
            case ast.Subscript():
                return self._indexed(self.node(node.value), node.slice)
            case ast.List(elts=[_, *_]):
                parts = [checked(self.node(part), unparsed(part)) for part in node.elts]
                stacked = vectors.stack(parts)
                return groups.along(Axis("a", stacked.size or 1), stacked)
            case ast.Call() if not isinstance(node.func, ast.Attribute):
                if called := self._called(node):
                    return called
        raise StudyError(
            f"'{unparsed(node)[:60]}' is not allowed: expected numbers, names, arithmetic,"
            " comparisons and plain functions such as exp(x)"
        )

    def _compared(self, op: str, left: ast.expr, right: ast.expr) -> Node:
        for column, label in ((left, right), (right, left)):
            if op in ("==", "!=") and isinstance(label, ast.Constant) and is_label(label):
                same = groups.has_label(self.node(column), str(label.value))
                return same if op == "==" else elementwise(partial(make, "not"), same)
        return self._apply(op, left, right)

    def _whole(self, node: ast.expr) -> int:
        position = self.node(node)
        if not position.fixed or position.size or not float(position.value).is_integer():
            raise StudyError(
                "an index must be a whole number or a data column, as in x[0] or a[group]"
            )
        return int(position.value)

    def _place(self, node: ast.expr) -> int | slice:
        if not isinstance(node, ast.Slice):
            return self._whole(node)
        start, stop, step = (
            end and self._whole(end) for end in (node.lower, node.upper, node.step)
        )
        if step == 0:
            raise StudyError("a slice cannot have a step of 0")
        return slice(start, stop, step)

    def _indexed(self, subject: Node, index: ast.expr) -> Node:
        if subject.op == "matrix" or isinstance(index, ast.Tuple):
            places = index.elts if isinstance(index, ast.Tuple) else [index]
            taken = vectors.of_matrix(subject, list(map(self._place, places)))
            every_row = self._place(places[0]) == slice(None)
            return groups.along(subject.axis if every_row else None, taken)
        if isinstance(index, ast.Constant) and is_label(index):
            return groups.element_by_label(subject, str(index.value))
        if not isinstance(index, ast.Slice) and groups.is_index(column := self.node(index)):
            return groups.gathered(subject, column, unparsed(index))
        return groups.element(subject, self._place(index))

    def arguments(self, call: ast.Call) -> tuple[list[Node], dict[str, Node]]:
        by_name = {unescaped(str(one.arg)): self.node(one.value) for one in call.keywords}
        return list(map(self.node, call.args)), by_name

    def _of_family(self, function: Callable[..., Node], call: ast.Call, *more: Node) -> Node:
        """A call such as normal_lpdf(y, 0, 1). The function takes the law, y and any more."""
        name = unparsed(call.func)
        if (family := family_of(written := name.rpartition("_")[0])) is None:
            raise StudyError(misspelt("family", written, FAMILIES))
        given, by_name = self.arguments(call)
        if not given:
            raise StudyError(f"{name} takes the value first, and then the parameters")
        (value, *others), axis = groups.aligned([*given, *by_name.values(), *more])
        by_position, others = others[: len(given) - 1], others[len(given) - 1 :]
        law = Law.of(family, by_position, dict(zip(by_name, others, strict=False)))
        return groups.along(axis, function(law, value, *others[len(by_name) :]))

    def _between_tails(self, call: ast.Call) -> Node | None:
        """log_diff_exp of two tails of one law is the mass between them, in either tail."""
        match call.args:
            case [
                ast.Call(func=ast.Name(id=name), args=[_, *_]) as outer,
                ast.Call(args=[_, *_]) as inner,
            ] if name.endswith(("_lcdf", "_lccdf")) and _but_for_value(outer) == _but_for_value(
                inner
            ):
                low, high = (inner, outer) if name.endswith("_lcdf") else (outer, inner)
                return self._of_family(Law.log_mass, low, *map(self.node, high.args[:1]))
        return None

    def _called(self, call: ast.Call) -> Node | None:
        name = name_of(call.func) if isinstance(call.func, ast.Name) else ""
        if name == "log_diff_exp" and (mass := self._between_tails(call)):
            return mass
        if ALIASES.get(name, name) in _FUNCTION_NAMES:
            return None if call.keywords else _function(name, list(map(self.node, call.args)))
        if name == "categorical_lpmf" and len(call.args) == 2:
            value, p = map(self.node, call.args)
            return log_categorical(value, p, unparsed(call.args[0]))
        if name == "levels":
            raise StudyError("levels only sizes a vector, as in a[levels(home, away)] ~ flat")
        if "_" in name and (function := _OF_A_FAMILY.get(name.rpartition("_")[2])):
            return self._of_family(function, call)
        if name and not self._named(name):
            raise StudyError(unknown_function(name, _FUNCTION_NAMES))
        raise StudyError(
            f"a bracket follows '{unparsed(call.func)[-30:]}': write * for a product, as x*(1 - x)"
        )


def log_categorical(value: Node, p: Node, name: str) -> Node:
    """The value picks its probability as any index does. They are scaled to add up to one."""
    if p.size is None or p.op == "text":
        raise StudyError("categorical takes a vector of probabilities, such as [a, 1 - a]")
    logs = elementwise(lambda own: make("-", make("log", own), make("log", reduce("sum", own))), p)
    if not groups.is_index(value):
        raise StudyError("the value of a categorical must be a column of the data")
    return groups.gathered(logs, value, name)


def _joined(op: str, terms: list[Node]) -> Node:
    return elementwise(lambda *ordered: join(op, ordered), *terms)


def _product(left: Node, right: Node) -> Node:
    if left.size and right.size:
        return vectors.product(*groups.aligned([left, right])[0])
    return groups.along(left.axis if left.op in MATRICES else None, vectors.product(left, right))


def _function(name: str, args: list[Node]) -> Node:
    name = ALIASES.get(name, name)
    if (name in REDUCTIONS or name == "mean") and len(args) == 1:
        return reduce(name, args[0])
    if name in ("min", "max", "logsumexp") and args:
        return _joined(name.replace("sum", "add"), args)
    if name == "columns":
        return elementwise(lambda *ordered: vectors.columns(ordered), *args)
    arity = FUNCTIONS[name][0] if name in FUNCTIONS else 2 if name == "pow" else 1
    if len(args) != arity:
        raise StudyError(f"{name}() takes {counted(arity, 'argument')}, not {len(args)}")
    if name in ("pow", "square"):
        return elementwise(partial(make, "**"), args[0], args[1] if name == "pow" else number(2))
    return elementwise(vectors.cumsum if name == "cumsum" else partial(stable, name), *args)
