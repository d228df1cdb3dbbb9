"""Asymptotic variance, bias and ESS of averages over independent draws.

To first order an estimate is the mean of w L, for a weight w and an influence function L. So its
variance is the integral of f w L^2, less the squared mean. Self-normalising centres L first.
Owen (2013), Monte Carlo Theory, Methods and Examples, chapters 8 and 9.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from simpkg.arrays import Array
from simpkg.caching import remembered
from simpkg.numerics.results import Integral, Values
from simpkg.numerics.survey import Landmarks
from simpkg.targets.distributions.base import CONTINUOUS, Distribution
from simpkg.theory.exact import Theory
from simpkg.theory.functional import Functional
from simpkg.theory.linear import ONE, Linear
from simpkg.theory.many_dimensions import predict_without_quadrature
from simpkg.theory.prediction import Prediction

_CANCELLED = 1e-9  # of the second moment: a smaller variance is only quadrature's error


def _from_integral(theory: Theory, found: Integral, variance: float | None) -> Prediction:
    undecided = found.finite is None and theory.geometry.dim == 1
    return Prediction(variance, found.finite, undecided, found.note)


def without_truth(
    theory: Theory, estimand: Functional, proposal: Distribution | None
) -> Prediction:
    """Whether a variance exists, from raw second moments, where there is no mean to centre on."""
    if theory.truth(estimand).exists is False:
        return Prediction(math.inf, finite=False, note="the estimand itself does not exist")
    linears = [Linear.of(h) for h in estimand.integrands] or [ONE]
    found = [theory.moment(linear, 2, proposal) for linear in linears]
    worst = min(found, key=lambda one: {False: 0, None: 1, True: 2}[one.finite])
    return _from_integral(theory, worst, None).only_finiteness()


@remembered
def _reflected_moment(
    theory: Theory, linear: Linear, proposal: Distribution | None
) -> float | None:
    """E[Y(X) Y(X')] for an antithetic pair, where Y is L or w L."""
    source: Any = proposal or theory.target.exact or theory.geometry
    if theory.geometry.dim > 1 or theory.target.kind != CONTINUOUS:
        return None
    here = theory.integrand(linear, 1)

    def reflect(x: Array) -> Array:
        if getattr(source, "symmetric", False):
            return 2 * source.centre - x
        return source.ppf(np.clip(1 - source.cdf(x), 1e-15, 1 - 1e-15))

    def integrand(x: Array) -> Values:
        own, twin = here(x), reflect(x)
        log, sign = linear.signed_log(twin, x.shape)
        if proposal:
            weight = theory.log_weight(proposal)(twin, theory.target.log_density(twin))
            visited = np.isfinite(weight) & np.isfinite(proposal.logpdf(x))
            log = np.where(visited, log + weight, -np.inf)
        return Values(
            np.where(np.isneginf(own.log), -np.inf, own.log + log), own.sign * sign, own.terms
        )

    line: Any = theory.domain(linear, proposal)
    twins = reflect(np.array(line.landmarks.points or [line.centre]))
    return line.including(Landmarks(tuple(twins[np.abs(twins) < 1e12]))).integrate(integrand).value


def _variance(
    theory: Theory, linear: Linear, proposal: Distribution | None, antithetic: bool
) -> Prediction:
    second = theory.moment(linear, 2, proposal)
    if second.value is None or second.finite is False:
        return _from_integral(theory, second, second.value)
    lost = theory.missed(linear, 1, proposal).value if proposal else 0.0
    if lost is None or math.isinf(lost):
        return Prediction(None, finite=True)
    variance: float | None = second.value - (linear.mean - lost) ** 2
    assert variance is not None
    if antithetic:
        cross = _reflected_moment(theory, linear, proposal)
        variance = None if cross is None else variance + cross - (linear.mean - lost) ** 2
    if variance is not None and variance < _CANCELLED * second.value:
        # All digits cancelled. With equal weights it is the plain variance; else nil or unknown.
        plain = theory.moment(linear.centred(), 2).value
        if proposal and not antithetic and ess_share(theory, proposal) == 1:
            variance = plain
        else:
            variance = 0.0 if plain is None or plain > 1e-6 * second.value or not plain else None
    return Prediction(variance, finite=True)


def _controlled(
    theory: Theory,
    linear: Linear,
    controls: list[Linear],
    proposal: Distribution | None,
    antithetic: bool,
) -> Prediction:
    """What is left of the variance after regression on the controls."""
    linears = [linear, *controls]

    def variance(first: int, second: int) -> float | None:
        both = linears[first] if first == second else linears[first].plus(linears[second])
        return _variance(theory, both, proposal, antithetic).variance

    count = len(linears)
    sums = np.array(
        [[variance(min(i, j), max(i, j)) for j in range(count)] for i in range(count)], dtype=float
    )
    if not np.isfinite(sums).all():
        return _variance(theory, linear, proposal, antithetic).only_finiteness()
    own = np.diag(sums)
    cov = (sums - own[:, None] - own) / 2
    np.fill_diagonal(cov, own)
    left = cov[0, 0] - cov[0, 1:] @ np.linalg.pinv(cov[1:, 1:], rcond=1e-9) @ cov[0, 1:]
    return Prediction(float(left) if left > 1e-8 * cov[0, 0] else 0.0, finite=True)


def ess_share(theory: Theory, proposal: Distribution) -> float | None:
    second, lost = theory.moment(ONE, 2, proposal).value, theory.missed(ONE, 1, proposal).value
    if second is None or lost is None:
        return None
    share = (1 - lost) ** 2 / second if second else 0.0
    return 1.0 if abs(share - 1) < 1e-12 else share


def predict_average(
    theory: Theory,
    estimand: Functional,
    proposal: Distribution | None = None,
    *,
    self_normalized: bool = False,
    antithetic: bool = False,
    controls: Sequence[tuple[Any, float]] = (),
) -> Prediction:
    """The prediction for one draw from the target, or one weighted draw from a proposal."""
    if proposal is None and not controls and (reduced := theory.reduced(estimand)):
        return predict_average(*reduced) if not antithetic else Prediction(ess=1.0)
    centred = proposal is None or estimand.is_centred(self_normalized)
    found = _by_quadrature(theory, estimand, proposal, centred, antithetic, controls)
    if theory.geometry.dim == 1 or found.variance is not None or found.misses:
        return found
    other = predict_without_quadrature(theory, estimand, proposal, centred)
    if found.finite and other.finite is False:
        return found
    finite = found.finite or other.finite
    other = replace(
        other,
        finite=finite,
        note=other.note or ("no bound on the weights was found" if proposal and not finite else ""),
        bias=0.0 if finite else None,
        ess=other.ess if found.ess is None else found.ess,
    )
    return other.only_finiteness() if antithetic or controls else other


def _by_quadrature(
    theory: Theory,
    estimand: Functional,
    proposal: Distribution | None,
    centred: bool,
    antithetic: bool,
    controls: Sequence[tuple[Any, float]],
) -> Prediction:
    ess = ess_share(theory, proposal) if proposal else 1.0
    linear = theory.influence(estimand)
    if linear is None:
        misses = _unvisited(theory, ONE, proposal)[1] if proposal else ""
        return replace(without_truth(theory, estimand, proposal), ess=ess, misses=misses)
    extras = [Linear.of(control, mean=mean) for control, mean in controls]
    if centred:
        linear, extras = linear.centred(), [extra.centred() for extra in extras]
    bias, misses, kept = 0.0, "", 1.0
    if proposal:
        bias, misses = _unvisited(theory, linear, proposal)
        if centred and misses:
            kept = 1 - (theory.missed(ONE, 1, proposal).value or 0.0)
            if kept < 1e-9:
                return Prediction(misses=misses, ess=ess)
            bias /= kept
            linear = linear.shifted(-bias) if math.isfinite(bias) else linear
    if extras:
        found = _controlled(theory, linear, extras, proposal, antithetic)
    else:
        found = _variance(theory, linear, proposal, antithetic)
    variance = found.variance and found.variance / kept**2
    known_bias = bias if found.finite is not None and math.isfinite(bias) else None
    return replace(found, variance=variance, ess=ess, bias=known_bias, misses=misses)


def _unvisited(theory: Theory, linear: Linear, proposal: Distribution) -> tuple[float, str]:
    """The bias from the part of the target that the proposal never visits, and a sentence."""
    matters = theory.missed(linear, 2, proposal)
    if matters.log == -np.inf:
        return 0.0, ""
    if matters.finite is None:
        spans = theory.geometry.box.lies_within(proposal.low, proposal.high)
        return math.nan, "" if spans else "The proposal's support is narrower than the target's"
    lost, share = theory.missed(linear, 1, proposal).value, theory.missed(ONE, 1, proposal).value
    part = f"{100 * share:.3g}%" if share else "part"
    return (
        -(lost if lost is not None else math.nan),
        f"The proposal's support misses {part} of the target",
    )


@remembered
def residual_variance(
    theory: Theory, estimand: Functional, proposal: Distribution, ratio: float
) -> float | None:
    """The variance that residual resampling adds, from the expected copies' fractional parts."""
    linear = theory.influence(estimand)
    if linear is None or theory.geometry.dim > 1:
        return None

    def log_share(x: Array, log_q: Array) -> Array:
        copies = np.exp(np.minimum(theory.log_weight(proposal)(x, log_q), 30)) / ratio
        return np.where(
            copies < 1 - 1e-10,
            0.0,
            np.log(np.maximum(1 - np.floor(copies + 1e-10) / copies, 1e-300)),
        )

    centred = linear.centred()
    total, first, second = (
        theory.integrate(theory.integrand(factor, power, log_share), centred, proposal).value
        for factor, power in ((ONE, 1), (centred, 1), (centred, 2))
    )
    if total is None or first is None or second is None:
        return None
    return second - first**2 / (total or 1.0)


def without_a_formula(theory: Theory, estimand: Functional) -> Prediction:
    """The prediction for dependent draws: their variance is infinite if exact draws' is."""
    if estimand.needs_mass:
        return Prediction()
    direct = predict_average(theory, estimand)
    finite = False if direct.finite is False else None
    return replace(direct.only_finiteness(), finite=finite, ess=None, bias=None)
