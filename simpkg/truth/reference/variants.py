"""Public methods, changed a little to serve as routes to a reference value."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.methods.chains.nuts import Nuts
from simpkg.methods.weighted.smc import Smc
from simpkg.samplers.nuts import NutsRun
from simpkg.theory.pilot.run import START_SPREAD


class StraightenedNuts(Nuts):
    """In the coordinates in which the pilot's fit is a standard normal."""

    def sample(self, rng: np.random.Generator, replicates: int, n: int) -> NutsRun:
        (part,) = self.pilot.approximation.parts
        density = partial(part.pulled_back, self.density.with_gradient)
        starts = START_SPREAD * rng.standard_normal((replicates, self.density.dim))
        starts[~np.isfinite(density(starts)[0])] = 0.0
        run = self.run(density, rng, starts, n)
        return replace(run, draws=part.forward(run.draws)[0], undefined={})


class PlainNuts(Nuts):
    """In the target's own coordinates, from the pilot's draws: wider starts can stick in a neck."""

    def starts(self, rng: np.random.Generator, replicates: int) -> Array:
        return self.density.box.bounded(rng.choice(self.pilot.typical_draws, replicates))[0]

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: Any) -> float:
        return 2 * Nuts.evaluations_per_draw(dim, options)  # its steps are short


class SmcFromPrior(Smc):
    """However far that is, since it must owe nothing to the fit."""

    def starts_from_prior(self) -> bool:
        return True


class SmcFromFit(Smc):
    def starts_from_prior(self) -> bool:
        return False

    @classmethod
    def evaluations_per_draw(cls, dim: int, options: Any) -> float:
        return Smc.evaluations_per_draw(dim, options) / 3  # a fit needs few temperatures
