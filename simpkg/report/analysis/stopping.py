"""Under `replicates: auto`: which of a problem's cells go on, and why the others stopped."""

import math
from collections.abc import Mapping
from dataclasses import replace

from simpkg.report.analysis.rows import SummaryRow, grouped
from simpkg.report.analysis.verdicts import FLAGGED, TRUSTED, UNDETERMINED, Judge
from simpkg.study.costs import replicate_seconds
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth

_FAR, _CLEARLY = 2.0, 3.0  # a ratio of costs, and the standard errors by which it must be over 1


class Race:
    """A cell waits while it is far behind one that is trusted, or that may yet be."""

    def __init__(self, study: Study, rows: list[SummaryRow], truths: Mapping[str, Truth]) -> None:
        """`rows` are one problem's that gave a result."""
        self._study, self._problem, self._truths = study, study.problems[rows[0].problem], truths
        self._judge = Judge(study.confidence, len(rows), sequential=True)
        self._rows = [self._judge.judged(row, truths[row.estimand]) for row in rows]
        contenders = (row for row in self._rows if row.verdict == TRUSTED or self._is_open(row))
        self._rivals = grouped(contenders, lambda row: (row.estimand, row.n))

    def _is_open(self, row: SummaryRow) -> bool:
        if row.verdict != UNDETERMINED or row.rows >= self._study.most_replicates(self._problem):
            return False
        # Until a cell is first judged, its truth may still be made more precise.
        is_early = row.rows < self._judge.least_replicates
        return is_early or self._judge.could_be_settled(row, self._truths[row.estimand])

    def _cost(self, row: SummaryRow) -> float:
        """Planned seconds stand in for the clock's, so that every run stops at the same counts."""
        if (unit := self._study.report.rank_by) != "seconds":
            return row.cost(unit)
        entry, ratio = self._problem.method(row.method), row.ratio if row.ratio > 0 else None
        return row.cost() / row.draws * replicate_seconds(self._problem, entry, row.n, ratio)

    def _leader(self, row: SummaryRow, *verdicts: str) -> SummaryRow | None:
        """The best rival with one of these verdicts, of those that it is clearly far behind."""

        def error(one: SummaryRow) -> float:
            return max(one.cost_error, 0.0 if one.is_borne_out else math.sqrt(2 / one.replicates))

        def is_far_ahead(rival: SummaryRow) -> bool:
            noise = math.exp(_CLEARLY * math.hypot(error(row), error(rival)))
            return rival.verdict in verdicts and self._cost(row) > max(_FAR, noise) * self._cost(
                rival
            )

        rivals = filter(is_far_ahead, self._rivals.get((row.estimand, row.n), []))
        return min(rivals, key=self._cost, default=None)

    def going_on(self) -> list[str]:
        """The cells, the most promising first."""
        going = [
            row
            for row in self._rows
            if self._is_open(row) and not self._leader(row, TRUSTED, UNDETERMINED)
        ]

        def place(row: SummaryRow) -> int:
            return sum(
                self._cost(one) < self._cost(row) for one in self._rivals[row.estimand, row.n]
            )

        return list(
            dict.fromkeys(row.cell for row in sorted(going, key=lambda row: (place(row), row.cell)))
        )

    def _explained(self, row: SummaryRow) -> SummaryRow:
        stopped, reason = f"It stopped early, at {row.rows:,} replicates", row.verdict_reason
        if row.verdict in FLAGGED and row.rows < self._judge.least_replicates:
            reason = f"{reason} {stopped}."
        elif self._is_open(row) and (leader := self._leader(row, TRUSTED)):
            reason = f"{stopped}, since it is far less efficient than {leader.label}."
        elif self._is_open(row) and self._study.budget:
            reason = f"{reason} {stopped}, to keep to the budget."
        return replace(row, verdict_reason=reason)

    def verdicts(self) -> list[SummaryRow]:
        return list(map(self._explained, self._rows))
