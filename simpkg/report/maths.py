"""A formula's parsed tree as MathML, which browsers typeset with no script and no network."""

import ast
import html
import unicodedata

from markupsafe import Markup

from simpkg.errors import StudyError
from simpkg.formulas.language.syntax import name_of, syntax
from simpkg.formulas.operations import ALIASES

_LONGEST = 700  # characters; a longer formula reads better as it was typed
_OR, _AND, _COMPARE, _SUM, _PRODUCT, _POWER, _ATOM = range(7)
_INFIX: dict[type, tuple[str, int]] = {
    **{ast.Add: ("+", _SUM), ast.Sub: ("−", _SUM), ast.Mod: ("mod", _PRODUCT)},
    **{ast.Lt: ("<", _COMPARE), ast.LtE: ("≤", _COMPARE), ast.Eq: ("=", _COMPARE)},
    **{ast.Gt: (">", _COMPARE), ast.GtE: ("≥", _COMPARE), ast.NotEq: ("≠", _COMPARE)},
    **{ast.In: ("∈", _COMPARE), ast.And: ("and", _AND), ast.Or: ("or", _OR)},
}
_FENCES = {"abs": "||", "floor": "⌊⌋", "ceil": "⌈⌉"}
_BIG = {"sum": "∑", "prod": "∏"}
_FUNCTIONS = {"normal_cdf": "Φ", "lgamma": "log Γ", "gamma": "Γ"}
_SYMBOLS = {"inf": "∞", "Inf": "∞", "lam": "λ", "lambda": "λ"}


def tag(name: str, *children: str) -> str:
    return f"<{name}>{''.join(children)}</{name}>"


def operator(sign: str) -> str:
    spaced = ' lspace="0.3em" rspace="0.3em"' if sign.isalpha() else ""
    return f"<mo{spaced}>{html.escape(sign)}</mo>"


def words(text: str) -> str:
    return tag("mtext", html.escape(text).replace(" ", "\u00a0"))


def fenced(inner: str, pair: str = "()") -> str:
    tall = "<mfrac>" in inner or "<mtable" in inner
    left, right = (
        f'<mo stretchy="{str(tall).lower()}" lspace="0" rspace="0">{end}</mo>' for end in pair
    )
    return tag("mrow", left, inner, right)


def call(name: str, arguments: list[str], pair: str = "()") -> str:
    head = f'<mi mathvariant="normal">{html.escape(name)}</mi>'
    return tag("mrow", head, fenced(operator(",").join(arguments), pair))


def symbol(name: str) -> str:
    stem = name.rstrip("0123456789")
    if stem != name and stem and not stem.endswith("_"):
        return tag("msub", symbol(stem), tag("mn", name[len(stem) :]))
    try:
        greek = unicodedata.lookup(f"GREEK SMALL LETTER {name}") if name.islower() else name
    except KeyError:
        greek = name
    return tag("mi", html.escape(_SYMBOLS.get(name, greek)))


def _number(value: float) -> str:
    digits, _, power = f"{value:.8g}".partition("e")
    if not power:
        return tag("mn", digits)
    ten = tag("msup", tag("mn", "10"), tag("mn", str(int(power)).replace("-", "−")))
    return ten if digits == "1" else tag("mrow", tag("mn", digits), operator("×"), ten)


def _at_least(node: ast.expr, binding: int) -> str:
    """In brackets, if it binds more loosely than its place needs."""
    text, own = _typeset(node)
    return text if own >= binding else fenced(text)


def _whole(node: ast.expr | None) -> str:
    return tag("mrow", _typeset(node)[0] if node else "")


def _factor(node: ast.expr) -> str:
    """A comparison that is used as a number is an indicator."""
    text, own = _typeset(node)
    return call("𝟏", [text], "{}") if own <= _COMPARE else text if own >= _PRODUCT else fenced(text)


def _ends_in_a_sum(node: ast.expr) -> bool:
    """A factor after it would seem to be inside it."""
    match node:
        case ast.Call(func=ast.Name(id=name)):
            return name in _BIG
        case ast.UnaryOp(operand=last) | ast.BinOp(op=ast.Mult() | ast.MatMult(), right=last):
            return _ends_in_a_sum(last)
    return False


def _product(left: ast.expr, right: ast.expr) -> str:
    signed = isinstance(left, ast.UnaryOp) and isinstance(left.op, ast.USub)
    first, second = _whole(left) if signed else _factor(left), _factor(right)
    first = fenced(first) if _ends_in_a_sum(left) else first
    joint = (
        operator("⋅")
        if second.replace("<mrow>", "").replace("<msup>", "").startswith(("<mn>", "<mfrac>"))
        else '<mspace width="0.17em"/>'
    )
    return tag("mrow", first, joint, second)


def _binary(node: ast.BinOp) -> tuple[str, int]:
    match node.op, node.left:
        case ast.Div(), ast.UnaryOp(op=ast.USub(), operand=top):
            return tag("mrow", operator("−"), tag("mfrac", _whole(top), _whole(node.right))), _SUM
        case ast.Div(), _:
            return tag("mfrac", _whole(node.left), _whole(node.right)), _POWER
        case ast.Pow(), _:
            return tag("msup", _at_least(node.left, _ATOM), _whole(node.right)), _POWER
        case ast.Mult() | ast.MatMult(), _:
            signed = isinstance(node.left, ast.UnaryOp)
            return _product(node.left, node.right), _SUM if signed else _PRODUCT
    sign, binding = _INFIX[type(node.op)]
    left, right = _at_least(node.left, binding), _at_least(node.right, binding + 1)
    return tag("mrow", left, operator(sign), right), binding


def _cases(test: ast.expr, first: ast.expr, second: ast.expr) -> tuple[str, int]:
    rows = [(_whole(first), words("if ") + _whole(test)), (_whole(second), words("otherwise"))]
    table = tag("mtable", *(tag("mtr", *(tag("mtd", cell) for cell in row)) for row in rows))
    return tag("mrow", operator("{"), table), _POWER


def _call(node: ast.Call, family: bool = False) -> tuple[str, int]:
    name = name_of(node.func) if isinstance(node.func, ast.Name) else "?"
    name = name if family else ALIASES.get(name, name)
    match name, node.args:
        case "sqrt", [inner]:
            return tag("msqrt", _whole(inner)), _POWER
        case "where", [test, first, second]:
            return _cases(test, first, second)
        case _, [inner] if name in _FENCES:
            return fenced(_whole(inner), _FENCES[name]), _ATOM
        case _, [inner] if name in _BIG:
            return tag("mrow", operator(_BIG[name]), _factor(inner)), _PRODUCT
    named = [words(f"{one.arg}") + operator("=") + _whole(one.value) for one in node.keywords]
    shown = name if family else _FUNCTIONS.get(name, name)
    return call(shown, [*map(_whole, node.args), *named]), _ATOM


def _typeset(node: ast.expr) -> tuple[str, int]:
    """The MathML, and how tightly it binds."""
    match node:
        case ast.Constant(value=int() | float() as value):
            return _number(value), _ATOM if "e" not in f"{value:.8g}" else _PRODUCT
        case ast.Constant(value=str() as label):
            return words(f"“{label}”"), _ATOM
        case ast.Name():
            return symbol(name_of(node)), _ATOM
        case ast.UnaryOp(op=ast.Not()):
            return tag("mrow", operator("not"), _at_least(node.operand, _COMPARE)), _AND
        case ast.UnaryOp():
            sign = operator("−" if isinstance(node.op, ast.USub) else "+")
            return tag("mrow", sign, _factor(node.operand)), _SUM
        case ast.BinOp():
            return _binary(node)
        case ast.BoolOp():
            sign, binding = _INFIX[type(node.op)]
            parts = (_at_least(value, binding + 1) for value in node.values)
            return tag("mrow", operator(sign).join(parts)), binding
        case ast.Compare():
            links = zip(node.ops, node.comparators, strict=True)
            rest = (operator(_INFIX[type(op)][0]) + _at_least(term, _SUM) for op, term in links)
            return tag("mrow", _at_least(node.left, _SUM), *rest), _COMPARE
        case ast.IfExp():
            return _cases(node.test, node.body, node.orelse)
        case ast.Subscript():
            return tag("msub", _at_least(node.value, _ATOM), _whole(node.slice)), _ATOM
        case ast.Slice():
            ends = [node.lower, node.upper, *([node.step] if node.step else [])]
            return words(":").join(map(_whole, ends)), _ATOM
        case ast.Tuple() | ast.List():
            inner = operator(",").join(map(_whole, node.elts))
            return fenced(inner, "[]") if isinstance(node, ast.List) else inner, _ATOM
        case ast.Call():
            return _call(node)
    raise StudyError("not a formula")


def formula(text: object) -> str:
    """A formula, typeset. What is none, such as a function's name, is shown as it is."""
    try:
        if len(str(text)) <= _LONGEST:
            return _whole(syntax(str(text)))
    except (StudyError, KeyError):
        pass
    return words(str(text)[:_LONGEST] + ("…" if len(str(text)) > _LONGEST else ""))


def family(text: str) -> str:
    """The right of a model's `~`, where gamma is a family and no function."""
    match syntax(text):
        case ast.Call() as law:
            return _call(law, family=True)[0]
        case ast.Compare(left=ast.Call() as law, comparators=[bounds]):
            return _call(law, family=True)[0] + words(" in ") + _whole(bounds)
    return formula(text)


def is_event(text: object) -> bool:
    try:
        return _typeset(syntax(str(text)))[1] <= _COMPARE
    except (StudyError, KeyError):
        return False


def expectation(text: object) -> str:
    """E[h] for a formula h, or P(h) if it is an event."""
    return call("P", [formula(text)]) if is_event(text) else call("E", [formula(text)], "[]")


def display(*parts: str) -> Markup:
    """One line of mathematics. Its parts must come from this module, which escapes users' text."""
    return Markup(f'<math displaystyle="true">{"".join(parts)}</math>')
