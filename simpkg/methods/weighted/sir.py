"""Sampling importance resampling: n draws picked from m weighted candidates.

The estimate has two errors, the candidates' and the resampling's. Treating the n draws as
independent (`interval: naive`) counts only the second, and under-covers unless m is far above n.

Rubin (1988), Using the SIR algorithm to simulate posterior distributions.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.constant import Constant
from simpkg.methods.estimation.draws import DependentDraws, Draws, Estimate, weigh
from simpkg.methods.options import Column, WeightOptions, choice, interval_option, option
from simpkg.samplers.intervals import ADJUSTED, NAIVE
from simpkg.samplers.resampling import SCHEMES
from simpkg.theory.coverage.predict import Averaging
from simpkg.theory.prediction import Caution, Prediction
from simpkg.theory.proposals.search import SELF_NORMALIZED
from simpkg.theory.variance import predict_average, residual_variance


@dataclass
class Resampled(DependentDraws):
    candidates: Any = None
    picks: Any = None  # indices into the flattened candidates
    naive: bool = False

    @property
    def points(self) -> Array:
        return self.candidates

    def distribution_of(self, values: Array) -> tuple[Array, None]:
        return values.ravel()[self.picks], None

    def spread(self, values: Array) -> Estimate:
        n, weights = self.picks.shape[1], self.raw_weights
        assert weights is not None
        picked = self.distribution_of(values)[0]
        naive = picked.std(axis=1, ddof=1) / np.sqrt(n)
        mean = np.vecdot(weights.scaled, values) / weights.total
        deviations = values - mean[:, None]
        weighted = weights.scaled * deviations
        sampling = np.vecdot(weighted, weighted) / weights.total**2
        adjusted = np.sqrt(sampling + np.vecdot(weighted, deviations) / weights.total / n)
        return Estimate(mean, naive if self.naive else adjusted, columns={"naive_se": naive})


@dataclass(frozen=True)
class SirOptions(WeightOptions):
    interval: str = interval_option(ADJUSTED, NAIVE)
    resampling: str = option("multinomial", choice(*SCHEMES), "How the n draws are picked")


class Sir(Method):
    """Resamples n of m = ratio x n weighted candidates."""

    name = "sir"
    uses_ratio = True
    Options = SirOptions
    options: SirOptions
    columns = (
        Column("unique_fraction", "The share of distinct draws", "mean with error"),
        Column("naive_se", "s / sqrt(n), which leaves out the candidates' error", None),
    )
    resamples = True
    goal = SELF_NORMALIZED
    estimates_constant = True
    nanoseconds = 70.0

    @classmethod
    def draws_per_replicate(cls, n: int, ratio: float | None, options: SirOptions) -> int:
        return round(n * (ratio or 1))

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        m = self.draws_per_replicate(n, self.case.ratio, self.options)
        pool = weigh(self.proposal.sample(rng, (replicates, m)), self.target, self.proposal)
        assert pool.weights is not None
        scheme, usable = SCHEMES[self.options.resampling], np.isfinite(pool.weights.shift)
        picks = np.zeros((replicates, n), dtype=int)
        for row in np.flatnonzero(usable):
            picks[row] = scheme(rng, pool.weights.scaled[row], n)
        picks += m * np.arange(replicates)[:, None]
        picked = np.zeros(replicates * m, dtype=bool)
        picked[picks] = True
        return Resampled(
            pool.x.reshape(-1, *pool.x.shape[2:])[picks],
            failures=pool.failures,
            counts=pool.counts,
            columns={
                "unique_fraction": np.count_nonzero(picked.reshape(replicates, m), axis=1) / n
            },
            raw_weights=pool.weights,
            candidates=pool.x,
            picks=picks,
            naive=self.options.interval == NAIVE,
        )

    @property
    def averaging(self) -> Averaging | None:
        ratio = self.draws_per_replicate(self.case.n, self.case.ratio, self.options) / self.case.n
        how = Averaging(self.options.interval, self.proposal, self_normalized=True, ratio=ratio)
        return how if self.options.resampling == "multinomial" else None

    def predict(self, estimand: Estimand) -> Prediction:
        m = self.draws_per_replicate(self.case.n, self.case.ratio, self.options)
        pool = predict_average(self.theory, estimand, self.proposal, self_normalized=True).per(m)
        if isinstance(estimand, Constant) or pool.finite is False:
            return pool
        if pool.misses:
            return pool.only_finiteness()
        direct = predict_average(self.theory, estimand).per(self.case.n)
        if direct.variance is None or direct.finite is False:
            return replace(direct, ess=pool.ess).only_finiteness()
        if pool.variance is None:
            return pool.only_finiteness()
        error = math.hypot(pool.variance_mcse, direct.variance_mcse)
        found = replace(pool, variance=pool.variance + direct.variance, variance_mcse=error)
        if self.options.resampling == "residual":
            noise = residual_variance(self.theory, estimand, self.proposal, m / self.case.n)
            return replace(
                pool, variance=None if noise is None else pool.variance + noise / self.case.n
            )
        if self.options.resampling != "multinomial":
            return found.only_finiteness()  # the multinomial variance is then only an upper bound
        if self.options.interval == NAIVE and pool.variance > 0.1 * direct.variance:
            share = pool.variance / (pool.variance + direct.variance)
            return replace(found, caution=Caution.NAIVE_INTERVAL.worded(share=share))
        return found
