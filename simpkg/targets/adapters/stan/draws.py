"""Make the random part of a program's generated quantities optional, in stanc's C++.

Stan writes these quantities only once all are computed, so one `_rng` that throws loses them all.
Here every statement that a random number may reach is put under the flag `draws__`. With it off,
the other quantities are computed alone. A doubtful statement counts as reached.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass

_BLOCK_START = re.compile(r"logical_negation\(emit_generated_quantities__\)\) \{\s*return ?;\s*\}")
_STRING = re.compile(r'"(?:\\.|[^"\\])*"', re.DOTALL)
_PUNCTUATION = re.compile(r"[(){};]")
_COMPOUND = re.compile(r"\s*(\{|(if|for|while)\b)")
_ELSE = re.compile(r"\s*else\b")
_DECLARATION = re.compile(r"\s*(?!throw\b)[\w:]+(?:<[^=(]*>)?\s+(\w+)\s*[=;(]")
_NAME = re.compile(r"(?<![\w:.])[A-Za-z_]\w*\b(?!::)")
_GENERATOR, _OUTPUT = "base_rng__", "out__"


@dataclass(eq=False)
class _Statement:
    start: int
    end: int
    head: str  # all of it but the statements in its braces
    body: list["_Statement"]

    @property
    def declares(self) -> str | None:
        found = _DECLARATION.match(self.head)
        return found[1] if found else None

    @property
    def names(self) -> list[str]:
        return [name for name in _NAME.findall(self.head) if name != self.declares]

    @property
    def is_loop(self) -> bool:
        return self.head.lstrip().startswith(("for ", "while "))

    @property
    def jumps(self) -> bool:
        """Whether it may leave a loop that lies around it."""
        if self.head.strip() in ("break;", "continue;"):
            return True
        return not self.is_loop and any(one.jumps for one in self.body)


def _parsed(code: str, start: int) -> tuple[list[_Statement], int]:
    """The statements up to the brace that closes their block, and the place after that brace."""
    statements: list[_Statement] = []
    body: list[_Statement] = []
    at, piece, depth, head = start, start, 0, ""
    while mark := _PUNCTUATION.search(code, at):
        at, ends = mark.end(), mark[0] == ";" and not depth
        if mark[0] == "}" and not depth:
            break
        if mark[0] == "{" and not depth and _COMPOUND.match(code, start):
            head += code[piece:at]
            inner, at = _parsed(code, at)
            body, piece, ends = body + inner, at, not _ELSE.match(code, at)
        else:
            depth += (mark[0] in "({") - (mark[0] in ")}")
        if ends:
            statements.append(_Statement(start, at, head + code[piece:at], body))
            start, piece, head, body = at, at, "", []
    return statements, at


def _every(statements: list[_Statement]) -> Iterator[_Statement]:
    for statement in statements:
        yield statement
        yield from _every(statement.body)


def _reached(statements: list[_Statement], random: set[str]) -> Iterator[_Statement]:
    """The outermost statements that cannot run without the `random` variables."""
    for statement in statements:
        inner = list(_reached(statement.body, random))
        has_random_size = any(one.declares for one in inner)
        has_random_end = statement.is_loop and any(one.jumps for one in inner)
        if has_random_size or has_random_end or random.intersection(statement.names):
            yield statement
        else:
            yield from inner


def _random_part(statements: list[_Statement]) -> tuple[list[_Statement], set[str]]:
    """With the variables that it sets. A statement sets the first variable that it names."""
    variables, random = {one.declares for one in _every(statements)}, {_GENERATOR}
    while True:
        part = list(_reached(statements, random))
        simple = (one for one in _every(part) if not (one.body or one.declares))
        named = ([name for name in one.names if name in variables] for one in simple)
        if not (more := {names[0] for names in named if names} - random):
            return part, random
        random |= more


def with_optional_draws(code: str) -> str:
    """It also defines `UNDRAWN`, the quantities that are the same with `draws__` off."""
    masked = _STRING.sub(lambda string: " " * len(string[0]), code)
    start = _BLOCK_START.search(masked)
    block = _parsed(masked, start.end())[0] if start else []
    statements = [one for one in block if not any(_OUTPUT in s.names for s in _every([one]))]
    part, random = _random_part(statements)
    undrawn = [one.declares for one in statements if one.declares and one.declares not in random]
    if any(one.declares for one in part):
        part, undrawn = [], []
    for one in reversed(part):
        code = f"{code[: one.start]} if (draws__) {{{code[one.start : one.end]} }}{code[one.end :]}"
    return f'{code}\nconst char* const UNDRAWN = "{" ".join(undrawn)}";\n'
