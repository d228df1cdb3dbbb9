"""JSON as Stan reads it, with plain words for the ways in which people miswrite it."""

import decimal
import json
import re
from collections.abc import Container
from typing import Any

from simpkg.errors import StudyError

_GAP = r"(?:\s++|(?://|#)[^\n]*+|/\*.*?\*/)*+"
_START = re.compile(rf"""{_GAP}(\[{_GAP})?\{{{_GAP}(["'}}]|\w+\s*:)""", re.DOTALL)
_STRING = r'"(?:\\.|[^"\\])*+"'
_BARE_INF = re.compile(rf"{_STRING}|(\bInf\b)")
_MISTAKES = {
    r"//|/\*|#": "JSON has no comments; remove this one",
    r",\s*[\]}]": "JSON has no comma after the last item; remove this one",
    r"'|\b[^\W\d]\w*\s*:": "JSON's names and texts go in double quotation marks",
    r"\b(?:NA|None|True|False|TRUE|FALSE)\b": "JSON's only such words are null, true and false",
}
_MISTAKE = re.compile("|".join([_STRING, *(f"({pattern})" for pattern in _MISTAKES)]))


def is_json(text: str) -> bool:
    return bool(_START.match(text))


def _invalid(text: str, error: json.JSONDecodeError, name: str) -> StudyError:
    first = next((found for found in _MISTAKE.finditer(text) if found.lastindex), None)
    if first and first.lastindex and first.start() <= error.pos:
        line, mistake = (
            text.count("\n", 0, first.start()) + 1,
            [*_MISTAKES.values()][first.lastindex - 1],
        )
        return StudyError(f"{name} is not valid JSON, at line {line}: {mistake}")
    return StudyError(f"{name} is not valid JSON: {error}")


def read_json(text: str, name: str, wanted: Container[str], keeps_digits: bool) -> dict[str, Any]:
    """Names and values. A list of rows gives its columns."""

    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(named := dict(pairs)) < len(pairs):
            keys = [key for key, _ in pairs if key in wanted]
            for key in (key for key in keys if keys.count(key) > 1):
                raise StudyError(f"{name} gives {key} twice; keep one")
        return named

    if "Inf" in text:
        text = _BARE_INF.sub(lambda found: "Infinity" if found[1] else found[0], text)
    number = decimal.Decimal if keeps_digits else float
    try:
        content = json.loads(text, parse_float=number, object_pairs_hook=once_each)
    except StudyError:
        raise
    except json.JSONDecodeError as error:
        raise _invalid(text, error, name) from None
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise StudyError(f"{name} is not valid JSON: {error}") from None
    if isinstance(content, dict):
        return content
    keys = dict.fromkeys(key for row in content if isinstance(row, dict) for key in row)
    return {key: [row.get(key) for row in content if isinstance(row, dict)] for key in keys}


def as_label(cell: Any) -> Any:
    """JSON has one kind of number, so 1.0 is 1. 1.10 keeps its digits, as it may not mean 1.1."""
    is_whole = isinstance(cell, decimal.Decimal) and cell == cell.to_integral_value()
    return int(cell) if is_whole and cell.adjusted() < 308 else cell
