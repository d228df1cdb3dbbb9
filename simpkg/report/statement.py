"""A target and its estimands as lines of mathematics, from the form that a study file has."""

from collections.abc import Iterator
from typing import Any

from markupsafe import Markup

from simpkg.formulas.language.statements import read_statements
from simpkg.formulas.values import as_list
from simpkg.methods.estimands import KINDS
from simpkg.records import Record
from simpkg.report import maths
from simpkg.report.maths import (
    call,
    display,
    family,
    fenced,
    formula,
    operator,
    symbol,
    tag,
    words,
)
from simpkg.study.reading.checking import spelling
from simpkg.study.reading.schema import Target
from simpkg.targets.specs import TOOLS

_MOST_LINES, _MOST_SHOWN = 30, 6
_EQUALS, _FOLLOWS = operator("="), operator("∼")


def _value(raw: Any) -> str:
    if not isinstance(raw, list):
        return formula(raw)
    if len(raw) > _MOST_SHOWN or any(isinstance(item, list) for item in raw):
        return words(
            f"{len(raw)} × {len(raw[0])} matrix"
            if isinstance(raw[0], list)
            else f"{len(raw)} values"
        )
    return fenced(operator(",").join(map(formula, raw)), "[]")


def _distribution(raw: Any) -> str:
    if not isinstance(raw, dict):
        return words(str(raw))
    given = dict(raw)
    if "mixture" in given:
        shares = given.get("weights") or [f"1/{len(given['mixture'])}"] * len(given["mixture"])
        parts = zip(shares, given["mixture"][:_MOST_SHOWN], strict=False)
        text = operator("+").join(
            formula(w) + operator("⋅") + _distribution(one) for w, one in parts
        )
        return text + operator("+") + words("…") if len(shares) > _MOST_SHOWN else text
    name = next((given.pop(key) for key in ("family", "scipy", "python") if key in given), "")
    each = [words(key) + _EQUALS + _value(value) for key, value in given.items()]
    return call(str(name), each) if each else words(str(name))


def _draws_from(variables: str, raw: Any) -> Iterator[str]:
    if isinstance(raw, dict) and not raw.keys() & {"family", "scipy", "mixture", "python"}:
        yield from (symbol(name) + _FOLLOWS + _distribution(one) for name, one in raw.items())
    else:
        yield variables + _FOLLOWS + _distribution(raw)


def _of_model(raw: Any) -> Iterator[str]:
    for line in read_statements("\n".join(map(str, as_list(raw))))[0]:
        if line.sign == "+=":
            yield words("log density") + operator("+=") + formula(line.right)
        elif line.sign == "=":
            yield formula(line.left) + _EQUALS + formula(line.right)
        elif line.name and line.size:  # a size, which a subscript would make an element
            yield (
                symbol(line.name) + fenced(formula(line.size), "[]") + _FOLLOWS + family(line.right)
            )
        else:
            yield formula(line.left) + _FOLLOWS + family(line.right)


def _ranges(given: Record) -> Iterator[str]:
    for name, one in (given.get("variables") or {"x": given.get("support")}).items():
        support, size = (
            (one.get("support"), one.get("size")) if isinstance(one, dict) else (one, None)
        )
        bounded = support and list(map(str, support)) != ["-inf", "inf"]
        if bounded or size:
            each = _value(support) if bounded else tag("mi", "ℝ")
            yield (
                symbol(name) + operator("∈") + (tag("msup", each, formula(size)) if size else each)
            )


def _target_lines(given: Record) -> Iterator[str]:
    variables = operator(",").join(map(symbol, [*(given.get("variables") or "x")][:_MOST_SHOWN]))
    density = given.get("log_density") or given.get("python")
    if "model" in given:
        yield from _of_model(given["model"])
    elif tool := next((tool for tool in TOOLS if tool in given), None):
        yield words(f"the {TOOLS[tool]} {given[tool]}")
    elif "log_likelihood" in given:
        yield from _draws_from(variables, given["prior"])
        yield words("log likelihood") + _EQUALS + formula(given["log_likelihood"])
    elif density is not None:
        yield words("log ") + call("q", [variables]) + _EQUALS + formula(density)
    else:
        yield from _draws_from(
            variables, {k: v for k, v in given.items() if k not in Target.model_fields}
        )
    if ranges := [] if "model" in given else list(_ranges(given))[:_MOST_SHOWN]:
        yield (operator(",") + words(" ")).join(ranges)


def target_lines(raw: Any) -> list[Markup]:
    given = raw if isinstance(raw, dict) else {"python" if ".py" in str(raw) else "family": raw}
    own = {
        spelling(key) if spelling(key) in Target.model_fields else key: one
        for key, one in given.items()
    }
    lines = list(_target_lines(own))
    rest = [words(f"and {len(lines) - _MOST_LINES} more lines")] if len(lines) > _MOST_LINES else []
    return [display(line) for line in lines[:_MOST_LINES] + rest]


def estimand_line(raw: Any) -> Markup:
    given = {spelling(k): v for k, v in raw.items()} if isinstance(raw, dict) else {"mean": raw}
    kind = next(kind for kind in KINDS if given.keys() & kind.keys)
    return display(kind.wording(given, maths))
