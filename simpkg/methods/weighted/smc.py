"""Sequential Monte Carlo as a method. `samplers.tempering` has the algorithm."""

import math
from functools import partial
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws, IslandDraws
from simpkg.methods.faults import WatchedTarget
from simpkg.methods.options import Column
from simpkg.samplers.diagnostics.weights import Weights
from simpkg.samplers.tempering import MOST_STEPS, most_moves, temper
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.theory.pilot.starts import prior_is_near, tempering_start
from simpkg.theory.prediction import Prediction
from simpkg.theory.variance import without_a_formula

_LEAST_PARTICLES = 64
LEVELS = Column("levels", "Temperatures, or levels on the way to an event")


class Smc(Method):
    """Adaptive tempering from the prior or a wide fitted start, for means and the evidence."""

    name = "smc"
    columns = (LEVELS,)
    uses_proposal = False
    weighted = estimates_constant = True
    nanoseconds = 500.0

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: Any) -> float:
        return (2 + 2 * math.sqrt(dim)) * most_moves(dim) * 0.7

    def prepare(self) -> None:
        if self.target.kind != CONTINUOUS:
            raise NotApplicable(
                f"smc needs a continuous target, and this one is {self.target.kind}."
            )
        if self.case.n < _LEAST_PARTICLES:
            raise NotApplicable(
                f"smc needs n of at least {_LEAST_PARTICLES}, to share among islands."
            )
        self._start = tempering_start(self.pilot, self.starts_from_prior(), self.case.n)

    def starts_from_prior(self) -> bool:
        return self.target.prior is not None and prior_is_near(self.pilot)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        islands = next((count for count in (10, 8, 12, 14, 16) if n % count == 0), 10)
        start, size, watched = self._start, -(-n // islands), WatchedTarget(self.target)
        density = self.case.problem.geometry.free_density

        def densities(z: Array, owners: Array) -> tuple[Array, Array]:
            return start.densities(z, partial(watched.free_density, density, replicates=owners))

        run = temper(densities, start.basins, rng, start.sample(rng, (replicates, islands, size)))
        endless = (
            f"{MOST_STEPS} temperatures did not reach the target. Its integral may be infinite."
        )
        unfinished = np.flatnonzero(~run.finished & (run.steps == MOST_STEPS))
        return IslandDraws(
            density.points(start.free(run.particles.reshape(replicates, -1, density.dim))),
            Weights.from_log(np.repeat(run.log_constant, size, axis=1)),
            self_normalized=True,
            group=size,
            failures=dict.fromkeys(map(int, unfinished), endless) | watched.failures,
            counts={"draws": run.evaluations, "evaluations": run.evaluations},
            columns={"levels": run.steps},
        )

    def predict(self, estimand: Estimand) -> Prediction:
        return without_a_formula(self.theory, estimand)
