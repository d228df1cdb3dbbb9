"""The descriptions from which a problem is built, and the records in which they are stored."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from simpkg.formulas.nodes import Node
from simpkg.labels import Levels
from simpkg.records import Record, present, revived
from simpkg.targets.distributions.spec import Bounds, DistributionSpec, bounds_record, read_bounds
from simpkg.targets.usercode.code import Code


@dataclass(frozen=True)
class FunctionSpec:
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


def _function(record: Record, key: str) -> FunctionSpec | None:
    return FunctionSpec.from_record(record[key]) if key in record else None


@dataclass(frozen=True)
class Groups:
    """What the elements of a vector variable stand for."""

    levels: Levels
    rows: tuple[int, ...]  # of the data, that index each

    @classmethod
    def of(cls, vector: Node) -> "Groups | None":
        axis = vector.axis and vector.axis.shared
        return cls(axis.levels, tuple(axis.row_counts())) if axis and axis.levels else None


@dataclass(frozen=True)
class VariableSpec:
    name: str
    support: Bounds
    size: int | None = None
    groups: Groups | None = None

    @classmethod
    def from_record(cls, record: Record) -> "VariableSpec":
        own = record.get("groups")
        groups = Groups(Levels.from_record(own), tuple(own["rows"])) if own else None
        return cls(record["name"], read_bounds(record["support"]), record.get("size"), groups)

    def record(self) -> Record:
        groups = self.groups and self.groups.levels.record() | {"rows": list(self.groups.rows)}
        support = bounds_record(self.support)
        return present(name=self.name, support=support, size=self.size, groups=groups)


@dataclass(frozen=True)
class ConditionalSpec:
    variable: str
    family: str
    parameters: Mapping[str, FunctionSpec]

    @classmethod
    def from_record(cls, record: Record) -> "ConditionalSpec":
        parameters = {k: FunctionSpec.from_record(v) for k, v in record["parameters"].items()}
        return cls(record["variable"], record["family"], parameters)

    def record(self) -> Record:
        parameters = {name: value.record() for name, value in self.parameters.items()}
        return {"variable": self.variable, "family": self.family, "parameters": parameters}


@dataclass(frozen=True)
class ModelSpec:
    text: str
    columns: Mapping[str, str]  # a digest of each that it uses
    is_distribution: bool


@dataclass(frozen=True)
class PymcSpec:
    code: Code
    fingerprint: str  # of its density, which also covers any data that its file reads
    is_distribution: bool

    @classmethod
    def from_record(cls, record: Record) -> "PymcSpec":
        return revived(cls, record, code=Code.from_record(record["code"]))

    def record(self) -> Record:
        return vars(self) | {"code": self.code.record()}


@dataclass(frozen=True)
class TargetSpec:
    """A `model` or `pymc`, or else the log density of `base` plus `factor`, or of either."""

    variables: tuple[VariableSpec, ...]
    base: DistributionSpec | None = None
    factor: FunctionSpec | None = None
    squeeze: FunctionSpec | None = None
    declared_normalized: bool = False
    discrete: bool = False
    conditionals: tuple[ConditionalSpec, ...] = ()
    model: ModelSpec | None = None
    gradient: FunctionSpec | None = None  # of a factor in Python
    pymc: PymcSpec | None = None

    @classmethod
    def from_record(cls, record: Record) -> "TargetSpec":
        return cls(
            tuple(map(VariableSpec.from_record, record["variables"])),
            DistributionSpec.from_record(record["base"]) if "base" in record else None,
            _function(record, "factor"),
            _function(record, "squeeze"),
            record.get("normalized", False),
            record.get("discrete", False),
            tuple(map(ConditionalSpec.from_record, record.get("conditionals", []))),
            ModelSpec(**record["model"]) if "model" in record else None,
            _function(record, "gradient"),
            PymcSpec.from_record(record["pymc"]) if "pymc" in record else None,
        )

    def record(self) -> Record:
        return present(
            model=self.model and vars(self.model),
            pymc=self.pymc and self.pymc.record(),
            gradient=self.gradient and self.gradient.record(),
            base=self.base and self.base.record(),
            factor=self.factor and self.factor.record(),
            squeeze=self.squeeze and self.squeeze.record(),
            normalized=self.declared_normalized,
            discrete=self.discrete,
            variables=[variable.record() for variable in self.variables],
            conditionals=[conditional.record() for conditional in self.conditionals] or None,
        )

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
class EstimandSpec:
    """The mean of its one part, unless `quantile`, `value` or `constant` says otherwise."""

    parts: tuple[FunctionSpec, ...] = ()
    quantile: float | None = None
    value: str | None = None  # a formula in the `names` of the parts' means
    names: tuple[str, ...] = ()
    constant: Literal["plain", "log"] | None = None
    truth: float | None = None
    group: str | None = None  # the label, if it is an element of a vector that has labels

    @classmethod
    def from_record(cls, record: Record) -> "EstimandSpec":
        return cls(
            tuple(map(FunctionSpec.from_record, record.get("parts", []))),
            record.get("quantile"),
            record.get("value", {}).get("expression"),
            tuple(record.get("names", [])),
            record.get("constant"),
            record.get("truth"),
            record.get("group"),
        )

    def record(self) -> Record:
        return present(
            truth=self.truth,
            group=self.group,
            constant=self.constant,
            quantile=self.quantile,
            names=list(self.names) or None,
            parts=[part.record() for part in self.parts] or None,
            value=self.value and {"expression": self.value},
        )
