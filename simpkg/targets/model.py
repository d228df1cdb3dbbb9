"""From a model's lines and its data to its variables, its prior and its likelihood."""

from collections.abc import Mapping, Sequence, Set
from difflib import get_close_matches

import numpy as np

from simpkg import limits
from simpkg.errors import StudyError, unknown
from simpkg.formulas import CONSTANTS, Expression, Slot, names_in
from simpkg.formulas.language import groups
from simpkg.formulas.language.axes import union
from simpkg.formulas.language.cancelling import without_cancelling
from simpkg.formulas.language.parse import (
    build,
    checked,
    written_as,
)
from simpkg.formulas.language.statements import Statement, read_statements
from simpkg.formulas.nodes import MATRICES, Node, common_size, join, total
from simpkg.labels import Data, Labels
from simpkg.phrases import counted
from simpkg.targets.distributions.hierarchy import Level
from simpkg.targets.floors import without_floors
from simpkg.targets.model_lines import (
    Flat,
    categorical_term,
    distribution_of,
    refuse_outside_support,
    sizing_of,
)
from simpkg.targets.space import RESERVED_NAMES
from simpkg.targets.specs import Groups, VariableSpec


class Model:
    """Reads every line that it can. `errors` has the mistakes of the others."""

    def __init__(self, text: str, data: Mapping[str, Data], headers: Sequence[str] = ()) -> None:
        """`headers` are all the columns that the files have, for hints."""
        self._headers = [*headers, *data]
        self.statements, self.errors = read_statements(text)
        self._data = {name: groups.data_node(name, column) for name, column in data.items()}
        self._variables: dict[str, Node] = {}  # kept between readings, with what their axes learn
        self._read_all()
        if not self.errors and self._take_labels():
            self._read_all()

    def _read_all(self) -> None:
        self.slots: dict[str, Slot] = {}
        self.formulas: dict[str, Node] = {}
        self.levels: list[Level] = []  # the variables that have a proper prior
        self.flat_terms: list[Node] = []
        self.likelihood_terms: list[Node] = []
        self.dim = 0
        self._scope = dict(self._data)
        self._lines: dict[str, Statement] = {}  # where each name was declared
        broken: set[str] = set()
        for statement in self.statements if not self.errors else []:
            try:
                if not statement.names & broken:
                    self._read(statement)
                    continue
            except StudyError as error:
                self.errors.append(statement.error(str(error)))
                if self.dim > limits.DIMENSIONS:
                    break
            broken |= {statement.name or ""} - self._scope.keys()

    def _take_labels(self) -> bool:
        """Whether a vector that has only a size has taken labels from the columns that index it."""
        labelled = False
        for name, node in self._scope.items():
            try:
                labelled |= groups.give_levels([node])
            except StudyError as error:
                indexing = (one for one in self.statements if name in one.names and one.uses.labels)
                line = next(indexing, self._lines.get(name, self.statements[-1]))
                self.errors.append(line.error(str(error)))
                return False
        return labelled

    def _formula(self, text: str) -> Node:
        return checked(build(text, self._scope), text)

    @property
    def variables(self) -> list[VariableSpec]:
        return [
            VariableSpec(name, slot.range, slot.size, Groups.of(self._variables[name]))
            for name, slot in self.slots.items()
        ]

    @property
    def is_proper(self) -> bool:
        return not self.flat_terms

    def _require_known(self, statement: Statement, names: Set[str]) -> None:
        for name in sorted(name for name in names if name not in self._scope):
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
            name in self._scope and self._scope[name].op in ("const", "matrix", "text")
        )
        self._require_known(statement, names_in(statement.right) & statement.names)
        self._require_known(statement, names_in(statement.size or "0"))
        if statement.sign == "+=":
            self.likelihood_terms.append(without_floors(total(self._formula(statement.right))))
        elif statement.sign == "~" and is_data:
            self._observe(statement)
        elif name in self._lines:
            raise StudyError(
                f"{name} is declared twice, first on line {self._lines[name].line}. For a further"
                " term, write target += normal_lpdf(...)"
            )
        elif statement.sign == "=":
            tree = build(statement.right, self._scope)
            is_data = tree.op in (*MATRICES, "text")
            self.formulas[str(name)] = tree if is_data else checked(tree, statement.right)
            self._scope[str(name)] = tree
            self._lines[str(name)] = statement
        else:
            self._declare(str(name), statement)

    def _for_each_group(self, node: Node, columns: list[Labels]) -> Node:
        """A parameter may come from the rows of the observations, as a county's region does."""
        by_rows = len(columns) == 1 and node.size == len(columns[0].codes)
        if not by_rows or (node.axis and node.axis.shared.levels):
            return node
        if columns[0].are_distinct:
            return node  # a table of groups, which has its key
        point = np.random.default_rng(0).uniform(0.1, 0.9, (1, self.dim))
        values = Expression(node, self.dim, "").carefully(point)[0]
        return groups.for_each_group(node, columns[0], values)

    def _declare(self, name: str, statement: Statement) -> None:
        if name in RESERVED_NAMES:
            raise StudyError(f"the name {name} is taken by a column of the stored draws")
        sizing = sizing_of(self._scope, statement.size) if statement.size else None
        columns = sizing if isinstance(sizing, list) else []
        levels = union(columns) if columns else None
        size = len(levels) if levels else sizing if isinstance(sizing, int) else None
        if self.dim + (size or 1) > limits.DIMENSIONS:
            self.dim += size or 1
            raise StudyError(limits.TOO_MANY_DIMENSIONS)
        axis = self._variables.setdefault(name, Slot(0, size).named(name, levels)).axis

        def arrange(nodes: list[Node]) -> list[Node]:
            each = [self._for_each_group(node, columns) for node in nodes]
            return groups.aligned(each, over=axis and axis.shared)[0]

        prior = distribution_of(self._scope, statement, arrange)
        if (wanted := common_size(prior.inputs)) not in (None, size):
            raise StudyError(
                f"{name} has {counted(size or 1, 'element')}, and its parameters have"
                f" {wanted}. If it is data, there is an"
                f" {unknown('column', name, self._headers).rstrip('?')}."
                f" If it is a vector variable, write {name}[{wanted}]"
            )
        if prior.range[0] >= prior.range[1]:
            raise StudyError("the family has no mass between these bounds")
        slot = Slot(self.dim, size, prior.range)
        term = checked(prior.log_density(slot.node), statement.right)
        if isinstance(prior, Flat):
            self.flat_terms.append(term)
        else:
            self.levels.append(Level(name, slot, prior))
        self.slots[name], self._lines[name] = slot, statement
        self._scope[name] = groups.along(axis, slot.node)
        self.dim += size or 1

    def _observe(self, statement: Statement) -> None:
        self._require_known(statement, names_in(statement.left))
        if statement.size and statement.name in self._data and self._sizes_a_variable(statement):
            raise StudyError(
                f"{statement.name} is a column of the data, so this line would observe it. If it is"
                " meant to be a variable, give it a name that no column has"
            )
        if statement.family.lower() == "categorical":
            term = categorical_term(self._scope, statement)
        else:
            term = self._observe_number(statement)
        self.likelihood_terms.append(written_as(statement.right, checked(term, statement.right)))

    def _sizes_a_variable(self, statement: Statement) -> bool:
        """As in b[county], where the column b has as many rows as county, which repeats."""
        column, index = self._data[str(statement.name)], self._data.get(str(statement.size))
        repeats = index and index.labels and not index.labels.are_distinct
        return bool(index and repeats and index.size == column.size)

    def _observe_number(self, statement: Statement) -> Node:
        observed = [self._formula(statement.left)]

        def arrange(nodes: list[Node]) -> list[Node]:
            observed[0], *others = groups.aligned([*observed, *nodes])[0]
            return others

        law, (value,) = distribution_of(self._scope, statement, arrange), observed
        if not value.fixed:
            raise StudyError(
                "the left of ~ must be a new variable or data. For a term in other variables,"
                " write target += normal_lpdf(...)"
            )
        if isinstance(law, Flat) or all(node.fixed for node in law.inputs):
            raise StudyError(
                f"{statement.left} is data, and no variable is on the right. If it is meant to be a"
                " variable, give it a name that no column has"
            )
        common_size([value, *law.inputs])
        refuse_outside_support(statement.left, value, law)
        return law.log_density(value)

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
            if name in self.formulas and name in self._headers:
                found.append(f"line {line.line} defines {name}, which hides the column {name}.")
        for one in self.variables:
            for first, second in one.groups.levels.alike_but_for_case() if one.groups else ():
                if not any({first, second} <= set(own.levels.names) for own in self._columns):
                    found.append(
                        f"{one.name} has the groups '{first}' and '{second}', from different"
                        " columns. If they are one group, use one spelling."
                    )
        return found

    @property
    def _columns(self) -> list[Labels]:
        return [node.labels for node in self._data.values() if node.labels]

    def likelihood(self) -> Node | None:
        return _sum_of(self.likelihood_terms) if self.likelihood_terms else None

    def log_density(self) -> Node:
        priors = [level.prior.log_density(level.slot.node) for level in self.levels]
        return _sum_of([*priors, *self.flat_terms, *self.likelihood_terms])


def _sum_of(terms: Sequence[Node]) -> Node:
    """Terms that cancel may be on different lines."""
    return without_cancelling(join("+", terms))
