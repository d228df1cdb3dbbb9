"""The parts of one line of a model: its distribution, its size, or its categorical term."""

import ast
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from simpkg.errors import StudyError, misspelt
from simpkg.families import FAMILIES
from simpkg.formulas.language import groups
from simpkg.formulas.language.densities import Law, between, only_where
from simpkg.formulas.language.parse import (
    Builder,
    build,
    family_of,
    log_categorical,
)
from simpkg.formulas.language.statements import Statement
from simpkg.formulas.language.syntax import syntax, unparsed
from simpkg.formulas.nodes import Node, number, refuse_text, total
from simpkg.formulas.ranges import range_of
from simpkg.labels import Labels
from simpkg.targets.distributions.catalogue import ALIASES, PARAMETERS
from simpkg.targets.distributions.hierarchy import Bounded

Scope = Mapping[str, Node]


@dataclass(frozen=True)
class Flat:
    bounds: tuple[Node, Node]

    @property
    def inputs(self) -> list[Node]:
        return list(self.bounds)

    @property
    def range(self) -> tuple[float, float]:
        return range_of(self.bounds[0])[0], range_of(self.bounds[1])[1]

    def log_density(self, x: Node) -> Node:
        return total(only_where(between(x, *self.bounds), number(0)))


def _unknown_family(name: str) -> str:
    if name.lower() == "categorical":
        return "categorical can only be a likelihood, with a column of the data on its left"
    if ALIASES.get(name, name) in PARAMETERS:
        return (
            f"a model's families are of one variable, and {name} is not. Build it from those,"
            " as in z[3] ~ normal(0, 1) and x = mean + L @ z"
        )
    if name == "dnorm":
        return "write normal(mu, sd). BUGS's dnorm takes a precision tau, and sd is 1/sqrt(tau)"
    return misspelt("family", name, [*FAMILIES, "flat", "categorical"])


def refuse_outside_support(name: str, value: Node, law: Bounded) -> None:
    outside = ~np.isfinite(value.value)
    for test in law.support_tests(value):
        outside = outside | (test.value == 0 if test.fixed else False)
    if np.any(outside):
        row = int(np.argmax(outside))
        found = np.broadcast_to(value.value, np.shape(outside)).ravel()[row]
        raise StudyError(
            f"{name} is {found:g}{f' in row {row + 1}' if value.size else ''}, which is outside the"
            f" support of {law.law.family.name}. Correct the data, or change the family"
        )


def distribution_of(
    scope: Scope, statement: Statement, arrange: Callable[[list[Node]], list[Node]]
) -> Bounded | Flat:
    """`arrange` puts the bounds and the parameters in the order of the left side."""
    (law, ends), name = statement.distribution(), statement.family
    builder = Builder(scope)
    bounds = list(map(builder.node, ends)) or [number(-math.inf), number(math.inf)]
    is_flat = name == "flat" and not getattr(law, "args", [])
    if not is_flat and (family := family_of(name)) is None:
        raise StudyError(_unknown_family(name))
    by_position, by_name = builder.arguments(law) if isinstance(law, ast.Call) else ([], {})
    for node in (*bounds, *by_position, *by_name.values()):
        refuse_text(node)
    low, high, *given = arrange([*bounds, *by_position, *by_name.values()])
    if range_of(low)[0] >= range_of(high)[1]:
        raise StudyError("expected in [low, high], with low below high")
    if is_flat:
        return Flat((low, high))
    by_name = dict(zip(by_name, given[len(by_position) :], strict=True))
    made = Law.of(str(family), given[: len(by_position)], by_name)
    return Bounded(made, (low, high) if ends else None)


def sizing_of(scope: Scope, text: str) -> int | list[Labels]:
    """A number of elements, or the columns whose labels they are."""
    match syntax(text):
        case ast.Call(func=ast.Name(id="levels"), args=[_, *_] as columns):
            parts = columns
        case whole:
            parts = [whole]
    nodes = list(map(Builder(scope).node, parts))
    if all(map(groups.is_index, nodes)):
        return list(map(groups.labels_of, nodes, map(unparsed, parts)))
    size = nodes[0]
    if len(nodes) > 1 or not (size.fixed and size.value >= 1 and float(size.value).is_integer()):
        raise StudyError("a size must be a whole number of at least 1, or a data column")
    return int(size.value)


def categorical_term(scope: Scope, statement: Statement) -> Node:
    law, ends = statement.distribution()
    builder = Builder(scope)
    by_position, by_name = builder.arguments(law) if isinstance(law, ast.Call) else ([], {})
    if ends or len(given := [*by_position, *by_name.values()]) != 1:
        raise StudyError("expected categorical(p), with a vector of probabilities and no bounds")
    return total(log_categorical(build(statement.left, scope), given[0], statement.left))
