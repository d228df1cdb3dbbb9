"""Subset simulation as a method. `samplers.subset` has the algorithm."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimation.draws import Draws, Reported
from simpkg.methods.options import Options, number, option
from simpkg.methods.weighted.smc import LEVELS
from simpkg.samplers.intervals import critical_value
from simpkg.samplers.subset import SMALLEST_PROBABILITY, run_subset
from simpkg.theory.pilot.events import NormalInputs, event_of

_LEAST_CHAINS = 5


@dataclass(frozen=True)
class SubsetOptions(Options):
    level_probability: float = option(
        0.1,
        number("a probability from 0.01 to 0.5", lambda share: 0.01 <= share <= 0.5),
        "The share of each level's draws that seed the next",
    )


class SubsetSimulation(Method):
    """A rare event's probability, as a product of shares over rising levels."""

    name = "subset_simulation"
    Options = SubsetOptions
    options: SubsetOptions
    columns = (LEVELS,)
    uses_proposal = False
    adapts = events_only = True
    nanoseconds = 100.0

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: Any) -> float:
        return 12.0

    def prepare(self) -> None:
        if self.case.estimand and self.case.estimand.needs_mass:
            raise NotApplicable(self.declines(self.case.estimand))
        if (comparison := event_of(self.case.estimand)) is None:
            raise NotApplicable(
                "subset_simulation needs an estimand that is a comparison, as x > 4."
            )
        self._chains = self.case.n * self.options.level_probability
        if self._chains < _LEAST_CHAINS:
            raise NotApplicable(f"n times level_probability must be at least {_LEAST_CHAINS}.")
        self._inputs = NormalInputs(self.pilot)
        self._event = self._inputs.event(comparison)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        run = run_subset(self._event, rng, replicates, n, self.options.level_probability)
        estimate, spread = np.exp(run.log_probability), np.sqrt(run.log_variance)
        # The estimate is close to lognormal, so its median lies below its mean, the truth.
        centre = run.log_probability + run.log_variance / 2
        half = critical_value(self.case.confidence, self._chains / 4) * spread
        stalled = (
            f"The levels stopped rising, or passed a probability of {SMALLEST_PROBABILITY:g}. The"
            f" event"
            " may be impossible, or its comparison flat."
        )
        return Reported(
            self._inputs.points(run.last_draws),
            failures=dict.fromkeys(map(int, np.flatnonzero(np.isnan(estimate))), stalled),
            counts={"draws": run.evaluations, "evaluations": run.evaluations},
            columns={"levels": run.levels},
            results={
                "estimate": estimate,
                "se": estimate * spread,
                "lower": np.exp(centre - half),
                "upper": np.minimum(np.exp(centre + half), 1.0),
            },
        )
