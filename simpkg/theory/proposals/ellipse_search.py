"""Candidates for the best proposal in several dimensions, from one set of weighted draws.

The variance is a sum over the draws, of terms with g below. At its least, g is the maximum
likelihood fit to those same terms, so refitting to them by turns comes to rest there.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import scipy

from simpkg.arrays import Array
from simpkg.errors import NotApplicable
from simpkg.samplers.diagnostics.weights import tempered
from simpkg.samplers.levels import DRAWS_FOR_EACH_DIMENSION, aim
from simpkg.targets.distributions.multivariate import Elliptical
from simpkg.targets.distributions.spec import DistributionSpec
from simpkg.theory.averages import WeightedDraws
from simpkg.theory.exact import Theory
from simpkg.theory.functional import Functional
from simpkg.theory.pilot.events import NormalInputs, event_of
from simpkg.theory.proposals.build import as_ellipse

_RARE = 0.02  # of the target's own draws, too few of which would then hit the event
_TURNS, _LEAST_DRAWS = 8, 30  # effective draws for each dimension
_USUAL_DF = (3.0, 5.0, 10.0, 30.0)
_SAFE_SHARE = 0.6  # of the target's variance; a normal with half of it has infinite weights
_WIDENINGS = (1.0, 1.05, 1.15, 1.3, 1.6, 2.0, 3.0)


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points x at which the variance under g is the sum of exp(2 log_ideal + log_width) / g."""

    x: Array
    log_width: Array
    log_ideal: Array  # f |L|, to which the best of all proposals is proportional


def _aimed_draws(theory: Theory, estimand: Functional | None) -> WeightedDraws:
    draws, event = theory.averages.under(None), event_of(estimand)
    if draws is None:
        raise NotApplicable("No proposal can be optimised: the target's mass was not found.")
    if event is None or draws.weights @ np.nan_to_num(event(draws.x)) > _RARE:
        return draws
    inputs, rng = NormalInputs(theory.pilot), np.random.default_rng(0)
    each = 4 * DRAWS_FOR_EACH_DIMENSION * inputs.dim
    mixture = aim(inputs.event(event), rng, 1, 4, 8, 4 * each).with_unshifted(0.3)
    u = mixture.sample(rng, theory.averages.count)
    x, log_weight = inputs.points(u)[0], (mixture.log_weight(u) + inputs.log_ratio(u))[0]
    log_q = theory.target.log_density(x)
    return WeightedDraws(x, log_q, log_q, log_q - log_weight, draws.normalized)


def weighted_nodes(theory: Theory, estimand: Functional | None, centred: bool) -> Nodes:
    with np.errstate(all="ignore"):
        draws = _aimed_draws(theory, estimand)
        values = estimand.influence_at(draws)[0] if estimand else np.ones(len(draws.x))
        if estimand and estimand.is_centred(centred):
            # The sum of the weights needs its draws too, which the limit of large n forgets.
            values = np.abs(values - draws.weights @ values)
            values += draws.weights @ values / 2
        log_ideal = draws.log_q - draws.log_mass + np.log(np.abs(values))
    if not (keep := np.isfinite(log_ideal - draws.log_source)).any():
        raise NotApplicable("No proposal can be optimised: no draw found the integrand.")
    return Nodes(draws.x[keep], -draws.log_source[keep], log_ideal[keep])


def _refitted(free: Array, log_terms: Array, old: Elliptical | None, df: float) -> Elliptical:
    dim = free.shape[1]
    least = np.array([min(_LEAST_DRAWS * dim, len(free) // 4)])
    weights = tempered(log_terms[None], least)[0]
    if old and np.isfinite(df):  # a t gives less say to far draws
        distance = np.sum(np.linalg.solve(old.root, (free - old.mean).T) ** 2, axis=0)
        weights = weights * (df + dim) / (df + distance)
    mean = weights @ free / weights.sum()
    cov = ((free - mean) * weights[:, None]).T @ (free - mean)
    if old:
        mean, cov = (mean + old.mean) / 2, (cov + old.cov) / 2
    return Elliptical(mean, cov, df)


def _best_ellipse(theory: Theory, nodes: Nodes, df: float) -> tuple[float, Elliptical]:
    density = theory.geometry.free_density
    free = density.free(nodes.x)
    inside = np.isfinite(free).all(axis=1)
    free, log_mass = free[inside], (nodes.log_ideal + nodes.log_width)[inside]
    log_squares = log_mass + nodes.log_ideal[inside] + density.log_jacobian(free)
    tried, log_terms, ellipse = [], log_mass, None
    for _ in range(_TURNS):
        ellipse = _refitted(free, log_terms, ellipse, df)
        log_terms = log_squares - ellipse.logpdf(free)
        tried.append((float(scipy.special.logsumexp(log_terms)), ellipse))
    return min(tried, key=lambda one: one[0])


def _no_narrower_than(cov: Array, floor: Array) -> Array:
    root = np.linalg.cholesky(floor)
    sizes, axes = np.linalg.eigh(np.linalg.solve(root, np.linalg.solve(root, cov).T))
    return (root @ axes * np.maximum(sizes, 1)) @ (root @ axes).T


def is_an_ellipse(spec: DistributionSpec) -> bool:
    """Whether it is one elliptical distribution, and not independent copies of a family."""
    plain = spec.family in ("normal", "t", "cauchy") and spec.parameters.keys() <= {"df"}
    return plain or spec.family in ("multivariate_normal", "multivariate_t")


def ellipses(theory: Theory, spec: DistributionSpec, nodes: Nodes) -> Iterator[DistributionSpec]:
    """The best elliptical proposal, and then ever wider ones."""
    normal = spec.family in ("normal", "multivariate_normal")
    given = 1.0 if spec.family == "cauchy" else np.inf if normal else spec.parameters.get("df")
    try:
        fits = [_best_ellipse(theory, nodes, df) for df in ([given] if given else _USUAL_DF)]
        best = min(fits, key=lambda one: one[0])[1]
        floor = _SAFE_SHARE * theory.pilot.free_moments[1]
        cov = _no_narrower_than(best.cov, floor) if normal else best.cov
    except np.linalg.LinAlgError:
        raise NotApplicable(
            "No proposal can be optimised: too few draws found the integrand."
        ) from None
    df = {} if normal else {"df": best.df}
    spec = replace(spec, parameters={**df, **spec.parameters}, dim=None)
    for factor in _WIDENINGS[:: 1 if normal else 3]:
        yield as_ellipse(spec, theory.geometry, best.mean, factor**2 * cov)


def over_modes(theory: Theory) -> list[DistributionSpec]:
    """A mixture with a t at each mode, if there are a few."""
    approximation = theory.pilot.approximation
    if not 1 < len(approximation.parts) <= 8:
        return []
    t = DistributionSpec("t", {"df": 5.0})
    parts = tuple(
        as_ellipse(t, theory.geometry, part.centre, part.root @ part.root.T)
        for part in approximation.parts
    )
    return [DistributionSpec(mixture=parts, weights=tuple(approximation.shares.tolist()))]
