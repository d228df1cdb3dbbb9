"""An adapter as a target: its whole density, or its prior and its likelihood."""

from typing import Any

import numpy as np

from simpkg.arrays import Array, ArrayFunction, Shape
from simpkg.targets.adapters.base import Adapter, Parts
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.space import Space
from simpkg.targets.specs import Timing
from simpkg.targets.target import Target


class _LogDensity:
    """One of the model's log densities, in the form of a user's function."""

    size = None

    def __init__(self, adapter: Adapter, function: ArrayFunction, dim: int) -> None:
        self._adapter, self._function, self.dim = adapter, function, dim
        self.text, self.cost = adapter.title, 4 * (adapter.cost or 1.0)

    def __call__(self, x: Array) -> Array:
        log = self._function(x.reshape(-1, self.dim))
        return log.reshape(x.shape if self.dim == 1 else x.shape[:-1])

    def explain(self, point: Array) -> str:
        return f" ({self._adapter.explain(np.ravel(point))})"

    def switches(self) -> list[Any]:
        return []


class _Prior(Distribution):
    cost = 4.0  # for each coordinate

    def __init__(self, adapter: Adapter, parts: Parts, space: Space) -> None:
        self._draw, self._space, self.dim = parts.draw_prior, space, space.dim
        self._log = _LogDensity(adapter, parts.log_prior, space.dim)
        self.low, self.high = (space.points(end) for end in (space.box.low, space.box.high))

    def logpdf(self, x: Array) -> Array:
        log, outside = self._log(x), self._space.outside(x)
        return log if outside is None else np.where(outside, -np.inf, log)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        rows = self._draw(rng, int(np.prod(shape)))
        return self._space.points(rows.reshape(*shape, self.dim))


def adapted_target(adapter: Adapter, timing: Timing | None = None) -> Target:
    space, parts = Space(adapter.variables, derived=adapter.derived), adapter.parts
    prior = _Prior(adapter, parts, space) if parts else None
    rest = parts.log_likelihood if parts else adapter.log_density
    factor: Any = rest and _LogDensity(adapter, rest, space.dim)
    return Target(space, prior, factor, adapter=adapter, timing=timing)
