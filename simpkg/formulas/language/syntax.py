"""From the text that a person types to Python's syntax tree, and what that alone shows."""

import ast
import functools
import keyword
import re
import warnings
from collections.abc import Iterator
from typing import NamedTuple

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.formulas.language import quoting
from simpkg.formulas.language.habits import how_to_type
from simpkg.formulas.operations import ALIASES

# Replaced in the text, so that each takes the precedence of what it means.
_SPELLINGS = [
    (r"\^", "**"),
    # Stan's normal_lpdf(y | mu, s).
    (r"(_l(?:p[dm]|cc?d)f\s*\((?:[^|,()]|\([^()|]*\))*)\|", r"\1,"),
    (r"%\*%", "@"),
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
_ESCAPE = "_keyword_"  # lets a variable be called lambda
_KEYWORDS = set(keyword.kwlist) - {"and", "or", "not", "if", "else"}


@functools.lru_cache(maxsize=4096)
def syntax(text: str) -> ast.expr:
    if len(text) > limits.EXPRESSION_LENGTH:
        raise StudyError(f"an expression may have at most {limits.EXPRESSION_LENGTH:,} characters")
    source = quoting.hidden(text)
    for pattern, replacement in _SPELLINGS:
        source = re.sub(pattern, replacement, source)
    source = re.sub(
        r"\w+", lambda word: (_ESCAPE if word[0] in _KEYWORDS else "") + word[0], source
    )
    source = re.sub(rf"(?<=[\w)]) ?{_ESCAPE}in ?\[", " in [", source)  # a model's bounds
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
    for node in ast.walk(tree):
        if isinstance(node, ast.Constant) and isinstance(node.value, str):
            node.value = quoting.label_in(node.value)
    return tree


def name_of(node: ast.Name) -> str:
    return node.id.removeprefix(_ESCAPE)


def postfix(node: ast.AST) -> str:
    if isinstance(node, ast.Constant):
        return repr(node.value if is_label(node) else literal(node))
    if isinstance(node, ast.Name):
        return ALIASES.get(node.id, node.id)
    kind = type(node).__name__
    if isinstance(node, ast.keyword):
        kind += f" {node.arg}"
    elif isinstance(node, ast.Slice):  # x[1:] and x[:1] have the same children
        kind += str([end is None for end in (node.lower, node.upper, node.step)])
    return f"({' '.join(map(postfix, ast.iter_child_nodes(node)))} {kind})"


def canonical(text: str) -> str:
    """One spelling for all the ways to type a formula, to key streams and stored work."""
    return postfix(syntax(text))


def names_in(text: str) -> set[str]:
    """The variables, columns and constants that the text mentions."""
    return {name_of(node) for node in _names(syntax(text))}


def _names(tree: ast.AST) -> list[ast.Name]:
    nodes = list(ast.walk(tree))
    called = {node.func for node in nodes if isinstance(node, ast.Call)}
    return [node for node in nodes if isinstance(node, ast.Name) and node not in called]


def is_label(node: ast.AST) -> bool:
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def _label_nodes(node: ast.AST, is_labels: bool) -> Iterator[ast.AST]:
    """The names that stand for labels. In a[region[county]], both region and county do."""
    match node:
        case ast.Name() if is_labels:
            yield node
        case ast.Subscript():
            yield from _label_nodes(node.value, is_labels)
            yield from _label_nodes(node.slice, is_labels=True)
        case ast.Call(func=ast.Name(id="levels")):
            for arg in node.args:
                yield from _label_nodes(arg, is_labels=True)
        case ast.Call(func=ast.Name(id="categorical_lpmf"), args=[value, *others]):
            yield from _label_nodes(value, is_labels=True)
            for arg in others:
                yield from _label_nodes(arg, is_labels=False)
        case _:
            children = list(ast.iter_child_nodes(node))
            compared = isinstance(node, ast.Compare) and any(map(is_label, children))
            for child in children:
                yield from _label_nodes(child, is_labels=compared)


class Uses(NamedTuple):
    """Names by how they are used. One may be in both."""

    numbers: frozenset[str] = frozenset()
    labels: frozenset[str] = frozenset()

    def __or__(self, other: "Uses") -> "Uses":
        return Uses(self.numbers | other.numbers, self.labels | other.labels)


def uses_in(text: str, is_labels: bool = False) -> Uses:
    """`is_labels` if the text as a whole stands for labels, as a vector's size does."""
    tree = syntax(text)
    labels, names = set(_label_nodes(tree, is_labels)), _names(tree)
    return Uses(
        frozenset(name_of(node) for node in names if node not in labels),
        frozenset(name_of(node) for node in names if node in labels),
    )


def literal(node: ast.Constant) -> float:
    if not isinstance(node.value, int | float):
        raise StudyError(
            f"expected a number in the expression, not {node.value!r}. A label can only pick an"
            ' element, as in a["north"], or be compared, as in farm == "north"'
        )
    if abs(node.value) > 1.7e308:
        raise StudyError("a constant in it is too large: the limit is about 1e308")
    return float(node.value)


def unparsed(node: ast.AST) -> str:
    return ast.unparse(node).replace(_ESCAPE, "")


def unescaped(name: str) -> str:
    return name.removeprefix(_ESCAPE)
