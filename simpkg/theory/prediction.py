"""What theory says of one cell and estimand."""

import math
from dataclasses import dataclass, replace
from enum import Enum
from typing import Any

from simpkg.records import Recorded


class Caution(Enum):
    """Why theory doubts an interval, apart from variance and bias. The value is the wording."""

    STICKING_CHAIN = "Target / proposal is unbounded, so the chain can stick for very long"
    NAIVE_INTERVAL = "The naive interval leaves out {share:.0%} of the variance"
    HEAVY_CONTROL = "The control {control} has infinite variance"

    def worded(self, **facts: Any) -> str:
        return self.value.format(**facts)

    @classmethod
    def of_stored(cls, words: str) -> "Caution | None":
        """The caution that was worded so. A results folder holds only the words."""
        return next((one for one in cls if words.startswith(one.value.partition("{")[0])), None)


@dataclass(frozen=True)
class Prediction(Recorded):
    """`finite` is None where theory is silent; `undecided` marks that it tried and cannot tell."""

    variance: float | None = None
    finite: bool | None = None
    undecided: bool = False
    note: str = ""
    bias: float | None = None
    misses: str = ""  # a sentence, if the proposal leaves out a part that matters
    caution: str = ""  # a `Caution`, worded
    acceptance: float | None = None
    ess: float | None = None
    variance_mcse: float = 0.0  # where the variance was itself averaged over draws

    def per(self, draws: float) -> "Prediction":
        """From one draw's variance and ESS to those of many."""
        variance = None if self.variance is None else self.variance / draws
        ess = None if self.ess is None else self.ess * draws
        return replace(self, variance=variance, variance_mcse=self.variance_mcse / draws, ess=ess)

    def only_finiteness(self) -> "Prediction":
        return replace(self, variance=math.inf if self.finite is False else None, variance_mcse=0.0)
