"""A user's own object as a distribution."""

import inspect
from functools import cached_property
from typing import Any

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.errors import CellFailure, Outage, StudyError
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE, Distribution
from simpkg.targets.distributions.scipy_families import from_frozen
from simpkg.targets.usercode.code import Code
from simpkg.targets.usercode.function import UserFunction


def is_distribution(thing: Any) -> bool:
    return hasattr(thing, "logpdf") or hasattr(thing, "logpmf")


class _NewerScipy:
    """Gives objects such as `scipy.stats.Normal()` the methods of a frozen distribution."""

    def __init__(self, source: Any) -> None:
        self._source, self.support = source, source.support()
        if any(kind.__name__ == "DiscreteDistribution" for kind in type(source).__mro__):
            self.logpmf = source.logpmf
        else:
            self.logpdf = source.logpdf

    def rvs(self, size: int, random_state: np.random.Generator) -> Array:
        return self._source.sample(size, rng=random_state)


class UserDistribution(Distribution):
    """An object with `logpdf(x)` and `sample(rng, size)`, or a SciPy distribution."""

    cost = 5.0

    def __init__(self, code: Code) -> None:
        self._code, self._name = code, code.reference
        source = code.load()
        try:
            is_factory = inspect.isclass(source) or inspect.isfunction(source)
            self._source = code.call(source) if is_factory else source
        except Exception as error:
            raise StudyError(self._code.explain(error)) from None
        if hasattr(self._source, "icdf") and hasattr(self._source, "iccdf"):
            self._source = _NewerScipy(self._source)
            self.low, self.high = map(float, self._source.support)
        family = getattr(self._source, "dist", self._source)
        self.kind = DISCRETE if hasattr(family, "logpmf") else CONTINUOUS
        density = getattr(self._source, "logpmf" if self.kind == DISCRETE else "logpdf", None)
        if density is None or not (hasattr(self._source, "sample") or hasattr(self._source, "rvs")):
            raise StudyError(f"{self._name} must have logpdf(x) and sample(rng, size)")
        try:
            pilot = self._draw(np.random.default_rng(0), 7)
        except (CellFailure, Outage) as error:
            raise StudyError(str(error)) from None
        self.dim = 1 if pilot.ndim == 1 else pilot.shape[1]
        if hasattr(self._source, "dist") and self.dim == 1:
            frozen = from_frozen(self._source)
            density, self.low, self.high = frozen.logpdf, frozen.low, frozen.high
        self._density = UserFunction(density, code, self.dim)
        self._density.probe(pilot)

    def _draw(self, rng: np.random.Generator, count: int) -> Array:
        source: Any = self._source
        scipy_style = hasattr(source, "rvs")
        try:
            x = (
                self._code.call(source.rvs, size=count, random_state=rng)
                if scipy_style
                else self._code.call(source.sample, rng, count)
            )
            x = np.asarray(x, dtype=float)
        except Outage:
            raise
        except (Exception, SystemExit) as error:
            raise CellFailure(self._code.explain(error)) from None
        if x.ndim not in (1, 2) or len(x) != count:
            where = self._code.locate(source.rvs if scipy_style else source.sample)
            raise CellFailure(
                f"{where}: asked for {count} draws, {self._name} returned shape {x.shape}"
            )
        return x[:, 0] if x.shape[1:] == (1,) else x

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        rows = np.full(
            (shape[0] if len(shape) > 1 else 1, int(np.prod(shape[len(shape) > 1 :])), self.dim),
            np.nan,
        )
        self._last_error = ""
        for row in rows:  # a call for each replicate, so that one error fails one of them
            try:
                row[:] = self._draw(rng, max(len(row), 2))[: len(row)].reshape(row.shape)
            except CellFailure as error:
                self._last_error = f" ({error})"
        return rows.reshape(shape if self.dim == 1 else (*shape, self.dim))

    def logpdf(self, x: Array) -> Array:
        return self._density(x)

    def explain(self, point: Array) -> str:
        return self._last_error if np.isnan(point).any() else self._density.explain(point)

    @cached_property
    def centre(self) -> Any:
        return np.nanmedian(self.sample(np.random.default_rng(0), (1001,)), axis=0)
