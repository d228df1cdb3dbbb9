"""The description of a distribution, from which `catalogue.build` makes one."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from operator import itemgetter
from typing import Any

from simpkg.records import Record, Recorded
from simpkg.targets.usercode.code import INLINE_CODE, Code

Bounds = tuple[float, float]
_NOT_PARAMETERS = {
    *("family", "scipy", "mixture", "weights", "variables", "prior"),
    *("python", "path", "roots", "sources"),
    *("support", "transform", "dim", "fit", "inflate", "optimize", "unbounded"),
}
AS_FORMULA = {"read": itemgetter("expression"), "write": lambda text: {"expression": text}}


def _parameters_in(record: Record) -> Record:
    return {key: value for key, value in record.items() if key not in _NOT_PARAMETERS}


@dataclass(frozen=True)
class DistributionSpec(Recorded):
    """Exactly one of `family`, `scipy`, `code`, `mixture`, `variables` and `prior` is set."""

    family: str | None = None
    scipy: str | None = field(default=None, kw_only=True)
    parameters: Mapping[str, Any] = field(
        default_factory=dict,
        metadata={"inline": True, "key": None, "read": _parameters_in, "write": dict},
    )
    prior: bool = False
    mixture: tuple["DistributionSpec", ...] = ()
    weights: tuple[float, ...] = ()
    variables: Mapping[str, "DistributionSpec"] | None = None
    code: Code | None = field(default=None, metadata=INLINE_CODE)

    support: Bounds | None = None
    transform: str | None = field(default=None, metadata=AS_FORMULA)  # in x
    dim: int | None = None
    fit: bool = False
    inflate: float | None = None
    optimize: bool = False
    unbounded: bool = False  # it is of the log or logit of each bounded variable

    omits_defaults = True

    @property
    def needs_problem(self) -> bool:
        own = self.fit or self.optimize or self.prior
        return own or any(part.needs_problem for part in self.mixture)

    @property
    def has_code(self) -> bool:
        """Whether it, or any part of it, is written in Python."""
        parts = (*self.mixture, *(self.variables or {}).values())
        return self.code is not None or any(part.has_code for part in parts)

    def filled_in(self, found: Mapping[str, Any]) -> "DistributionSpec":
        """A copy with `found` in place of `fit` or `optimize`. Parameters that were given stay."""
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
