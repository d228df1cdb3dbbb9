"""The distribution that a problem is about."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.distributions import catalogue
from simpkg.distributions.base import CONTINUOUS, DISCRETE, Distribution
from simpkg.distributions.multivariate import Independent
from simpkg.distributions.spec import DistributionSpec
from simpkg.distributions.univariate import Univariate
from simpkg.errors import NotApplicable
from simpkg.problems.space import Function, Space
from simpkg.problems.specs import ConditionalSpec, TargetSpec


@dataclass(frozen=True)
class Conditional:
    """One variable's full conditional: a family whose parameters depend on the others."""

    name: str
    coordinates: slice
    family: str
    parameters: dict[str, Function]

    def given(self, x: Array, space: Space) -> Univariate:
        """For points shaped (chains, dim), a distribution of shape (chains, size)."""
        at = space.points(x)
        values = {key: value(at).reshape(len(x), -1) for key, value in self.parameters.items()}
        return Univariate(self.family, **values)


@dataclass(frozen=True, eq=False)
class Target:
    """log q is the log density of `base` plus `factor`, and either may be absent.

    A family has only a base, a log density only a factor, and a posterior has both.
    """

    space: Space
    base: Distribution | None = None
    factor: Function | None = None
    normalized: bool = False
    kind: str = CONTINUOUS
    squeeze: Function | None = None
    conditionals: tuple[Conditional, ...] = ()

    @property
    def exact(self) -> Distribution | None:
        return self.base if self.factor is None else None

    @property
    def prior(self) -> Distribution | None:
        return self.base if self.factor is not None else None

    @property
    def cost(self) -> float:
        """Rough cost of one evaluation, in units of a normal density's."""
        base = self.base.cost * self.space.dim if self.base else 0
        return max(base + (self.factor.cost / 4 if self.factor else 0), 1.0)

    def log_density(self, x: Array) -> Array:
        if self.factor is None:
            assert self.base is not None
            return self.base.logpdf(x)
        if self.base is None:
            return self._log_factor(x, self.space.outside(x))
        log = self.base.logpdf(x)
        outside = np.isneginf(log)
        with np.errstate(invalid="ignore"):
            return log + self._log_factor(x, outside if outside.any() else None)

    def _log_factor(self, x: Array, outside: Array | None) -> Array:
        assert self.factor is not None
        if outside is None:
            return self.factor(x)
        log = np.full(outside.shape, -np.inf)
        log[~outside] = self.factor(x[~outside])
        return log

    def log_ratio(self, x: Array, proposal: Distribution) -> Array:
        """log(q / g) at draws of g."""
        if proposal is self.prior:
            return self._log_factor(x, None)
        log = self.log_density(x)
        with np.errstate(invalid="ignore"):
            ratio = log - proposal.logpdf(x)
        if np.isnan(ratio.max(initial=0.0)):
            ratio[np.isneginf(log)] = -np.inf
        return ratio

    def ratio_without_logs(self, x: Array, proposal: Distribution) -> Array | None:
        """q / g where both are plain power laws and no value is near the ends of floats."""
        if not (self.exact and self.exact.power_law and proposal.power_law):
            return None
        with np.errstate(all="ignore"):
            ratio = self.exact.power_law(x)
            ratio /= proposal.power_law(x)
        return ratio if ratio.min() > 1e-100 and ratio.max() < 1e100 else None

    def fault(self, point: Array, proposal: Distribution | None = None) -> str:
        """Say why there is no density or weight at a point."""
        where = self.space.name_point(point)
        if proposal is not None and not np.isfinite(point).all():
            return f"The proposal drew {where}{proposal.explain(point)}."
        at = np.asarray(point)[None]
        with np.errstate(all="ignore"):
            log = self.log_density(at)[0]
            if proposal is not None and log < np.inf:
                return (
                    f"The proposal's log density is {proposal.logpdf(at)[0]} at its own draw "
                    f"{where}{proposal.explain(point)}."
                )
        source: Any = self.factor or self.base
        return (
            f"The target's log density is {'NaN' if np.isnan(log) else log} at {where}"
            f"{source.explain(point)}. Correct it, or narrow the support."
        )


def over_variables(spec: DistributionSpec, space: Space, truncated: bool) -> Distribution:
    """A distribution on a space, from one description or from one for each variable."""
    if not spec.variables:
        made = catalogue.build(spec, space.dim)
        if made.dim != space.dim:
            raise NotApplicable(f"It has {made.dim} dimensions, and the target has {space.dim}.")
        parts = list(made.parts) if isinstance(made, Independent) else [made]
    elif set(spec.variables) != set(space.slots):
        raise NotApplicable(f"It must name exactly the variables {', '.join(space.slots)}.")
    else:
        built = {name: catalogue.build(part) for name, part in spec.variables.items()}
        if any(part.dim > 1 for part in built.values()):
            raise NotApplicable("Each variable takes a distribution of one variable.")
        parts = [built[name] for name, slot in space.slots.items() for _ in range(slot.size or 1)]
    if truncated:
        bounds = list(
            zip(parts * (space.dim // len(parts)), space.box.low, space.box.high, strict=True)
        )
        cut = {key: catalogue.truncate(*key) for key in set(bounds)}
        parts = [cut[key] for key in bounds[: len(parts)]]
    return Independent(parts) if len(parts) > 1 else parts[0]


def _conditional(spec: ConditionalSpec, space: Space, data: Mapping[str, Array]) -> Conditional:
    start, size = space.slots.get(spec.variable) or (space.columns.index(spec.variable), None)
    parameters = {key: space.function(value, data) for key, value in spec.parameters.items()}
    return Conditional(spec.variable, slice(start, start + (size or 1)), spec.family, parameters)


def build_target(spec: TargetSpec, data: Mapping[str, Array]) -> Target:
    space = Space(spec.variables)
    base = over_variables(spec.base, space, truncated=True) if spec.base else None
    return Target(
        space,
        base,
        factor=space.function(spec.factor, data) if spec.factor else None,
        normalized=spec.normalized,
        kind=base.kind if base else DISCRETE if spec.discrete else CONTINUOUS,
        squeeze=space.function(spec.squeeze, data) if spec.squeeze else None,
        conditionals=tuple(_conditional(part, space, data) for part in spec.conditionals),
    )
