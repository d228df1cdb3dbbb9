"""Inversion of a CDF that is known on a grid and joined by straight lines.

The draws are exact for a histogram of the target, so the error is a fixed bias that more draws
never remove. It falls as the grid grows, and theory reports it.

Devroye (1986), Non-Uniform Random Variate Generation.
"""

from dataclasses import dataclass, replace

import numpy as np

from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.exact.direct import Inversion
from simpkg.methods.options import StreamOptions, option, whole
from simpkg.records import Record
from simpkg.targets.distributions.base import CONTINUOUS
from simpkg.targets.distributions.univariate import PiecewiseUniform
from simpkg.targets.geometry import Geometry
from simpkg.targets.target import Target
from simpkg.theory.coverage.predict import Averaging
from simpkg.theory.exact import Theory
from simpkg.theory.prediction import Prediction


def tabulate(geometry: Geometry, points: int) -> PiecewiseUniform:
    """The target on a grid, which is even on a bounded support and else thins into the tails."""
    tail = max(float(points) ** -3, 1e-14)
    first, lower, middle, upper, last = geometry.ppf(np.array([tail, 0.25, 0.5, 0.75, 1 - tail]))
    low, high = geometry.line.low, geometry.line.high
    if np.isfinite(high - low):
        knots = np.linspace(low, high, points)
    else:
        ends = np.array([low if np.isfinite(low) else first, high if np.isfinite(high) else last])
        start, stop = np.arcsinh((ends - middle) / (upper - lower))
        knots = middle + (upper - lower) * np.sinh(np.linspace(start, stop, points))
        knots[[0, -1]] = ends
    return PiecewiseUniform(knots, np.maximum.accumulate(geometry.cdf(knots)))


@remembered
def _histogram(geometry: Geometry, points: int) -> Theory:
    table = tabulate(geometry, points)
    return Theory(Geometry(Target(geometry.target.space, table, normalized=True)))


@dataclass(frozen=True)
class InterpolationOptions(StreamOptions):
    grid: int = option(1000, whole(3, 100_000), "The points at which the CDF is known")


class InterpolatedInversion(Inversion):
    """Inversion of the CDF interpolated on `grid` points, with its bias reported."""

    name = "interpolated_inversion"
    Options = InterpolationOptions
    options: InterpolationOptions
    direct = False
    nanoseconds = 80.0

    def prepare(self) -> None:
        super().prepare()
        if self.target.kind != CONTINUOUS:
            raise NotApplicable("A discrete CDF cannot be interpolated. Use inversion.")
        self._histogram = _histogram(self.case.problem.geometry, self.options.grid)
        assert self._histogram.target.exact is not None
        self.source = self._histogram.target.exact

    @property
    def averaging(self) -> Averaging | None:
        return None  # its draws are not exact

    def predict(self, estimand: Estimand) -> Prediction:
        exact, actual = self.theory.truth(estimand).value, self._histogram.truth(estimand).value
        if exact is None or actual is None:
            return super().predict(estimand)
        found = self.predict_independent(estimand, theory=self._histogram)
        return replace(found, bias=None if self.controls else actual - exact)

    def illustrate(self, rng: np.random.Generator) -> Record:
        geometry = self.case.problem.geometry
        u = (np.arange(2000) + 0.5) / 2000
        x = geometry.ppf(u)
        return {
            "kind": "interpolation",
            "grid": self.options.grid,
            "error": float(np.abs(self.source.cdf(x) - u).max()),
        }
