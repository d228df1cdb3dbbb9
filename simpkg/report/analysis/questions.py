"""A study's results, sorted by the questions that its author asked."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property

from simpkg.judging.rows import SummaryRow, at_largest_n, grouped
from simpkg.judging.verdicts import TRUSTED
from simpkg.report.analysis.advice import Answer, answer_of
from simpkg.report.analysis.results import PublishedStudy
from simpkg.report.analysis.sweeps import Boundary, boundaries


@dataclass(frozen=True)
class Question:
    """An estimand or a whole vector, of a problem or a whole sweep."""

    problem: str  # as it was written
    name: str
    rows: list[SummaryRow]
    answers: list[Answer]  # one for each member of a sweep

    @property
    def is_swept(self) -> bool:
        return len(self.answers) > 1

    @property
    def elements(self) -> int:
        return max(len(answer.truths) for answer in self.answers)

    @property
    def caption(self) -> str:
        return self.name.removesuffix("[]") if self.elements > 1 else self.rows[0].caption

    @property
    def values(self) -> list[float]:
        truths = (truth for answer in self.answers for truth in answer.truths.values())
        return sorted(truth.value for truth in truths if truth.value is not None)

    @cached_property
    def hardest(self) -> list[SummaryRow]:
        """A row for each cell at the largest n."""
        return at_largest_n(row for answer in self.answers for row in answer.hardest)

    @cached_property
    def boundaries(self) -> list[Boundary]:
        return boundaries(self.hardest) if self.is_swept else []

    @cached_property
    def favourite(self) -> tuple[str, str]:
        """Over a sweep: the cell that is trusted at the most points, and its record there."""
        trusted = Counter(row.label for row in self.hardest if row.verdict == TRUSTED)
        wins = Counter(answer.best.label for answer in self.answers if answer.best)
        if not (trusted or wins):
            return "", f"Nothing is trusted at any of {len(self.answers)} points."
        label = max(trusted + wins, key=lambda label: (trusted[label], wins[label]))
        return label, (
            f"It is trusted at {max(trusted[label], wins[label])} of {len(self.answers)} points,"
            f" and the best at {wins[label]}."
        )


def questions(published: PublishedStudy, summary: list[SummaryRow]) -> list[Question]:
    groups = published.study.groups
    group_of = {name: group for group, members in groups.items() for name in members}
    asked = grouped(summary, lambda row: (group_of[row.problem], row.subject))
    found = []
    for (problem, name), rows in asked.items():
        members = grouped(rows, lambda row: row.problem).values()
        found.append(Question(problem, name, rows, [answer_of(published, own) for own in members]))
    return found
