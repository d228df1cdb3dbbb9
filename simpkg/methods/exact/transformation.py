"""Exact draws by transforming uniforms, from PCG64 or a linear congruential generator.

The recipes are exact, so any error that shows is the generator's own.

Devroye (1986), Non-Uniform Random Variate Generation.
"""

from dataclasses import dataclass, replace

import numpy as np

from simpkg.methods.estimation.draws import Draws
from simpkg.methods.exact.direct import MonteCarlo
from simpkg.methods.options import Group, StreamOptions, choice, mapping, option, whole
from simpkg.records import Record
from simpkg.samplers.generators.recipes import recipe_for
from simpkg.samplers.generators.uniforms import (
    LCG_CONSTANTS,
    LinearCongruential,
    Uniforms,
    from_generator,
)


@dataclass(frozen=True)
class Lcg(Group):
    a: int | None = option(None, whole(1, 2**64 - 1), "The multiplier")
    c: int | None = option(None, whole(0, 2**64 - 1), "The increment")
    m: int | None = option(None, whole(3, 2**64), "The modulus")


@dataclass(frozen=True)
class TransformationOptions(StreamOptions):
    uniforms: str = option("pcg64", choice("pcg64", *LCG_CONSTANTS), "The source of uniforms")
    lcg: Lcg | None = option(None, mapping(Lcg), "The constants, for uniforms: lcg")

    def check(self) -> "TransformationOptions":
        if self.lcg is None:
            return self
        if self.uniforms != "lcg":
            raise ValueError("the lcg constants need uniforms: lcg")
        constants = LCG_CONSTANTS["lcg"] | self.lcg.record()
        if constants["m"] > 2**32 and constants["m"].bit_count() > 1:
            raise ValueError("m must be at most 2^32, or a power of two up to 2^64")
        if max(constants["a"], constants["c"]) >= constants["m"]:
            raise ValueError("a and c must be below m")
        return replace(self, lcg=Lcg(**constants))


class Transformation(MonteCarlo):
    """The textbook recipe from uniforms, with a choice of uniform generator."""

    name = "transformation"
    Options = TransformationOptions
    options: TransformationOptions
    direct = False
    nanoseconds = 200.0

    def prepare(self) -> None:
        self.refuse_antithetic()
        self._recipe = recipe_for(self.target.exact)

    def _uniforms(self, rng: np.random.Generator, replicates: int) -> Uniforms:
        if self.options.uniforms == "pcg64":
            return from_generator(rng, replicates)
        constants = LCG_CONSTANTS[self.options.uniforms] | (self.options.lcg or Lcg()).record()
        return LinearCongruential.seeded(rng, replicates, **constants)

    def draw(self, rng: np.random.Generator, replicates: int, n: int) -> Draws:
        return Draws(self._recipe(self._uniforms(rng, replicates), n))

    def illustrate(self, rng: np.random.Generator) -> Record:
        # A thin slice of the cube of triples shows a lattice as lines.
        triples = self._uniforms(rng, 1)(3 * 300_000).reshape(-1, 3)
        return {"kind": "lattice", "points": triples[triples[:, 2] < 0.005, :2][:1500].T}
