"""A problem's `parameters`: each combination of their values is a problem of its own.

The values are written into the problem's text before it is read. So a member of a sweep is the very
problem that a user would have pasted, with the same draws and the same stored work.
"""

import itertools
import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.formulas.language.quoting import QUOTED
from simpkg.formulas.language.statements import read_statements
from simpkg.formulas.values import as_finite, as_list
from simpkg.records import Record
from simpkg.study.reading.checking import at, spelling
from simpkg.study.reading.document import Document, Place
from simpkg.study.reading.functions import names_code
from simpkg.targets.specs import TOOLS

_NAMES_NOT_NUMBERS = {"family", "scipy", "python", "method", "label", "proposal", "file"}
_NAMES_NOT_NUMBERS |= {"sheet", "gradient", *TOOLS}
_MAY_BE_A_NAME = {"target", "prior", "distribution", "mixture", "methods"}
Point = Mapping[str, float]


def _entry(raw: Any, key: str) -> Any:
    entries = raw.items() if isinstance(raw, dict) else ()
    return next((value for name, value in entries if spelling(name) == key), None)


def parameter_names(raw_problem: Any) -> list[str]:
    given = _entry(raw_problem, "parameters")
    return list(given) if isinstance(given, dict) else []


class Substitution:
    """`used` has the names that it has met."""

    def __init__(self, point: Point) -> None:
        self._texts = {name: repr(value).removesuffix(".0") for name, value in point.items()}
        names = "|".join(map(re.escape, point))
        # Not a function, a keyword argument, a label, or anything in a model's comment.
        self._pattern = re.compile(
            rf"(?:#|//).*|{QUOTED}|(?<![\w.])({names})(?!\w|\s*\(|\s*=(?!=))"
        )
        self.used: set[str] = set()

    def _in_text(self, text: str) -> str:
        def value(found: re.Match[str]) -> str:
            if not found[1]:
                return found[0]
            self.used.add(found[1])
            number = self._texts[found[1]]
            return f"({number})" if number.startswith("-") and found[0] != text else number

        return text if names_code(text) else self._pattern.sub(value, text)

    def _in_data(self, raw: Any) -> Any:
        """Only constants: a file's name and a column's labels are left alone."""
        if isinstance(raw, list):
            return [self._in_data(source) for source in raw]
        if not isinstance(raw, dict) or "file" in raw:
            return raw
        return {k: self._in_text(v) if isinstance(v, str) else v for k, v in raw.items()}

    def __call__(self, raw: Any, key: str = "") -> Any:
        if key == "data":
            return self._in_data(raw)
        if isinstance(raw, list):
            return [self(item, key) for item in raw]
        if isinstance(raw, dict):
            # The keys of these are the user's own names.
            inherited = {"proposals": "distribution", "estimands": "estimand"}.get(key)
            return {name: self(item, inherited or spelling(name)) for name, item in raw.items()}
        is_name = key in _NAMES_NOT_NUMBERS or key in _MAY_BE_A_NAME
        return self._in_text(raw) if isinstance(raw, str) and not is_name else raw


def mentions(raw: Any, key: str, names: list[str]) -> bool:
    substitution = Substitution(dict.fromkeys(names, 0.0))
    return bool(names) and substitution(raw, key) != raw


def _variables(target: Any) -> set[str]:
    if (model := _entry(target, "model")) is not None:
        statements = read_statements("\n".join(map(str, as_list(model))))[0]
        return {one.name for one in statements if one.name}
    prior = _entry(target, "prior")
    each = prior if isinstance(prior, dict) and not prior.keys() & _NAMES_NOT_NUMBERS else None
    return set(map(str, _entry(target, "variables") or each or ["x"]))


def _values(document: Document, place: Place, raw: Record) -> dict[str, list[float]]:
    given, found = _entry(raw, "parameters"), {}
    if not isinstance(given, dict) or not given:
        document.complain(place, "expected names with their values, as in {nu: [3, 5, 30]}")
        return {}
    for name, values in given.items():
        with at(document, (*place, name)):
            if not name.isidentifier() or name in _variables(_entry(raw, "target")):
                raise StudyError(
                    "a parameter needs a name of letters, digits and _ that no variable has"
                )
            numbers = [as_finite(one, "a finite number", math.isfinite) for one in as_list(values)]
            if not numbers:
                raise StudyError("expected at least one value")
            found[name] = list(dict.fromkeys(numbers))
    return found if len(found) == len(given) else {}


def _as_a_vector(target: Any, written: Any) -> Any:
    """Where `dim` is swept, x is a vector in one dimension too."""
    if not isinstance(target, dict) or target.get("dim") != "1" or written["dim"] == "1":
        return target
    others = {key: value for key, value in target.items() if key != "support"}
    x = {"size": 1} | ({"support": target["support"]} if "support" in target else {})
    return {"variables": {"x": x}} | others


def members(document: Document, place: Place, raw: Record) -> Iterator[tuple[Point, Record, int]]:
    """Each point, the problem there, and how many points there are."""
    values = _values(document, (*place, "parameters"), raw)
    if (count := math.prod(map(len, values.values()))) > limits.CELLS:
        message = f"these make {count:,} problems, and the limit is {limits.CELLS:,} cells"
        document.complain((*place, "parameters"), message)
        return
    written = {key: value for key, value in raw.items() if spelling(key) != "parameters"}
    for combination in itertools.product(*values.values()) if values else []:
        substitution = Substitution(point := dict(zip(values, combination, strict=True)))
        member = substitution(written)
        for name in point.keys() - substitution.used:
            document.complain((*place, "parameters", name), "nothing in the problem uses it")
        if "target" in member:
            member["target"] = _as_a_vector(member["target"], written["target"])
        yield point, member, count
