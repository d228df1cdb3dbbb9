"""A proposal that draws bounded variables on their log or logit scale."""

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.free import FreeDensity


class OnUnbounded(Distribution):
    """`base` is a distribution of the unbounded coordinates."""

    gapless = True

    def __init__(self, base: Distribution, density: FreeDensity) -> None:
        self.base, self._density, self.dim = base, density, density.dim
        self.low, self.high = density.box.low, density.box.high

    def _mapped(self, free: Array) -> Array:
        """Never quite at an edge, where neither density could be read."""
        largest = np.finfo(float).max ** 0.25
        inner = np.nextafter(self.low, self.high), np.nextafter(self.high, self.low)
        x = np.clip(self._density.points(free), -largest, largest)
        return np.clip(x, np.where(self.low == 0, 1 / largest, inner[0]), inner[1])

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self._mapped(self.base.sample(rng, shape).reshape(*shape, self.dim))

    def logpdf(self, x: Array) -> Array:
        free = self._density.free(x)
        with np.errstate(all="ignore"):
            log = self.base.logpdf(free) - self._density.log_jacobian(free)
        return np.where(np.isfinite(free).all(axis=-1), log, -np.inf)

    @property
    def uniforms(self) -> int:
        return self.base.uniforms

    def from_uniforms(self, u: Array) -> Array:
        return self._mapped(self.base.from_uniforms(u))
