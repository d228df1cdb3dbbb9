"""What every distribution offers. Only `logpdf` and `sample` have to be written."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import BELOW_ONE, TINY, Array, Shape
from simpkg.errors import NotApplicable
from simpkg.formulas.nodes import Node
from simpkg.numerics.inverse import InverseTable
from simpkg.numerics.line import Line
from simpkg.numerics.results import Values
from simpkg.numerics.survey import Landmarks, survey

CONTINUOUS, DISCRETE, SIMPLEX = "continuous", "discrete", "on the simplex"
COSTLY = 500  # evaluations of a normal density; beyond it, theory looks at fewer points


def open_uniforms(rng: np.random.Generator, shape: Shape) -> Array:
    """Uniforms that are never 0, nor 1 when subtracted from 1."""
    return np.maximum(rng.random(shape), 2.0**-53)


class Distribution:
    """Points have shape (...) in one dimension and (..., dim) in more."""

    dim: int = 1
    kind: str = CONTINUOUS
    low: Any = -np.inf
    high: Any = np.inf
    symmetric: bool = False
    gapless: bool = False  # known to be positive everywhere between `low` and `high`
    cost: float = 1.0  # of a draw with its density, in units of a normal's

    def logpdf(self, x: Array) -> Array:
        raise NotImplementedError

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        raise NotImplementedError

    def log_formula(self, x: Node) -> Node | None:
        """The log density as a tree, which has a gradient. In one variable it is elementwise."""
        return None

    def explain(self, point: Array) -> str:
        return ""

    @cached_property
    def landmarks(self) -> Landmarks:
        """Found by search, in one dimension, unless a subclass knows them."""
        low, high = float(self.low), float(self.high)
        pilot = np.sort(self.sample(np.random.default_rng(0), (33,)))
        hints = list(pilot[::8])

        def log_density(x: Array) -> Array:
            return self.logpdf(np.round(x) if self.kind == DISCRETE else x)

        detail = 4 if self.cost > COSTLY else 128
        peaks = survey(log_density, low, high, hints=hints, centre=pilot[16], detail=detail)
        dips = survey(lambda x: -log_density(x), low, high, centre=pilot[16], detail=detail)
        return peaks | dips | Landmarks(tuple(edge for edge in (low, high) if np.isfinite(edge)))

    @cached_property
    def line(self) -> Line:
        marks = self.landmarks
        points = np.clip([0.0, *marks.points], self.low, self.high)
        with np.errstate(all="ignore"):
            log = self.logpdf(np.round(points) if self.kind == DISCRETE else points)
        centre = float(points[np.nan_to_num(log, nan=-np.inf).argmax()])
        discrete, costly = self.kind == DISCRETE, self.cost > COSTLY
        return Line(float(self.low), float(self.high), marks, centre, discrete, costly)

    @cached_property
    def _table(self) -> InverseTable:
        return InverseTable(self.line, lambda x: Values(self.logpdf(x)))

    def ppf(self, u: Array) -> Array:
        return self._table.ppf(u)

    def cdf(self, x: Array) -> Array:
        return self._table.cdf(x)

    def log_mass(self, low: float, high: float) -> float | None:
        """Of the values from `low` to `high`, or None if it cannot be found."""
        below, above = self.cdf(np.array([low, high]))
        if self.kind == CONTINUOUS and above - below > 1e-3:
            return float(np.log(above - below))
        centre = float(np.clip(self.line.centre, low, high))
        line = replace(self.line, low=low, high=high, centre=centre)
        return line.integrate(lambda x: Values(self.logpdf(x))).log

    @property
    def uniforms(self) -> int:
        """How many uniforms `from_uniforms` turns into one draw."""
        if self.dim > 1:
            raise NotApplicable(
                "This distribution has no inverse CDF in several dimensions. Use a multivariate "
                "normal or t, or one family for each variable."
            )
        return 1

    def from_uniforms(self, u: Array) -> Array:
        return self.ppf(u[..., 0])

    def from_normals(self, z: Array) -> Array:
        return self.from_uniforms(np.clip(scipy.special.ndtr(z), TINY, BELOW_ONE))

    @cached_property
    def centre(self) -> Any:
        """The median of each coordinate."""
        if self.dim == 1:
            return float(self.ppf(np.array([0.5]))[0])
        return np.median(self.sample(np.random.default_rng(0), (1001,)), axis=0)

    def marginal(self, coordinate: int) -> "Distribution | None":
        return None

    def moments(self) -> tuple[Array, Array] | None:
        """The mean and covariance of a multivariate distribution, where they are known."""
        return None
