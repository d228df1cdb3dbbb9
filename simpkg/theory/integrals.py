"""Integrals of the target, a proposal and a function, in one dimension or two."""

import contextlib
import functools
from collections.abc import Callable

import numpy as np

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.numerics.line import Line
from simpkg.numerics.plane import NO_MASS, Plane
from simpkg.numerics.results import Integral, Integrand, Values
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.geometry import Geometry
from simpkg.theory.existence import Existence
from simpkg.theory.linear import ONE, Linear
from simpkg.theory.normal import Normal, normal_target

_COSTLY_IN_THE_PLANE = 400
_COSTLY_ON_RAYS = 10_000


class Integrals:
    """With f the normalised target, g a proposal and L a linear combination."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry, self.target = geometry, geometry.target
        self.existence = Existence(geometry)

    @functools.cached_property
    def obstacle(self) -> str:
        """Why there is no quadrature for this target, if there is none."""
        dim = self.geometry.dim
        if dim > 2 or (dim == 2 and self.target.kind != CONTINUOUS):
            return "quadrature covers one variable, or two continuous ones"
        if dim == 2 and self.target.cost > _COSTLY_IN_THE_PLANE:
            return "the target is too costly for quadrature in two dimensions"
        return ""

    @functools.cached_property
    def normal(self) -> Normal | None:
        """The target, if it is a normal and quadrature cannot reach it."""
        return normal_target(self.geometry) if self.obstacle else None

    def domain(self, linear: Linear = ONE, proposal: Distribution | None = None) -> Line | Plane:
        if self.geometry.dim > 1:
            return self.geometry.plane
        line = self.geometry.line
        for function in linear.functions:
            line = line.including(self.geometry.landmarks(function))
        return line.including(proposal.landmarks) if proposal else line

    def integrate(
        self, integrand: Integrand, linear: Linear = ONE, proposal: Distribution | None = None
    ) -> Integral:
        try:
            found = None if self.obstacle else self.domain(linear, proposal).integrate(integrand)
        except NotApplicable:
            return Integral(None, note="no mass was found")
        if found and found.finite is not None:
            return found
        return self._divergence_on_rays(integrand) or found or Integral(None, note=self.obstacle)

    def _divergence_on_rays(self, integrand: Integrand) -> Integral | None:
        if self.geometry.dim > 1 and self.target.cost < _COSTLY_ON_RAYS:
            with contextlib.suppress(NotApplicable):  # there is no mode to start from
                if (ray := self.geometry.rays.divergence(integrand)) is not None:
                    note = "it diverges in a tail or at an edge"
                    return Integral(finite=False, note=note, witness=ray)
        return None

    @functools.cached_property
    def constant(self) -> Integral:
        """The integral of the density as the user wrote it."""
        if self.target.exact:
            return Integral(finite=True, log=0.0)
        if self.normal:
            return Integral(finite=True, log=self.normal.log_mass)
        found = self.existence.of_mass() or self.integrate(self.geometry.density)
        return Integral(None, note="no mass was found") if found.log == -np.inf else found

    def integrand(
        self,
        linear: Linear,
        power: int,
        extra: Callable[[Array, Array], Array] | None = None,
        uses_of_q: int = 1,
    ) -> Integrand:
        """f L^power, times a factor whose log `extra` finds from x and so many times log q."""
        log_constant = self.constant.log or 0.0

        def at(x: Array) -> Values:
            log_q = self.geometry.log_density(x)
            size, sign = linear.signed_log(x, log_q.shape)
            log_f = log_q - log_constant
            # A function need not be defined where the target has no mass to speak of.
            size = np.where(np.isnan(size) & (log_f < -200), -np.inf, size)
            more = extra(x, log_q) if extra else np.zeros(())
            absent = np.isneginf(log_q) | np.isneginf(size) | np.isneginf(more)
            log = np.where(absent, -np.inf, log_f + power * size + more)
            terms = (
                (1 + uses_of_q if extra else 1) * np.abs(log_q)
                + power * np.abs(size)
                + np.abs(more)
            )
            return Values(log, sign**power, np.where(absent, 0.0, terms))

        return at

    def log_weight(self, proposal: Distribution) -> Callable[[Array, Array], Array]:
        """log(f / g), taken as -inf where g is zero because nothing is drawn there."""
        log_constant = self.constant.log or 0.0

        def at(x: Array, log_q: Array) -> Array:
            log_g = proposal.logpdf(x)
            return np.where(np.isneginf(log_g), -np.inf, log_q - log_g - log_constant)

        return at

    def over_target(
        self, integrand: Integrand, linear: Linear, proposal: Distribution | None
    ) -> Integral:
        if self.constant.log is not None:
            return self.integrate(integrand, linear, proposal)
        # Divergence does not depend on the constant, so it can still be seen.
        if found := self._divergence_on_rays(integrand):
            return found
        about = "" if self.obstacle else "the target has no known normalising constant: "
        return Integral(None, note=about + self.constant.note)

    @remembered
    def moment(
        self, linear: Linear, power: int, proposal: Distribution | None = None, weights: int = 1
    ) -> Integral:
        """The integral of f L^power, and with a proposal times (f / g)^weights."""

        def log_weights(x: Array, log_q: Array) -> Array:
            return weights * self.log_weight(proposal)(x, log_q) if proposal else np.zeros(())

        integrand = self.integrand(linear, power, log_weights if proposal else None, weights)
        objection = self.existence.objection(integrand, linear.functions)
        return objection or self.over_target(integrand, linear, proposal)

    @remembered
    def missed(self, linear: Linear, power: int, proposal: Distribution) -> Integral:
        """The integral of f L^power over the region that the proposal never visits."""
        if proposal.gapless and self.geometry.box.lies_within(proposal.low, proposal.high):
            return Integral(finite=True, log=-np.inf)

        def unvisited(x: Array, _: Array) -> Array:
            return np.where(np.isneginf(proposal.logpdf(x)), 0.0, -np.inf)

        found = self.over_target(self.integrand(linear, power, unvisited), linear, proposal)
        if found is NO_MASS or (found.log is not None and found.log < -600):
            return Integral(finite=True, log=-np.inf)
        return found
