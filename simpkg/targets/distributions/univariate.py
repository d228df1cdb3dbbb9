"""Distributions of one variable: a family with its parameters, and a table of probabilities."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.families import FAMILIES
from simpkg.families.intervals import Interval, within_support
from simpkg.families.symmetric import Symmetric
from simpkg.formulas.language.densities import Law
from simpkg.formulas.nodes import Node, number
from simpkg.numerics.survey import Landmarks
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE, Distribution


class Univariate(Distribution):
    """Parameters may be arrays, one value for each draw."""

    def __init__(self, name: str, **parameters: Any) -> None:
        self.name, self.family = name, FAMILIES[name]
        self.parameters: Mapping[str, Any] = {
            key: parameters.get(key, parameter.default)
            for key, parameter in self.family.parameters.items()
        }
        self._values: list[Any] = [v if np.ndim(v) else float(v) for v in self.parameters.values()]
        self.low, self.high = self.family.support(*self._values)
        self.kind = DISCRETE if self.family.discrete else CONTINUOUS
        self.symmetric, self.gapless = self.family.symmetric, self.kind == CONTINUOUS

    def logpdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            log = self.family.log_density(x, *self._values)
        if isinstance(self.family, Symmetric):
            return log
        inside = (x > self.low) if self.family.excludes_zero else (x >= self.low)
        inside &= (x <= self.high) & (x < np.inf)
        if self.kind == DISCRETE:
            inside &= x == np.floor(x)
        whole = np.shape(log) == inside.shape and inside.all()
        return log if whole else np.where(inside, log, -np.inf)

    def log_formula(self, x: Node) -> Node:
        return Law(self.family, {k: number(v) for k, v in self.parameters.items()}).log_density(x)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        with np.errstate(all="ignore"):
            return np.asarray(self.family.draw(rng, shape, *self._values), dtype=float)

    def ppf(self, u: Array) -> Array:
        return self.family.quantile(u, *self._values) if self.family.quantile else super().ppf(u)

    def from_normals(self, z: Array) -> Array:
        own = self.family.from_normal
        return own(z[..., 0], *self._values) if own else super().from_normals(z)

    def cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            inside = within_support(self.family, x, *self._values)
            return np.exp(self.family.log_cdf(inside, *self._values))

    def log_mass(self, low: float, high: float) -> float:
        with np.errstate(all="ignore"):
            return float(
                Interval(self.family, low - self.family.discrete, high, *self._values).log_mass
            )

    @cached_property
    def centre(self) -> float:
        middle = (
            self.family.middle(*self._values) if self.symmetric else self.ppf(np.array([0.5]))[0]
        )
        return float(middle)

    @cached_property
    def landmarks(self) -> Landmarks:
        points = (self.low, self.family.middle(*self._values), self.high)
        return Landmarks(tuple(float(x) for x in points if np.isfinite(x)))


class Categorical(Distribution):
    """The values 0, 1, ... with the given probabilities."""

    kind = DISCRETE

    def __init__(self, p: list[float]) -> None:
        self._p = np.asarray(p) / np.sum(p)
        self._levels = np.cumsum(self._p)
        self._levels /= self._levels[-1]
        self.low, self.high = 0.0, float(len(p) - 1)

    def logpdf(self, x: Array) -> Array:
        index = np.clip(np.nan_to_num(x), self.low, self.high).astype(int)
        with np.errstate(divide="ignore"):
            return np.where(x == index, np.log(self._p)[index], -np.inf)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.ppf(1 - rng.random(shape))

    def ppf(self, u: Array) -> Array:
        return np.searchsorted(self._levels, u).astype(float)

    @cached_property
    def landmarks(self) -> Landmarks:
        return Landmarks(tuple(np.argsort(-self._p)[:64].astype(float)))


class PiecewiseUniform(Distribution):
    """The distribution whose CDF joins the given points by straight lines."""

    def __init__(self, knots: Array, levels: Array) -> None:
        self.knots = knots
        self.levels = (levels - levels[0]) / (levels[-1] - levels[0])
        self.low, self.high = float(knots[0]), float(knots[-1])

    def logpdf(self, x: Array) -> Array:
        with np.errstate(divide="ignore"):
            heights = np.log(np.diff(self.levels) / np.diff(self.knots))
        return np.r_[-np.inf, heights, -np.inf][np.searchsorted(self.knots, x)]

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.ppf(rng.random(shape))

    def ppf(self, u: Array) -> Array:
        return np.interp(u, self.levels, self.knots)

    def cdf(self, x: Array) -> Array:
        return np.interp(x, self.knots, self.levels)

    @cached_property
    def landmarks(self) -> Landmarks:
        return Landmarks((self.low, self.centre, self.high), steps=tuple(self.knots))
