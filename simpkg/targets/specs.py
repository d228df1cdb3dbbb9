"""The descriptions from which a problem is built, and the records in which they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Literal

from simpkg.formulas.nodes import Node
from simpkg.labels import Levels
from simpkg.records import Record, Recorded
from simpkg.targets.distributions.spec import Bounds, DistributionSpec
from simpkg.targets.usercode.code import Code

_AS_FORMULA = {"read": itemgetter("expression"), "write": lambda text: {"expression": text}}


@dataclass(frozen=True)
class FunctionSpec(Recorded):
    """A formula or a Python function, with a digest of each data column that it uses."""

    expression: str = ""
    code: Code | None = None
    columns: Mapping[str, str] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Record) -> "FunctionSpec":
        code = Code.from_record(record) if "python" in record else None
        return cls(record.get("expression", ""), code, record.get("columns", {}))

    def record(self) -> Record:
        source = self.code.record() if self.code else {"expression": self.expression}
        return source | {"columns": dict(self.columns)}


@dataclass(frozen=True)
class Groups(Recorded):
    """What the elements of a vector variable stand for."""

    levels: Levels
    rows: tuple[int, ...]  # of the data, that index each

    @classmethod
    def of(cls, vector: Node) -> "Groups | None":
        axis = vector.axis and vector.axis.shared
        return cls(axis.levels, tuple(axis.row_counts())) if axis and axis.levels else None

    @classmethod
    def from_record(cls, record: Record) -> "Groups":
        return cls(Levels.from_record(record), tuple(record["rows"]))

    def record(self) -> Record:
        return self.levels.record() | {"rows": list(self.rows)}


@dataclass(frozen=True)
class VariableSpec(Recorded):
    name: str
    support: Bounds
    size: int | None = None
    groups: Groups | None = None

    omits_defaults = True


@dataclass(frozen=True)
class ConditionalSpec(Recorded):
    variable: str
    family: str
    parameters: Mapping[str, FunctionSpec]


@dataclass(frozen=True)
class ModelSpec(Recorded):
    text: str
    columns: Mapping[str, str]  # a digest of each that it uses
    is_distribution: bool


@dataclass(frozen=True)
class PymcSpec(Recorded):
    code: Code
    fingerprint: str  # of its density, which also covers any data that its file reads
    is_distribution: bool


@dataclass(frozen=True)
class TargetSpec(Recorded):
    """A `model` or `pymc`, or else the log density of `base` plus `factor`, or of either."""

    variables: tuple[VariableSpec, ...]
    base: DistributionSpec | None = None
    factor: FunctionSpec | None = None
    squeeze: FunctionSpec | None = None
    declared_normalized: bool = field(default=False, metadata={"key": "normalized"})
    discrete: bool = False
    conditionals: tuple[ConditionalSpec, ...] = ()
    model: ModelSpec | None = None
    gradient: FunctionSpec | None = None  # of a factor in Python
    pymc: PymcSpec | None = None

    omits_defaults = True

    @property
    def dim(self) -> int:
        return sum(variable.size or 1 for variable in self.variables)

    @property
    def is_exact(self) -> bool:
        whole = self.model or self.pymc
        return whole.is_distribution if whole else self.factor is None

    @property
    def is_unread(self) -> bool:
        """Its density is code, which can be evaluated and not looked into."""
        return bool(self.pymc or (self.factor and self.factor.code))

    @property
    def normalized(self) -> bool:
        return self.is_exact or self.declared_normalized


@dataclass(frozen=True)
class EstimandSpec(Recorded):
    """The mean of its one part, unless `quantile`, `value` or `constant` says otherwise."""

    parts: tuple[FunctionSpec, ...] = ()
    quantile: float | None = None
    value: str | None = field(default=None, metadata=_AS_FORMULA)  # in the parts' `names`
    names: tuple[str, ...] = ()
    constant: Literal["plain", "log"] | None = None
    truth: float | None = None
    group: str | None = None  # the label, if it is an element of a vector that has labels

    omits_defaults = True
