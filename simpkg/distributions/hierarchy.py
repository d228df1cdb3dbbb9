"""A model's variables, each drawn from a family whose parameters depend on the earlier ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array, Shape
from simpkg.distributions.base import CONTINUOUS, DISCRETE, Distribution, open_uniforms
from simpkg.distributions.catalogue import truncate
from simpkg.distributions.families import FAMILIES
from simpkg.distributions.multivariate import Independent
from simpkg.distributions.univariate import Univariate
from simpkg.errors import CellFailure
from simpkg.expressions import Expression, Slot, vectors
from simpkg.expressions.densities import Law, between, only_where
from simpkg.expressions.nodes import Node, join, make, number, total
from simpkg.expressions.ranges import Range, range_of
from simpkg.expressions.signatures import LIMITS, SIGNATURES

_DISCRETE_IN_SCIPY: dict[str, Callable[..., Any]] = {
    "poisson": lambda rate: scipy.stats.poisson(rate),
    "bernoulli": lambda p: scipy.stats.bernoulli(p),
    "bernoulli_logit": lambda eta: scipy.stats.bernoulli(scipy.special.expit(eta)),
    "binomial": lambda n, p: scipy.stats.binom(n, p),
    "negative_binomial": lambda n, p: scipy.stats.nbinom(n, p),
}


class _Window:
    """A family between two bounds, all of which may be arrays."""

    def __init__(self, family: str, low: Any, high: Any, *parameters: Any) -> None:
        self._low, self._high, self._mirror = low, high, None
        if SIGNATURES[family].discrete:
            self._law, low = _DISCRETE_IN_SCIPY[family](*parameters), np.ceil(low) - 1
        else:
            named = zip(SIGNATURES[family].parameters, parameters, strict=True)
            self._law = Univariate(family, **dict(named))
        if FAMILIES[family].symmetric:  # a CDF keeps its digits only in the lower tail
            self._middle = FAMILIES[family].middle(*parameters)
            self._mirror = low > self._middle
            low, high = (
                np.where(self._mirror, 2 * self._middle - other, own)
                for own, other in ((low, high), (high, low))
            )
        self._below = self._law.cdf(low)
        self.mass = np.where(np.isposinf(high), 1.0, self._law.cdf(high)) - self._below

    def ppf(self, u: Array) -> Array:
        u = u if self._mirror is None else np.where(self._mirror, 1 - u, u)
        x = self._law.ppf(np.clip(self._below + self.mass * u, 1e-300, 1 - 2.0**-53))
        x = x if self._mirror is None else np.where(self._mirror, 2 * self._middle - x, x)
        return np.clip(x, self._low, self._high)


def _log_mass(family: str, *bounds_and_parameters: Any) -> Array:
    mass = _Window(family, *bounds_and_parameters).mass
    return np.where(mass > 0, np.log(mass), np.inf)  # where there is none, the density is zero


@dataclass(frozen=True)
class Bounded:
    """The right of a `~`: a family, perhaps truncated and renormalised."""

    law: Law
    bounds: tuple[Node, Node] | None = None

    @property
    def inputs(self) -> list[Node]:
        return [*(self.bounds or (number(-np.inf), number(np.inf))), *self.law.parameters.values()]

    @property
    def range(self) -> Range:
        low, high = self.inputs[:2]
        return (
            max(range_of(self.law.low)[0], range_of(low)[0]),
            min(range_of(self.law.high)[1], range_of(high)[1]),
        )

    def support_tests(self, x: Node) -> list[Node]:
        return self.law.support_tests(x) + (between(x, *self.bounds) if self.bounds else [])

    def log_density(self, x: Node) -> Node:
        log = self.law.log_density(x)
        if self.bounds:
            log_mass = vectors.call(partial(_log_mass, self.law.family), *self.inputs)
            log = only_where(between(x, *self.bounds), make("-", log, log_mass))
        return total(log)

    def constant_parts(self, size: int) -> list[Distribution] | None:
        """One distribution for each element, if nothing in it depends on a variable."""
        if not all(node.fixed for node in self.inputs):
            return None
        rows = np.hstack([np.broadcast_to(node.value, (size, 1)) for node in self.inputs]).tolist()
        made = {}
        for low, high, *values in set(map(tuple, rows)):
            whole = Univariate(
                self.law.family, **dict(zip(self.law.parameters, values, strict=True))
            )
            made[low, high, *values] = truncate(whole, low, high)
        return [made[tuple(row)] for row in rows]


@dataclass(frozen=True)
class Level:
    name: str
    slot: Slot
    prior: Bounded


class Hierarchy(Distribution):
    def __init__(self, levels: Sequence[Level]) -> None:
        self._levels = levels
        sizes = [level.slot.size or 1 for level in levels]
        self.dim = sum(sizes)
        self.low, self.high = np.repeat([level.slot.range for level in levels], sizes, axis=0).T
        kinds = {level.prior.law.signature.discrete for level in levels}
        self.kind = "partly discrete" if len(kinds) > 1 else DISCRETE if any(kinds) else CONTINUOUS
        tree = join("+", [level.prior.log_density(level.slot.node) for level in levels])
        self._density = Expression(tree, self.dim, "the prior")
        self.gapless = self.kind == CONTINUOUS and all(node.op != "where" for node in tree.walk())

    def logpdf(self, x: Array) -> Array:
        log = self._density(x)
        on_edge = ((x == self.low) | (x == self.high)).any(axis=-1) & np.isnan(log)
        return np.where(((x < self.low) | (x > self.high)).any(axis=-1) | on_edge, -np.inf, log)

    def log_formula(self, x: Node) -> Node:
        return self._density.tree

    def explain(self, point: Array) -> str:
        return self._density.explain(point)

    @cached_property
    def _inputs(self) -> list[list[Expression]]:
        return [[Expression(n, self.dim, "") for n in level.prior.inputs] for level in self._levels]

    def _fill(self, count: int, draw: Callable[[Level, list[Array]], Array]) -> Array:
        x = np.zeros((count, self.dim))
        for level, inputs in zip(self._levels, self._inputs, strict=True):
            values = [formula(x).reshape(count, formula.size or 1) for formula in inputs]
            parameters = level.prior.law.signature.parameters.items()
            for (name, parameter), value in zip(parameters, values[2:], strict=True):
                low, high = LIMITS[parameter.range]
                if not np.all(fits := (value >= low) & (value <= high)):
                    raise CellFailure(
                        f"The {name} of {level.name} must be {parameter.range}, and it can be"
                        f" {value[~fits][0]:.6g}. Bound the variables that it depends on."
                    )
            with np.errstate(all="ignore"):
                x[:, level.slot.coordinates] = draw(level, values)
        return x

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        count = int(np.prod(shape))

        def draw(level: Level, values: list[Array]) -> Array:
            family, size = level.prior.law.family, (count, level.slot.size or 1)
            if level.prior.bounds:
                return _Window(family, *values).ppf(open_uniforms(rng, size))
            return FAMILIES[family].sample(rng, size, *values[2:])

        return self._fill(count, draw).reshape(*shape, self.dim)

    @property
    def uniforms(self) -> int:
        return self.dim

    def from_uniforms(self, u: Array) -> Array:
        rows = u.reshape(-1, self.dim)

        def draw(level: Level, values: list[Array]) -> Array:
            return _Window(level.prior.law.family, *values).ppf(rows[:, level.slot.coordinates])

        return self._fill(len(rows), draw).reshape(u.shape)


def joint_distribution(levels: Sequence[Level]) -> Distribution:
    """Independent variables are kept as such, since theory knows more about those."""
    parts = [level.prior.constant_parts(level.slot.size or 1) for level in levels]
    if not all(parts):
        return Hierarchy(levels)
    flat = [part for own in parts for part in own or []]
    return Independent(flat) if len(flat) > 1 else flat[0]
