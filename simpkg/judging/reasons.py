"""The causes of verdicts, and the words for each.

Code decides by a reason's `cause`. Its `text` is only for people.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum, unique
from typing import Any


@unique
class Cause(Enum):
    """Why a cell has its verdict. The value is the wording, with a field for each fact."""

    # What is held against a flagged cell. These are clauses, which `sentence` joins.
    INFINITE_VARIANCE = "The variance is infinite ({where})"
    SMOOTHED_INFINITE_VARIANCE = "Smoothing turns an infinite variance into bias ({where})"
    MISSED_SUPPORT = "{misses}, so the estimate may be biased"
    MISSED_SUPPORT_BIASES = "{misses}, which biases the estimate by {bias:.3g}"
    MISSED_SUPPORT_UNSEEN = "{misses}, though the bias is too small to show at this n"
    FIXED_BIAS = "The method has a fixed bias of {bias:.3g}, which no n removes"
    THEORY_CAUTION = "{caution}"
    PREDICTED_UNDERCOVERAGE = "Its intervals should cover under {percent:g}%"
    FAILURES = "{failures} of {total} replicates failed, and the rest may not be typical"
    CAPPED = "{share:.1%} of replicates reached max_draws before the width"
    NO_SPREAD = "{share:.0%} of replicates have a standard error of zero: {variant}"
    ONLY_A_BOUND = "In {share:.0%} of replicates {variant}, so the interval is only a bound"
    MISSED_MODES = "The target has {modes} modes, and the draws find only {share:.0%} of its mass"
    UNCROSSED_MODES = (
        "The target has {modes} modes, and the chains seldom or never cross between them"
    )
    UNDERCOVERAGE = "The {percent:g}% intervals cover {variant} only {coverage:.1%} of the time"
    BIAS = "The bias is {size:,g} standard errors"
    RHAT = "R-hat is {rhat:.2f}, so the chains have not settled, or lie in different modes"
    METHOD_WARNING = "{warning}"
    LOW_ESS = "The estimate rests on an effective sample of only {ess:.2g}"
    UNSEEN_VARIANCE = (
        "The variance is only {ratio:.2g} of theory's: most of it lies in draws too rare to have"
        " been seen"
    )
    PARETO_K = "Pareto k is {k:.2f}, above {level:.2f}"

    # Why a cell is undetermined. From here on they are whole sentences.
    NO_TRUTH = "Coverage cannot be checked without a truth. {note}"
    DOUBTED_TRUTH = "{note}"
    UNDECIDED_VARIANCE = "Theory cannot settle whether the variance is finite: {note}."
    CONSTANT_FUNCTION = (
        "The function never changes within a replicate, so its intervals say nothing."
    )
    CONSTANT_ESTIMATES = "Its estimates do not vary, and the truth has an error of its own."
    ROUGH_TRUTH = (
        "The reference's error of {error:.2g} is too large to check this cell, which needs"
        " {needed:.2g}. Give a truth."
    )
    SHORT_REFERENCE = (
        "The reference's error of {error:.2g} is too large to check this cell, which needs"
        " {needed:.2g}. Give a truth, or a reference run with {times:,.0f} times the draws."
    )
    FEW_REPLICATES = (
        "Coverage is {coverage:.1%} in {replicates}, too few to show that it is at least"
        " {percent:g}%. About {needed:,} replicates would settle it."
    )

    # Why it is trusted.
    COVERS_WITH_THEORY = (
        "The variance is finite, coverage is {coverage:.1%} for a nominal {percent:g}%, and no"
        " bias that matters shows."
    )
    COVERS_WITHOUT_THEORY = (
        "Theory is silent, but coverage is {coverage:.1%} for a nominal {percent:g}%, and no bias"
        " that matters shows."
    )

    # Why it has no more replicates, under `replicates: auto`.
    STOPPED_FLAGGED = "It stopped early, at {count:,} replicates."
    STOPPED_BEHIND = (
        "It stopped early, at {count:,} replicates, since it is far less efficient than {leader}."
    )
    STOPPED_FOR_BUDGET = (
        "It stopped early, at {count:,} replicates, to keep to the budget. To go on, try {budget}."
    )

    def reason(self, variant: str = "", **facts: Any) -> "Reason":
        return Reason(self, self.value.format(variant=variant, **facts).strip(), variant)


@dataclass(frozen=True)
class Reason:
    """A cause, worded with one cell's facts."""

    cause: Cause
    text: str
    variant: str = ""  # which form of the cause it is, such as which of a method's warnings

    def record(self) -> list[str]:
        return [self.cause.name, self.text, self.variant]

    @classmethod
    def from_record(cls, record: Sequence[str]) -> "Reason":
        return cls(Cause[record[0]], *record[1:])


_BEGIN_WITH_A_NAME = (Cause.RHAT, Cause.PARETO_K)


def sentence(clauses: Sequence[Reason]) -> str:
    later = (
        one.text if one.cause in _BEGIN_WITH_A_NAME else one.text[0].lower() + one.text[1:]
        for one in clauses[1:]
    )
    return "; ".join([clauses[0].text, *later]) + "."
