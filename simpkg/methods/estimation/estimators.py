"""An estimator for each kind of estimand. Each takes a replicate's draws whole or in batches."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.estimation.draws import Draws, Estimate, Failures, delta_method
from simpkg.methods.estimation.tally import Moments, Tail
from simpkg.samplers.diagnostics.pareto import largest, pareto_k
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.intervals import critical_value, hall_coefficients, skew_corrected, wilson
from simpkg.targets.estimands import CONSTANT_RANGE, Constant, Means, Quantile
from simpkg.targets.target import Target

Controls = Sequence[tuple[Any, float]]


def _with_interval(estimate: Estimate, confidence: float) -> dict[str, Any]:
    half = critical_value(confidence, estimate.df) * estimate.se
    value = estimate.value
    return {
        "estimate": value,
        "se": estimate.se,
        "lower": value - half,
        "upper": value + half,
        **estimate.columns,
    }


def merged(old: Any, new: Any) -> Any:
    return new if old is None else old.merge(new)


class Estimator:
    def __init__(self, target: Target, confidence: float) -> None:
        self.target, self.confidence = target, confidence
        self.moments: Moments | None = None
        self.tails: list[Tail] = []

    def add(self, draws: Draws, failures: Failures) -> None:
        raise NotImplementedError

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        raise NotImplementedError

    def keep(self, rows: Array) -> None:
        """Go on with only these replicates."""
        self.moments = self.moments and self.moments.take(rows)
        self.tails = [tail.take(rows) for tail in self.tails]

    def _df(self) -> float:
        assert self.moments is not None
        return self.moments.count - 1 if self.moments.grouped else np.inf


class MeansEstimator(Estimator):
    needs_skewness = False

    def __init__(
        self, estimand: Means, target: Target, confidence: float, controls: Controls, tail: int
    ) -> None:
        super().__init__(target, confidence)
        self.estimand, self.controls, self._tail = estimand, controls, tail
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
            return _with_interval(self._whole, self.confidence)
        assert self.moments is not None
        means, cov, unit = self.moments.averages()
        if self.controls:
            means, cov = self._regress(means, cov, self.moments.count)
        estimate = delta_method(means, cov, unit, self.estimand.combine)
        estimate.df = self._df()
        return _with_interval(estimate, self.confidence)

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
    """For the mean of one function, over independent draws."""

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
    """For a probability, from exact draws."""

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        found = super().result(counts, failures)
        assert self.moments is not None
        rate = np.clip(found["estimate"], 0, 1)
        lower, upper = wilson(rate, self.moments.count, critical_value(self.confidence))
        return found | {"lower": np.clip(lower, 0, rate), "upper": np.clip(upper, rate, 1)}


class ConstantEstimator(Estimator):
    """The mean of q / g, or for rejection the bound times the acceptance rate."""

    def __init__(
        self, estimand: Constant, target: Target, confidence: float, log_bound: float | None
    ) -> None:
        super().__init__(target, confidence)
        self.estimand, self._log_bound = estimand, log_bound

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
            return _with_interval(Estimate(log, relative, df), self.confidence)
        for row in np.flatnonzero(np.isfinite(log) & (np.abs(log) > CONSTANT_RANGE)):
            failures.setdefault(
                int(row),
                f"The constant is about exp({log[row]:.0f}), too extreme for floats. "
                "Ask for log_normalizing_constant instead.",
            )
        return _with_interval(Estimate(np.exp(log), np.exp(log) * relative, df), self.confidence)


class QuantileEstimator(Estimator):
    """inf{y: F(y) >= p} of the draws, with Woodruff's interval.

    An interval for F at the estimate comes from the sampler's own standard error, and is mapped
    back through the draws' quantile function. So it needs no density, and suits any sampler.
    """

    def __init__(self, estimand: Quantile, target: Target, confidence: float) -> None:
        super().__init__(target, confidence)
        self.estimand = estimand
        self._batches: list[tuple[Array, Array | None]] = []

    def add(self, draws: Draws, failures: Failures) -> None:
        values = draws.values(self.estimand.parts[0], failures, self.target)
        self._batches.append((values, draws.weights.log if draws.weights else None))
        self._last = draws

    def keep(self, rows: Array) -> None:
        self._batches = [(v[rows], log if log is None else log[rows]) for v, log in self._batches]

    def result(self, counts: dict[str, Array], failures: Failures) -> dict[str, Any]:
        if len(self._batches) > 1:
            batches, logs = zip(*self._batches, strict=True)
            self._batches = [(np.hstack(batches), None if logs[0] is None else np.hstack(logs))]
        (values, log), draws = self._batches[0], self._last
        if draws.independent:
            draws = Draws(values, None if log is None else Weights.from_log(log), group=draws.group)
        quantile, level = _quantile_function(*draws.distribution_of(values)), self.estimand.level
        estimate = quantile(np.full(len(values), level))
        # With no draw above the estimate, the spread of F is read from those below it.
        below = values <= estimate[:, None]
        topmost = quantile(np.ones(len(values))) == estimate
        below[topmost] = (values < estimate[:, None])[topmost]
        share = _share(draws, below)
        critical = critical_value(self.confidence, share.df)
        lower, upper = (quantile(level + side * critical * share.se) for side in (-1, 1))
        if (on_atom := lower == estimate).any():
            # The quantile is lower only if F reaches the level before this atom, and F there may
            # be far less certain than after it.
            before = _share(draws, values < estimate[:, None])
            further = quantile(level - critical_value(self.confidence, before.df) * before.se)
            lower = np.where(on_atom & (before.se > 0), further, lower)
        se = (upper - lower) / (2 * critical)
        share.columns.pop("naive_se", None)  # it is on the scale of F, not of the quantile
        return {"estimate": estimate, "se": se, "lower": lower, "upper": upper, **share.columns}


def _share(draws: Draws, chosen: Array) -> Estimate:
    return draws.average([chosen.astype(float)], lambda mean: (mean[:, 0], np.ones_like(mean)))


def _quantile_function(values: Array, weights: Array | None) -> Any:
    rows, count = np.arange(len(values)), values.shape[1]
    if weights is None:
        ordered = np.sort(values, axis=1)
        return lambda p: ordered[
            rows, np.clip(np.nan_to_num(np.ceil(p * count - 1e-9)) - 1, 0, count - 1).astype(int)
        ]
    order = np.argsort(values, axis=1)
    levels = np.cumsum(np.take_along_axis(weights, order, axis=1), axis=1)
    levels /= levels[:, -1:]

    def quantile(p: Array) -> Array:
        # The clip keeps a draw of zero weight from being picked at either end.
        places = (levels < np.clip(p * (1 - 1e-12), 1e-300, 1)[:, None]).sum(axis=1)
        return values[rows, order[rows, places]]

    return quantile


def tail_shapes(tails: list[Tail], draws: int) -> Array:
    """Pareto k, a row for each tail."""
    return pareto_k(np.vstack([tail.top for tail in tails]), draws).reshape(len(tails), -1)
