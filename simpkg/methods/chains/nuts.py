"""The No-U-Turn sampler as a method. `samplers.nuts` has the algorithm."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.chains.base import ChainOptions, FreeChain
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.options import SHARE, Column, option, whole
from simpkg.numerics.ascent import WithGradient
from simpkg.samplers.nuts import NutsRun, run_nuts

# Of the draws. A healthy chain has a rare one far out in a tail, and a funnel gives many more.
TOLERATED_DIVERGENCES = 0.002
_TOLERATED_CUTS = 0.1  # a cut trajectory is valid, and only a habit of them hides a slow direction


def _divergences(count: float, n: int) -> str:
    return "" if count <= TOLERATED_DIVERGENCES * n else f"{count / n:.1%} of trajectories diverged"


def _cut_short(count: float, n: int) -> str:
    return "" if count <= _TOLERATED_CUTS * n else f"{count / n:.0%} of trajectories hit max_depth"


@dataclass(frozen=True)
class NutsOptions(ChainOptions):
    burn_in: int = option(400, whole(0, 10**9), "Transitions of warm-up")
    target_acceptance: float = option(0.8, SHARE, "Higher gives shorter steps")
    max_depth: int = option(10, whole(1, 20), "The most doublings of a trajectory")


class Nuts(FreeChain):
    """Hamiltonian Monte Carlo that tunes its step, its mass matrix and its path length."""

    name = "nuts"
    Options = NutsOptions
    options: NutsOptions
    columns = (
        Column(
            "divergences",
            "Divergent trajectories after warm-up",
            "mean with error",
            _divergences,
            advice=", so part of the target goes unvisited: if it is hierarchical, non-centre it,"
            " as in z[8] ~ normal(0, 1) and theta = mu + tau*z, and otherwise raise"
            " target_acceptance",
        ),
        Column(
            "max_depth_hits",
            "Trajectories that max_depth cut short",
            "mean with error",
            _cut_short,
            advice=", so the chain moves slowly along some direction: raise max_depth, or rescale"
            " or non-centre the model",
        ),
    )
    uses_gradient = True
    nanoseconds = 250.0
    step_nanoseconds = 2.5e5

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: Any) -> float:
        return 4 + math.sqrt(dim)

    def run(
        self, density: WithGradient, rng: np.random.Generator, starts: Array, n: int
    ) -> NutsRun:
        options = self.options
        return run_nuts(
            density, rng, starts, n, options.burn_in, options.target_acceptance, options.max_depth
        )

    def sample(self, rng: np.random.Generator, replicates: int, n: int) -> NutsRun:
        return self.run(self.density.with_gradient, rng, self.free_starts(rng, replicates), n)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        run = self.sample(rng, replicates, n)
        spent = run.gradients * self.target.evaluations_per_gradient
        # A NaN far beyond the draws is an overflow on a divergent path, and is counted as one.
        reach = 3 * np.ptp(run.draws, axis=1)
        faults = {
            row: self.target.fault(self.density.points(point))
            for row, point in run.undefined.items()
            if np.all(np.abs(point - run.draws[row, -1]) < reach[row])
        }
        counts = {"draws": spent, "evaluations": spent, "accepted": run.acceptance * n, "trials": n}
        return self.drawn(
            run.draws,
            faults,
            counts=counts,
            columns={"divergences": run.divergences, "max_depth_hits": run.cut_short},
        )
