"""A PyMC model as a target: its prior, its likelihood, and formulas of its deterministics."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.targets.adapters.pymc.model import PymcModel
from simpkg.targets.derived import Derived
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.space import Space
from simpkg.targets.target import Target

# In evaluations of a normal density, for each row of data and each coordinate. Measured roughly.
_ROW_COST, _COORDINATE_COST = 2.0, 4.0


class _Graph:
    """One of the model's log densities, in the form of a user's function."""

    size, text = None, "the PyMC model"

    def __init__(self, model: PymcModel, part: str) -> None:
        self._function, self.dim = model.log_density(part), model.dim
        self.cost = 4 * (_ROW_COST * model.rows + _COORDINATE_COST * model.dim)

    def __call__(self, x: Array) -> Array:
        log = self._function(x.reshape(-1, self.dim))[0]
        return log.reshape(x.shape if self.dim == 1 else x.shape[:-1])

    def explain(self, point: Array) -> str:
        return f" ({self.text})"

    def switches(self) -> list[Any]:
        return []


class _Prior(Distribution):
    cost = _COORDINATE_COST

    def __init__(self, model: PymcModel, space: Space) -> None:
        self._model, self._space, self.dim = model, space, model.dim
        self._log = _Graph(model, "prior")
        self.low, self.high = (space.points(end) for end in (space.box.low, space.box.high))

    def logpdf(self, x: Array) -> Array:
        log, outside = self._log(x), self._space.outside(x)
        return log if outside is None else np.where(outside, -np.inf, log)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        rows = self._model.draw_prior(rng, int(np.prod(shape)))
        return self._space.points(rows.reshape(*shape, self.dim))


@functools.cache
def pymc_target(model: PymcModel) -> Target:
    compute: Callable[[str], Any] = functools.cache(model.derived)
    space = Space(model.variables, derived=Derived(model.derived_names, compute))

    def with_gradient(rows: Array) -> tuple[Array, Array]:
        log, slopes = model.with_gradient(rows)
        return log, slopes

    prior = _Prior(model, space) if model.has_prior else None
    factor: Any = _Graph(model, "likelihood" if prior else "whole")
    exact = prior and not model.has_likelihood
    return Target(space, prior, None if exact else factor, own_gradient=with_gradient)
