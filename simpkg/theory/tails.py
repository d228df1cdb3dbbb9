"""In several dimensions: whether weights are bounded, or an integral diverges, along its crests."""

from functools import cached_property, partial

import numpy as np

from simpkg.arrays import Array, central_differences
from simpkg.caching import remembered
from simpkg.errors import NotApplicable
from simpkg.formulas import Expression, Slot
from simpkg.formulas.language.parse import build
from simpkg.numerics.ascent import WithGradient
from simpkg.numerics.crests import RADII, Crests
from simpkg.numerics.growth import toward_infinity
from simpkg.numerics.results import Integrand, Values
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.targets.geometry import Geometry
from simpkg.targets.unbounded import OnUnbounded

_COSTLY = 30_000  # evaluations of a normal density, for one gradient
_LEVEL = 1e-3  # the most that the log of a bounded ratio still gains, far out
_LEAST_RADII = 8  # that must be readable: out to 65,000 standard deviations
_BESIDE = 0.3  # standard deviations; a ridge that diverges this far from its crest has a volume
_BARELY_INTEGRABLE = 0.55  # (1 + y^2) to minus this power, in each dimension

Terms = list[tuple[float, WithGradient]]
"""A sum of multiples of functions of the free coordinates."""


def _sum(terms: Terms, free: Array) -> tuple[Array, Array]:
    each = [(times, *function(free)) for times, function in terms]
    log = np.sum([times * log for times, log, _ in each], axis=0)
    return log, np.sum([times * slopes for times, _, slopes in each], axis=0)


def _with_gradient(distribution: Distribution) -> WithGradient:
    if tree := distribution.log_formula(Slot(0, distribution.dim).node):
        return Expression(tree, distribution.dim, "").with_gradient
    return lambda x: (distribution.logpdf(x), central_differences(distribution.logpdf, x))


def _levels_off(values: Values) -> bool:
    noise = np.where(np.isneginf(values.log), 0.0, values.noise)
    readable = (noise < _LEVEL / 10) | (noise < _LEVEL * np.abs(values.log))
    heights = values.log[np.logical_and.accumulate(readable & (values.log < np.inf))]
    if len(heights) < _LEAST_RADII:
        return False
    return bool(heights[-2:].max() <= heights[-5:-2].max() + _LEVEL)


class Tails:
    def __init__(self, geometry: Geometry) -> None:
        self._geometry, self._target = geometry, geometry.target

    @cached_property
    def _crests(self) -> Crests | None:
        target = self._target
        if target.kind != CONTINUOUS or target.cost * target.gradient_effort > _COSTLY:
            return None
        try:
            rays = self._geometry.rays
        except NotApplicable:
            return None
        return Crests(rays.centre, rays.root, rays.box.limited)

    def _weight(self, power: int, proposal: Distribution | None) -> Terms:
        """q^power / g, as densities of the free coordinates."""
        density = self._geometry.free_density
        own: Terms = [(power, density.with_gradient)]
        if isinstance(proposal, OnUnbounded):
            return [*own, (-1, _with_gradient(proposal.base))]
        if proposal is None:
            return own
        return [*own, (-1, partial(density.box.pulled_back, _with_gradient(proposal)))]

    def _is_bounded(self, terms: Terms) -> bool:
        # Only a formula can be read far out, and an improper peak may be a pole.
        if self._crests is None or self._target.formula is None:
            return False
        if any(peak.root is None for peak in self._geometry.peaks) and not self._target.exact:
            return False
        with np.errstate(all="ignore"):
            for path in self._crests.follow(partial(_sum, terms)):
                free = self._crests.free(path)[0]
                logs = np.array([times * function(free)[0] for times, function in terms])
                log = np.where(np.isneginf(logs[0]), -np.inf, logs.sum(axis=0))
                if not _levels_off(Values(log, terms=np.abs(logs).sum(axis=0))):
                    return False
        return True

    @remembered
    def has_bounded_weights(self, proposal: Distribution) -> bool:
        """False also where it is not known."""
        if proposal is self._target.exact:
            return True
        spans = proposal.gapless or proposal is self._target.prior
        return spans and self._is_bounded(self._weight(1, proposal))

    @remembered
    def has_moments(self, degree: int) -> bool:
        """Whether q |x|^degree lies under a function that is known to be integrable."""
        if self._crests is None:
            return False
        crests, dim = self._crests, self._geometry.dim
        size = Expression(build("log1p(sum(x^2))", {"x": Slot(0, dim).node}), dim, "")
        scale, density = np.linalg.norm(crests.root, axis=1), self._geometry.free_density

        def log_size(free: Array) -> tuple[Array, Array]:
            (log, slopes), (jacobian, its_slopes) = (
                density.box.pulled_back(function, free)
                for function in (size.with_gradient, lambda x: (np.zeros(len(x)), 0 * x))
            )
            return log - jacobian, slopes - its_slopes

        def log_integrable(free: Array) -> tuple[Array, Array]:
            y = (free - crests.centre) / scale
            slopes = -2 * _BARELY_INTEGRABLE * y / (1 + y**2) / scale
            return -_BARELY_INTEGRABLE * np.log1p(y**2).sum(axis=1), slopes

        return self._is_bounded(
            [*self._weight(1, None), (degree / 2, log_size), (-1, log_integrable)]
        )

    @remembered
    def _beside_crests(self, power: int, proposal: Distribution | None) -> list[Array]:
        """Paths in z that run beside the crests, each at a random offset."""
        if self._crests is None:
            return []
        with np.errstate(all="ignore"):
            paths = self._crests.follow(partial(_sum, self._weight(power, proposal)))
        offsets = np.random.default_rng(1).standard_normal(paths[:, :1].shape)
        return list(paths + _BESIDE * offsets)

    def _along(self, integrand: Integrand, path: Array, with_volume: bool) -> tuple[Array, Values]:
        assert self._crests is not None
        (free, stretch), (low, high) = self._crests.free(path), self._geometry.rays.reach
        inside = np.logical_and.accumulate(((free >= low) & (free <= high)).all(axis=1))
        x, log_jacobian = self._geometry.box.bounded(free[inside])
        values, volume = integrand(x), log_jacobian + np.log(stretch[inside]).sum(axis=1)
        return RADII[inside], values._replace(
            log=values.log + volume if with_volume else values.log
        )

    def diverges(self, integrand: Integrand, proposal: Distribution | None) -> bool:
        """The integrand is f^2 / g, or without a proposal f, times some function."""
        with np.errstate(all="ignore"):
            return any(
                toward_infinity(*self._along(integrand, path, with_volume=True)).integrable is False
                for path in self._beside_crests(2 if proposal else 1, proposal)
            )

    def grows(self, ratio: Integrand, proposal: Distribution) -> bool:
        """Whether q / g is seen to be unbounded."""
        with np.errstate(all="ignore"):
            return any(
                toward_infinity(*self._along(ratio, path, with_volume=False)).bounded is False
                for path in self._beside_crests(1, proposal)
            )
