"""Each estimand's truth: from the user, from theory, or from a reference run."""

import math
from dataclasses import replace

from simpkg.formulas import Expression
from simpkg.methods.estimands.base import Estimand
from simpkg.methods.estimands.quantile import Quantile
from simpkg.study.prepared import PreparedProblem
from simpkg.theory.exact import Theory, Truth
from simpkg.theory.pilot.events import event_of
from simpkg.theory.variance import predict_average

_AGREEMENT = 1e-4  # a truth that is typed to five digits


def _is_positive(estimand: Estimand) -> bool:
    return isinstance(h := estimand.mean_of, Expression) and h.range[0] >= 0


def _from_theory(theory: Theory, estimand: Estimand) -> Truth:
    truth = theory.truth(estimand)
    if truth.value is not None and not theory.target.exact:
        truth = replace(truth, log_mass=theory.constant.log)
    if not estimand.needs_mass:
        truth = replace(truth, direct_variance=predict_average(theory, estimand).variance)
    truth = replace(
        truth, is_event=event_of(estimand) is not None, is_positive=_is_positive(estimand)
    )
    marginal, alone = theory.reduced(estimand) or (theory, estimand)
    if isinstance(estimand, Quantile) and (influence := marginal.influence(alone)):
        truth = replace(truth, density=-1 / influence.terms[0][0])
    return truth


def theory_truths(prepared: PreparedProblem) -> dict[str, Truth]:
    return {key: _from_theory(prepared.theory, one) for key, one in prepared.estimands.items()}


def chosen_truth(given: float | None, computed: Truth, reference: Truth | None) -> Truth:
    """The truth to judge by: the one that was given, else a reference, else theory's."""
    if given is not None:
        doubt = computed.note if computed.is_doubted else ""
        return replace(computed, value=given, source="user", note=doubt)
    if reference is None:
        return computed
    if reference.value is None:
        return replace(computed, value=None, source=None, note=reference.note)
    chance = reference.value * (1 - reference.value)
    return replace(
        reference,
        direct_variance=chance if computed.is_event else computed.direct_variance,
        is_event=computed.is_event,
        is_positive=computed.is_positive,
        step=computed.step,
    )


def disagreement(given: float | None, computed: Truth) -> str:
    """A warning, if theory disagrees with the user's truth, which is still used as given."""
    if given is not None and computed.exists is False:
        return f"truth is given as {given:.8g}, but theory disagrees. {computed.note}"
    if given is not None and computed.is_doubted:
        return computed.note
    if given is None or computed.value is None:
        return ""
    # Digits of the value, or of the spread where that is the smaller or the value is zero.
    spread = math.sqrt(computed.direct_variance or math.inf)
    scale = min(abs(computed.value) or spread, spread)
    if abs(given - computed.value) <= _AGREEMENT * (scale if math.isfinite(scale) else 1.0):
        return ""
    source = str(computed.source).replace("_", " ")
    return (
        f"truth is given as {given:.8g}, but {source} gives {computed.value:.8g}. The given value"
        " is used."
    )
