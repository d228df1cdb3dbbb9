"""From a model's lines and its data to its variables, its prior and its likelihood."""

import ast
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches

import numpy as np

from simpkg import limits
from simpkg.arrays import Array
from simpkg.distributions.catalogue import ALIASES, PARAMETERS
from simpkg.distributions.hierarchy import Bounded, Level
from simpkg.errors import StudyError, misspelt, unknown
from simpkg.expressions import CONSTANTS, Slot, names_in, vectors
from simpkg.expressions.densities import Law, between, only_where
from simpkg.expressions.nodes import MATRICES, Node, common_size, join, number, total
from simpkg.expressions.parse import Builder, checked, family_of, parse, written_as
from simpkg.expressions.ranges import range_of
from simpkg.expressions.statements import Statement, read_statements
from simpkg.expressions.syntax import syntax
from simpkg.families import FAMILIES
from simpkg.problems.space import RESERVED_NAMES
from simpkg.problems.specs import VariableSpec


@dataclass(frozen=True)
class _Flat:
    bounds: tuple[Node, Node]

    @property
    def inputs(self) -> list[Node]:
        return list(self.bounds)

    @property
    def range(self) -> tuple[float, float]:
        return range_of(self.bounds[0])[0], range_of(self.bounds[1])[1]

    def log_density(self, x: Node) -> Node:
        return total(only_where(between(x, *self.bounds), number(0)))


class Model:
    """Reads every line that it can. `errors` has the mistakes of the others."""

    def __init__(self, text: str, data: Mapping[str, Array], headers: Sequence[str] = ()) -> None:
        """`headers` are all the columns that the files have, for hints."""
        self._headers = [*headers, *data]
        self.statements, self.errors = read_statements(text)
        self.slots: dict[str, Slot] = {}
        self.formulas: dict[str, Node] = {}
        self.levels: list[Level] = []  # the variables that have a proper prior
        self.flat_terms: list[Node] = []
        self.likelihood_terms: list[Node] = []
        self._data = {name: vectors.data_node(column) for name, column in data.items()}
        self._lines: dict[str, Statement] = {}  # where each name was declared
        self._broken: set[str] = set()
        for statement in self.statements if not self.errors else []:
            try:
                if not statement.names & self._broken:
                    self._read(statement)
                    continue
            except StudyError as error:
                self.errors.append(statement.error(str(error)))
            self._broken |= {statement.name or ""} - self._scope.keys()

    @property
    def _scope(self) -> dict[str, Node]:
        variables = {name: slot.node for name, slot in self.slots.items()}
        return self._data | self.formulas | variables

    @property
    def dim(self) -> int:
        return sum(slot.size or 1 for slot in self.slots.values())

    @property
    def variables(self) -> list[VariableSpec]:
        return [VariableSpec(name, slot.range, slot.size) for name, slot in self.slots.items()]

    @property
    def is_proper(self) -> bool:
        return not self.flat_terms

    def _require_known(self, statement: Statement, names: set[str]) -> None:
        for name in sorted(names - self._scope.keys()):
            later = [
                one for one in self.statements if one.name == name and one.line >= statement.line
            ]
            if not later and name not in CONSTANTS:
                raise StudyError(unknown("name", name, {*self._scope, *self._headers}))
            if later and not (name in CONSTANTS and later[0] is statement):
                own = later[0] is statement
                raise StudyError(
                    f"{name} is used in its own definition; give the result a new name"
                    if own
                    else f"{name} is used before line {later[0].line} defines it; move that line up"
                )

    def _read(self, statement: Statement) -> None:
        name = statement.name
        is_data = name is None or (
            name in self._scope and self._scope[name].op in ("const", "matrix")
        )
        self._require_known(statement, names_in(statement.right) & statement.names)
        self._require_known(statement, names_in(statement.size or "0"))
        if statement.sign == "+=":
            self.likelihood_terms.append(total(parse(statement.right, self._scope)))
        elif statement.sign == "~" and is_data:
            self._observe(statement)
        elif name in self._lines:
            raise StudyError(
                f"{name} is declared twice, first on line {self._lines[name].line}. For a further"
                " term, write target += normal_lpdf(...)"
            )
        elif statement.sign == "=":
            tree = Builder(self._scope).node(syntax(statement.right))
            self.formulas[str(name)] = (
                tree if tree.op in MATRICES else checked(tree, statement.right)
            )
            self._lines[str(name)] = statement
        else:
            self._declare(str(name), statement)

    def _distribution(self, statement: Statement) -> Bounded | _Flat:
        law, ends = statement.distribution()
        builder = Builder(self._scope)
        name = getattr(law.func if isinstance(law, ast.Call) else law, "id", "")
        low, high = map(builder.node, ends) if ends else (number(-math.inf), number(math.inf))
        if range_of(low)[0] >= range_of(high)[1]:
            raise StudyError("expected in [low, high], with low below high")
        if name == "flat" and not getattr(law, "args", []):
            return _Flat((low, high))
        if ALIASES.get(name, name) in PARAMETERS.keys() - FAMILIES.keys():
            raise StudyError(
                f"a model's families are of one variable, and {name} is not. Build it from those,"
                " as in z[3] ~ normal(0, 1) and x = mean + L @ z"
            )
        if (family := family_of(name)) is None:
            raise StudyError(misspelt("family", name, [*FAMILIES, "flat"]))
        given = builder.arguments(law) if isinstance(law, ast.Call) else ([], {})
        return Bounded(Law.of(family, *given), (low, high) if ends else None)

    def _size(self, statement: Statement) -> int | None:
        if statement.size is None:
            return None
        size = parse(statement.size, self._scope)
        if size.fixed and size.size:
            return vectors.levels(size)[0]
        if not (size.fixed and size.value >= 1 and float(size.value).is_integer()):
            raise StudyError("a size must be a whole number of at least 1, or a data column")
        return int(size.value)

    def _declare(self, name: str, statement: Statement) -> None:
        if name in RESERVED_NAMES:
            raise StudyError(f"the name {name} is taken by a column of the stored draws")
        prior, size = self._distribution(statement), self._size(statement)
        if (wanted := common_size(prior.inputs)) not in (None, size):
            raise StudyError(
                f"{name} has {size or 'one'} element{'s' * bool(size)}, and its parameters have"
                f" {wanted}. If it is data, there is an"
                f" {unknown('column', name, self._headers).rstrip('?')}."
                f" If it is a vector variable, write {name}[{wanted}]"
            )
        if self.dim + (size or 1) > limits.DIMENSIONS:
            raise StudyError(f"a target may have at most {limits.DIMENSIONS:,} dimensions")
        if prior.range[0] >= prior.range[1]:
            raise StudyError("the family has no mass between these bounds")
        slot = Slot(self.dim, size, prior.range)
        term = checked(prior.log_density(slot.node), statement.right)
        if isinstance(prior, _Flat):
            self.flat_terms.append(term)
        else:
            self.levels.append(Level(name, slot, prior))
        self.slots[name], self._lines[name] = slot, statement

    def _observe(self, statement: Statement) -> None:
        self._require_known(statement, names_in(statement.left))
        value, law = parse(statement.left, self._scope), self._distribution(statement)
        if not value.fixed:
            raise StudyError(
                "the left of ~ must be a new variable or data. For a term in other variables,"
                " write target += normal_lpdf(...)"
            )
        if isinstance(law, _Flat) or all(node.fixed for node in law.inputs):
            raise StudyError(
                f"{statement.left} is data, and no variable is on the right. If it is meant to be a"
                " variable, give it a name that no column has"
            )
        common_size([value, *law.inputs])
        outside = ~np.isfinite(value.value)
        for test in law.support_tests(value):
            outside = outside | (test.value == 0 if test.fixed else False)
        if np.any(outside):
            row = int(np.argmax(outside))
            found = np.broadcast_to(value.value, np.shape(outside)).ravel()[row]
            raise StudyError(
                f"{statement.left} is {found:g}{f' in row {row + 1}' if value.size else ''}, which"
                f" is outside the support of {law.law.family.name}. Correct the data, or change the"
                f" family"
            )
        term = checked(law.log_density(value), statement.right)
        self.likelihood_terms.append(written_as(statement.right, term))

    def warnings(self, used_elsewhere: set[str]) -> list[str]:
        """A misspelt column on the left of ~ becomes a variable that nothing uses."""
        used = used_elsewhere.union(*(one.names - {one.name or ""} for one in self.statements))
        found = []
        for name, line in self._lines.items():
            near = get_close_matches(name, [h for h in self._headers if h not in used], n=1)
            if name in self.slots and name not in used:
                hint = f" If it is meant to be data, the column is '{near[0]}'." if near else ""
                found.append(
                    f"line {line.line} makes {name} a variable, and nothing uses it.{hint}"
                )
        return found

    def likelihood(self) -> Node | None:
        return join("+", self.likelihood_terms) if self.likelihood_terms else None

    def log_density(self) -> Node:
        priors = [level.prior.log_density(level.slot.node) for level in self.levels]
        return join("+", [*priors, *self.flat_terms, *self.likelihood_terms])
