"""Turn a proposal's description into a distribution on a problem's space."""

import math
from collections.abc import Callable

import numpy as np

from simpkg.arrays import Spec
from simpkg.distributions.base import Distribution
from simpkg.distributions.derived import Mixture
from simpkg.errors import NotApplicable, StudyError
from simpkg.problems.geometry import Geometry
from simpkg.problems.target import over_variables


def _beta(mode: float, sd: float) -> Spec:
    size = mode * (1 - mode) / sd**2
    return {"a": 1 + mode * size, "b": 1 + (1 - mode) * size}


def _placed(mode: float, sd: float) -> Spec:
    return {"loc": mode, "scale": sd}


MATCH_MODE: dict[str, tuple[tuple[float, float], Callable[[float, float], Spec]]] = {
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


def _fit_coordinate(spec: Spec, mode: float, sd: float, digits: int) -> Spec:
    (low, high), match = MATCH_MODE[spec["family"]]
    if not low < mode < high:
        raise NotApplicable(f"A {spec['family']} cannot be fitted to a mode at {mode:.4g}.")
    # Rounded far below the curvature's own accuracy, so that the parameters read well.
    mode, sd = round(float(mode), 7 - math.floor(math.log10(sd))), float(f"{sd:.{digits}g}")
    return match(mode, sd)


def fitted(spec: Spec, geometry: Geometry, coordinate: int | None = None) -> Spec:
    """The same description with `fit: true` replaced by numbers."""
    if "mixture" in spec:
        return spec | {"mixture": [fitted(part, geometry, coordinate) for part in spec["mixture"]]}
    if "variables" in spec:
        slots, parts = geometry.target.space.slots, spec["variables"]
        if any(
            slots[name].size and part.get("fit") for name, part in parts.items() if name in slots
        ):
            raise NotApplicable("A vector variable cannot be fitted alone: fit the whole proposal.")
        own = {name: slots[name].start if name in slots else 0 for name in parts}
        return {"variables": {name: fitted(parts[name], geometry, own[name]) for name in parts}}
    if not spec.get("fit"):
        return spec
    given = {key: value for key, value in spec.items() if key not in ("fit", "inflate")}
    mode, cov = geometry.normal_fit
    cov, family = cov * spec.get("inflate", 1.0) ** 2, spec["family"]
    exact = (
        family in ("normal", "multivariate_normal") and "inflate" not in spec and geometry.is_normal
    )
    cov = cov * _SAFE_WIDENING**2 if exact else cov
    if family in MATCH_MODE and (geometry.dim == 1 or coordinate is not None):
        k = coordinate or 0
        matched = _fit_coordinate(spec, mode[k], np.sqrt(cov[k, k]), 7 if exact else 5)
        return {"family": family} | matched | given
    if family in ("normal", "cauchy", "t") and not given.keys() - {"family", "df"}:
        given = {"df": 1.0} if family == "cauchy" else given
        given |= {"family": "multivariate_normal" if family == "normal" else "multivariate_t"}
    elif family in MATCH_MODE:
        raise NotApplicable(
            "In several dimensions fit needs a normal, t or Cauchy with no loc, scale or support."
        )
    return {"family": given["family"], "mean": mode.tolist(), "cov": cov.tolist()} | given


def build_proposal(spec: Spec, geometry: Geometry) -> Distribution:
    target = geometry.target
    if "prior" in spec:
        if target.prior is None:
            raise NotApplicable("The target has no prior to propose from.")
        return target.prior
    try:
        if any("prior" in part for part in spec.get("mixture", [])):
            parts = [build_proposal(part, geometry) for part in spec["mixture"]]
            return Mixture(parts, spec["weights"])
        proposal = over_variables(fitted(spec, geometry), target.space, truncated=False)
    except StudyError as error:
        raise NotApplicable(f"The proposal does not fit this problem: {error}.") from None
    if proposal.kind != target.kind:
        raise NotApplicable(
            f"The target is {target.kind} and the proposal is {proposal.kind}: they must be alike."
        )
    return proposal
