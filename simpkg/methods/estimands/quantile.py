"""A quantile of a function. `theory.quantiles` has the search for its true value."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.formulas import Expression
from simpkg.methods.estimands.base import AtALevel
from simpkg.methods.estimands.means import Means
from simpkg.methods.estimation.draws import Draws, Estimate, Failures
from simpkg.methods.estimation.estimators import Estimator, Setting
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.intervals import critical_value
from simpkg.theory.averages import WeightedDraws, margin_of
from simpkg.theory.exact import Theory, Truth
from simpkg.theory.linear import Between, Linear
from simpkg.theory.quantiles import locate


class Quantile(AtALevel):
    """inf{y: F(y) >= level}, where F is the CDF of its one part."""

    keys = ("quantile",)
    noun = "a quantile"

    @property
    def integrands(self) -> tuple[()]:
        """No function, since only the order of the values counts."""
        return ()

    def truth(self, theory: Theory) -> Truth:
        if theory.constant.log is None:
            return replace(theory.without_constant(), step=0.0)
        (h,) = self.parts
        if theory.normal and isinstance(h, Expression) and h.degree == 1:
            centre, sd = theory.normal.mean_and_sd(h)
            return Truth(centre + sd * scipy.special.ndtri(self.level), "closed_form", step=0.0)
        found = locate(theory, theory.averages, h, self.level)
        return Truth(
            found.value,
            None if found.value is None else found.source,
            found.note,
            error=found.error,
            density=found.density,
            step=found.step,
        )

    def influence(self, theory: Theory, value: float) -> Linear | None:
        if theory.obstacle or not (density := theory.truth(self).density):
            return None
        below = Between(self.parts[0], -np.inf, value)
        return Linear(((-1 / density, below),), mean=-self.level / density)

    def influence_at(self, draws: WeightedDraws) -> tuple[Array, float]:
        values, margin = draws.values(self.parts[0]), margin_of(self.level)
        low, middle, high = draws.quantiles_around(values, self.level)
        between = draws.weights[(low < values) & (values <= high)]
        error = math.sqrt(between @ between) / (2 * margin)
        return (values > middle) * (high - low) / (2 * margin), error

    def is_smooth(self, theory: Theory, draws: WeightedDraws) -> bool:
        return not theory.truth(self).step and draws.has_density_at(self.parts[0], self.level)

    def stand_in(self, theory: Theory) -> Means | None:
        """F beside the quantile, where there is no density."""
        truth = theory.truth(self)
        if truth.value is None or truth.density or (theory.geometry.dim > 1 and not truth.step):
            return None
        # The nearer tail's boundary, since F is 1 at the highest atom.
        edge = np.nextafter(truth.value, -np.inf) if self.level > 0.5 else truth.value
        below: Any = Between(self.parts[0], -np.inf, edge)
        return Means((below,))

    def estimator(self, setting: Setting) -> Estimator:
        return QuantileEstimator(self, setting)


class QuantileEstimator(Estimator):
    """inf{y: F(y) >= p} of the draws, with Woodruff's interval.

    An interval for F at the estimate comes from the sampler's own standard error, and is mapped
    back through the draws' quantile function. So it needs no density, and suits any sampler.
    """

    def __init__(self, estimand: Quantile, setting: Setting) -> None:
        super().__init__(setting)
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
