"""Distributions of several variables."""

import itertools
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy

from simpkg.arrays import Array, Shape
from simpkg.families.continuous import GAMMA
from simpkg.families.discrete import POISSON
from simpkg.families.symmetric import T
from simpkg.formulas.language import vectors
from simpkg.formulas.language.parse import build
from simpkg.formulas.nodes import Node, join, make, number, total
from simpkg.numerics.results import Values
from simpkg.targets.distributions.base import DISCRETE, SIMPLEX, Distribution
from simpkg.targets.distributions.univariate import Univariate


class Elliptical(Distribution):
    """mean + L z with L L' = cov: a normal, or with `df` a t whose scale matrix is `cov`."""

    symmetric = gapless = True

    def __init__(self, mean: Array, cov: Array, df: float = np.inf) -> None:
        self.mean, self.cov, self.df = mean, cov, df
        self.dim = len(mean)
        self.root = np.linalg.cholesky(cov)
        self._whiten = np.linalg.inv(self.root).T
        self._log_volume = np.log(np.diag(self.root)).sum()

    def logpdf(self, x: Array) -> Array:
        z = (x - self.mean).reshape(-1, self.dim) @ self._whiten  # one product, not one a replicate
        distance = (np.square(z, out=z) @ np.ones(self.dim)).reshape(x.shape[:-1])
        return radial_logpdf(distance, self.dim, self.df) - self._log_volume

    def log_formula(self, x: Node) -> Node:
        z = vectors.times(self._whiten.T, make("-", x, number(self.mean)))
        peak = radial_logpdf(np.zeros(()), self.dim, self.df) - self._log_volume
        scope = {"z": z, "peak": number(peak), "df": number(self.df), "dim": number(self.dim)}
        fall = "sum(z^2)/2" if np.isinf(self.df) else "(df + dim)/2 * log1p(sum(z^2)/df)"
        return build(f"peak - {fall}", scope)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        z = rng.standard_normal((*shape, self.dim))
        if np.isfinite(self.df):
            z *= np.sqrt(self.df / rng.chisquare(self.df, (*shape, 1)))
        x = (z.reshape(-1, self.dim) @ self.root.T).reshape(z.shape)
        x += self.mean
        return x

    @property
    def uniforms(self) -> int:
        return self.dim + bool(np.isfinite(self.df))

    def from_uniforms(self, u: Array) -> Array:
        z = scipy.special.ndtri(u[..., : self.dim])
        if np.isfinite(self.df):
            z *= np.sqrt(self.df / 2 / scipy.special.gammaincinv(self.df / 2, u[..., -1:]))
        return self.mean + z @ self.root.T

    def from_normals(self, z: Array) -> Array:
        return self.mean + z @ self.root.T if np.isinf(self.df) else super().from_normals(z)

    @cached_property
    def centre(self) -> Array:
        return self.mean

    def marginal(self, coordinate: int) -> Distribution:
        loc, scale = self.mean[coordinate], np.sqrt(self.cov[coordinate, coordinate])
        return Univariate(
            "t" if np.isfinite(self.df) else "normal", df=self.df, loc=loc, scale=scale
        )

    def moments(self) -> tuple[Array, Array] | None:
        return (self.mean, self.cov / (1 - 2 / self.df)) if self.df > 2 else None


def radial_logpdf(squared_distance: Array, dim: int, df: float) -> Array:
    """The log density of a standard normal or t in `dim` dimensions."""
    if np.isinf(df):
        return -0.5 * (squared_distance + dim * np.log(2 * np.pi))
    return T.log_constant(df, dim) - (df + dim) / 2 * np.log1p(squared_distance / df)


class Independent(Distribution):
    """One distribution of one variable for each coordinate."""

    def __init__(self, parts: Sequence[Distribution]) -> None:
        self.parts, self.dim = parts, len(parts)
        self.low = np.array([part.low for part in parts], dtype=float)
        self.high = np.array([part.high for part in parts], dtype=float)
        kinds = {part.kind for part in parts}
        self.kind = parts[0].kind if len(kinds) == 1 else "partly discrete"
        self.symmetric = all(part.symmetric for part in parts)
        self.gapless = all(part.gapless for part in parts)
        self._alike = all(part is parts[0] for part in parts)

    def logpdf(self, x: Array) -> Array:
        each = (part.logpdf(x[..., place]) for part, place in self.runs())
        return np.add.reduce([log @ np.ones(log.shape[-1]) for log in each])

    def runs(self) -> Iterator[tuple[Distribution, slice]]:
        """Each stretch of coordinates that share one distribution."""
        start = 0
        for part, alike in itertools.groupby(self.parts):
            yield part, slice(start, start := start + len(list(alike)))

    def log_formula(self, x: Node) -> Node | None:
        logs = []
        for part, place in self.runs():
            own = vectors.part(x, place if place.stop > place.start + 1 else place.start)
            log = part.log_formula(own)
            if log is None:
                return None
            logs.append(total(log))
        return join("+", logs)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        if self._alike:
            return self.parts[0].sample(rng, (*shape, self.dim))
        return np.stack([part.sample(rng, shape) for part in self.parts], axis=-1)

    @property
    def uniforms(self) -> int:
        return self.dim

    def from_uniforms(self, u: Array) -> Array:
        return np.stack([part.ppf(u[..., k]) for k, part in enumerate(self.parts)], axis=-1)

    def from_normals(self, z: Array) -> Array:
        each = [part.from_normals(z[..., place, None]) for part, place in self.runs()]
        return each[0] if len(each) == 1 else np.concatenate(each, axis=-1)

    @cached_property
    def centre(self) -> Array:
        return np.array([part.centre for part in self.parts])

    def marginal(self, coordinate: int) -> Distribution:
        return self.parts[coordinate]

    def moments(self) -> tuple[Array, Array] | None:
        known = {part: _mean_and_variance(part) for part in set(self.parts)}
        table = np.array([known[part] for part in self.parts], dtype=float)
        return (table[:, 0], np.diag(table[:, 1])) if np.isfinite(table).all() else None


def _mean_and_variance(part: Distribution) -> tuple[float | None, float | None]:
    def moment(power: int, about: float) -> float | None:
        return part.line.integrate(
            lambda x: Values(
                part.logpdf(x) + power * np.log(np.abs(x - about)), np.sign(x - about) ** power
            )
        ).value

    mean = moment(1, 0.0)
    return mean, moment(2, mean) if mean is not None and np.isfinite(mean) else None


class Dirichlet(Distribution):
    kind = SIMPLEX
    low, high = 0.0, 1.0

    def __init__(self, alpha: list[float]) -> None:
        self.alpha, self.dim = np.asarray(alpha), len(alpha)

    def logpdf(self, x: Array) -> Array:
        """Gammas, given that they add up to one."""
        total = self.alpha.sum()
        inside = (x >= 0).all(axis=-1) & (np.abs(x.sum(axis=-1) - 1) < 1e-9)
        with np.errstate(all="ignore"):
            gammas = GAMMA.log_density(x, self.alpha, total).sum(axis=-1)
        return np.where(inside, gammas - GAMMA.log_density(1.0, total, total), -np.inf)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.maximum(rng.dirichlet(self.alpha, shape), 1e-300)

    def marginal(self, coordinate: int) -> Distribution:
        own = self.alpha[coordinate]
        return Univariate("beta", a=own, b=self.alpha.sum() - own)

    def moments(self) -> tuple[Array, Array]:
        p = self.alpha / self.alpha.sum()
        return p, (np.diag(p) - np.outer(p, p)) / (self.alpha.sum() + 1)


class Multinomial(Distribution):
    kind = DISCRETE

    def __init__(self, n: float, p: list[float]) -> None:
        self.n, self.p, self.dim = int(n), np.asarray(p) / np.sum(p), len(p)
        self.low, self.high = 0.0, float(n)

    def logpdf(self, x: Array) -> Array:
        """Poisson counts, given that they add up to n."""
        inside = ((x >= 0) & (x == np.floor(x))).all(axis=-1) & (x.sum(axis=-1) == self.n)
        with np.errstate(all="ignore"):
            counts = POISSON.log_density(x, self.n * self.p).sum(axis=-1)
        return np.where(inside, counts - POISSON.log_density(self.n, self.n), -np.inf)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return rng.multinomial(self.n, self.p, shape).astype(float)

    def marginal(self, coordinate: int) -> Distribution:
        return Univariate("binomial", n=self.n, p=self.p[coordinate])

    def moments(self) -> tuple[Array, Array]:
        return self.n * self.p, self.n * (np.diag(self.p) - np.outer(self.p, self.p))
