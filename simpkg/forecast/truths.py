"""Each estimand's truth: from the user, from theory, or from a reference run."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from simpkg.problems.estimands import Constant, Estimand, Quantile
from simpkg.study.prepared import PreparedProblem
from simpkg.theory.truth import Theory, Truth
from simpkg.theory.variance import predict_average

_AGREEMENT = 1e-4  # a truth that is typed to five digits


def _from_theory(theory: Theory, estimand: Estimand) -> Truth:
    truth = theory.truth(estimand)
    if not isinstance(estimand, Constant):
        truth = replace(truth, direct_variance=predict_average(theory, estimand).variance)
    marginal, alone = theory.reduced(estimand) or (theory, estimand)
    if isinstance(estimand, Quantile) and (influence := marginal.influence(alone)):
        truth = replace(truth, density=-1 / influence.terms[0][0])
    return truth


def theory_truths(prepared: PreparedProblem) -> dict[str, Truth]:
    return {key: _from_theory(prepared.theory, one) for key, one in prepared.estimands.items()}


def reference_truths(prepared: PreparedProblem, keys: Sequence[str], seed: str) -> dict[str, Truth]:
    from simpkg.reference.run import run_reference

    known = {key: prepared.theory.truth(prepared.estimands[key]) for key in keys}
    wanted = {
        key: prepared.estimands[key]
        for key, truth in known.items()
        if truth.value is None and truth.exists is not False
    }
    rng = np.random.default_rng(int(seed, 16))
    return run_reference(prepared.problem, prepared.theory, wanted, rng) if wanted else {}


def settle(given: float | None, computed: Truth, reference: Truth | None) -> Truth:
    if given is not None:
        return replace(computed, value=given, source="user", note="")
    if reference is None:
        return computed
    if reference.value is None:
        return replace(computed, note=f"{computed.note} {reference.note}")
    return replace(reference, direct_variance=computed.direct_variance)


def disagreement(given: float | None, computed: Truth) -> str:
    """The user's truth is used as given, and draws a warning if theory disagrees."""
    if given is not None and computed.exists is False:
        return f"truth is given as {given:.8g}, but theory disagrees. {computed.note}"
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
