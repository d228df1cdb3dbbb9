"""An estimand's value in closed form or by quadrature, and its influence function.

Every prediction needs both. Whether this value stands as the truth is decided in `truth`.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.formulas import Expression
from simpkg.formulas.operations import TESTS
from simpkg.numerics.results import Integral
from simpkg.records import Recorded
from simpkg.targets.estimands import CONSTANT_RANGE, Constant, Estimand, Means, Quantile
from simpkg.targets.geometry import Geometry
from simpkg.targets.space import Space
from simpkg.targets.specs import VariableSpec
from simpkg.targets.target import Target
from simpkg.theory.accuracy import Accuracy
from simpkg.theory.averages import Averages
from simpkg.theory.integrals import Integrals
from simpkg.theory.linear import ONE, Between, Linear
from simpkg.theory.pilot.events import event_of
from simpkg.theory.pilot.run import Pilot
from simpkg.theory.quantiles import locate
from simpkg.theory.tails import Tails


@dataclass(frozen=True)
class Truth(Recorded):
    value: float | None = None
    source: str | None = None
    note: str = ""  # why there is no value, or what a reference value rests on
    exists: bool | None = True
    error: float = 0.0
    direct_variance: float | None = None  # of one exact draw
    density: float | None = None  # at a quantile
    # At a quantile: the jump of F in standard deviations of one draw's F. Across a gap it is
    # infinite, and where F is smooth it is 0.
    step: float | None = None
    log_mass: float | None = None  # of the target, as far as the source of this value found it
    modes: int = 0  # that a reference run found
    is_event: bool = False
    is_positive: bool = False  # it is the mean of a function that is never negative
    is_doubted: bool = False  # no run could settle it, and no cell can be trusted

    @property
    def can_be_sampled(self) -> bool:
        is_at_a_brink = self.value is None and self.step == math.inf
        return self.exists is not False and not self.is_doubted and not is_at_a_brink


def extreme_constant(log: float) -> Truth:
    return Truth(note=f"The constant is exp({log:.6g}): ask for log_normalizing_constant.")


def _without_value(found: Integral) -> Truth:
    note = (
        f"The integral could not be confirmed: {found.note or 'it is beyond the range of floats'}."
    )
    return Truth(note=note, exists=found.finite, is_doubted=found.doubted)


class Theory(Integrals):
    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        self.pilot, self.tails = Pilot(geometry), Tails(geometry)
        self.averages, self.accuracy = Averages(self.pilot), Accuracy(self.pilot)

    @remembered
    def reduced(self, estimand: Estimand) -> tuple["Theory", Estimand] | None:
        """The same estimand on a family's marginal, if it involves only one coordinate."""
        exact, parts = self.target.exact, estimand.parts
        formulas = [part for part in parts if isinstance(part, Expression)]
        if exact is None or exact.dim == 1 or not parts or len(formulas) < len(parts):
            return None
        used = set().union(*(part.coordinates for part in formulas)) or {0}
        if len(used) > 1 or (marginal := exact.marginal(min(used))) is None:
            return None
        space = Space([VariableSpec("x", (float(marginal.low), float(marginal.high)))])
        theory = Theory(Geometry(Target(space, marginal, normalized=True, kind=marginal.kind)))
        alone: Any = tuple(part.of_one_coordinate() for part in formulas)
        return theory, replace(estimand, parts=alone)

    @remembered
    def mean(self, h: Any) -> Truth:
        if reduced := self.reduced(Means((h,))):
            return reduced[0].truth(reduced[1])
        if self.normal and (known := self.normal.moments(Linear.of(h))) and known[1]:
            return Truth(known[0], "closed_form")
        exact = self.target.exact
        quadratic = isinstance(h, Expression) and h.degree <= 2
        if exact and exact.dim > 1 and quadratic and (moments := exact.moments()):
            return Truth(_mean_of_quadratic(h, *moments), "closed_form")
        found = self.moment(Linear.of(h), 1)
        if found.finite is False:
            if fault := self.accuracy.of_divergence(found):
                return Truth(note=fault, exists=None, is_doubted=True)
            is_short_formula = isinstance(h, Expression) and len(h.text) < 60
            median = f"{{quantile: 0.5, of: {h.text}}}" if is_short_formula else "{quantile: 0.5}"
            note = f"The mean does not exist: {found.note}. Ask for the median, as {median}."
            return Truth(note=note, exists=False)
        if (value := found.value) is None or (not value and found.log != -np.inf):
            return _without_value(found)
        if self.geometry.dim == 1 and value:
            # A second pass about the first keeps the digits of a function far from zero.
            second = self.moment(Linear.of(h, -value), 1)
            value += (second.finite and second.value) or 0.0
        return Truth(value, "quadrature")

    @functools.cached_property
    def _false_divergence(self) -> str:
        """Why the target only seems to be improper, if its formula has lost its digits."""
        if self.constant.finite is not False and not self.constant.doubted:
            return ""
        # In several variables, the check across the mass needs a pilot run: lost time, here.
        across_the_mass = self.accuracy.of_density if self.geometry.dim == 1 else ""
        return across_the_mass or self.accuracy.of_divergence(self.constant)

    @remembered
    def truth(self, estimand: Estimand) -> Truth:
        if self._false_divergence:
            return Truth(note=self._false_divergence, exists=None, is_doubted=True)
        if self.constant.finite is False:
            note = f"The target is improper, with no finite integral: {self.constant.note}."
            return Truth(note=note, exists=False)
        if self.constant.doubted:
            note = f"The target may be improper: {self.constant.note}."
            return Truth(note=note, exists=None, is_doubted=True)
        if fault := self.accuracy.of_estimand(estimand):
            return Truth(note=fault, exists=None, is_doubted=True)
        if reduced := self.reduced(estimand):
            return reduced[0].truth(reduced[1])
        if isinstance(estimand, Means):
            means = [self.mean(part) for part in estimand.parts]
            if lacking := [mean for mean in means if mean.value is None]:
                return min(
                    lacking, key=lambda mean: (mean.exists is not False, mean.can_be_sampled)
                )
            value = float(estimand.combine(np.array([[mean.value for mean in means]]))[0][0])
            if not math.isfinite(value):
                return Truth(note="The function is undefined at the true means.", exists=False)
            return Truth(value, means[0].source)
        if (log := self.constant.log) is None:
            unknown = replace(_without_value(self.constant), exists=None)
            return replace(unknown, step=0.0) if isinstance(estimand, Quantile) else unknown
        if isinstance(estimand, Quantile):
            return self._quantile(estimand)
        if not estimand.log and abs(log) > CONSTANT_RANGE:
            return extreme_constant(log)
        source = "closed_form" if self.target.exact or self.normal else "quadrature"
        return Truth(log if estimand.log else math.exp(log), source)

    def _quantile(self, estimand: Quantile) -> Truth:
        (h,) = estimand.parts
        if self.normal and isinstance(h, Expression) and h.degree == 1:
            centre, sd = self.normal.mean_and_sd(h)
            return Truth(centre + sd * scipy.special.ndtri(estimand.level), "closed_form", step=0.0)
        found = locate(self, self.averages, estimand)
        source = None if found.value is None else found.source
        return Truth(
            found.value,
            source,
            found.note,
            error=found.error,
            density=found.density,
            step=found.step,
        )

    def is_probability(self, estimand: Estimand) -> bool:
        """Whether it is the mean of a function that is only ever 0 or 1."""
        if not isinstance(estimand, Means) or estimand.value:
            return False
        (h,) = estimand.parts
        if event_of(estimand) or (isinstance(h, Expression) and h.tree.op in TESTS):
            return True
        if self.geometry.dim > 1 or not 0 < (p := self.mean(h).value or 0) < 1:
            return False
        # If these three are all p, then h^2 (1 - h)^2 has a mean of zero.
        moments = (self.moment(Linear.of(h), power).value for power in (2, 3, 4))
        return all(one is not None and math.isclose(one, p, rel_tol=1e-9) for one in moments)

    @remembered
    def influence(self, estimand: Estimand) -> Linear | None:
        """The function whose average has the estimate's error to first order, not yet centred."""
        value = self.truth(estimand).value
        if value is None:
            return None
        if isinstance(estimand, Constant):
            return ONE if estimand.log else Linear(offset=value, mean=value)
        if isinstance(estimand, Means):
            means = np.array([[self.mean(part).value for part in estimand.parts]])
            gradient = estimand.combine(means)[1][0]
            terms = tuple((float(g), h) for g, h in zip(gradient, estimand.parts, strict=True) if g)
            known = np.isfinite(gradient).all() and terms
            return Linear(terms, mean=float(gradient @ means[0])) if known else None
        (h,), level = estimand.parts, estimand.level
        if self.obstacle or not (density := self.truth(estimand).density):
            return None
        return Linear(((-1 / density, Between(h, -np.inf, value)),), mean=-level / density)


def _mean_of_quadratic(h: Expression, mean: Array, cov: Array) -> float:
    """Exact: a quadratic's mean is its value at the mean plus its curvature along the axes."""
    variances, axes = np.linalg.eigh(cov)
    steps = (axes * np.sqrt(np.maximum(variances, 0))).T
    middle = h(mean[None])[0]
    return float(middle + np.sum((h(mean + steps) + h(mean - steps)) / 2 - middle))
