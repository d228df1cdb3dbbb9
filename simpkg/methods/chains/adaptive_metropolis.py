"""Adaptive Metropolis as a method. `samplers.walk` has the algorithm."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from simpkg.methods.chains.base import ChainOptions, FreeChain
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.faults import WatchedTarget
from simpkg.methods.options import option, whole
from simpkg.samplers.walk import AdaptiveWalk


@dataclass(frozen=True)
class WalkOptions(ChainOptions):
    burn_in: int = option(2000, whole(0, 10**9), "Steps of warm-up")


class AdaptiveMetropolis(FreeChain):
    """A random walk that learns its covariance and step in its warm-up."""

    name = "adaptive_metropolis"
    Options = WalkOptions
    nanoseconds = 150.0
    step_nanoseconds = 6e4

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        watched, starts = WatchedTarget(self.target), self.free_starts(rng, replicates)
        walk = AdaptiveWalk(partial(watched.free_density, self.density), rng, starts)
        walk.warm_up(self.options.burn_in)
        path, moves = walk.run(n)
        spent = n + self.options.burn_in
        counts = {"draws": spent, "evaluations": spent, "accepted": moves, "trials": n}
        return self.drawn(path, watched.failures, counts=counts)
