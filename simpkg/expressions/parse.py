"""From a formula's syntax to its expression tree."""

import ast
import math
import unicodedata
import weakref
from collections.abc import Mapping

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError, misspelt, unknown
from simpkg.expressions import vectors
from simpkg.expressions.densities import Law
from simpkg.expressions.habits import unknown_function
from simpkg.expressions.nodes import Node, common_size, join, make, number, reduce
from simpkg.expressions.operations import ALIASES, FUNCTIONS, REDUCTIONS
from simpkg.expressions.stable import stable
from simpkg.expressions.syntax import literal, name_of, postfix, syntax, unescaped, unparsed
from simpkg.families import FAMILIES, OTHER_NAMES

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
    if any(node.fixed and np.isnan(node.value).any() for node in tree.walk()):
        raise StudyError(f"a constant part of '{text[:80]}' is not a number, as log(-1) or 0/0")
    return tree


def written_as(text: str, tree: Node) -> Node:
    """The tree, which `as_written` will now know by this text."""
    _written.setdefault(tree, syntax(text))
    return tree


def parse(text: str, scope: Mapping[str, Node]) -> Node:
    return checked(build(text, scope), text)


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
        self._scope = {name: number(value) for name, value in CONSTANTS.items()}
        # Python's parser normalises identifiers, as from the micro sign to mu.
        self._scope |= {unicodedata.normalize("NFKC", name): node for name, node in scope.items()}

    def node(self, node: ast.expr) -> Node:
        built = self._node(node)
        _written.setdefault(built, node)
        return built

    def _node(self, node: ast.expr) -> Node:
        match node:
            case ast.Constant():
                return number(literal(node))
            case ast.Name():
                if name_of(node) not in self._scope:
                    raise StudyError(unknown("name", name_of(node), self._scope))
                return self._scope[name_of(node)]
            case ast.UnaryOp(op=ast.UAdd()):
                return self.node(node.operand)
            case ast.UnaryOp() if type(node.op) in _OPERATORS:
                return make(_OPERATORS[type(node.op)], self.node(node.operand))
            case ast.BinOp(op=ast.MatMult()):
                return vectors.product(self.node(node.left), self.node(node.right))
            case ast.BinOp() if type(node.op) in _OPERATORS:
                return stable(
                    _OPERATORS[type(node.op)], self.node(node.left), self.node(node.right)
                )
            case ast.BoolOp():
                return join(_OPERATORS[type(node.op)], list(map(self.node, node.values)))
            case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
                terms = [self.node(term) for term in (node.left, *node.comparators)]
                links = zip(node.ops, terms, terms[1:], strict=False)
                return join("and", [make(_OPERATORS[type(op)], a, b) for op, a, b in links])
            case ast.IfExp():
                return make("where", *map(self.node, (node.test, node.body, node.orelse)))
            case ast.Subscript():
                return self._indexed(self.node(node.value), node.slice)
            case ast.Call() if not isinstance(node.func, ast.Attribute):
                if called := self._called(node):
                    return called
        raise StudyError(
            f"'{unparsed(node)[:60]}' is not allowed: expected numbers, names, arithmetic,"
            " comparisons and plain functions such as exp(x)"
        )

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
            return vectors.of_matrix(subject, list(map(self._place, places)))
        if not isinstance(index, ast.Slice) and (labels := self.node(index)).fixed and labels.size:
            return vectors.gather(subject, labels)
        return vectors.part(subject, self._place(index))

    def arguments(self, call: ast.Call) -> tuple[list[Node], dict[str, Node]]:
        by_name = {unescaped(str(one.arg)): self.node(one.value) for one in call.keywords}
        return list(map(self.node, call.args)), by_name

    def _of_family(self, call: ast.Call, name: str) -> tuple[Law, Node]:
        """The law and the value in a call such as normal_lpdf(y, 0, 1)."""
        written = name.rpartition("_")[0]
        if (family := family_of(written)) is None:
            raise StudyError(misspelt("family", written, FAMILIES))
        given, by_name = self.arguments(call)
        if not given:
            raise StudyError(f"{name} takes the value first, and then the parameters")
        return Law.of(family, given[1:], by_name), given[0]

    def _between_tails(self, call: ast.Call) -> Node | None:
        """log_diff_exp of two tails of one law is the mass between them, in either tail."""
        match call.args:
            case [ast.Call(func=ast.Name(id=name)) as outer, ast.Call() as inner] if name.endswith(
                ("_lcdf", "_lccdf")
            ) and _but_for_value(outer) == _but_for_value(inner):
                (law, first), (_, second) = (self._of_family(one, name) for one in (outer, inner))
                return law.log_mass(*((second, first) if "_lcdf" in name else (first, second)))
        return None

    def _called(self, call: ast.Call) -> Node | None:
        name = name_of(call.func) if isinstance(call.func, ast.Name) else ""
        if name == "log_diff_exp" and (mass := self._between_tails(call)):
            return mass
        if ALIASES.get(name, name) in _FUNCTION_NAMES:
            return None if call.keywords else _function(name, list(map(self.node, call.args)))
        if "_" in name and (function := _OF_A_FAMILY.get(name.rpartition("_")[2])):
            return function(*self._of_family(call, name))
        if name and name not in self._scope:
            raise StudyError(unknown_function(name, _FUNCTION_NAMES))
        raise StudyError(
            f"a bracket follows '{unparsed(call.func)[-30:]}': write * for a product, as in x*(1 - x)"
        )


def _function(name: str, args: list[Node]) -> Node:
    name = ALIASES.get(name, name)
    if (name in REDUCTIONS or name == "mean") and len(args) == 1:
        return reduce(name, args[0])
    if name in ("min", "max", "logsumexp") and args:
        return join(name.replace("sum", "add"), args)
    if name == "columns":
        return vectors.columns(args)
    arity = FUNCTIONS[name][0] if name in FUNCTIONS else 2 if name == "pow" else 1
    if len(args) != arity:
        raise StudyError(f"{name}() takes {arity} argument{'s' * (arity > 1)}, not {len(args)}")
    if name in ("pow", "square"):
        return make("**", args[0], args[1] if name == "pow" else number(2))
    return vectors.cumsum(*args) if name == "cumsum" else stable(name, *args)
