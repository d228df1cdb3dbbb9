"""A family with formulas for its parameters: its log density and its log tails, as trees."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from simpkg.errors import StudyError, misspelt
from simpkg.families import FAMILIES, Family
from simpkg.families.base import LIMITS, RANGES
from simpkg.families.intervals import within_support
from simpkg.formulas.language.masses import log_mass
from simpkg.formulas.language.tracing import Tracer, as_node, traced
from simpkg.formulas.nodes import Node, common_size, join, make, number
from simpkg.formulas.ranges import range_of


def _check_range(family: str, name: str, kind: str, value: Node) -> None:
    if value.fixed and not np.all(fits := RANGES[kind](value.value)):
        row = int(np.argmin(fits))
        where = f" in row {row + 1}" if value.size else ""
        raise StudyError(
            f"the {name} of {family} must be {kind}, not {np.ravel(value.value)[row]:g}{where}"
        )


def own_parameters(name: str, given: Mapping[str, Node]) -> dict[str, Node]:
    """With others, such as mean and sd, turned into the family's own. Defaults are not added."""
    family = FAMILIES[name]
    for key, value in given.items():
        if key in ("tau", "precision", "prec") and key not in family.accepted:
            raise StudyError(
                f"{name} takes a scale, and no precision as in BUGS. For a precision tau, the scale"
                " is 1/sqrt(tau)"
            )
        if key not in family.accepted:
            raise StudyError(misspelt(f"parameter of {name}", key, family.accepted))
        _check_range(name, key, family.accepted[key], value)
    own = {key: value for key, value in given.items() if key in family.parameters}
    for others, convert in family.alternatives:
        if not others.keys() & given.keys():
            continue
        if others.keys() - given.keys():
            raise StudyError(f"{name} takes {' and '.join(others)} together")
        converted = convert(*(Tracer(given[key]) for key in others))
        if twice := converted.keys() & own.keys():
            raise StudyError(f"{name} takes {' and '.join(others)} or {min(twice)}, not both")
        own |= {key: as_node(value) for key, value in converted.items()}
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
    family: Family
    parameters: Mapping[str, Node]

    @classmethod
    def of(cls, name: str, by_position: Sequence[Node], by_name: Mapping[str, Node]) -> "Law":
        expected = FAMILIES[name].parameters
        written = f"{name}({', '.join(expected)})"
        if len(by_position) > len(expected):
            raise StudyError(f"{written} has {len(expected)} parameters, not {len(by_position)}")
        given = dict(zip(expected, by_position, strict=False))
        if twice := given.keys() & by_name.keys():
            raise StudyError(f"{written} is given {min(twice)} twice")
        own = own_parameters(name, given | dict(by_name))
        for key, parameter in expected.items():
            if key not in own and parameter.default is None:
                raise StudyError(f"{written} needs {key}, {parameter.range}")
        law = cls(FAMILIES[name], {k: own.get(k) or number(p.default) for k, p in expected.items()})
        low, high = law.support
        if range_of(low)[0] >= range_of(high)[1] and not law.family.discrete:
            raise StudyError(f"a {name}'s low must be below its high")
        return law

    @cached_property
    def support(self) -> tuple[Node, Node]:
        low, high = self.family.support(*map(Tracer, self.parameters.values()))
        return as_node(low), as_node(high)

    def support_tests(self, x: Node) -> list[Node]:
        tests = between(x, *self.support)
        if self.family.excludes_zero and (x.fixed or range_of(x)[0] < 0):
            tests += _unless_sure("<", number(0), x)
        if self.family.discrete:
            whole = make("==", x, make("floor", x))
            tests += [] if whole.fixed and np.all(whole.value) else [whole]
        return tests

    def _if_valid(self, log: Node) -> Node:
        """NaN where a parameter is out of its range."""
        for name, value in self.parameters.items():
            low, high = LIMITS[self.family.parameters[name].range]
            for test in between(value, number(low), number(high)):
                log = make("require", test, log)
        return log

    def _at(self, function: Callable[..., Any], x: Node) -> Node:
        size = common_size([x, *self.parameters.values()])
        log = traced(function, x, *self.parameters.values())
        if size and not log.size:  # as for a uniform, whose density does not mention x
            log = make("+", log, number(np.zeros(size)))
        return self._if_valid(log)

    def _clipped(self, x: Node) -> Node:
        return traced(partial(within_support, self.family), x, *self.parameters.values())

    def log_density(self, x: Node) -> Node:
        """Minus infinity outside the support."""
        return only_where(self.support_tests(x), self._at(self.family.log_density, x))

    def log_cdf(self, x: Node) -> Node:
        return self._at(self.family.log_cdf, self._clipped(x))

    def log_sf(self, x: Node) -> Node:
        return self._at(self.family.log_sf, self._clipped(x))

    def log_mass(self, low: Node, high: Node) -> Node:
        """log P(low < X <= high). A bound beyond the support leaves a tail, which is quicker."""
        if range_of(high)[0] >= range_of(self.support[1])[1] and high.size is None:
            return self.log_sf(low)
        lowest = range_of(self.support[0])[0] - self.family.discrete
        if range_of(low)[1] <= lowest and low.size is None:
            return self.log_cdf(high)
        return self._if_valid(log_mass(self.family, low, high, *self.parameters.values()))
