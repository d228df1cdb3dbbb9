"""From the text that a person types to an expression tree."""

import ast
import functools
import keyword
import math
import re
import unicodedata
import warnings
from collections.abc import Mapping

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError, unknown
from simpkg.expressions.habits import how_to_type, unknown_function
from simpkg.expressions.nodes import Node, element, make, number, reduce
from simpkg.expressions.operations import ALIASES, FUNCTIONS, REDUCTIONS

CONSTANTS = {"pi": math.pi, "π": math.pi, "e": math.e, "inf": math.inf, "Inf": math.inf}

_OPERATORS: dict[type, str] = {
    **{ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.Mod: "%"},
    **{ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!="},
    **{ast.And: "and", ast.Or: "or", ast.Not: "not", ast.USub: "neg"},
}
# Replaced in the text, so that each takes the precedence of what it means.
_SPELLINGS = [
    (r"\^", "**"),
    (r"(?<![\w.])(np|numpy|jnp|math|(scipy\.)?special)\.(?=[a-z])", ""),
    ("²", "**2"),
    ("³", "**3"),
    ("&&?", " and "),
    (r"\|\|?", " or "),
    ("[−–]", "-"),
    ("[×·]", "*"),
    ("≤", "<="),
    ("≥", ">="),
    (r"∞|(?<!\w)\.(inf|Inf|INF)\b", "inf"),
    (r"(?<![\w.])(?<![eE][+-])0+(?=\d)", ""),
    (r"\s+", " "),
]
_FUNCTION_NAMES = sorted({*FUNCTIONS, *REDUCTIONS, "mean", "pow", "square"})
_ESCAPE = "_keyword_"  # lets a variable be called lambda
_KEYWORDS = set(keyword.kwlist) - {"and", "or", "not", "if", "else"}


@functools.lru_cache(maxsize=4096)
def _syntax(text: str) -> ast.expr:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise StudyError(f"an expression may have at most {limits.EXPRESSION_LENGTH:,} characters")
    source = text
    for pattern, replacement in _SPELLINGS:
        source = re.sub(pattern, replacement, source)
    source = re.sub(r"\w+", lambda word: _ESCAPE * (word[0] in _KEYWORDS) + word[0], source)
    too_deep = f"an expression may nest at most {limits.EXPRESSION_DEPTH} operations deep"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree = ast.parse(source.strip(), mode="eval").body
    except (RecursionError, MemoryError):
        raise StudyError(too_deep) from None
    except (SyntaxError, ValueError):
        raise StudyError(f"cannot read the expression '{text[:80]}': {how_to_type(text)}") from None
    level: list[ast.AST] = [tree]
    for _ in range(limits.EXPRESSION_DEPTH):
        level = [child for node in level for child in ast.iter_child_nodes(node)]
    if level:
        raise StudyError(too_deep)
    return tree


def _name(node: ast.Name) -> str:
    return node.id.removeprefix(_ESCAPE)


def _postfix(node: ast.AST) -> str:
    if isinstance(node, ast.Constant):
        return repr(_literal(node))
    if isinstance(node, ast.Name):
        return ALIASES.get(node.id, node.id)
    return f"({' '.join(map(_postfix, ast.iter_child_nodes(node)))} {type(node).__name__})"


def canonical(text: str) -> str:
    """One spelling for all the ways to type a formula, to key streams and stored work."""
    return _postfix(_syntax(text))


def names_in(text: str) -> set[str]:
    """The variables, columns and constants that the text mentions."""
    nodes = list(ast.walk(_syntax(text)))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return {_name(node) for node in nodes if isinstance(node, ast.Name) and node not in called}


def parse(text: str, scope: Mapping[str, Node]) -> Node:
    known = {name: number(value) for name, value in CONSTANTS.items()}
    # Python's parser normalises identifiers, as from the micro sign to mu.
    known |= {unicodedata.normalize("NFKC", name): node for name, node in scope.items()}
    tree = _build(_syntax(text), known)
    if any(node.fixed and np.isnan(node.value).any() for node in tree.walk()):
        raise StudyError(f"a constant part of '{text[:80]}' is not a number, as log(-1) or 0/0")
    return tree


def _literal(node: ast.Constant) -> float:
    if not isinstance(node.value, int | float):
        raise StudyError(f"expected a number in the expression, not {node.value!r}")
    if abs(node.value) > 1.7e308:
        raise StudyError("a constant in it is too large: the limit is about 1e308")
    return float(node.value)


def _build(node: ast.expr, scope: Mapping[str, Node]) -> Node:
    def build(child: ast.expr) -> Node:
        return _build(child, scope)

    match node:
        case ast.Constant():
            return number(_literal(node))
        case ast.Name():
            if _name(node) not in scope:
                raise StudyError(unknown("name", _name(node), scope))
            return scope[_name(node)]
        case ast.UnaryOp(op=ast.UAdd()):
            return build(node.operand)
        case ast.UnaryOp() if type(node.op) in _OPERATORS:
            return make(_OPERATORS[type(node.op)], build(node.operand))
        case ast.BinOp() if type(node.op) in _OPERATORS:
            return make(_OPERATORS[type(node.op)], build(node.left), build(node.right))
        case ast.BoolOp():
            return _join(_OPERATORS[type(node.op)], [build(value) for value in node.values])
        case ast.Compare() if all(type(op) in _OPERATORS for op in node.ops):
            terms = [build(term) for term in (node.left, *node.comparators)]
            links = zip(node.ops, terms, terms[1:], strict=False)
            return _join("and", [make(_OPERATORS[type(op)], a, b) for op, a, b in links])
        case ast.IfExp():
            return make("where", build(node.test), build(node.body), build(node.orelse))
        case ast.Subscript():
            position = build(node.slice)
            if not position.fixed or position.size or not float(position.value).is_integer():
                raise StudyError("an index must be a whole number, as in x[0]")
            return element(build(node.value), int(position.value))
        case ast.Call(func=ast.Name() as function) if _is_function(_name(function)):
            if not node.keywords:
                return _call(_name(function), [build(arg) for arg in node.args])
        case ast.Call(func=ast.Name() as function) if _name(function) not in scope:
            raise StudyError(unknown_function(_name(function), _FUNCTION_NAMES))
        case ast.Call() if not isinstance(node.func, ast.Attribute):
            before = ast.unparse(node.func).replace(_ESCAPE, "")[-30:]
            raise StudyError(
                f"a bracket follows '{before}': write * for a product, as in x*(1 - x)"
            )
    shown = ast.unparse(node).replace(_ESCAPE, "")[:60]
    raise StudyError(
        f"'{shown}' is not allowed: expected numbers, names, arithmetic, comparisons and "
        "plain functions such as exp(x)"
    )


def _join(op: str, terms: list[Node]) -> Node:
    # In halves, so that a long list does not make a deep tree.
    half = len(terms) // 2
    return make(op, _join(op, terms[:half]), _join(op, terms[half:])) if half else terms[0]


def _is_function(name: str) -> bool:
    return ALIASES.get(name, name) in _FUNCTION_NAMES


def _call(name: str, args: list[Node]) -> Node:
    name = ALIASES.get(name, name)
    reduces = name in REDUCTIONS or name == "mean"
    if reduces and len(args) == 1:
        return reduce(name, args[0])
    if name in ("min", "max") and args:
        return _join(name, args)
    arity = FUNCTIONS[name][0] if name in FUNCTIONS else 2 if name == "pow" else 1
    if len(args) != arity:
        raise StudyError(f"{name}() takes {arity} argument{'s' * (arity > 1)}, not {len(args)}")
    if name in ("pow", "square"):
        return make("**", args[0], args[1] if name == "pow" else number(2))
    return make(name, *args)
