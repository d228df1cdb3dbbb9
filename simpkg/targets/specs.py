"""The descriptions from which a problem is built, and the records in which they are stored."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from simpkg.formulas.nodes import Node
from simpkg.labels import Levels
from simpkg.records import Recorded
from simpkg.targets.distributions.spec import AS_FORMULA, Bounds, DistributionSpec
from simpkg.targets.usercode.code import INLINE_CODE, Code

WHOLE_LINE = (-math.inf, math.inf)
TOOLS = {"stan": "Stan program", "pymc": "PyMC model", "numpyro": "NumPyro model"}
FLAT_PRIOR = "with a flat prior there is no evidence; give each variable a proper prior"


@dataclass(frozen=True)
class FunctionSpec(Recorded):
    """A formula or a Python function, with a digest of each data column that it uses."""

    expression: str = ""
    code: Code | None = field(default=None, metadata=INLINE_CODE)
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)

    omits_defaults = True


@dataclass(frozen=True)
class Groups(Recorded):
    """What the elements of a vector variable stand for."""

    levels: Levels = field(metadata={"inline": True, "key": "labels"})
    rows: tuple[int, ...]  # of the data, that index each

    @classmethod
    def of(cls, vector: Node) -> "Groups | None":
        axis = vector.axis and vector.axis.shared
        return cls(axis.levels, tuple(axis.row_counts())) if axis and axis.levels else None


@dataclass(frozen=True)
class VariableSpec(Recorded):
    name: str
    support: Bounds
    size: int | None = None
    groups: Groups | None = None
    grid: tuple[int, ...] = ()  # the shape of a matrix or an array, whose rows lie end to end
    first_index: int = 0
    stands_for: tuple["VariableSpec", ...] = ()  # a constrained parameter, or a tuple's parts

    omits_defaults = True

    @classmethod
    def shaped(
        cls, name: str, shape: tuple[int, ...], first_index: int, support: Bounds = WHOLE_LINE
    ) -> "VariableSpec":
        size, grid = math.prod(shape) if shape else None, shape if len(shape) > 1 else ()
        return cls(name, support, size, grid=grid, first_index=first_index)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.grid or ((self.size,) if self.size else ())

    @property
    def indices(self) -> list[str]:
        """Of each element, such as `[1,2]`. A scalar's one element has none."""
        each = (range(self.first_index, self.first_index + size) for size in self.shape)
        return [
            f"[{','.join(map(str, index))}]" if index else "" for index in itertools.product(*each)
        ]

    @property
    def columns(self) -> list[str]:
        return [self.name + index for index in self.indices]


def parameters_of(variables: Sequence[VariableSpec]) -> list[VariableSpec]:
    """As the model declares them: the constrained ones, in place of those that stand for them."""
    return [part for one in variables for part in one.stands_for or [one]]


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
class PythonModelSpec(Recorded):
    """A model for PyMC or NumPyro."""

    code: Code
    fingerprint: str  # of its density, which also covers any data that its file reads
    is_distribution: bool
    columns: Mapping[str, str] | None = None  # a digest of each that it is passed
    written_as: Mapping[str, str] | None = None  # "bool" or "float", of those with whole numbers

    omits_defaults = True

    @property
    def reference(self) -> str:
        return self.code.reference


@dataclass(frozen=True)
class StanSpec(Recorded):
    reference: str = field(metadata={"key": "path"})  # as the study names the program
    sources: Mapping[str, str]  # its text, and that of each file that it includes
    columns: Mapping[str, str]
    toolchain: str  # the version of the package that holds Stan

    is_distribution = False


@dataclass(frozen=True)
class Timing(Recorded):
    """What a model with no formula to read was measured to cost."""

    density: float  # nanoseconds for each point
    gradient: float
    steps: float  # gradients for each draw of NUTS


@dataclass(frozen=True)
class TargetSpec(Recorded):
    """A `model`, another tool's model, or else the log density of `base` plus `factor`."""

    variables: tuple[VariableSpec, ...]
    base: DistributionSpec | None = None
    factor: FunctionSpec | None = None
    squeeze: FunctionSpec | None = None
    declared_normalized: bool = field(default=False, metadata={"key": "normalized"})
    discrete: bool = False
    conditionals: tuple[ConditionalSpec, ...] = ()
    model: ModelSpec | None = None
    gradient: FunctionSpec | None = None  # of a factor in Python
    pymc: PythonModelSpec | None = None
    numpyro: PythonModelSpec | None = None
    stan: StanSpec | None = None
    timing: Timing | None = None

    omits_defaults = True

    @property
    def tool(self) -> str | None:
        """One of `TOOLS`, if the model is written for it."""
        return next((tool for tool in TOOLS if getattr(self, tool)), None)

    @property
    def adapted(self) -> PythonModelSpec | StanSpec | None:
        return self.pymc or self.numpyro or self.stan

    @property
    def dim(self) -> int:
        return sum(variable.size or 1 for variable in self.variables)

    @property
    def is_exact(self) -> bool:
        whole = self.model or self.adapted
        return whole.is_distribution if whole else self.factor is None

    @property
    def is_unread(self) -> bool:
        """Its density is code, which can be evaluated and not looked into."""
        return bool(self.adapted or (self.factor and self.factor.code))

    @property
    def normalized(self) -> bool:
        return self.is_exact or self.declared_normalized


@dataclass(frozen=True)
class EstimandSpec(Recorded):
    """The mean of its one part, unless `quantile`, `value` or `constant` says otherwise."""

    parts: tuple[FunctionSpec, ...] = ()
    quantile: float | None = None
    value: str | None = field(default=None, metadata=AS_FORMULA)  # in the parts' `names`
    names: tuple[str, ...] = ()
    constant: Literal["plain", "log"] | None = None
    truth: float | None = None
    group: str | None = None  # the label, if it is an element of a vector that has labels

    omits_defaults = True
