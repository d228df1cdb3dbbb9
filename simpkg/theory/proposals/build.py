"""Turn a proposal's description into a distribution on a problem's space."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import NotApplicable, StudyError
from simpkg.samplers.walk import BEST_SIZE
from simpkg.targets.building import over_variables
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.distributions.derived import Mixture
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.geometry import Geometry
from simpkg.targets.unbounded import OnUnbounded
from simpkg.theory.pilot.run import Pilot


def _beta(mode: float, sd: float) -> dict[str, float]:
    size = mode * (1 - mode) / sd**2
    return {"a": 1 + mode * size, "b": 1 + (1 - mode) * size}


def _placed(mode: float, sd: float) -> dict[str, float]:
    return {"loc": mode, "scale": sd}


MATCH_MODE: dict[str, tuple[tuple[float, float], Callable[[float, float], dict[str, float]]]] = {
    **dict.fromkeys(("normal", "cauchy", "t", "laplace", "logistic"), ((-np.inf, np.inf), _placed)),
    "gamma": ((0, np.inf), lambda mode, sd: {"shape": 1 + (mode / sd) ** 2, "rate": mode / sd**2}),
    "lognormal": (
        (0, np.inf),
        lambda mode, sd: {"mu": float(np.log(mode)) + (sd / mode) ** 2, "sigma": sd / mode},
    ),
    "beta": ((0, 1), _beta),
}
"""For each family: where its mode can lie, and its parameters for a mode and a spread."""

FITTABLE = (*MATCH_MODE, "multivariate_normal", "multivariate_t")


# A normal fitted to a normal has no envelope if rounding leaves it at all too narrow.
_SAFE_WIDENING = 1 + 1e-5


def _fit_coordinate(family: str, mode: float, sd: float, digits: int) -> dict[str, float]:
    (low, high), match = MATCH_MODE[family]
    if not low < mode < high:
        raise NotApplicable(f"A {family} cannot be fitted to a mode at {mode:.4g}.")
    # Rounded far below the curvature's own accuracy, so that the parameters read well.
    mode, sd = round(float(mode), 7 - math.floor(math.log10(sd))), float(f"{sd:.{digits}g}")
    return match(mode, sd)


def _as_multivariate(spec: DistributionSpec) -> DistributionSpec:
    if spec.family not in MATCH_MODE:
        return spec
    placed = spec.parameters.keys() - {"df"} or spec.support or spec.dim
    if spec.family not in ("normal", "cauchy", "t") or placed:
        raise NotApplicable(
            "In several dimensions fit needs a normal, t or Cauchy with no loc, scale or support."
        )
    if spec.family == "normal":
        return replace(spec, family="multivariate_normal")
    return replace(spec, family="multivariate_t", parameters={"df": 1.0, **spec.parameters})


def as_ellipse(
    spec: DistributionSpec, geometry: Geometry, centre: Array, cov: Array
) -> DistributionSpec:
    """A multivariate proposal with these moments of the unbounded coordinates."""
    placed = _as_multivariate(spec).filled_in(
        {"mean": centre.tolist(), "cov": ((cov + cov.T) / 2).tolist()}
    )
    return replace(placed, unbounded=bool(geometry.box.limited.any()))


def _centre_and_covariance(pilot: Pilot) -> tuple[Array, Array]:
    """On the variables' own scale."""
    geometry = pilot.geometry
    if geometry.dim == 1 or pilot.mode_suffices:
        return geometry.normal_fit
    x = geometry.free_density.points(pilot.typical_draws)
    return np.median(x, axis=0), np.cov(x.T)


def fitted(
    spec: DistributionSpec, pilot: Pilot, as_step: bool = False, coordinate: int | None = None
) -> DistributionSpec:
    """The same description with `fit: true` replaced by numbers."""
    geometry = pilot.geometry
    if spec.mixture:
        parts = tuple(fitted(part, pilot, as_step, coordinate) for part in spec.mixture)
        return replace(spec, mixture=parts)
    if spec.variables:
        slots, each = geometry.target.space.slots, spec.variables
        if any(slots[name].size and part.fit for name, part in each.items() if name in slots):
            raise NotApplicable("A vector variable cannot be fitted alone: fit the whole proposal.")
        own = {name: slots[name].start if name in slots else 0 for name in each}
        return replace(spec, variables={k: fitted(each[k], pilot, as_step, own[k]) for k in each})
    if not spec.fit:
        return spec
    normal = spec.family in ("normal", "multivariate_normal")
    exact = normal and spec.inflate is None and not as_step and geometry.is_normal
    usual = BEST_SIZE / math.sqrt(geometry.dim) if as_step and geometry.dim > 1 else 1.0
    factor = _SAFE_WIDENING if exact else spec.inflate or usual
    if spec.family in MATCH_MODE and (geometry.dim == 1 or coordinate is not None):
        (centre, cov), k = _centre_and_covariance(pilot), coordinate or 0
        sd = factor * np.sqrt(cov[k, k])
        return spec.filled_in(_fit_coordinate(spec.family, centre[k], sd, 7 if exact else 5))
    if geometry.dim == 1 or spec.parameters.keys() & {"mean", "cov"}:  # on the variables' own scale
        centre, cov = _centre_and_covariance(pilot)
        return replace(
            as_ellipse(spec, geometry, centre, factor**2 * cov), unbounded=spec.unbounded
        )
    centre, cov = pilot.free_moments
    return as_ellipse(spec, geometry, centre, factor**2 * cov)


def build_proposal(spec: DistributionSpec, pilot: Pilot) -> Distribution:
    geometry, target = pilot.geometry, pilot.geometry.target
    if spec.prior:
        if target.base is None:
            raise NotApplicable("The target has no prior to propose from.")
        return target.base
    try:
        spec = fitted(spec, pilot)
        if any(part.prior or part.unbounded for part in spec.mixture):
            return Mixture([build_proposal(part, pilot) for part in spec.mixture], spec.weights)
        proposal = over_variables(spec, target.space, truncated=False)
    except StudyError as error:
        raise NotApplicable(f"The proposal does not fit this problem: {error}.") from None
    if proposal.kind != target.kind:
        raise NotApplicable(
            f"The target is {target.kind} and the proposal is {proposal.kind}: they must be alike."
        )
    if spec.unbounded and geometry.dim == 1:
        raise NotApplicable("unbounded is for several variables. For one, use transform: exp(x).")
    return OnUnbounded(proposal, geometry.free_density) if spec.unbounded else proposal
