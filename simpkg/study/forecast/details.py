"""What `details.json` holds: truths, the numbers for the pictures, warnings and remedies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simpkg.records import Record, Recorded
from simpkg.theory.exact import Truth


@dataclass(frozen=True)
class ProblemDetails(Recorded):
    truths: Mapping[str, Truth]  # by estimand
    pictures: Sequence[Record] = ()  # of methods
    proposals: Mapping[str, Record] = field(default_factory=dict)


@dataclass(frozen=True)
class Details(Recorded):
    problems: Mapping[str, ProblemDetails]
    warnings: Sequence[str] = ()
    remedies: Record = field(default_factory=dict)  # by problem, estimand and goal

    def truth(self, problem: str, estimand: str) -> Truth:
        return self.problems[problem].truths[estimand]
