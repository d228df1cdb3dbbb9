"""An estimand that is a comparison, as an event in standard normal inputs."""

from functools import cached_property

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import CellFailure, NotApplicable
from simpkg.formulas import Expression, calculus
from simpkg.formulas.nodes import Node
from simpkg.samplers.normal_inputs import NormalEvent
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.theory.functional import Functional
from simpkg.theory.pilot.run import Pilot


def event_of(estimand: Functional | None) -> Expression | None:
    """The comparison whose probability the estimand is, if it is one."""
    h = estimand.mean_of if estimand else None
    return h if isinstance(h, Expression) and calculus.limit_state(h.tree, lambda _: 1.0) else None


class NormalInputs:
    """The target as a function of standard normals: a family exactly, or by the pilot's map."""

    def __init__(self, pilot: Pilot) -> None:
        self._target, self._density = pilot.geometry.target, pilot.geometry.free_density
        self._transport = None
        try:
            if self._target.exact is None:
                raise NotApplicable("It needs a family for each input, or a continuous target.")
            self.dim = self._target.exact.uniforms
        except NotApplicable:
            if self._target.kind != CONTINUOUS:
                raise
            if len(parts := pilot.approximation.parts) > 1:
                raise NotApplicable(
                    "It needs a target with one mode, or a family for each input."
                ) from None
            self.dim, self._transport = self._density.dim, parts[0]

    @property
    def exact(self) -> bool:
        return self._transport is None

    def points(self, u: Array) -> Array:
        if self._transport:
            return self._density.points(self._transport.forward(u)[0])
        assert self._target.exact is not None
        return self._target.exact.from_normals(u)

    def log_ratio(self, u: Array) -> Array:
        """The log of the ratio of q to the standard normal."""
        if self._transport is None:
            return np.zeros(u.shape[:-1])
        free, log_slope = self._transport.forward(u)
        log = self._density(free)
        if np.isnan(log).any():
            raise CellFailure(self._target.fault(self._density.points(free)[np.isnan(log)][0]))
        return log + log_slope + (np.vecdot(u, u) + self.dim * np.log(2 * np.pi)) / 2

    @cached_property
    def _typical(self) -> Array:
        return self.points(np.random.default_rng(0).standard_normal((2000, self.dim)))

    def event(self, comparison: Expression) -> NormalEvent:
        def spread(side: Node) -> float:
            """A side's typical spread, which puts comparisons in different units on one scale."""
            values = Expression(side, comparison.dim, "")(self._typical)
            return float(np.nan_to_num(np.ptp(np.nanquantile(values, [0.16, 0.84])))) or 1.0

        tree = calculus.limit_state(comparison.tree, spread)
        assert tree is not None
        limit_state = Expression(tree, comparison.dim, comparison.text)

        def nearness(u: Array) -> tuple[Array, Array]:
            x = self.points(u)
            values = np.nan_to_num(limit_state(x), nan=-1e300)
            return values, comparison(x) > 0 if (values == 0).any() else values > 0

        return NormalEvent(self.dim, nearness, None if self.exact else self.log_ratio)
