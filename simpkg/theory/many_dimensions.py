"""Variance and ESS where quadrature cannot reach: in closed form, or else as averages."""

import math
from dataclasses import replace

from simpkg.caching import remembered
from simpkg.formulas import Expression, calculus
from simpkg.formulas.operations import TESTS
from simpkg.targets.distributions.base import Distribution
from simpkg.theory.exact import Theory
from simpkg.theory.functional import Functional
from simpkg.theory.linear import ONE, Linear
from simpkg.theory.normal import Normal, as_normal, is_polynomial
from simpkg.theory.prediction import Prediction

_LARGEST_LOG = 700.0
_ALONG_A_RIDGE = Prediction(math.inf, finite=False, note="it diverges along a ridge")
_TOO_NARROW = Prediction(
    math.inf,
    finite=False,
    note="it diverges where the proposal has at most half of the target's variance",
    ess=0.0,
)


def growth_of(h: object) -> float:
    if not isinstance(h, Expression):
        return math.inf
    return 0.0 if math.isfinite(h.range[1] - h.range[0]) else calculus.growth(h.tree)


def _has_normal_moments(h: object) -> bool:
    """Whether it grows more slowly than any normal density falls, as an exponential does."""
    return growth_of(h) < math.inf or (
        isinstance(h, Expression) and calculus.log_growth(h.tree) < 2
    )


def _is_step(h: object) -> bool:
    return isinstance(h, Expression) and h.tree.op in TESTS


def _has_mean_square(theory: Theory, h: object) -> bool:
    if (growth := growth_of(h)) == 0 or (theory.normal and _has_normal_moments(h)):
        return True
    if not isinstance(h, Expression):
        return False
    if found := theory.marginal((h,)):
        marginal, (alone,) = found
        return bool(marginal.moment(Linear.of(alone), 2).finite)
    square = theory.moment(Linear.of(h), 2)
    if square.finite is False or square.doubted:
        return False
    return growth < math.inf and theory.tails.has_moments(math.ceil(2 * growth))


def _of_normal_pair(
    theory: Theory, estimand: Functional, pair: Normal | None, centred: bool
) -> Prediction:
    """The prediction for a normal target f and proposal g, where `pair` is f^2 / g."""
    if pair is None:
        tame = all(growth_of(h) < math.inf for h in estimand.integrands)
        # An indicator that is not centred may be zero wherever the weights are wild.
        everywhere = all(map(is_polynomial, estimand.integrands)) or (centred and tame)
        return _TOO_NARROW if everywhere else Prediction(ess=0.0)
    finite = all(map(_has_normal_moments, estimand.integrands))
    found = Prediction(finite=finite or None, ess=math.exp(-pair.log_mass))
    linear = theory.influence(estimand)
    linear = linear.centred() if linear and centred else linear
    if linear and pair.log_mass < _LARGEST_LOG and (moments := pair.moments(linear)):
        second = math.exp(pair.log_mass) * moments[1]
        variance = second - linear.mean**2
        return replace(found, variance=variance if variance > 1e-12 * second else 0.0)
    return found


def _from_tails(theory: Theory, estimand: Functional, proposal: Distribution | None) -> Prediction:
    functions = estimand.integrands
    bounded = proposal is None or theory.tails.has_bounded_weights(proposal)
    if bounded and all(_has_mean_square(theory, h) for h in functions):
        return Prediction(finite=True)
    weight = theory.log_weight(proposal) if proposal else None
    for linear in [Linear.of(h) for h in functions] or [ONE]:
        if theory.tails.diverges(theory.integrand(linear, 2, weight), proposal):
            return _ALONG_A_RIDGE
    return Prediction()


@remembered
def predict_without_quadrature(
    theory: Theory, estimand: Functional, proposal: Distribution | None, centred: bool
) -> Prediction:
    """The prediction for one exact draw, or one weighted draw from a proposal that covers f."""
    found, normal = Prediction(), theory.normal
    if normal and (other := as_normal(proposal) if proposal else normal):
        found = _of_normal_pair(theory, estimand, normal.squared_over(other), centred)
    if found.finite is None:
        found = replace(_from_tails(theory, estimand, proposal), ess=found.ess)
    if found.finite is None and centred and proposal:
        # Once it is centred, a function is not zero far out, so the weights alone can diverge.
        weights = theory.integrand(ONE, 2, theory.log_weight(proposal))
        steps = all(_is_step(h) for h in estimand.integrands)
        if steps and theory.tails.diverges(weights, proposal):
            found = _ALONG_A_RIDGE
    if found.variance is None and (draws := theory.averages.under(proposal)):
        average = draws.variance(estimand, centred) if estimand.is_smooth(theory, draws) else None
        variance, error = average or (None, 0.0)
        ess = draws.ess_share if found.ess is None else found.ess
        found = replace(found, variance=variance, variance_mcse=error, ess=ess)
    return found
