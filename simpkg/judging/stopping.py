"""Under `replicates: auto`: which of a problem's cells go on, and why the others stopped."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace

import numpy as np

from simpkg.arrays import Array
from simpkg.judging.measuring import Replicates, measured_row
from simpkg.judging.reasons import Cause
from simpkg.judging.rows import SummaryRow, grouped
from simpkg.judging.verdicts import FLAGGED, TRUSTED, UNDETERMINED, Judge
from simpkg.study.budget import budget_for
from simpkg.study.costs import replicate_seconds
from simpkg.study.forecast.rows import CellRow
from simpkg.study.looks import judged_looks
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth

# A ratio of costs, and the standard errors by which it must be over 1. Two are enough, since to
# stop a cell wrongly costs a little efficiency, and never buys trust.
_FAR, _CLEARLY = 2.0, 2.0


@dataclass(frozen=True)
class _Runner:
    """A cell on one estimand, or on a whole vector, since that gets one recommendation."""

    rows: list[SummaryRow]
    cost: float  # the geometric mean over the elements
    is_open: bool  # more replicates could decide some element
    contends: bool  # every element is trusted, or may yet be

    @property
    def is_trusted(self) -> bool:
        return self.contends and not self.is_open

    @property
    def error(self) -> float:
        """Relative. A spread from few replicates is rough, even where it looks steady."""
        return max(
            max(row.cost_error, 0.0 if row.is_borne_out else math.sqrt(2 / row.replicates))
            for row in self.rows
        )

    def is_far_behind(self, rival: "_Runner") -> bool:
        noise = math.exp(_CLEARLY * math.hypot(self.error, rival.error))
        return self.cost > max(_FAR, noise) * rival.cost


class Race:
    """A cell waits while it is far behind one that is trusted, or that may yet be."""

    def __init__(self, study: Study, rows: list[SummaryRow], truths: Mapping[str, Truth]) -> None:
        """`rows` are one problem's that gave a result."""
        self._study, self._problem, self._truths = study, study.problems[rows[0].problem], truths
        self._judge = Judge(study.confidence, len(rows), sequential=True)
        judged = (self._judge.judged(row, truths[row.estimand]) for row in rows)
        self._heats = [
            list(map(self._runner, grouped(own, lambda row: row.cell).values()))
            for own in grouped(judged, lambda row: (row.subject, row.n)).values()
        ]

    def _is_open(self, row: SummaryRow) -> bool:
        if row.verdict != UNDETERMINED or row.rows >= self._study.most_replicates(self._problem):
            return False
        # Until a cell is first judged, its truth may still be made more precise.
        is_early = row.rows < self._judge.least_replicates
        return is_early or self._judge.could_be_decided(row, self._truths[row.estimand])

    def _seconds(self, row: SummaryRow) -> float:
        """Planned, for one replicate."""
        entry, ratio = self._problem.method(row.method), row.ratio if row.ratio > 0 else None
        return replicate_seconds(self._problem, entry, row.n, ratio)

    def _budget_to_judge(self, row: SummaryRow) -> str:
        """Empty if there is no budget to keep to."""
        if not (share := self._study.replicate_budget(self._problem)):
            return ""
        runners = (one.rows[0] for heat in self._heats for one in heat)
        spent = sum({one.cell: one.rows * self._seconds(one) for one in runners}.values())
        usual = judged_looks(self._study.confidence)[3]
        needed = spent + max(usual - row.rows, row.rows) * self._seconds(row)
        return budget_for(needed / share * (self._problem.budget or share))

    def _cost(self, row: SummaryRow) -> float:
        """Planned seconds stand in for the clock's, so that every run stops at the same counts."""
        if (unit := self._study.report.rank_by) != "seconds":
            return row.cost(unit)
        return row.cost() / row.draws * self._seconds(row)

    def _runner(self, rows: list[SummaryRow]) -> _Runner:
        cost = math.prod(self._cost(row) ** (1 / len(rows)) for row in rows)
        contends = all(row.verdict == TRUSTED or self._is_open(row) for row in rows)
        return _Runner(rows, cost, any(map(self._is_open, rows)), contends)

    def going_on(self) -> list[str]:
        """The cells, the most promising first."""
        going = [
            (sum(rival.cost < one.cost for rival in heat if rival.contends), one.rows[0].cell)
            for heat in self._heats
            for one in heat
            if one.is_open
            and not any(rival.contends and one.is_far_behind(rival) for rival in heat)
        ]
        return list(dict.fromkeys(cell for _, cell in sorted(going)))

    def _explained(self, row: SummaryRow, leader: _Runner | None) -> SummaryRow:
        reason, count = row.verdict_reason, row.rows
        if row.verdict in FLAGGED and count < self._judge.least_replicates:
            reason = f"{reason} {Cause.STOPPED_FLAGGED.reason(count=count).text}"
        elif self._is_open(row) and leader:
            reason = Cause.STOPPED_BEHIND.reason(count=count, leader=leader.rows[0].label).text
        elif self._is_open(row) and (budget := self._budget_to_judge(row)):
            reason = f"{reason} {Cause.STOPPED_FOR_BUDGET.reason(count=count, budget=budget).text}"
        return replace(row, verdict_reason=reason)

    def verdicts(self) -> Iterator[SummaryRow]:
        for heat in self._heats:
            for one in heat:
                ahead = (rival for rival in heat if rival.is_trusted and one.is_far_behind(rival))
                leader = min(ahead, key=lambda rival: rival.cost, default=None)
                yield from (self._explained(row, leader) for row in one.rows)


def cells_to_go_on(
    study: Study, observed: list[tuple[CellRow, dict[str, Array]]], truths: Mapping[str, Truth]
) -> list[str]:
    rows = []
    for cell, columns in observed:
        held = {name: values for name, values in columns.items() if not np.isnan(values).all()}
        rows.append(measured_row(Replicates(cell, held, None), study.confidence))
    ran = [row for row in rows if row.status == "ok"]
    return Race(study, ran, truths).going_on() if ran else []
