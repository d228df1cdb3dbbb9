"""Importance sampling on scrambled Sobol points, through the proposal's inverse CDF.

The points are spread more evenly than random ones, so they are not independent. A replicate is
several independent scramblings, and the interval is Student's t over their means.

Owen (1997), Monte Carlo variance of scrambled net quadrature.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy

from simpkg.arrays import BELOW_ONE
from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws, weigh
from simpkg.methods.options import WeightOptions, option, whole
from simpkg.methods.weighted.importance import require_normalized
from simpkg.theory.prediction import Prediction
from simpkg.theory.proposals.search import WEIGHTED

_BITS = 30


@dataclass(frozen=True)
class QuasiOptions(WeightOptions):
    scramblings: int = option(8, whole(2, 10_000), "The least number of independent point sets")


class QuasiImportance(Method):
    """Importance sampling on scrambled Sobol points, self-normalised if it must be."""

    name = "quasi_importance"
    Options = QuasiOptions
    options: QuasiOptions
    weighted = True
    goal = WEIGHTED
    spawns = True
    estimates_constant = True
    nanoseconds = 100.0
    replicate_nanoseconds = 4e6  # SciPy takes half a millisecond to scramble

    def prepare(self) -> None:
        if self.target.normalized:
            require_normalized(self.theory)
        self._sobol = scipy.stats.qmc.Sobol  # imported now, outside the timed work
        self._uniforms, least = self.proposal.uniforms, self.options.scramblings
        if self.case.n < 2 * least:
            raise NotApplicable(f"{least} scramblings need n of at least {2 * least}.")
        # Sobol points are balanced only in powers of two.
        self._log_points = (self.case.n // least).bit_length() - 1

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        points = 1 << self._log_points
        nets = [
            self._sobol(self._uniforms, bits=_BITS, rng=rng).random_base2(self._log_points)
            for _ in range(replicates * (n // points))
        ]
        u = np.reshape(nets, (replicates, -1, self._uniforms))
        u += rng.random(u.shape) * 2.0**-_BITS  # fills the last digits, so each point is uniform
        x = self.proposal.from_uniforms(np.clip(u, 2.0**-53, BELOW_ONE))
        return weigh(
            x, self.target, self.proposal, self_normalized=not self.target.normalized, group=points
        )

    def predict(self, estimand: Estimand) -> Prediction:
        normalizes = not self.target.normalized
        found = self.predict_independent(estimand, self.proposal, self_normalized=normalizes)
        used = self.case.n >> self._log_points << self._log_points
        return replace(found.only_finiteness(), ess=found.ess and found.ess * used / self.case.n)
