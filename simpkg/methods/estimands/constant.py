"""The normalising constant of the target, or its logarithm."""

import math
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.estimands.base import Estimand, Typesetter
from simpkg.methods.estimation.draws import Draws, Estimate, Failures
from simpkg.methods.estimation.estimators import Estimator, Setting, merged, with_interval
from simpkg.methods.estimation.tally import Moments
from simpkg.records import Record
from simpkg.targets.space import Function
from simpkg.targets.specs import EstimandSpec
from simpkg.theory.averages import WeightedDraws
from simpkg.theory.exact import Theory, Truth
from simpkg.theory.linear import ONE, Linear

CONSTANT_RANGE = 300.0  # of log Z; beyond it a variance of Z is not a float


def extreme_constant(log: float) -> Truth:
    return Truth(note=f"The constant is exp({log:.6g}): ask for log_normalizing_constant.")


@dataclass(frozen=True, eq=False)
class Constant(Estimand):
    """The integral of the unnormalised density, or its logarithm."""

    parts: tuple[()] = ()
    log: bool = False

    keys = ("normalizing_constant", "log_normalizing_constant")
    noun = "the normalising constant"
    needs_mass = True

    @classmethod
    def fits(cls, spec: EstimandSpec) -> bool:
        return spec.constant is not None

    @classmethod
    def build(cls, spec: EstimandSpec, parts: tuple[Function, ...]) -> Self:
        return cls(log=spec.constant == "log")

    @classmethod
    def written(cls, spec: EstimandSpec, parts: list[Any]) -> Record:
        key = "log_normalizing_constant" if spec.constant == "log" else "normalizing_constant"
        return {key: True}

    @classmethod
    def wording(cls, entry: Record, maths: Typesetter) -> str:
        log = maths.words("log ") if entry.get("log_normalizing_constant") else ""
        return log + maths.operator("∫") + maths.symbol("q")

    @property
    def is_mean_weight(self) -> bool:
        return not self.log

    def truth(self, theory: Theory) -> Truth:
        if (log := theory.constant.log) is None:
            return theory.without_constant()
        if not self.log and abs(log) > CONSTANT_RANGE:
            return extreme_constant(log)
        source = "closed_form" if theory.target.exact or theory.normal else "quadrature"
        return Truth(log if self.log else math.exp(log), source)

    def influence(self, theory: Theory, value: float) -> Linear:
        return ONE if self.log else Linear(offset=value, mean=value)

    def influence_at(self, draws: WeightedDraws) -> tuple[Array, float]:
        if not self.log and abs(draws.log_mass) > CONSTANT_RANGE:
            return np.full(len(draws.x), np.nan), 0.0
        return np.full(len(draws.x), 1.0 if self.log else math.exp(draws.log_mass)), 0.0

    def estimator(self, setting: Setting) -> Estimator:
        return ConstantEstimator(self, setting)

    def for_pooling(self) -> "Constant":
        """Its logarithm, which cannot overflow."""
        return Constant(log=True)


class ConstantEstimator(Estimator):
    """The mean of q / g, or for rejection the bound times the acceptance rate."""

    def __init__(self, estimand: Constant, setting: Setting) -> None:
        super().__init__(setting)
        self.estimand, self._log_bound = estimand, setting.log_bound

    def add(self, draws: Draws, failures: Failures) -> None:
        if weights := (draws.weights or draws.raw_weights):
            batch = replace(Moments.of([weights.scaled], group=draws.group), shift=weights.shift)
            self.moments = merged(self.moments, batch)

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        if self.moments:
            count, mean = self.moments.count, self.moments.mean[:, 0]
            log, df = self.moments.shift + np.log(mean), self._df()
            relative = np.sqrt(self.moments.comoment[:, 0, 0] / (count * (count - 1))) / mean
        else:
            # Unbiased when trials run up to a fixed number of acceptances.
            rate = (counts["accepted"] - 1) / (counts["trials"] - 1)
            log, df = self._log_bound + np.log(rate), np.inf
            relative = np.sqrt((1 - rate) / (counts["accepted"] - 1))
        if self.estimand.log:
            return with_interval(Estimate(log, relative, df), self.confidence)
        for row in np.flatnonzero(np.isfinite(log) & (np.abs(log) > CONSTANT_RANGE)):
            failures.setdefault(
                int(row),
                f"The constant is about exp({log[row]:.0f}), too extreme for floats. "
                "Ask for log_normalizing_constant instead.",
            )
        return with_interval(Estimate(np.exp(log), np.exp(log) * relative, df), self.confidence)
