"""Importance sampling: draw from g, and weight each draw by w = f / g.

The mean of w h is unbiased if f is normalised. Dividing by the sum of the weights instead needs
no normalising constant, and their mean estimates it. Either has a variance only if g's tails
are heavy enough. Pareto smoothing trades the largest weights for a fitted tail, and so trades
variance for bias.

Geweke (1989), Bayesian inference in econometric models using Monte Carlo integration. Vehtari and
others (2024), Pareto smoothed importance sampling.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.methods.estimation.draws import Draws, weigh
from simpkg.methods.options import StreamOptions, VarianceOptions, WeightOptions, interval_option
from simpkg.samplers.diagnostics import pareto
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.intervals import NORMAL, SKEW_CORRECTED
from simpkg.theory.coverage.predict import Averaging
from simpkg.theory.exact import Theory
from simpkg.theory.prediction import Prediction
from simpkg.theory.proposals.search import SELF_NORMALIZED, WEIGHTED


def require_normalized(theory: Theory) -> None:
    log = theory.constant.log
    if not theory.target.normalized:
        raise NotApplicable(
            "The target has no known normalising constant. Use self_normalized, or say "
            "normalized: true if its density integrates to one."
        )
    if theory.constant.finite is False or (log is not None and abs(log) > 1e-4):
        raise NotApplicable(
            "The target is declared normalized, but its integral is"
            f" {theory.constant.value or np.inf:.6g}. Correct its density, or use self_normalized."
        )


@dataclass(frozen=True)
class ImportanceOptions(WeightOptions, StreamOptions):
    interval: str = interval_option(NORMAL, SKEW_CORRECTED)


@dataclass(frozen=True)
class SmoothingOptions(WeightOptions, VarianceOptions):
    pass


class SelfNormalized(Method):
    """Importance sampling with the weights scaled to sum to one; any density will do."""

    name = "self_normalized"
    Options: ClassVar[type[Any]] = ImportanceOptions
    weighted = True
    streams = True
    goal = SELF_NORMALIZED
    self_normalized = True
    estimates_constant = True
    nanoseconds = 70.0

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        x, group = self.sample_from(self.proposal, rng, replicates, n)
        return weigh(
            x, self.target, self.proposal, self_normalized=self.self_normalized, group=group
        )

    @property
    def averaging(self) -> Averaging | None:
        how = Averaging(self.options.interval, self.proposal, self.self_normalized)
        return None if self.smooths else how

    def predict(self, estimand: Estimand) -> Prediction:
        return self.predict_independent(
            estimand, self.proposal, self_normalized=self.self_normalized
        )


class Importance(SelfNormalized):
    """The mean of w h, for a normalised target."""

    name = "importance"
    goal = WEIGHTED
    self_normalized = False

    def prepare(self) -> None:
        require_normalized(self.theory)


class ParetoSmoothed(SelfNormalized):
    """Self-normalised sampling with the largest weights replaced by a fitted Pareto tail."""

    name = "pareto_smoothed"
    Options = SmoothingOptions
    smooths = True
    streams = False
    nanoseconds = 110.0

    def prepare(self) -> None:
        if pareto.tail_length(self.usable_n) < 5:
            raise NotApplicable("Pareto smoothing needs n of at least 25, to have a tail to fit.")

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        draws = super().draw(rng, replicates, n)
        assert draws.weights is not None
        return replace(
            draws, weights=Weights(pareto.smooth(draws.weights.scaled), draws.weights.shift)
        )

    def predict(self, estimand: Estimand) -> Prediction:
        found = super().predict(estimand)
        # Smoothing vanishes as n grows, so the limit is the raw one; its bias has no formula.
        return replace(
            found if not isinstance(estimand, Constant) else found.only_finiteness(),
            bias=found.bias if found.misses else None,
        )
