"""SciPy's distributions of one variable, held to the contract of simpkg's own."""

import warnings
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy

from simpkg.arrays import Array, Shape
from simpkg.errors import StudyError, misspelt
from simpkg.numerics.survey import Landmarks
from simpkg.targets.distributions.base import CONTINUOUS, COSTLY, DISCRETE, Distribution

# SciPy finds each value of these densities by a loop or a quadrature of its own.
_COSTLY = ("ksone", "kstwo", "levy_stable")
_DECLINED = {
    "poisson_binom": "its parameter is a list. Write its probabilities as a categorical",
    "studentized_range": "each draw solves a double integral, which is too slow for a study",
}
_FARTHEST_FEATURE = 1e4  # in ranges of a few draws; beyond it, a bump is rounding


def by_name(name: str, parameters: dict[str, float]) -> "Scipy":
    kinds = (scipy.stats.rv_continuous, scipy.stats.rv_discrete)
    known = {key: value for key, value in vars(scipy.stats).items() if isinstance(value, kinds)}
    if name not in known:
        raise StudyError(misspelt("SciPy distribution of one variable", name, known))
    if name in _DECLINED:
        raise StudyError(f"SciPy's {name} cannot be used: {_DECLINED[name]}")
    discrete = isinstance(known[name], scipy.stats.rv_discrete)
    shapes = (known[name].shapes or "").replace(",", " ").split()
    allowed = [*shapes, "loc", *([] if discrete else ["scale"])]
    for key in parameters.keys() - set(allowed):
        raise StudyError(misspelt(f"parameter of {name}", key, allowed))
    if missing := [key for key in shapes if key not in parameters]:
        raise StudyError(f"{name} needs {' and '.join(missing)}")
    whole = {key: int(value) for key, value in parameters.items() if discrete and value % 1 == 0}
    frozen = known[name](**parameters | whole)
    if np.isnan(frozen.support()[0]) or (discrete and parameters.get("loc", 0) % 1):
        raise StudyError(f"{parameters} is outside the range that SciPy's {name} allows")
    return from_frozen(frozen)


def from_frozen(frozen: Any) -> "Scipy":
    return _VonMises(frozen) if frozen.dist.name == "vonmises" else Scipy(frozen)


def _quietly(function: Callable[[Array], Any], x: Array) -> Array:
    """Theory asks for values far out, where SciPy warns, and for some families raises."""
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            return np.asarray(function(x), dtype=float)
        except (ArithmeticError, ValueError, TypeError):
            if x.size == 1:
                return np.full(x.shape, np.nan)
    halves = np.array_split(x.ravel(), 2)
    return np.concatenate([_quietly(function, half) for half in halves]).reshape(x.shape)


class Scipy(Distribution):
    def __init__(self, frozen: Any) -> None:
        self._frozen = frozen
        self.kind = DISCRETE if hasattr(frozen.dist, "logpmf") else CONTINUOUS
        self.low, self.high = map(float, frozen.support())
        self.cost = 2 * COSTLY if frozen.dist.name in _COSTLY else 5.0

    @cached_property
    def landmarks(self) -> Landmarks:
        """Some densities lose their digits far out, so a tail is read only up to there."""
        found = super().landmarks
        pilot = self.sample(np.random.default_rng(0), (33,))
        middle = float(np.median(pilot))
        offsets = np.array(found.points) - middle
        noise = np.abs(offsets) > _FARTHEST_FEATURE * max(np.ptp(pilot), 1.0)
        noise &= ~np.isin(found.points, [self.low, self.high])
        reach = (
            middle + offsets[noise & (offsets < 0)].max(initial=-np.inf) / 10,
            middle + offsets[noise & (offsets > 0)].min(initial=np.inf) / 10,
        )
        kept = tuple(x for x, spurious in zip(found.points, noise, strict=True) if not spurious)
        return Landmarks(kept, reach) | Landmarks(reach=found.reach)

    def _has_own(self, method: str) -> bool:
        """SciPy's fallbacks go a point at a time, and sum a heavy tail until memory runs out."""
        generic = scipy.stats.rv_discrete if self.kind == DISCRETE else scipy.stats.rv_continuous
        return getattr(type(self._frozen.dist), method) is not getattr(generic, method)

    def logpdf(self, x: Array) -> Array:
        return _quietly(self._frozen.logpmf if self.kind == DISCRETE else self._frozen.logpdf, x)

    def sample(self, rng: np.random.Generator, shape: Shape) -> Array:
        return np.asarray(self._frozen.rvs(size=shape, random_state=rng), dtype=float)

    def ppf(self, u: Array) -> Array:
        return self._frozen.ppf(u) if self._has_own("_ppf") else super().ppf(u)

    def cdf(self, x: Array) -> Array:
        return _quietly(self._frozen.cdf, x) if self._has_own("_cdf") else super().cdf(x)


class _VonMises(Scipy):
    """SciPy repeats its density along the whole line, and draws from one turn of the circle."""

    def __init__(self, frozen: Any) -> None:
        super().__init__(frozen)
        self.low, self.high = -np.pi, np.pi
        if frozen.kwds.get("scale", (*frozen.args, 1, 1, 1)[2]) != 1:
            raise StudyError("vonmises is an angle, so it has no scale; vonmises_line has one")

    def logpdf(self, x: Array) -> Array:
        return np.where(np.abs(x) <= np.pi, super().logpdf(x), -np.inf)

    def cdf(self, x: Array) -> Array:
        return self._frozen.cdf(np.clip(x, -np.pi, np.pi)) - self._frozen.cdf(-np.pi)
