"""The keys of a study file and what each may hold.

Each part is a model of its own and is checked separately, so that one mistake does not hide
the others. Parts that hold other parts keep them raw, and name them for the JSON Schema.
"""

import math
from collections.abc import Callable
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, WithJsonSchema

from simpkg import limits
from simpkg.formulas.values import as_finite, as_list, as_name, as_number, as_whole, shown

NUMBER_SCHEMA = {"type": ["number", "string"]}


def _number(expected: str, holds: Callable[[float], bool]) -> Any:
    check = PlainValidator(lambda value: as_finite(value, expected, holds))
    return check, WithJsonSchema(NUMBER_SCHEMA)


def _whole(least: int, most: int) -> Any:
    return PlainValidator(lambda value: as_whole(value, least, most)), WithJsonSchema(NUMBER_SCHEMA)


def as_support(value: Any) -> tuple[float, float]:
    if not isinstance(value, list) or len(value) != 2:
        raise ValueError("expected [low, high], such as [0, inf]")
    low, high = map(as_number, value)
    if not low < high:
        raise ValueError(f"expected [low, high] with low below high, not [{low:g}, {high:g}]")
    return low, high


def _whole_or(word: str, least: int, expected: str) -> Any:
    def check(value: Any) -> int | str:
        if str(value).lower() == word:
            return word
        try:
            return as_whole(value, least, limits.REPLICATES)
        except ValueError:
            raise ValueError(f"expected {expected}, or {word}, not {shown(value)}") from None

    return PlainValidator(check), WithJsonSchema(NUMBER_SCHEMA)


def _part(name: str) -> dict[str, Any]:
    return {"part": f"#/$defs/{name}"}  # becomes $ref, which pydantic would try to follow


def _named(name: str) -> WithJsonSchema:
    return WithJsonSchema({"type": "object", "additionalProperties": _part(name)})


def _one_or_more(schema: dict[str, Any]) -> WithJsonSchema:
    return WithJsonSchema({"anyOf": [schema, {"type": "array", "items": schema}]})


_lower = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)
Finite = Annotated[float, *_number("a finite number", math.isfinite)]
Positive = Annotated[float, *_number("a positive number", lambda v: v > 0)]
Share = Annotated[float, *_number("a number between 0 and 1, such as 0.95", lambda v: 0 < v < 1)]
Ratio = Annotated[float, *_number("a ratio m/n of at least 1", lambda v: v >= 1)]
Size = Annotated[int, *_whole(1, limits.DIMENSIONS)]
Name = Annotated[str, PlainValidator(as_name), WithJsonSchema({"type": ["string", "number"]})]
Support = Annotated[
    Any,
    PlainValidator(as_support),
    WithJsonSchema({"type": "array", "items": NUMBER_SCHEMA, "minItems": 2, "maxItems": 2}),
]
Function = Annotated[Any, WithJsonSchema(_part("function"))]
Listed = BeforeValidator(as_list)


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", defer_build=True)


class Sweep(Part):
    """The axes, which a problem may set in place of the study's."""

    sample_sizes: Annotated[
        list[Annotated[int, *_whole(2, limits.STREAMED_VALUES)]],
        Listed,
        _one_or_more(NUMBER_SCHEMA),
    ] = Field(default=[], description="The values of n")
    ratios: Annotated[list[Ratio], Listed, _one_or_more(NUMBER_SCHEMA)] = Field(
        default=[10.0], description="m/n for sir"
    )
    methods: Annotated[list[Any], Listed, _one_or_more(_part("method"))] = []
    proposals: Annotated[dict[str, Any], _named("distribution")] = {}


class Report(Part):
    title: Name | None = None
    dpi: Annotated[int, *_whole(50, 600)] = Field(
        default=180, description="Resolution of the PNG figures"
    )
    rank_by: Annotated[Literal["draws", "evaluations", "seconds"], _lower] = Field(
        default="draws", description="The cost by which trusted cells are ranked"
    )


class Study(Sweep):
    name: Name | None = Field(default=None, description="Defaults to the file's name")
    seed: Annotated[int, *_whole(0, 2**128)] = 0
    replicates: Annotated[
        Any, *_whole_or("auto", 1, f"a whole number from 1 to {limits.REPLICATES:,}")
    ] = Field(default=None, description="By default 1000, but auto where the methods are automatic")
    budget: Positive | None = Field(
        default=None, description="Planned CPU seconds for each problem of an automatic study"
    )
    confidence: Share = 0.95
    keep_draws: Annotated[Any, *_whole_or("all", 0, "0, a number of replicates")] = Field(
        default=1, description="Replicates per cell whose draws are stored: 0, a number, or all"
    )
    report: Annotated[Any, WithJsonSchema(_part("Report"))] = {}
    problems: Annotated[dict[str, Any], _named("Problem")] = {}


class Problem(Sweep):
    parameters: Annotated[Any, WithJsonSchema({"type": "object"})] = Field(
        default=None, description="Names with lists of values; every combination is a problem"
    )
    target: Annotated[Any, WithJsonSchema(_part("target"))] = None
    estimands: Annotated[dict[str, Any], _named("estimand")] = {}
    reference: Annotated[Any, WithJsonSchema({"type": ["boolean", "object"]})] = Field(
        default=True,
        description="false, or the method, proposal, n and replicates of the reference run",
    )
    modes: Annotated[list[Any], Listed, WithJsonSchema({"type": "array"})] = Field(
        default=[], description="Further points from which to search for modes"
    )


class Reference(Part):
    """Beside these, it has the keys of an entry in `methods`."""

    proposal: Name | None = None
    n: Annotated[int, *_whole(64, limits.HELD_VALUES)] = 100_000
    replicates: Annotated[int, *_whole(8, 100_000)] = 32


class Variable(Part):
    support: Support = Field(default=["-inf", "inf"], validate_default=True)
    size: Size | None = None


class DataFile(Part):
    file: str
    sheet: Name | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = Field(default=None, description="Of text, such as Shift-JIS or cp1251")
    labels: Literal["exact"] | None = None
    missing: Literal["drop"] | None = None


class Target(Part):
    """Beside these, a target that is a family has the keys of a distribution."""

    log_density: Function = None
    python: str | None = Field(default=None, description="file.py:name of a log density")
    prior: Annotated[Any, WithJsonSchema(_part("distribution"))] = None
    log_likelihood: Function = None
    model: Annotated[Any, WithJsonSchema({"type": ["string", "array"]})] = None
    pymc: str | None = Field(default=None, description="file.py:name of a PyMC model")
    numpyro: str | None = Field(default=None, description="file.py:name of a NumPyro model")
    stan: str | None = Field(default=None, description="The file of a Stan program")
    gradient: str | None = Field(default=None, description="file.py:name, for a density in Python")
    log_squeeze: Function = None
    data: Annotated[Any, WithJsonSchema({"type": ["string", "object", "array"]})] = None
    support: Support = None
    variables: Annotated[
        dict[str, Any],
        WithJsonSchema(
            {
                "type": "object",
                "additionalProperties": {"anyOf": [{"type": "array"}, _part("Variable")]},
            }
        ),
    ] = {}
    normalized: bool = False
    discrete: bool = Field(
        default=False, description="The log density is a log mass on the integers"
    )
    conditionals: dict[str, dict[str, Any]] = {}


class Estimand(Part):
    mean: Function = None
    python: str | None = None
    quantile: Share | None = None
    of: Annotated[
        Any,
        WithJsonSchema(
            {
                "anyOf": [
                    _part("function"),
                    {"type": "object", "additionalProperties": _part("function")},
                ]
            }
        ),
    ] = None
    value: Function = None
    normalizing_constant: bool = False
    log_normalizing_constant: bool = False
    truth: Finite | None = None


class Modifiers(Part):
    """What any distribution may have beside its own parameters."""

    support: Support = None
    transform: Function = None
    dim: Size | None = None
    fit: bool = False
    inflate: Positive | None = Field(default=None, description="Multiplies the fitted scale")
    optimize: bool = False
    unbounded: bool = Field(default=False, description="Of the log or logit of bounded variables")


class Control(Part):
    of: Function
    mean: Finite | None = None


class MethodName(Part):
    """Beside these keys, an entry has the options that its method declares."""

    method: str | None = None
    python: str | None = None
    label: Name | None = None
