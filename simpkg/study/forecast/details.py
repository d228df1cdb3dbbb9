"""What `details.json` holds: truths, the numbers for the pictures, warnings and remedies."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from simpkg.records import Record, revived
from simpkg.theory.exact import Truth


@dataclass(frozen=True)
class ProblemDetails:
    truths: Mapping[str, Truth]  # by estimand
    pictures: Sequence[Record] = ()  # of methods
    proposals: Mapping[str, Record] = field(default_factory=dict)

    @classmethod
    def from_record(cls, record: Record) -> "ProblemDetails":
        truths = {name: Truth.from_record(truth) for name, truth in record["truths"].items()}
        return revived(cls, record, truths=truths)


@dataclass(frozen=True)
class Details:
    problems: Mapping[str, ProblemDetails]
    warnings: Sequence[str] = ()
    remedies: Record = field(default_factory=dict)  # by problem, estimand and goal

    @classmethod
    def from_record(cls, record: Record) -> "Details":
        problems = {k: ProblemDetails.from_record(v) for k, v in record["problems"].items()}
        return revived(cls, record, problems=problems)

    def truth(self, problem: str, estimand: str) -> Truth:
        return self.problems[problem].truths[estimand]
