"""The mean of a function, or a smooth function of several means."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from simpkg.arrays import Array
from simpkg.formulas import Expression, Slot
from simpkg.methods.estimands.base import Estimand, Typesetter
from simpkg.methods.estimation.draws import Draws, Estimate, Failures, delta_method
from simpkg.methods.estimation.estimators import Estimator, Setting, merged, with_interval
from simpkg.methods.estimation.tally import Moments, Tail
from simpkg.records import Record
from simpkg.samplers.diagnostics.pareto import largest
from simpkg.samplers.intervals import (
    SKEW_CORRECTED,
    WILSON,
    critical_value,
    hall_coefficients,
    skew_corrected,
    wilson,
)
from simpkg.targets.space import Function
from simpkg.targets.specs import EstimandSpec
from simpkg.targets.target import Target
from simpkg.theory.averages import WeightedDraws
from simpkg.theory.exact import Theory, Truth
from simpkg.theory.linear import Linear


def combination(text: str, names: Sequence[str]) -> Expression:
    """A formula in the means that have these names."""
    return Expression.parse(text, {name: Slot(k) for k, name in enumerate(names)})


@dataclass(frozen=True, eq=False)
class Means(Estimand):
    """The mean of one function, or a smooth function `value` of the means of several."""

    value: Expression | None = None

    keys = ("mean", "python", "value")
    noun = "a function of means"
    takes_controls = True

    @classmethod
    def fits(cls, spec: EstimandSpec) -> bool:
        return bool(spec.parts)

    @classmethod
    def build(cls, spec: EstimandSpec, parts: tuple[Function, ...]) -> Self:
        return cls(parts, combination(spec.value, spec.names) if spec.value else None)

    @classmethod
    def written(cls, spec: EstimandSpec, parts: list[Any]) -> Any:
        if spec.value:
            return {"of": dict(zip(spec.names, parts, strict=True)), "value": spec.value}
        return parts[0]

    @classmethod
    def wording(cls, entry: Record, maths: Typesetter) -> str:
        def mean(h: Any) -> str:
            return maths.expectation(h.get("python") if isinstance(h, dict) else h)

        if "value" not in entry:
            return mean(entry.get("mean", entry.get("python")))
        means = maths.operator(",").join(
            maths.symbol(name) + maths.operator("=") + mean(h) for name, h in entry["of"].items()
        )
        return maths.formula(entry["value"]) + maths.words(", with ") + means

    @property
    def mean_of(self) -> Function | None:
        return None if self.value else self.parts[0]

    def combine(self, means: Array) -> tuple[Array, Array]:
        """The estimand and its gradient, from means shaped (rows, parts)."""
        if self.value is None:
            return means[:, 0], np.ones_like(means)
        return self.value.with_gradient(means)

    def truth(self, theory: Theory) -> Truth:
        means = [theory.mean(part) for part in self.parts]
        if lacking := [mean for mean in means if mean.value is None]:
            return min(lacking, key=lambda mean: (mean.exists is not False, mean.can_be_sampled))
        value = float(self.combine(np.array([[mean.value for mean in means]]))[0][0])
        if not math.isfinite(value):
            return Truth(note="The function is undefined at the true means.", exists=False)
        return Truth(value, means[0].source)

    def influence(self, theory: Theory, value: float) -> Linear | None:
        means = np.array([[theory.mean(part).value for part in self.parts]])
        gradient = self.combine(means)[1][0]
        terms = tuple((float(g), h) for g, h in zip(gradient, self.parts, strict=True) if g)
        known = np.isfinite(gradient).all() and terms
        return Linear(terms, mean=float(gradient @ means[0])) if known else None

    def influence_at(self, draws: WeightedDraws) -> tuple[Array, float]:
        values = np.array([draws.values(part) for part in self.parts])
        return self.combine((values @ draws.weights)[None])[1][0] @ values, 0.0

    def estimator(self, setting: Setting) -> Estimator:
        by_interval = {SKEW_CORRECTED: SkewCorrectedEstimator, WILSON: WilsonEstimator}
        return by_interval.get(setting.interval, MeansEstimator)(self, setting)

    def log_interest(self, draws: Draws, target: Target) -> Array:
        """log |h|, or what stands for it where the weights are self-normalised."""
        weights = draws.weights
        assert weights is not None
        values = [draws.values(part, draws.failures, target) for part in self.parts]
        if not draws.self_normalized and len(values) == 1:
            return np.log(np.abs(values[0]))
        means = np.stack([np.vecdot(weights.normalized, value) for value in values], axis=1)
        if draws.self_normalized:
            values = [value - means[:, [k]] for k, value in enumerate(values)]
        size = np.abs(
            np.einsum("rk,krn->rn", np.nan_to_num(self.combine(means)[1], nan=1.0), values)
        )
        # Half of the effort stays on the target itself, for the sum of the weights.
        return np.log(size + draws.self_normalized * np.vecdot(weights.normalized, size)[:, None])


class MeansEstimator(Estimator):
    """The function of the draws' averages, with the delta method's standard error."""

    needs_skewness = False

    def __init__(self, estimand: Means, setting: Setting) -> None:
        super().__init__(setting)
        self.estimand, self.controls, self._tail = estimand, setting.controls, setting.tail_length
        self._whole: Estimate | None = None

    def add(self, draws: Draws, failures: Failures) -> None:
        functions = [*self.estimand.parts, *(control for control, _ in self.controls)]
        values = [draws.values(function, failures, self.target) for function in functions]
        if self._tail and (weights := draws.raw_weights):
            tops = [
                largest(np.abs(product := weights.scaled * v, out=product), self._tail)
                for v in values[: len(self.estimand.parts)]
            ]
            olds: list[Any] = self.tails or [None] * len(tops)
            self.tails = [
                merged(old, Tail(weights.shift, top, self._tail))
                for old, top in zip(olds, tops, strict=True)
            ]
        if draws.independent:
            pivot = self.moments.pivot if self.moments else None
            batch = Moments.of(
                values,
                draws.weights,
                draws.self_normalized,
                draws.group,
                pivot,
                with_third=self.needs_skewness,
            )
            self.moments = merged(self.moments, batch)
        else:
            self._whole = draws.average(values, self.estimand.combine)

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        if self._whole:
            return with_interval(self._whole, self.confidence)
        assert self.moments is not None
        means, cov, unit = self.moments.averages()
        if self.controls:
            means, cov = self._regress(means, cov, self.moments.count)
        estimate = delta_method(means, cov, unit, self.estimand.combine)
        estimate.df = self._df()
        return with_interval(estimate, self.confidence)

    def _regress(self, means: Array, cov: Array, count: int) -> tuple[Array, Array]:
        """Remove the part of the error that the controls' known errors account for."""
        size, cov = len(self.estimand.parts), np.nan_to_num(cov, posinf=0, neginf=0)
        spread = np.sqrt(np.einsum("rii->ri", cov)[:, size:])
        known = np.array([mean for _, mean in self.controls])
        scale = np.where(
            spread > 1e-13 * np.abs(known), 1 / spread, 0.0
        )  # a constant is no control
        correlation = cov[:, size:, size:] * scale[:, :, None] * scale[:, None, :]
        inverse = (
            np.linalg.pinv(correlation, rcond=1e-10, hermitian=True)
            * scale[:, :, None]
            * scale[:, None, :]
        )
        slopes = cov[:, :size, size:] @ inverse
        adjusted = means[:, :size] - np.einsum("rij,rj->ri", slopes, means[:, size:] - known)
        left = cov[:, :size, :size] - slopes @ cov[:, size:, :size]
        return adjusted, left * (count - 1) / max(count - 1 - len(known), 1)


class SkewCorrectedEstimator(MeansEstimator):
    """The mean of one function over independent draws, with Hall's interval."""

    needs_skewness = True

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        found = super().result(counts, failures)
        assert self.moments is not None
        count = self.moments.count
        a, b = (one / np.sqrt(count) for one in hall_coefficients(*self.moments.skewness()))
        critical = critical_value(self.confidence, count - 1)
        lower, upper = skew_corrected(found["estimate"], found["se"], a, b, critical)
        return found | {"lower": lower, "upper": upper}


class WilsonEstimator(MeansEstimator):
    """A probability from exact draws, with Wilson's interval."""

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        found = super().result(counts, failures)
        assert self.moments is not None
        rate = np.clip(found["estimate"], 0, 1)
        lower, upper = wilson(rate, self.moments.count, critical_value(self.confidence))
        return found | {"lower": np.clip(lower, 0, rate), "upper": np.clip(upper, rate, 1)}
