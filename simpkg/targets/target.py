"""The distribution that a problem is about."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array, ArrayFunction, central_differences
from simpkg.formulas import Expression, Slot
from simpkg.formulas.nodes import join
from simpkg.targets.adapters.base import Adapter
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.distributions.univariate import Univariate
from simpkg.targets.floors import Floors
from simpkg.targets.model import Model
from simpkg.targets.space import Function, Space
from simpkg.targets.specs import Timing
from simpkg.targets.usercode.function import UserFunction

NORMAL_NANOSECONDS = 10.0  # of one evaluation of a normal density, which is the unit of cost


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


def _except(function: Function, x: Array, outside: Array | None) -> Array:
    if outside is None:
        return function(x)
    log = np.full(outside.shape, -np.inf)
    log[~outside] = function(x[~outside])
    return log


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
    factor_gradient: ArrayFunction | None = None  # the user's, for points shaped (k, dim)
    model: Model | None = None
    adapter: Adapter | None = None  # of another tool's model
    timing: Timing | None = None

    @property
    def exact(self) -> Distribution | None:
        return self.base if self.factor is None else None

    @property
    def prior(self) -> Distribution | None:
        return self.base if self.factor is not None else None

    @property
    def cost(self) -> float:
        """Rough cost of one evaluation, in units of a normal density's."""
        if self.timing:
            return max(self.timing.density / NORMAL_NANOSECONDS, 1.0)
        if self.factor and self.space.dim > 1 and self.formula:
            return max(self.formula.cost / 4, 1.0)
        base = self.base.cost * self.space.dim if self.base else 0
        return max(base + (self.factor.cost / 4 if self.factor else 0), 1.0)

    @cached_property
    def _base_formula(self) -> Expression | None:
        dim = self.space.dim
        tree = self.base.log_formula(Slot(0, dim if dim > 1 else None).node) if self.base else None
        return Expression(tree, dim, "the prior") if tree else None

    @cached_property
    def formula(self) -> Expression | None:
        """The whole log density, where it has one. It holds only inside the variables' bounds."""
        if self.model:
            return Expression(self.model.log_density(), self.space.dim, "the model")
        parts = ([self._base_formula] if self.base else []) + ([self.factor] if self.factor else [])
        trees = [part.tree for part in parts if isinstance(part, Expression)]
        return (
            Expression(join("+", trees), self.space.dim, "") if len(trees) == len(parts) else None
        )

    @cached_property
    def _floors(self) -> Floors:
        assert self.factor is not None
        return Floors(self.factor, self.space)

    @property
    def evaluations_per_gradient(self) -> int:
        by_differences = isinstance(self.factor, UserFunction) and not self.factor_gradient
        bare = self.factor is None and self.formula is None and not self.adapter
        return 1 + 2 * self.space.dim * (by_differences or bare)

    @property
    def gradient_effort(self) -> float:
        """Its time beside that of a formula's gradient, which takes twice the density's."""
        if self.timing:
            return self.timing.gradient / (2 * self.timing.density)
        return self.evaluations_per_gradient

    def with_gradient(self, rows: Array) -> tuple[Array, Array]:
        """The log density and its gradient at points inside the bounds, shaped (k, dim)."""
        if whole := self.formula or self.adapter:
            log, slopes = whole.with_gradient(rows)
            return (log if self.base or self.model else self._floors.removed(log)), slopes

        def differences(function: ArrayFunction) -> Array:
            return central_differences(lambda at: function(self.space.points(at)), rows)

        with np.errstate(all="ignore"):
            log = self.log_density(self.space.points(rows))
            if self.evaluations_per_gradient > 1:
                return log, differences(self.log_density)
            if isinstance(self.factor, Expression):
                slopes = self.factor.with_gradient(rows)[1]
            else:
                assert self.factor_gradient is not None
                slopes = self.factor_gradient(rows)
            if self._base_formula:
                return log, slopes + self._base_formula.with_gradient(rows)[1]
            return log, slopes + (differences(self.base.logpdf) if self.base else 0.0)

    def _of_model(self, formula: Expression, x: Array) -> Array:
        """A scale of exactly zero, or a rate beyond floats, is no mistake: it has no density."""
        log = _except(formula, x, self.space.outside(x))
        if np.isnan(log.max(initial=0.0)):
            box, undefined = self.space.box, np.isnan(log)
            rows = x[undefined].reshape(-1, self.space.dim)
            at_edge = ((rows == box.low) | (rows == box.high)).any(axis=-1)
            log[undefined] = np.where(at_edge | formula.leaves_floats(rows), -np.inf, np.nan)
        return log

    def log_density(self, x: Array) -> Array:
        if self.factor is None:
            assert self.base is not None
            return self.base.logpdf(x)
        if self.model and self.formula:
            return self._of_model(self.formula, x)
        if self.base is None:
            return self._log_factor(x, self.space.outside(x))
        log = self.base.logpdf(x)
        outside = np.isneginf(log)
        with np.errstate(invalid="ignore"):
            return log + self._log_factor(x, outside if outside.any() else None)

    def _log_factor(self, x: Array, outside: Array | None) -> Array:
        assert self.factor is not None
        if self.model and isinstance(self.factor, Expression):
            return self._of_model(self.factor, x)
        return self._floors.removed(_except(self.factor, x, outside))

    def log_ratio(self, x: Array, proposal: Distribution) -> Array:
        """log(q / g) at draws of g."""
        if proposal is self.exact:
            return np.zeros(x.shape if self.space.dim == 1 else x.shape[:-1])
        if proposal is self.prior:
            return self._log_factor(x, None)
        log = self.log_density(x)
        with np.errstate(invalid="ignore"):
            ratio = log - proposal.logpdf(x)
        if np.isnan(ratio.max(initial=0.0)):
            ratio[np.isneginf(log)] = -np.inf
        return ratio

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
        source: Any = self.formula if self.model else self.factor or self.base
        return (
            f"The target's log density is {'NaN' if np.isnan(log) else log} at {where}"
            f"{source.explain(point)}. Correct it, or narrow the support."
        )
