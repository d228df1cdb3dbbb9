"""Where tempering starts, and the coordinates in which its particles move."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from simpkg.arrays import Array, ArrayFunction, Shape
from simpkg.samplers.crank_nicolson import Basins
from simpkg.theory.pilot.approximation import Approximation
from simpkg.theory.pilot.run import Pilot, basins_of
from simpkg.theory.pilot.transport import Transport

_WIDEST_LOGIT = 30.0
_NEAR = 6.0  # the Kullback-Leibler divergence of the posterior from the prior
_PARTICLES_FOR_A_BASIN = 250  # in each dimension


@dataclass(frozen=True)
class TemperingStart:
    sample: Callable[[np.random.Generator, Shape], Array]
    logpdf: ArrayFunction
    basins: Basins
    transport: Transport | None = None  # from the particles to the unbounded coordinates

    def free(self, z: Array) -> Array:
        return self.transport.forward(z)[0] if self.transport else z

    def densities(self, z: Array, free_density: ArrayFunction) -> tuple[Array, Array]:
        """log g, and log(q / g)."""
        free, log_slope = self.transport.forward(z) if self.transport else (z, 0.0)
        log_start = self.logpdf(z)
        log_ratio = free_density(free) + log_slope - log_start
        return np.nan_to_num(log_start, nan=-np.inf, neginf=-np.inf), np.where(
            log_ratio < np.inf, log_ratio, -np.inf
        )


def _basins(pilot: Pilot, most: int) -> Basins:
    proper = [peak for peak in pilot.peaks if peak.root is not None] or pilot.peaks[:1]
    return basins_of(proper[:most])


def prior_is_near(pilot: Pilot) -> bool:
    """Whether tempering can be relied on to get from the prior to the posterior.

    From a vague prior the path of a model with an unknown scale runs down a funnel within a
    narrow range of temperatures. The particles never reach its neck, and yet agree.
    """
    prior, pool = pilot.geometry.target.prior, pilot.pool
    assert prior is not None
    density, held = pilot.geometry.free_density, pool.weights > 0
    with np.errstate(all="ignore"):
        log_prior = prior.logpdf(density.points(pool.free[held])) + density.log_jacobian(
            pool.free[held]
        )
    divergence = pool.weights[held] @ (pool.log_density[held] - log_prior) - pool.log_mass
    return bool(divergence < _NEAR)


def tempering_start(
    pilot: Pilot, from_prior: bool, particles: int, width: float | None = None
) -> TemperingStart:
    # A t that is fitted to few particles biases the result, so only the heaviest modes get one.
    most = max(4, particles // (_PARTICLES_FOR_A_BASIN * pilot.geometry.dim))
    density, prior = pilot.geometry.free_density, pilot.geometry.target.prior
    if prior and from_prior:

        def sample(rng: np.random.Generator, shape: Shape) -> Array:
            free = density.free(prior.sample(rng, shape))  # infinite where a draw rounds to an edge
            return np.nan_to_num(free, posinf=_WIDEST_LOGIT, neginf=-_WIDEST_LOGIT)

        return TemperingStart(
            sample,
            lambda free: prior.logpdf(density.points(free)) + density.log_jacobian(free),
            _basins(pilot, most),
        )
    fit, dim = pilot.approximation, density.dim
    # As wide as can be reached in a few temperatures.
    wide = Approximation(fit.parts, fit.shares + 1 / len(fit.parts), width or 1 + 2 / np.sqrt(dim))
    if len(fit.parts) > 1:
        return TemperingStart(wide.sample, wide.logpdf, _basins_of_parts(fit, 2 * most))
    whole = Basins(np.zeros((1, dim)), np.eye(dim)[None], np.zeros(1))
    return TemperingStart(wide.standard, wide.standard_logpdf, whole, fit.parts[0])


def _basins_of_parts(fit: Approximation, most: int) -> Basins:
    heaviest = np.argsort(-fit.shares)[:most]
    roots = np.array([fit.parts[k].root for k in heaviest])
    heights = np.log(fit.shares[heaviest]) - np.linalg.slogdet(roots)[1]
    return Basins(np.array([fit.parts[k].centre for k in heaviest]), roots, heights)
