"""A problem's truths, once they have been checked against its own cells."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from simpkg.arrays import Array
from simpkg.execution import activity
from simpkg.execution.truth_work import StoredWork
from simpkg.records import Recorded
from simpkg.study.forecast.rows import CellRow
from simpkg.study.plan import Cell
from simpkg.study.resolved import Study
from simpkg.theory.exact import Truth
from simpkg.truth.checking import TruthCheck
from simpkg.truth.evidence import CellEvidence, ReplicateSummary

_EVIDENCE_REPLICATES = 10_000


class Observed(NamedTuple):
    """The replicates so far of one cell and estimand."""

    cell: Cell
    row: CellRow
    columns: dict[str, Array]


@dataclass(frozen=True)
class CheckedTruths(Recorded):
    truths: Mapping[str, Truth]  # by estimand
    warnings: Sequence[str]
    theory_missed_a_mode: bool

    def amended(self, row: CellRow) -> CellRow:
        row = row.with_truth(self.truths[row.estimand])
        return row.without_averages() if self.theory_missed_a_mode else row


def evidence_of(study: Study, observed: Iterable[Observed]) -> list[CellEvidence]:
    found = []
    for cell, row, columns in observed:
        target = study.problems[cell.problem].target
        if target.dim == 1 and not target.is_unread:
            continue  # a formula of one variable is read whole, and needs no check
        first = {name: values[:_EVIDENCE_REPLICATES] for name, values in columns.items()}
        if summary := ReplicateSummary.of(first, study.confidence):
            row = replace(row, rows=min(row.rows, _EVIDENCE_REPLICATES))
            found.append(CellEvidence(cell, row, summary))
    return found


def check_truths(
    saved: StoredWork,
    truths: Mapping[str, Truth],
    evidence: Sequence[CellEvidence],
    judged: Sequence[CellEvidence],
) -> CheckedTruths:
    """A reference is made precise enough for the cells in `judged`."""
    name = saved.cells[0].problem
    activity.doing(f"checking the truths of {name}")
    check = TruthCheck(saved.prepared, saved, name, evidence, judged)
    return CheckedTruths(check.checked(truths), check.warnings, check.theory_missed_a_mode)
