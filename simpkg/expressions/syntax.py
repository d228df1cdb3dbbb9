"""From the text that a person types to Python's syntax tree, and what that alone shows."""

import ast
import functools
import keyword
import re
import warnings

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.expressions.habits import how_to_type
from simpkg.expressions.operations import ALIASES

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
    source = text
    for pattern, replacement in _SPELLINGS:
        source = re.sub(pattern, replacement, source)
    source = re.sub(r"\w+", lambda word: _ESCAPE * (word[0] in _KEYWORDS) + word[0], source)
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
    return tree


def name_of(node: ast.Name) -> str:
    return node.id.removeprefix(_ESCAPE)


def postfix(node: ast.AST) -> str:
    if isinstance(node, ast.Constant):
        return repr(literal(node))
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


def computed_with(text: str) -> set[str]:
    """The names that are more than an index, and so cannot be columns of text."""
    tree = syntax(text)
    indices = {node.slice for node in ast.walk(tree) if isinstance(node, ast.Subscript)}
    return {name_of(node) for node in _names(tree) if node not in indices}


def literal(node: ast.Constant) -> float:
    if not isinstance(node.value, int | float):
        raise StudyError(f"expected a number in the expression, not {node.value!r}")
    if abs(node.value) > 1.7e308:
        raise StudyError("a constant in it is too large: the limit is about 1e308")
    return float(node.value)


def unparsed(node: ast.AST) -> str:
    return ast.unparse(node).replace(_ESCAPE, "")


def unescaped(name: str) -> str:
    return name.removeprefix(_ESCAPE)
