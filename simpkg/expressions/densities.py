"""A family with formulas for its parameters, and its log density as a tree."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from simpkg.errors import StudyError, misspelt
from simpkg.expressions.nodes import Node, common_size, join, make, number
from simpkg.expressions.ranges import range_of
from simpkg.expressions.signatures import LIMITS, RANGES, SIGNATURES, Signature

_OPEN_AT_ZERO = ("lognormal", "inverse_gamma")


def _formula(text: str, scope: Mapping[str, Node]) -> Node:
    from simpkg.expressions.parse import build  # which itself needs this module, for normal_lpdf

    return build(text, scope)


def _check_range(family: str, name: str, kind: str, value: Node) -> None:
    if value.fixed and not np.all(fits := RANGES[kind](value.value)):
        row = int(np.argmin(fits))
        where = f" in row {row + 1}" if value.size else ""
        raise StudyError(
            f"the {name} of {family} must be {kind}, not {np.ravel(value.value)[row]:g}{where}"
        )


def own_parameters(family: str, given: Mapping[str, Node]) -> dict[str, Node]:
    """With others, such as mean and sd, turned into the family's own. Defaults are not added."""
    signature = SIGNATURES[family]
    for name, value in given.items():
        if name not in signature.accepted:
            raise StudyError(misspelt(f"parameter of {family}", name, signature.accepted))
        _check_range(family, name, signature.accepted[name], value)
    own = {name: value for name, value in given.items() if name in signature.parameters}
    for others, formulas in signature.alternatives:
        if not others.keys() & given.keys():
            continue
        if others.keys() - given.keys():
            raise StudyError(f"{family} takes {' and '.join(others)} together")
        if twice := formulas.keys() & own.keys():
            raise StudyError(f"{family} takes {' and '.join(others)} or {min(twice)}, not both")
        own |= {name: _formula(text, given) for name, text in formulas.items()}
    return own


def _unless_sure(op: str, left: Node, right: Node) -> list[Node]:
    """The test `left <= right`, or `<`, unless the ranges of its sides already show it."""
    if range_of(left)[1] <= range_of(right)[0] and not (left.fixed and right.fixed):
        return []
    test = make(op, left, right)
    return [] if test.fixed and np.all(test.value) else [test]


def between(x: Node, low: Node, high: Node) -> list[Node]:
    return [*_unless_sure("<=", low, x), *_unless_sure("<=", x, high)]


def only_where(tests: Sequence[Node], log_density: Node) -> Node:
    return (
        make("where", join("and", tests), log_density, number(-math.inf)) if tests else log_density
    )


@dataclass(frozen=True)
class Law:
    family: str
    parameters: Mapping[str, Node]

    @classmethod
    def of(cls, family: str, by_position: Sequence[Node], by_name: Mapping[str, Node]) -> "Law":
        expected = SIGNATURES[family].parameters
        written = f"{family}({', '.join(expected)})"
        if len(by_position) > len(expected):
            raise StudyError(f"{written} has {len(expected)} parameters, not {len(by_position)}")
        given = dict(zip(expected, by_position, strict=False))
        if twice := given.keys() & by_name.keys():
            raise StudyError(f"{written} is given {min(twice)} twice")
        own = own_parameters(family, given | dict(by_name))
        for name, parameter in expected.items():
            if name not in own and parameter.default is None:
                raise StudyError(f"{written} needs {name}, {parameter.range}")
        law = cls(family, {k: own.get(k) or number(p.default) for k, p in expected.items()})
        if range_of(law.low)[0] >= range_of(law.high)[1] and not law.signature.discrete:
            raise StudyError(f"a {family}'s low must be below its high")
        return law

    @property
    def signature(self) -> Signature:
        return SIGNATURES[self.family]

    @property
    def size(self) -> int | None:
        return common_size(list(self.parameters.values()))

    @property
    def low(self) -> Node:
        return _formula(self.signature.low, self.parameters)

    @property
    def high(self) -> Node:
        return _formula(self.signature.high, self.parameters)

    def support_tests(self, x: Node) -> list[Node]:
        tests = between(x, self.low, self.high)
        if self.family in _OPEN_AT_ZERO and (x.fixed or range_of(x)[0] < 0):
            tests += _unless_sure("<", number(0), x)
        if self.signature.discrete:
            whole = make("==", x, make("floor", x))
            tests += [] if whole.fixed and np.all(whole.value) else [whole]
        return tests

    def log_density(self, x: Node) -> Node:
        """Minus infinity outside the support, and NaN where a parameter is out of its range."""
        size = common_size([x, *self.parameters.values()])
        log = _formula(self.signature.log_density, {**self.parameters, "x": x})
        if size and not log.size:  # as for a uniform, whose density does not mention x
            log = make("+", log, number(np.zeros(size)))
        for name, value in self.parameters.items():
            low, high = LIMITS[self.signature.parameters[name].range]
            for test in between(value, number(low), number(high)):
                log = make("require", test, log)
        return only_where(self.support_tests(x), log)
