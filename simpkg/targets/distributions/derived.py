"""Distributions made from others: truncations, transforms and mixtures."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import scipy

from simpkg.arrays import BELOW_ONE, TINY, Array, Shape, bisect_floats
from simpkg.errors import StudyError
from simpkg.formulas import Expression
from simpkg.formulas.language.densities import between, only_where
from simpkg.formulas.nodes import Node, join, make, number
from simpkg.numerics.survey import Landmarks, scan_grid
from simpkg.targets.distributions.base import CONTINUOUS, DISCRETE, Distribution, open_uniforms


class Truncated(Distribution):
    def __init__(self, base: Distribution, low: float, high: float) -> None:
        self.base, self.kind, self.gapless = base, base.kind, base.gapless
        self.low, self.high = max(low, float(base.low)), min(high, float(base.high))
        if self.kind == DISCRETE:
            self.low, self.high = float(np.ceil(self.low)), float(np.floor(self.high))
        empty = StudyError(f"the distribution has no mass between {low:g} and {high:g}")
        if self.low > self.high or (self.low == self.high and self.kind != DISCRETE):
            raise empty
        self._below, above = base.cdf(np.array([self.low, self.high]))
        self._mass = above - self._below
        # Far in a tail the CDF rounds away, so it is tabulated from the density there.
        self._by_cdf = self.kind == CONTINUOUS and self._mass > 1e-3
        log_mass = base.log_mass(self.low, self.high)
        if log_mass is None or np.isinf(log_mass):
            raise empty
        self._log_mass = log_mass

    def logpdf(self, x: Array) -> Array:
        inside = (x >= self.low) & (x <= self.high)
        return np.where(inside, self.base.logpdf(x) - self._log_mass, -np.inf)

    def log_formula(self, x: Node) -> Node | None:
        log, tests = self.base.log_formula(x), between(x, number(self.low), number(self.high))
        return log and only_where(tests, make("-", log, number(self._log_mass)))

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.ppf(open_uniforms(rng, shape))

    def ppf(self, u: Array) -> Array:
        if not self._by_cdf:
            return super().ppf(u)
        level = np.clip(self._below + self._mass * u, TINY, BELOW_ONE)
        return np.clip(self.base.ppf(level), self.low, self.high)

    def cdf(self, x: Array) -> Array:
        if not self._by_cdf:
            return super().cdf(x)
        return np.clip((self.base.cdf(x) - self._below) / self._mass, 0, 1)

    @cached_property
    def landmarks(self) -> Landmarks:
        edges = tuple(edge for edge in (self.low, self.high) if np.isfinite(edge))
        return self.base.landmarks | Landmarks(edges)


class Transformed(Distribution):
    """y = T(x) for a one-to-one T, with density f(x) / |T'(x)|."""

    cost = 30.0

    def __init__(self, base: Distribution, transform: Expression) -> None:
        if base.kind != CONTINUOUS or base.dim > 1:
            raise StudyError("only a continuous distribution of one variable can be transformed")
        self.base, self._map, self._slope = base, transform, transform.derivative(0)
        grid = scan_grid(float(base.low), float(base.high), detail=16)
        y, (_, sign) = transform(grid), self._slope.signed_log(grid)
        self._direction = 1 if np.nansum(sign) > 0 else -1
        with np.errstate(all="ignore"):
            backwards = np.diff(y) * self._direction < -1e-9 * np.abs(y[1:])
        undefined = np.isnan(y) & (base.logpdf(grid) > -50)
        if undefined.any() or backwards.any() or not (sign * self._direction > 0).any():
            raise StudyError(
                f"'{transform.text}' must be defined and one-to-one over the whole support; "
                "narrow `support` (which applies before the transform) or change it"
            )
        self._domain = np.array([base.low, base.high], dtype=float)
        ends = transform(self._domain)
        known = y[~np.isnan(y)][[0, -1]]
        undecided = np.isnan(ends)
        self._domain[undecided] = grid[~np.isnan(y)][[0, -1]][undecided]
        # The side from which an edge is approached decides the sign of an infinite end.
        ends = np.where(
            undecided, known, np.where(np.isinf(ends), np.copysign(np.inf, known), ends)
        )
        self.low, self.high = float(ends.min()), float(ends.max())

    def _inverse(self, y: Array) -> Array:
        low, high = (np.full(y.shape, end) for end in self._domain)
        return bisect_floats(lambda x: (self._map(x) - y) * self._direction < 0, low, high)

    def logpdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            source = self._inverse(x)
            density = self.base.logpdf(source)
            inside = (x > self.low) & (x < self.high) & (density > -np.inf)
            return np.where(inside, density - self._slope.signed_log(source)[0], -np.inf)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return self.apply(self.base.sample(rng, shape))

    def apply(self, source: Array) -> Array:
        return np.clip(
            self._map(source), np.nextafter(self.low, np.inf), np.nextafter(self.high, -np.inf)
        )

    def ppf(self, u: Array) -> Array:
        return self.apply(self.base.ppf(u if self._direction > 0 else 1 - u))

    def cdf(self, x: Array) -> Array:
        with np.errstate(all="ignore"):
            level = self.base.cdf(self._inverse(x))
        level = level if self._direction > 0 else 1 - level
        return np.where(x <= self.low, 0.0, np.where(x >= self.high, 1.0, level))


class Mixture(Distribution):
    """Draws are weighted by the whole mixture's density, never by their own component's."""

    def __init__(self, parts: Sequence[Distribution], weights: Sequence[float]) -> None:
        if len({(part.dim, part.kind) for part in parts}) > 1:
            raise StudyError(
                "the parts of a mixture must share one dimension and be all continuous or all"
                " discrete"
            )
        self.parts, self._weights = parts, np.asarray(weights) / np.sum(weights)
        self.dim, self.kind = parts[0].dim, parts[0].kind
        self.low = np.minimum.reduce(np.broadcast_arrays(*(part.low for part in parts)))
        self.high = np.maximum.reduce(np.broadcast_arrays(*(part.high for part in parts)))
        self.gapless = any(
            part.gapless and np.all(part.low == self.low) and np.all(part.high == self.high)
            for part in parts
        )
        self.cost = sum(part.cost for part in parts)

    def logpdf(self, x: Array) -> Array:
        logs = [
            np.log(w) + part.logpdf(x) for w, part in zip(self._weights, self.parts, strict=True)
        ]
        with np.errstate(invalid="ignore"):
            return np.logaddexp.reduce(logs)

    def log_formula(self, x: Node) -> Node | None:
        pairs = zip(self.parts, np.log(self._weights), strict=True)
        logs = [
            make("+", log, number(share)) for part, share in pairs if (log := part.log_formula(x))
        ]
        return join("logaddexp", logs) if len(logs) == len(self.parts) else None

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        chosen = np.searchsorted(np.cumsum(self._weights)[:-1], rng.random(shape), side="right")
        x = np.empty(shape if self.dim == 1 else (*shape, self.dim))
        for index, part in enumerate(self.parts):
            mine = chosen == index
            if mine.any():
                x[mine] = part.sample(rng, (int(mine.sum()),))
        return x

    def cdf(self, x: Array) -> Array:
        return np.tensordot(self._weights, [part.cdf(x) for part in self.parts], axes=1)

    def between_parts(self, level: float, low: float, high: float) -> float | None:
        """The quantile in a valley too deep for the CDF, at a level that is some parts' weight.

        There the upper tails of those parts hold as much as the lower tails of the others.
        """
        is_below = np.array([part.cdf(np.array([low]))[0] > 0.5 for part in self.parts])
        if abs(self._weights[is_below].sum() - level) > 1e-14:
            return None

        def imbalance(x: float) -> float:
            ends = ((x, np.inf) if below else (-np.inf, x) for below in is_below)
            tails = [part.log_mass(*own) for part, own in zip(self.parts, ends, strict=True)]
            logs = np.log(self._weights) + np.array(tails, dtype=float)
            return np.logaddexp.reduce(logs[is_below]) - np.logaddexp.reduce(logs[~is_below])

        if not np.inf > imbalance(low) > 0 > imbalance(high) > -np.inf:
            return None
        return float(scipy.optimize.brentq(imbalance, low, high))

    @cached_property
    def landmarks(self) -> Landmarks:
        return Landmarks(tuple(sorted({x for part in self.parts for x in part.landmarks.points})))

    def marginal(self, coordinate: int) -> Distribution | None:
        parts = [found for part in self.parts if (found := part.marginal(coordinate))]
        return Mixture(parts, list(self._weights)) if len(parts) == len(self.parts) else None

    def moments(self) -> tuple[Array, Array] | None:
        known = [found for part in self.parts if (found := part.moments())]
        if len(known) < len(self.parts):
            return None
        mean = self._weights @ np.array([own for own, _ in known])
        spreads = [cov + np.outer(own - mean, own - mean) for own, cov in known]
        return mean, np.tensordot(self._weights, spreads, axes=1)
