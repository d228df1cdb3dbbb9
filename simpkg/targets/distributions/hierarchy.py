"""A model's variables, each drawn from a family whose parameters depend on the earlier ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from simpkg.arrays import Array, Shape
from simpkg.errors import CellFailure
from simpkg.families.base import LIMITS
from simpkg.families.intervals import Interval
from simpkg.formulas import Expression, Slot
from simpkg.formulas.language.densities import Law, between, only_where
from simpkg.formulas.nodes import Node, in_order, join, make, number, total
from simpkg.formulas.ranges import Range, range_of
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE, Distribution, open_uniforms
from simpkg.targets.distributions.catalogue import truncate
from simpkg.targets.distributions.multivariate import Independent
from simpkg.targets.distributions.univariate import Univariate

# A truncated density is the difference of two logs, and beyond this size rounding swamps it.
_LEAST_LOG_MASS = -1e13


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
        lows, highs = zip(self.law.support, self.inputs[:2], strict=True)
        return max(range_of(low)[0] for low in lows), min(range_of(high)[1] for high in highs)

    def support_tests(self, x: Node) -> list[Node]:
        return self.law.support_tests(x) + (between(x, *self.bounds) if self.bounds else [])

    def log_density(self, x: Node) -> Node:
        log = self.law.log_density(x)
        if not self.bounds:
            return total(log)
        low, high = self.bounds
        below = make("-", make("ceil", low), number(1)) if self.law.family.discrete else low
        log_mass = self.law.log_mass(below, high)
        # An undefined mass must stay undefined, and so the test is put this way round.
        has_mass = make("not", make("<", log_mass, number(_LEAST_LOG_MASS)))
        tests = between(x, low, high) + (
            [] if has_mass.fixed and has_mass.value.all() else [has_mass]
        )
        return total(only_where(tests, make("-", log, log_mass)))

    def quantile(self, u: Array, low: Array, high: Array, *parameters: Array) -> Array:
        """From the values of the inputs."""
        family = self.law.family
        if family.quantile and not self.bounds:
            return family.quantile(u, *parameters)
        below = np.ceil(low) - 1 if family.discrete else low
        return Interval(family, np.broadcast_to(below, u.shape), high, *parameters).quantile(u)

    def constant_parts(self, size: int) -> list[Distribution] | None:
        """One distribution for each element, if nothing in it depends on a variable."""
        if not all(node.fixed for node in self.inputs):
            return None
        rows = np.hstack([np.broadcast_to(node.value, (size, 1)) for node in self.inputs]).tolist()
        made = {}
        for low, high, *values in set(map(tuple, rows)):
            whole = Univariate(
                self.law.family.name, **dict(zip(self.law.parameters, values, strict=True))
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
        kinds = {level.prior.law.family.discrete for level in levels}
        self.kind = "partly discrete" if len(kinds) > 1 else DISCRETE if any(kinds) else CONTINUOUS
        tree = join("+", [level.prior.log_density(level.slot.node) for level in levels])
        self._density = Expression(tree, self.dim, "the prior")
        self.gapless = self.kind == CONTINUOUS and all(
            node.op != "where" for node in in_order([tree])
        )

    def logpdf(self, x: Array) -> Array:
        log = self._density(x)
        on_edge = ((x == self.low) | (x == self.high)).any(axis=-1) & np.isnan(log)
        return np.where(((x < self.low) | (x > self.high)).any(axis=-1) | on_edge, -np.inf, log)

    def log_formula(self, x: Node) -> Node:
        return self._density.tree

    def marginal(self, coordinate: int) -> Distribution | None:
        """Known for a variable that depends on no other."""
        level = next(one for one in self._levels if coordinate < one.slot.coordinates.stop)
        parts = level.prior.constant_parts(level.slot.size or 1)
        return parts[coordinate - level.slot.start] if parts else None

    def explain(self, point: Array) -> str:
        return self._density.explain(point)

    @cached_property
    def _inputs(self) -> list[list[Expression]]:
        return [[Expression(n, self.dim, "") for n in level.prior.inputs] for level in self._levels]

    def _fill(self, count: int, draw: Callable[[Level, list[Array]], Array]) -> Array:
        x = np.zeros((count, self.dim))
        for level, inputs in zip(self._levels, self._inputs, strict=True):
            values = [formula(x).reshape(count, formula.size or 1) for formula in inputs]
            parameters = level.prior.law.family.parameters.items()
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
            size = count, level.slot.size or 1
            if level.prior.bounds:
                return level.prior.quantile(open_uniforms(rng, size), *values)
            return level.prior.law.family.draw(rng, size, *values[2:])

        return self._fill(count, draw).reshape(*shape, self.dim)

    @property
    def uniforms(self) -> int:
        return self.dim

    def from_uniforms(self, u: Array) -> Array:
        rows = u.reshape(-1, self.dim)

        def draw(level: Level, values: list[Array]) -> Array:
            return level.prior.quantile(rows[:, level.slot.coordinates], *values)

        return self._fill(len(rows), draw).reshape(u.shape)


def joint_distribution(levels: Sequence[Level]) -> Distribution:
    """Independent variables are kept as such, since theory knows more about those."""
    parts = [level.prior.constant_parts(level.slot.size or 1) for level in levels]
    if not all(parts):
        return Hierarchy(levels)
    flat = [part for own in parts for part in own or []]
    return Independent(flat) if len(flat) > 1 else flat[0]
