"""An estimand's value in closed form or by quadrature, and its influence function.

Every prediction needs both. Whether this value stands as the truth is decided in `truth`.
"""

import functools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.formulas import Expression
from simpkg.formulas.operations import TESTS
from simpkg.numerics.results import Integral
from simpkg.records import Recorded
from simpkg.targets.geometry import Geometry
from simpkg.targets.space import Function, Space
from simpkg.targets.specs import VariableSpec
from simpkg.targets.target import Target
from simpkg.theory.accuracy import Accuracy
from simpkg.theory.averages import Averages
from simpkg.theory.functional import Functional
from simpkg.theory.integrals import Integrals
from simpkg.theory.linear import Linear
from simpkg.theory.pilot.events import event_of
from simpkg.theory.pilot.run import Pilot
from simpkg.theory.tails import Tails


@dataclass(frozen=True)
class Truth(Recorded):
    """An estimand's true value and where it is from, or why there is none."""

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
    is_doubted: bool = False  # no run could decide it, and no cell can be trusted

    @property
    def can_be_sampled(self) -> bool:
        is_at_a_brink = self.value is None and self.step == math.inf
        return self.exists is not False and not self.is_doubted and not is_at_a_brink


def _doubted(note: str) -> Truth:
    return Truth(note=note, exists=None, is_doubted=True)


def _without_value(found: Integral) -> Truth:
    note = (
        f"The integral could not be confirmed: {found.note or 'it is beyond the range of floats'}."
    )
    return Truth(note=note, exists=found.finite, is_doubted=found.doubted)


class Theory(Integrals):
    """What is known of one target without the study's draws. Each result is found once."""

    def __init__(self, geometry: Geometry) -> None:
        super().__init__(geometry)
        self.pilot, self.tails = Pilot(geometry), Tails(geometry)
        self.averages, self.accuracy = Averages(self.pilot), Accuracy(self.pilot)

    def marginal(
        self, functions: tuple[Function, ...]
    ) -> tuple["Theory", tuple[Function, ...]] | None:
        """A family's marginal, and the functions on it, if they involve only that coordinate."""
        exact = self.target.exact
        formulas = [h for h in functions if isinstance(h, Expression)]
        if exact is None or exact.dim == 1 or not functions or len(formulas) < len(functions):
            return None
        used = set().union(*(h.coordinates for h in formulas)) or {0}
        if len(used) > 1 or (marginal := exact.marginal(min(used))) is None:
            return None
        space = Space([VariableSpec("x", (float(marginal.low), float(marginal.high)))])
        theory = Theory(Geometry(Target(space, marginal, normalized=True, kind=marginal.kind)))
        return theory, tuple(h.of_one_coordinate() for h in formulas)

    @remembered
    def reduced(self, estimand: Functional) -> tuple["Theory", Functional] | None:
        """The same estimand on a family's marginal, if it involves only one coordinate."""
        if (found := self.marginal(estimand.parts)) is None:
            return None
        theory, parts = found
        return theory, replace(estimand, parts=parts)

    @remembered
    def mean(self, h: Any) -> Truth:
        """The mean of a function under the target, or why there is none."""
        if marginal := self.marginal((h,)):
            theory, alone = marginal
            fault = theory.accuracy.of_functions(alone, alone)
            return _doubted(fault) if fault else theory.mean(*alone)
        if self.normal and (known := self.normal.moments(Linear.of(h))) and known[1]:
            return Truth(known[0], "closed_form")
        exact = self.target.exact
        quadratic = isinstance(h, Expression) and h.degree <= 2
        if exact and exact.dim > 1 and quadratic and (moments := exact.moments()):
            return Truth(_mean_of_quadratic(h, *moments), "closed_form")
        found = self.moment(Linear.of(h), 1)
        if found.finite is False:
            if fault := self.accuracy.of_divergence(found):
                return _doubted(fault)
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
    def truth(self, estimand: Functional) -> Truth:
        """The estimand's value, if the target is proper and the formulas keep their digits."""
        if self._false_divergence:
            return _doubted(self._false_divergence)
        if self.constant.finite is False:
            note = f"The target is improper, with no finite integral: {self.constant.note}."
            return Truth(note=note, exists=False)
        if self.constant.doubted:
            return _doubted(f"The target may be improper: {self.constant.note}.")
        if fault := self.accuracy.of_functions(estimand.parts, estimand.integrands):
            return _doubted(fault)
        if reduced := self.reduced(estimand):
            return reduced[0].truth(reduced[1])
        return estimand.truth(self)

    def without_constant(self) -> Truth:
        """The truth of an estimand that needs the target's integral, where that is unknown."""
        return replace(_without_value(self.constant), exists=None)

    def is_probability(self, estimand: Functional) -> bool:
        """Whether it is the mean of a function that is only ever 0 or 1."""
        if (h := estimand.mean_of) is None:
            return False
        if event_of(estimand) or (isinstance(h, Expression) and h.tree.op in TESTS):
            return True
        if self.geometry.dim > 1 or not 0 < (p := self.mean(h).value or 0) < 1:
            return False
        # If these three are all p, then h^2 (1 - h)^2 has a mean of zero.
        moments = (self.moment(Linear.of(h), power).value for power in (2, 3, 4))
        return all(one is not None and math.isclose(one, p, rel_tol=1e-9) for one in moments)

    @remembered
    def influence(self, estimand: Functional) -> Linear | None:
        """The function whose average has the estimate's error to first order, not yet centred."""
        value = self.truth(estimand).value
        return None if value is None else estimand.influence(self, value)


def _mean_of_quadratic(h: Expression, mean: Array, cov: Array) -> float:
    """A quadratic's exact mean: its value at the mean, plus its curvature along the axes."""
    variances, axes = np.linalg.eigh(cov)
    steps = (axes * np.sqrt(np.maximum(variances, 0))).T
    middle = h(mean[None])[0]
    return float(middle + np.sum((h(mean + steps) + h(mean - steps)) / 2 - middle))
