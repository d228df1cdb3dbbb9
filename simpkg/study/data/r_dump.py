"""Values as R's dump() and RStan's stan_rdump() write them. Nothing in the file is run."""

import ast
import math
import re
from typing import Any

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError

_GAP = r"(?:\s++|#[^\n]*+)*+"
_START = re.compile(rf"""{_GAP}(["'`]?)[\w.]+\1\s*<-""")
_TOKEN = re.compile(
    rf"""{_GAP}(?:(?P<number>[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?|Inf(?:inity)?\b))L?"""
    r"""|(?P<text>"(?:\\.|[^"\\])*+"|'(?:\\.|[^'\\])*+')|`(?P<quoted>[^`]*)`"""
    r"|(?P<word>[\w.]+)|(?P<mark><-|.|$))"
)
_WORDS = {"TRUE": True, "FALSE": False, "NaN": math.nan, "NULL": [], "NA": None}
_WORDS |= dict.fromkeys(("NA_integer_", "NA_real_", "NA_character_"))
_OF_ZEROS = "integer", "double", "numeric", "logical"
_OLD_ATTRIBUTES = {".Dim": "dim", ".Label": "levels", ".Names": "names"}
_MOST_MADE = limits.DATA_BYTES // 50  # values that ranges such as 1:9 stand for


def is_r_dump(text: str) -> bool:
    return bool(_START.match(text))


def _vector(value: Any) -> list[Any]:
    if isinstance(value, dict):
        raise ValueError
    return value if isinstance(value, list) else [value]


def _structure(value: Any, attributes: dict[str, Any]) -> Any:
    attributes = {_OLD_ATTRIBUTES.get(key, key): one for key, one in attributes.items()}
    if "levels" in attributes:
        levels = {None: None} | dict(enumerate(_vector(attributes["levels"]), 1))
        value = [levels[code] for code in _vector(value)]
    if "dim" in attributes:  # R goes column by column
        grid = np.array(_vector(value), dtype=object)
        return grid.reshape(_vector(attributes["dim"]), order="F").tolist()
    if "names" in attributes and isinstance(value, tuple):
        return dict(zip(_vector(attributes["names"]), value, strict=True))
    return value


class _Reader:
    """A vector is a list, and one of R's lists is a tuple, or a dict if it has names."""

    def __init__(self, text: str) -> None:
        self._tokens, self._made = _TOKEN.finditer(text), 0
        self.last = self._next = next(self._tokens)

    def _take(self) -> re.Match[str]:
        self.last, self._next = self._next, next(self._tokens, self._next)
        return self.last

    def skips(self, mark: str) -> bool:
        return self._next["mark"] == mark and bool(self._take())

    def _count(self, size: int) -> int:
        self._made += size
        if not isinstance(size, int) or size < 0 or self._made > _MOST_MADE:
            raise ValueError
        return size

    def _name(self, token: re.Match[str]) -> str:
        return token["word"] or token["quoted"] or ast.literal_eval(token["text"])

    def assignment(self) -> tuple[str, Any]:
        name = self._name(self._take())
        if self._take()["mark"] not in ("<-", "="):
            raise ValueError
        value = self._value(self._take())
        self.skips(";")
        return name, value

    def _value(self, token: re.Match[str]) -> Any:
        if digits := token["number"]:
            number = int(digits) if digits.lstrip("+-").isdigit() else float(digits)
            return self._range(number, self._value(self._take())) if self.skips(":") else number
        if token["text"]:
            return ast.literal_eval(token["text"])
        return self._call(token["word"]) if self.skips("(") else _WORDS[token["word"]]

    def _range(self, first: Any, last: Any) -> list[int]:
        step = 1 if last >= first else -1
        self._count(abs(last - first))
        return list(range(first, last + step, step))

    def _arguments(self) -> list[tuple[str, Any]]:
        arguments: list[tuple[str, Any]] = []
        while not self.skips(")"):
            if arguments and self._take()["mark"] != ",":
                raise ValueError
            token, name = self._take(), ""
            if self.skips("="):
                name, token = self._name(token), self._take()
            arguments.append((name, self._value(token)))
        return arguments

    def _call(self, function: str) -> Any:
        if function not in ("c", "list", "structure", *_OF_ZEROS):
            raise ValueError
        arguments = self._arguments()
        values = [value for _, value in arguments]
        if function == "c":
            return [cell for value in values for cell in _vector(value)]
        if function == "list":
            return dict(arguments) if all(name for name, _ in arguments) else tuple(values)
        if function == "structure":
            return _structure(values[0], dict(arguments[1:]))
        return [0] * self._count(*values or [0])


def read_r_dump(text: str, name: str) -> dict[str, Any]:
    """Names and values. A data frame or a named list gives its members."""
    reader = _Reader(text)
    content: dict[str, Any] = {}
    try:
        while not reader.skips(""):
            key, value = reader.assignment()
            content |= value if isinstance(value, dict) else {key: value}
    except (ValueError, LookupError, TypeError, SyntaxError, RecursionError):
        line = text.count("\n", 0, reader.last.end()) + 1
        raise StudyError(
            f"{name}, line {line}: this is R code, and not only values as dump() writes them. To"
            ' get JSON, run it in R, then cmdstanr::write_stan_json(list(N = N, ...), "data.json")'
        ) from None
    return content
