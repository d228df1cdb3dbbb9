"""Exact draws: the yardstick for every other method.

`monte_carlo` uses the family's own generator. `inversion` maps a uniform u to
inf{x: F(x) >= u}, through a numerical inverse where there is only a density.

Devroye (1986), Non-Uniform Random Variate Generation.
"""

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.errors import NotApplicable
from simpkg.methods.base import Method
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.options import StreamOptions
from simpkg.targets.distributions.base import Distribution, open_uniforms
from simpkg.targets.geometry import Geometry
from simpkg.theory.coverage.predict import Averaging
from simpkg.theory.prediction import Prediction


class MonteCarlo(Method):
    """The mean over exact draws from the target's own generator."""

    name = "monte_carlo"
    uses_proposal = False
    Options = StreamOptions
    direct = True
    streams = True
    source: Distribution

    def prepare(self) -> None:
        if self.target.exact is None:
            raise NotApplicable(
                "The target is only a density, so it has no generator of exact draws. "
                "Use inversion or rejection."
            )
        self.source = self.target.exact

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        x, group = self.sample_from(self.source, rng, replicates, n)
        return Draws(x, group=group)

    @property
    def averaging(self) -> Averaging | None:
        return Averaging(self.options.interval)

    def predict(self, estimand: Estimand) -> Prediction:
        return self.predict_independent(estimand)


class _ByInversion(Distribution):
    def __init__(self, geometry: Geometry) -> None:
        self._geometry = geometry

    def ppf(self, u: Array) -> Array:
        return self._geometry.ppf(u)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.ppf(open_uniforms(rng, shape))


class Inversion(MonteCarlo):
    """The inverse CDF of uniforms, for discrete targets and plain densities too."""

    name = "inversion"
    nanoseconds = 250.0

    def prepare(self) -> None:
        geometry = self.case.problem.geometry
        if geometry.dim > 1:
            raise NotApplicable(
                "Inversion needs a target of one variable. Use monte_carlo or a chain."
            )
        if self.theory.constant.log is None:
            raise NotApplicable(
                f"The density cannot be integrated, so it has no CDF: {self.theory.constant.note}."
            )
        self.source = _ByInversion(geometry)
