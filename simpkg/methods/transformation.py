"""Exact draws by transforming uniforms, from PCG64 or a linear congruential generator.

The recipes are exact, so any error that shows is the generator's own.
"""

import numpy as np

from simpkg.arrays import Spec
from simpkg.methods.base import STREAM_OPTIONS
from simpkg.methods.direct import MonteCarlo
from simpkg.methods.estimation.draws import Draws
from simpkg.methods.generators.recipes import recipe_for
from simpkg.methods.generators.uniforms import (
    LCG_CONSTANTS,
    LinearCongruential,
    Uniforms,
    from_generator,
)


class Transformation(MonteCarlo):
    """The textbook recipe from uniforms, with a choice of uniform generator."""

    name = "transformation"
    defaults = STREAM_OPTIONS | {"uniforms": "pcg64", "lcg": None}
    nanoseconds = 200.0

    def prepare(self) -> None:
        self.refuse_antithetic()
        self._recipe = recipe_for(self.target.exact)

    def _uniforms(self, rng: np.random.Generator, replicates: int) -> Uniforms:
        if self.options["uniforms"] == "pcg64":
            return from_generator(rng, replicates)
        constants = LCG_CONSTANTS[self.options["uniforms"]] | (self.options["lcg"] or {})
        return LinearCongruential.seeded(rng, replicates, **constants)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        return Draws(self._recipe(self._uniforms(rng, replicates), n))

    def illustrate(self, rng: np.random.Generator) -> Spec:
        # A thin slice of the cube of triples shows a lattice as lines.
        triples = self._uniforms(rng, 1)(3 * 300_000).reshape(-1, 3)
        return {"kind": "lattice", "points": triples[triples[:, 2] < 0.005, :2][:1500].T}
