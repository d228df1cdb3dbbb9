"""The description of a distribution, from which `catalogue.build` makes one."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from simpkg.records import Record, Recorded, present
from simpkg.targets.usercode.code import Code

Bounds = tuple[float, float]
_NOT_PARAMETERS = {
    *("family", "scipy", "mixture", "weights", "variables", "prior"),
    *("python", "path", "roots", "sources"),
    *("support", "transform", "dim", "fit", "inflate", "optimize", "unbounded"),
}


def bounds_record(bounds: Bounds) -> list[float | str]:
    """JSON has no infinity."""
    return [edge if math.isfinite(edge) else str(edge) for edge in bounds]


def read_bounds(record: list[float | str]) -> Bounds:
    return float(record[0]), float(record[1])


@dataclass(frozen=True)
class DistributionSpec(Recorded):
    """Exactly one of `family`, `scipy`, `code`, `mixture`, `variables` and `prior` is set."""

    family: str | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    scipy: str | None = None
    code: Code | None = None
    mixture: tuple["DistributionSpec", ...] = ()
    weights: tuple[float, ...] = ()
    variables: Mapping[str, "DistributionSpec"] = field(default_factory=dict)
    prior: bool = False

    support: Bounds | None = None
    transform: str | None = None  # a formula in x
    dim: int | None = None
    fit: bool = False
    inflate: float | None = None
    optimize: bool = False
    unbounded: bool = False  # it is of the log or logit of each bounded variable

    @classmethod
    def from_record(cls, record: Record) -> "DistributionSpec":
        plain = ("family", "scipy", "prior", "dim", "fit", "inflate", "optimize", "unbounded")
        return cls(
            **{key: record[key] for key in plain if key in record},
            parameters={key: record[key] for key in record if key not in _NOT_PARAMETERS},
            code=Code.from_record(record) if "python" in record else None,
            mixture=tuple(map(cls.from_record, record.get("mixture", []))),
            weights=tuple(record.get("weights", [])),
            variables={k: cls.from_record(v) for k, v in record.get("variables", {}).items()},
            support=read_bounds(record["support"]) if "support" in record else None,
            transform=record.get("transform", {}).get("expression"),
        )

    def record(self) -> Record:
        kind = present(
            family=self.family,
            scipy=self.scipy,
            prior=self.prior,
            mixture=[part.record() for part in self.mixture] or None,
            weights=list(self.weights) or None,
            variables={name: part.record() for name, part in self.variables.items()} or None,
        )
        modifiers = present(
            support=self.support and bounds_record(self.support),
            transform=self.transform and {"expression": self.transform},
            dim=self.dim,
            fit=self.fit,
            inflate=self.inflate,
            optimize=self.optimize,
            unbounded=self.unbounded,
        )
        return kind | (self.code.record() if self.code else {}) | dict(self.parameters) | modifiers

    @property
    def needs_problem(self) -> bool:
        own = self.fit or self.optimize or self.prior
        return own or any(part.needs_problem for part in self.mixture)

    def settled(self, found: Mapping[str, Any]) -> "DistributionSpec":
        """With `found` in place of `fit` or `optimize`. Parameters that were given stay."""
        parameters = {**found, **self.parameters}
        return replace(self, parameters=parameters, fit=False, inflate=None, optimize=False)

    def as_yaml(self) -> str:
        """As it would be typed in a study file."""
        return flow_yaml(self.record())


def flow_yaml(value: Any) -> str:
    if isinstance(value, dict):
        if "expression" in value:
            return f'"{value["expression"]}"'
        if "python" in value:
            return f'{{python: "{value["python"]}"}}'
        if "prior" in value:
            return "prior"
        entries = value.get("variables", value).items()
        return "{" + ", ".join(f"{key}: {flow_yaml(item)}" for key, item in entries) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(flow_yaml, value))}]"
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return str(value).lower() if isinstance(value, bool) else str(value)
