"""From a distribution's description to the distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.errors import NotApplicable, StudyError
from simpkg.families import FAMILIES, OTHER_NAMES
from simpkg.families.base import COUNT, POSITIVE, Parameter
from simpkg.formulas import Expression
from simpkg.targets.distributions.base import Distribution
from simpkg.targets.distributions.derived import Mixture, Transformed, Truncated
from simpkg.targets.distributions.foreign import UserDistribution
from simpkg.targets.distributions.multivariate import (
    Dirichlet,
    Elliptical,
    Independent,
    Multinomial,
)
from simpkg.targets.distributions.scipy_families import by_name
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.targets.distributions.univariate import Categorical, Univariate

VECTOR, MATRIX = "a number or a list of numbers", "a number, a list of variances or a matrix"
SHARES, SIZES = "a list of probabilities that add up to 1", "a list of positive numbers"

_ELLIPSE = {"mean": Parameter(VECTOR, 0.0), "cov": Parameter(MATRIX, 1.0)}
PARAMETERS: dict[str, dict[str, Parameter]] = {
    **{name: dict(family.parameters) for name, family in FAMILIES.items()},
    "categorical": {"p": Parameter(SHARES)},
    "multivariate_normal": _ELLIPSE,
    "multivariate_t": {"df": Parameter(POSITIVE), **_ELLIPSE},
    "multinomial": {"n": Parameter(COUNT), "p": Parameter(SHARES)},
    "dirichlet": {"alpha": Parameter(SIZES)},
}

ALIASES = {
    **OTHER_NAMES,
    **dict.fromkeys(("mvn", "mvnormal", "multivariate_gaussian"), "multivariate_normal"),
    **dict.fromkeys(("mvt", "multivariate_student_t"), "multivariate_t"),
}


def build(spec: DistributionSpec, dim: int | None = None) -> Distribution:
    """With `dim`, a distribution of one variable stands for independent copies of itself."""
    dim = spec.dim or dim
    if spec.mixture:
        made: Distribution = Mixture([build(part, dim) for part in spec.mixture], spec.weights)
    elif spec.code:
        made = UserDistribution(spec.code)
    elif spec.scipy:
        made = by_name(spec.scipy, dict(spec.parameters))
    else:
        assert spec.family is not None
        made = _family(spec.family, spec.parameters, dim)
    if spec.support:
        made = truncate(made, *spec.support)
    if spec.transform:
        made = Transformed(made, Expression.parse(spec.transform))
    return Independent([made] * dim) if made.dim == 1 and dim and dim > 1 else made


def truncate(distribution: Distribution, low: float, high: float) -> Distribution:
    if np.all(low <= distribution.low) and np.all(high >= distribution.high):
        return distribution
    if distribution.dim > 1:
        raise StudyError(
            "a multivariate distribution cannot be truncated; write its log_density with "
            "bounded variables instead"
        )
    return Truncated(distribution, low, high)


def _family(name: str, parameters: Mapping[str, Any], dim: int | None) -> Distribution:
    if name == "uniform" and not parameters.get("low", 0) < parameters.get("high", 1):
        raise StudyError("a uniform's low must be below its high")
    if name in FAMILIES:
        return Univariate(name, **parameters)
    if name == "categorical":
        return Categorical(**parameters)
    if name == "multinomial":
        return Multinomial(**parameters)
    if name == "dirichlet":
        return Dirichlet(**parameters)
    mean, cov = _ellipse(parameters.get("mean", 0.0), parameters.get("cov", 1.0), dim)
    if len(mean) == 1:
        shape = {"df": parameters["df"]} if "df" in parameters else {}
        return Univariate("t" if shape else "normal", **shape, loc=mean[0], scale=cov[0, 0] ** 0.5)
    return Elliptical(mean, cov, parameters.get("df", np.inf))


def _ellipse(mean: Any, cov: Any, dim: int | None) -> tuple[Array, Array]:
    sizes = {*np.shape(mean), *np.shape(cov)}
    if len(sizes) > 1:
        raise StudyError("mean and cov must have the same number of dimensions, and cov be square")
    size = sizes.pop() if sizes else dim
    if size is None:
        raise NotApplicable("give its mean as a list, or its number of dimensions as dim")
    matrix = np.asarray(cov, dtype=float) * (1 if np.ndim(cov) == 2 else np.eye(size))
    if not np.allclose(matrix, matrix.T, rtol=1e-6, atol=0):
        raise StudyError("cov must be symmetric")
    try:
        np.linalg.cholesky(matrix)
    except np.linalg.LinAlgError:
        raise StudyError("cov must be positive definite") from None
    return np.full(size, mean, dtype=float), matrix
