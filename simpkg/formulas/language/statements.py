"""The lines of a model, as text: what kind each is, and which names it mentions."""

import ast
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from simpkg import limits
from simpkg.errors import StudyError
from simpkg.formulas.language import quoting
from simpkg.formulas.language.syntax import Uses, canonical, syntax, uses_in

_SIGN = re.compile(r"[~∼˜]|\+=|<-(?= )|(?<![<>=!])=(?!=)")
_DECLARED = re.compile(r"([^\W\d]\w*)\s*(?:\[([^:\[\]]+)\])?")
_FORMS = "expected `name ~ family(...)`, `name = formula` or `target += formula`"


class ModelError(StudyError):
    def __init__(self, line: int, text: str, message: str) -> None:
        super().__init__(f"line {line} of the model, '{text[:70]}': {message}")
        self.line = line


@dataclass(frozen=True)
class Statement:
    line: int
    text: str
    sign: Literal["~", "=", "+="]
    left: str
    right: str

    def error(self, message: str) -> ModelError:
        return ModelError(self.line, self.text, message)

    @property
    def name(self) -> str | None:
        """What it would declare, if that is not a column of the data."""
        match = _DECLARED.fullmatch(self.left)
        return match[1] if match and self.sign != "+=" else None

    @property
    def size(self) -> str | None:
        match = _DECLARED.fullmatch(self.left)
        return match[2] if match else None

    def distribution(self) -> tuple[ast.expr, list[ast.expr]]:
        """The right of `~`, and its bounds if it has any."""
        match syntax(self.right):
            case ast.Compare(left=law, ops=[ast.In()], comparators=[ast.List(elts=[_, _]) as pair]):
                return law, pair.elts
            case ast.Name() | ast.Call(func=ast.Name()) as law:
                return law, []
        raise StudyError(
            "expected a family after ~, as in normal(0, 1) or normal(0, 1) in [0, inf]"
        )

    @property
    def family(self) -> str:
        """The name after `~`."""
        law = self.distribution()[0] if self.sign == "~" else None
        return getattr(getattr(law, "func", law), "id", "")

    @cached_property
    def uses(self) -> Uses:
        right = uses_in(self.right)
        if self.sign != "~":
            return right
        bare = {self.family} if isinstance(self.distribution()[0], ast.Name) else set()
        left = uses_in(self.left, is_labels=self.family.lower() == "categorical")
        return right._replace(numbers=right.numbers - bare) | left

    @property
    def names(self) -> frozenset[str]:
        return self.uses.numbers | self.uses.labels

    @property
    def meaning(self) -> list[str]:
        return [canonical(self.left), self.sign, canonical(self.right)]


def _joined_lines(text: str) -> Iterator[tuple[int, str]]:
    """A line goes on while a bracket is open, or an operator ends it or begins the next."""
    first, pending = 0, ""
    for number, raw in enumerate(quoting.hidden(text).split("\n"), 1):
        if not (line := re.split("#|//", raw)[0].strip()):
            continue
        is_open = sum(map(pending.count, "([")) > sum(map(pending.count, ")]"))
        is_open &= not re.search("~|\\+=", line)
        if pending and (is_open or pending[-1] in "+-*/^@,~=" or line[0] in "+-*/"):
            pending += f" {line}"
            continue
        if pending:
            yield first, pending
        first, pending = number, line
    if pending:
        yield first, pending


def _statement(line: int, text: str) -> Statement:
    text = unicodedata.normalize(
        "NFKC", text.replace("²", "^2").replace("³", "^3").replace("˜", "~")
    )
    if not (found := _SIGN.search(text)):
        raise StudyError(_FORMS)
    left, right = text[: found.start()].strip(), text[found.end() :].strip()
    sign: Literal["~", "=", "+="] = "+=" if found[0] == "+=" else "=" if found[0] in "=<-" else "~"
    written, before, after = map(quoting.revealed, (text, left, right))
    statement = Statement(line, written, sign, before, after)
    if re.search("[~∼]", right):
        raise StudyError(
            "it has two statements; write `model: |`, and put each on a line of its own"
        )
    if re.match(r"(for|real|int|vector|matrix|array)\b\s*[\w(<\[].*[\s)]", text) and " " in left:
        raise StudyError(
            "a model has no loops or types: formulas work on whole columns and vectors"
        )
    if (sign == "+=") != (left == "target") or (
        sign == "=" and (statement.size or not statement.name)
    ):
        raise StudyError(_FORMS)
    if any(len(name) > limits.NAME_LENGTH for name in (statement.name or "", *statement.names)):
        raise StudyError(f"a name may have at most {limits.NAME_LENGTH} characters")
    return statement


def read_statements(text: str) -> tuple[list[Statement], list[ModelError]]:
    statements, errors = [], []
    for line, joined in _joined_lines(text):
        for one in filter(None, map(str.strip, joined.split(";"))):
            try:
                statements.append(_statement(line, one))
            except StudyError as error:
                errors.append(ModelError(line, quoting.revealed(one), str(error)))
        if len(statements) + len(errors) > limits.MODEL_LINES:
            raise StudyError(f"a model may have at most {limits.MODEL_LINES:,} lines")
    return statements, errors
